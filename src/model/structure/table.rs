//! Rows of named inputs, from which a structure forecasts a lead directly.

use std::fmt::Debug;

use crate::record::Record;

/// Scaled inputs lie within this of zero.
pub const INPUT_LIMIT: f32 = 6.0;

/// A column of a table: a quantity in its own unit, and how it was scaled.
#[derive(Debug, Clone, PartialEq)]
pub struct Input {
    pub name: String,
    pub kind: InputKind,
    pub centre: f32,
    pub unit: f32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InputKind {
    /// A difference or a flag, which has a nearly linear effect.
    Term,
    /// The clock, the level or the weather, under which the terms act differently.
    Condition,
}

impl Input {
    pub fn scale(&self, value: f32) -> f32 {
        super::math::limit((value - self.centre) / self.unit, -INPUT_LIMIT, INPUT_LIMIT)
    }

    /// A scaled value in the quantity's own unit.
    pub fn unscale(&self, scaled: f32) -> f64 {
        f64::from(self.centre + self.unit * scaled)
    }
}

/// The rows of one search, oldest first. There is at least one, and every number is finite.
#[derive(Debug)]
pub struct Table {
    pub inputs: Vec<Input>,
    /// The scaled inputs, row after row.
    pub values: Vec<f32>,
    /// Scaled to a mean size of 1.
    pub targets: Vec<f32>,
    /// What each row counts for: more than 0, and at most 1.
    pub weights: Vec<f32>,
}

impl Table {
    pub fn len(&self) -> usize {
        self.targets.len()
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.inputs.len()..][..self.inputs.len()]
    }
}

/// Turns a row of scaled inputs into a few terms, which a readout for each lead weighs.
pub trait DirectStructure: Debug + Send {
    /// Where the readouts start: a coefficient for each term.
    fn coefficients(&self) -> Vec<f32>;

    /// Fills `terms`, each of about unit size.
    fn terms(&self, row: &[f32], terms: &mut [f32]);

    /// Plain text in the inputs' names and units, given each term's coefficient in the load's unit.
    fn describe(&self, inputs: &[Input], coefficients: &[f64]) -> String;

    fn save(&self) -> Record;
}
