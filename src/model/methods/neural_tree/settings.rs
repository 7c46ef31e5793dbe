//! The settings of the search.

use serde::{Deserialize, Serialize};

/// How trees are judged, and their changes accepted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Search {
    /// By posterior probability, with Metropolis acceptance.
    Bayesian,
    /// By squared error and a penalty on size, with tournaments and greedy steps.
    Genetic,
}

/// The `[methods.neural-tree]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Latest values that the tree reads.
    pub inputs: usize,
    /// The most rows to train on.
    pub rows: usize,
    /// The budget: trees evaluated on those rows, each step of a weight counting as one.
    pub evaluations: u64,
    pub search: Search,
    pub population: usize,
    /// The most children of a unit.
    pub branches: usize,
    /// The mean of the Poisson prior on the nodes past the third.
    pub mean_size: f64,
    /// The errors' standard deviation, as a part of the targets' range; 0 to estimate it.
    pub noise: f64,
    /// The chance that a child is crossed.
    pub crossover: f64,
    /// The chance that a child is mutated.
    pub mutation: f64,
    /// In the `genetic` search, what a node adds to the mean squared error on a range of 1.
    pub size_penalty: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            inputs: 4,
            rows: 1500,
            evaluations: 50_000,
            search: Search::Bayesian,
            population: 10,
            branches: 4,
            mean_size: 25.0,
            noise: 0.0,
            crossover: 0.7,
            mutation: 0.3,
            size_penalty: 1e-5,
        }
    }
}
