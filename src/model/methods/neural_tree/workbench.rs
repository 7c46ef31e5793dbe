//! A tree's outputs on every row, kept so that a step of one weight redoes only the units above it.

use multiversion::multiversion;

use super::tree::{Kind, MAX_NODES, Tree};
use crate::model::structure::math::sigmoid;

pub struct Workbench {
    inputs: Vec<Vec<f32>>,
    outputs: Vec<Vec<f32>>,
    /// The outputs from before the last step.
    previous: Vec<Vec<f32>>,
}

impl Workbench {
    /// Takes at least one input, on every row.
    pub fn new(inputs: Vec<Vec<f32>>) -> Self {
        Self { inputs, outputs: vec![Vec::new(); MAX_NODES], previous: vec![Vec::new(); MAX_NODES] }
    }

    /// Evaluates a whole tree.
    pub fn evaluate(&mut self, tree: &Tree) -> &[f32] {
        for node in (0..tree.nodes.len()).rev() {
            if !matches!(tree.nodes[node].kind, Kind::Input(_)) {
                activate(self, tree, node);
            }
        }
        &self.outputs[0]
    }

    /// Evaluates the last tree again, after a change to one node's weight.
    pub fn step(&mut self, tree: &Tree, node: usize) -> &[f32] {
        for unit in tree.ancestors(node) {
            std::mem::swap(&mut self.outputs[unit], &mut self.previous[unit]);
            activate(self, tree, unit);
        }
        &self.outputs[0]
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
    nets.resize(bench.inputs[0].len(), kind.neutral());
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
