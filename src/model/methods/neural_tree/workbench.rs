//! A tree's outputs on every row, kept so that a step of one weight redoes only the units above it.

use multiversion::multiversion;

use super::model::read;
use super::tree::{Kind, MAX_NODES, Tree};
use crate::model::structure::Examples;
use crate::model::structure::math::{sigmoid, sum_over};

/// The least-squares line from a tree's output to the targets.
#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub offset: f32,
    pub slope: f32,
    pub squared_error: f32,
}

pub struct Workbench {
    inputs: Vec<Vec<f32>>,
    weights: Vec<f32>,
    /// Each target's distance from their mean, times its weight.
    deviations: Vec<f32>,
    mean: f32,
    variation: f32,
    /// The sum of the weights.
    pub rows: f32,
    /// From the lowest target to the highest.
    pub range: f32,
    outputs: Vec<Vec<f32>>,
    /// The outputs from before the last step.
    previous: Vec<Vec<f32>>,
}

impl Workbench {
    pub fn new(examples: &Examples) -> Self {
        let (targets, weights) = (examples.robust_targets(), examples.weights.clone());
        let rows: f32 = weights.iter().sum();
        let mean = sum_over([&weights, &targets], |[weight, target]| weight * target) / rows;
        let deviations: Vec<_> =
            weights.iter().zip(&targets).map(|(w, t)| w * (t - mean)).collect();
        let bound = |pick: fn(f32, f32) -> f32| targets.iter().copied().fold(mean, pick);
        let column = |input| examples.column(input).into_iter().map(read).collect();
        Self {
            inputs: (0..examples.feature_count).map(column).collect(),
            variation: sum_over([&deviations, &targets], |[deviation, t]| deviation * (t - mean)),
            range: (bound(f32::max) - bound(f32::min)).max(1e-6),
            outputs: vec![Vec::new(); MAX_NODES],
            previous: vec![Vec::new(); MAX_NODES],
            weights,
            deviations,
            mean,
            rows,
        }
    }

    /// Evaluates a whole tree.
    pub fn evaluate(&mut self, tree: &Tree) -> Line {
        for node in (0..tree.nodes.len()).rev() {
            if !matches!(tree.nodes[node].kind, Kind::Input(_)) {
                activate(self, tree, node);
            }
        }
        fit_line(self)
    }

    /// Evaluates the last tree again, after a change to one node's weight.
    pub fn step(&mut self, tree: &Tree, node: usize) -> Line {
        for unit in tree.ancestors(node) {
            std::mem::swap(&mut self.outputs[unit], &mut self.previous[unit]);
            activate(self, tree, unit);
        }
        fit_line(self)
    }

    /// Takes back the last [`step`](Self::step).
    pub fn undo(&mut self, tree: &Tree, node: usize) {
        for unit in tree.ancestors(node) {
            std::mem::swap(&mut self.outputs[unit], &mut self.previous[unit]);
        }
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn activate(bench: &mut Workbench, tree: &Tree, unit: usize) {
    let (earlier, later) = bench.outputs.split_at_mut(unit + 1);
    let (nets, kind) = (&mut earlier[unit], tree.nodes[unit].kind);
    nets.clear();
    nets.resize(bench.weights.len(), kind.neutral());
    for child in tree.children(unit) {
        let node = tree.nodes[child];
        let values = match node.kind {
            Kind::Input(input) => &bench.inputs[usize::from(input)],
            Kind::Sigma | Kind::Pi => &later[child - unit - 1],
        };
        for (net, value) in nets.iter_mut().zip(values) {
            *net = kind.combine(*net, node.weight * value);
        }
    }
    for net in nets {
        *net = sigmoid(*net);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn fit_line(bench: &Workbench) -> Line {
    let Workbench { weights, deviations, rows, .. } = bench;
    let outputs = &bench.outputs[0];
    let centre = sum_over([weights, outputs], |[weight, output]| weight * output) / rows;
    let spread = sum_over([weights, outputs], |[w, y]| w * (y - centre) * (y - centre));
    let shared = sum_over([deviations, outputs], |[deviation, y]| deviation * (y - centre));
    // The ridge keeps a flat output from being magnified until its rounding shows.
    let slope = shared / (spread + 1e-6 * rows);
    let squared_error = (bench.variation - slope * shared).max(1e-6 * bench.variation).max(1e-20);
    Line { offset: bench.mean - slope * centre, slope, squared_error }
}
