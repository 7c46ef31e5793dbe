//! The tree that a search ends with.

use std::fmt::Write;

use super::tree::{Kind, Tree};
use crate::model::structure::{Case, Structure, number, signed};
use crate::record::{Record, RecordError};

/// Inputs are scaled by this, so that weights of unit size do not saturate a unit.
const INPUT_SCALE: f32 = 0.5;

/// A feature as a tree's input.
pub fn read(feature: f32) -> f32 {
    INPUT_SCALE * feature
}

/// One term: the root's output, on the scale of the targets.
#[derive(Debug)]
pub struct NeuralTree {
    pub(super) tree: Tree,
    pub(super) offset: f32,
    pub(super) slope: f32,
}

impl NeuralTree {
    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let tree = Tree::decode(&record.get::<Vec<_>>("nodes")?);
        let (offset, slope) = record.get("line")?;
        Ok(Self { tree: tree.ok_or(RecordError::Invalid("nodes"))?, offset, slope })
    }
}

impl Structure for NeuralTree {
    fn term_count(&self) -> usize {
        1
    }

    fn terms(&self, case: &Case, terms: &mut [f64]) -> bool {
        terms[0] =
            (self.offset + self.slope * self.tree.output(0, &case.features.map(read))).into();
        true
    }

    fn describe(&self, coefficients: &[f64]) -> String {
        let scaled = |value: f32| signed(coefficients[0] * f64::from(value));
        let mut text = format!("  {} {} * ", scaled(self.offset), scaled(self.slope));
        for (place, node) in self.tree.nodes.iter().enumerate() {
            let (weight, name) = match node.kind {
                Kind::Sigma => (node.weight, "sigmoid of the sum of".to_owned()),
                Kind::Pi => (node.weight, "sigmoid of the product of".to_owned()),
                Kind::Input(input) => (INPUT_SCALE * node.weight, format!("x{}", input + 1)),
            };
            if place > 0 {
                let indent = "  ".repeat(self.tree.ancestors(place).count() + 1);
                let _ = write!(text, "{indent}{} * ", number(weight.into()));
            }
            let _ = writeln!(text, "{name}");
        }
        text
    }

    fn save(&self) -> Record {
        Record::new().with("nodes", &self.tree.encode()).with("line", &(self.offset, self.slope))
    }
}
