//! The Bayesian evolutionary algorithm, and the ordinary one that the paper compares it with.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::StandardNormal;

use super::tree::{MIN_NODES, Shape, Tree};
use super::workbench::Workbench;
use super::{Search, Settings};
use crate::model::structure::{Budget, Random};

/// A tree and its score: the logarithm of its posterior probability, or its fitness.
#[derive(Clone)]
struct Scored {
    tree: Tree,
    score: f64,
}

pub struct Evolution<'a, 'b> {
    pub settings: &'a Settings,
    pub shape: Shape<'a>,
    pub bench: &'a mut Workbench,
    /// The logarithm of the likelihood of a tree's outputs or, for the genetic search, their mean
    /// squared error, negated.
    pub judge: &'a dyn Fn(&[f32]) -> f64,
    pub budget: &'a mut Budget<'b>,
    pub random: &'a mut Random,
}

impl Evolution<'_, '_> {
    /// Returns the best tree once the budget is spent.
    pub fn run(&mut self) -> Tree {
        let size = self.settings.population;
        let mut population: Vec<_> = (0..size).map_while(|_| self.founder()).collect();
        while self.budget.left() > 0 {
            let children: Vec<_> =
                (0..size).map_while(|own| self.child(&population, own)).collect();
            // Only the best parent competes with the children, so that the chains keep moving.
            population.sort_by(|a, b| b.score.total_cmp(&a.score));
            population.truncate(1);
            population.extend(children);
            population.sort_by(|a, b| b.score.total_cmp(&a.score));
            population.truncate(size);
        }
        let best = population.into_iter().max_by(|a, b| a.score.total_cmp(&b.score));
        best.map_or_else(|| Tree::random(MIN_NODES, self.shape, self.random), |best| best.tree)
    }

    /// A draw from the prior.
    fn founder(&mut self) -> Option<Scored> {
        // A Poisson count is the number of exponential waits that fit in its mean.
        let mut left = self.settings.mean_size;
        let waits = std::iter::repeat_with(|| -libm::log(1.0 - self.random.random::<f64>()));
        let has_time = |wait: &f64| {
            left -= wait;
            left > 0.0
        };
        let size = MIN_NODES + waits.take_while(has_time).count();
        let tree = Tree::random(size, self.shape, self.random);
        self.assess(tree)
    }

    fn child(&mut self, population: &[Scored], own: usize) -> Option<Scored> {
        let mut any = || &population[self.random.random_range(0..population.len())];
        let (mate, rival) = (any(), any());
        let parent = match self.settings.search {
            Search::Genetic if rival.score > population[own].score => rival,
            Search::Genetic | Search::Bayesian => &population[own],
        };
        let crosses = self.random.random_bool(self.settings.crossover);
        let crossed = crosses.then(|| parent.tree.cross(&mate.tree, self.random)).flatten();
        let mut tree = crossed.unwrap_or_else(|| parent.tree.clone());
        if self.random.random_bool(self.settings.mutation) {
            tree.mutate(self.shape, self.random);
        }
        let mut child = self.assess(tree)?;
        if self.settings.search == Search::Bayesian && !self.accepts(parent.score, child.score) {
            child = self.assess(parent.tree.clone())?;
        }
        self.climb(&mut child);
        Some(child)
    }

    /// Proposes a step for each weight of the tree on the workbench, in a random order.
    fn climb(&mut self, Scored { tree, score }: &mut Scored) {
        let mut order: Vec<_> = (1..tree.nodes.len()).collect();
        order.shuffle(self.random);
        for node in order {
            if !self.budget.spend() {
                return;
            }
            let before = tree.nodes[node].weight;
            tree.nodes[node].weight += self.random.sample::<f32, _>(StandardNormal);
            let proposed = (self.judge)(self.bench.step(tree, node)) + self.simplicity(tree);
            if self.accepts(*score, proposed) {
                *score = proposed;
            } else {
                tree.nodes[node].weight = before;
                self.bench.undo(tree, node);
            }
        }
    }

    fn accepts(&mut self, current: f64, proposed: f64) -> bool {
        match self.settings.search {
            Search::Bayesian => libm::log(self.random.random()) < proposed - current,
            Search::Genetic => proposed > current,
        }
    }

    fn assess(&mut self, tree: Tree) -> Option<Scored> {
        let fit = self.budget.spend().then(|| (self.judge)(self.bench.evaluate(&tree)))?;
        Some(Scored { score: fit + self.simplicity(&tree), tree })
    }

    fn simplicity(&self, tree: &Tree) -> f64 {
        match self.settings.search {
            Search::Bayesian => log_prior(tree, self.settings.mean_size),
            Search::Genetic => -self.settings.size_penalty * tree.nodes.len() as f64,
        }
    }
}

/// Standard normal weights, and a Poisson number of nodes past the third.
fn log_prior(tree: &Tree, mean_size: f64) -> f64 {
    const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_7;
    let links = tree.nodes[1..].iter().map(|node| f64::from(node.weight));
    let extra = (tree.nodes.len() - MIN_NODES) as f64;
    let size = extra * libm::log(mean_size) - mean_size - libm::lgamma(extra + 1.0);
    size - links.map(|weight| 0.5 * weight * weight + LOG_ROOT_TAU).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_prior_is_poisson_in_size_and_normal_in_weights() {
        let stored = [(0, 5, 9.0), (2, 1, 1.0), (2, 1, -2.0), (2, 1, 0.0), (2, 1, 0.0)];
        let size = 3.0_f64.powi(2) * (-3.0_f64).exp() / 2.0;
        let weights = (-2.5_f64).exp() / std::f64::consts::TAU.powi(2);
        let prior = log_prior(&Tree::decode(&stored, 1).unwrap(), 3.0).exp();
        assert!((prior / (size * weights) - 1.0).abs() < 1e-9);
    }
}
