//! The tree that a search ends with.

use super::tree::Tree;
use crate::model::structure::{Case, MAX_FEATURES, Structure, number, signed};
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
        let tree = Tree::decode(&record.get::<Vec<_>>("nodes")?, MAX_FEATURES);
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
        let input = |input, weight| format!("{} * x{}", number(read(weight).into()), input + 1);
        format!("  {} {} * {}", scaled(self.offset), scaled(self.slope), self.tree.describe(input))
    }

    fn save(&self) -> Record {
        Record::new().with("nodes", &self.tree.encode()).with("line", &(self.offset, self.slope))
    }
}
