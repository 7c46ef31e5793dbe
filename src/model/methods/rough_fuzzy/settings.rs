//! The `[methods.rough-fuzzy]` table.

use serde::{Deserialize, Serialize};

use super::intervals::MAX_CANDIDATES;
use super::sets::{INPUTS, RULES};
use crate::model::structure::{MAX_REACH, MAX_ROWS, within};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The most rows to train on.
    pub rows: usize,
    /// The budget: fuzzy models fitted to those rows.
    pub evaluations: u64,
    /// The longest difference interval, in steps.
    pub longest_interval: usize,
    /// The least number of candidate intervals, wherever the largest gap in autocorrelation lies.
    pub fewest_intervals: usize,
    /// The most candidates whose models are kept.
    pub models: usize,
    /// Whether a model may forecast the next difference over its own interval.
    pub seasonal: bool,
    /// The most rules in a model.
    pub rules: usize,
    /// The share of like rows that a decision needs, to stay in the table.
    pub threshold: f32,
    /// The latest training patterns that each model keeps to correct its errors.
    pub patterns: usize,
    /// Whether least squares weighs selection and correction against a blend of the models.
    /// Otherwise both count in full, as in the paper.
    pub blend: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            rows: 3000,
            evaluations: 100,
            longest_interval: 300,
            fewest_intervals: 9,
            models: 3,
            seasonal: true,
            rules: 100,
            threshold: 0.6,
            patterns: 100,
            blend: true,
        }
    }
}

impl Settings {
    pub fn check_ranges(&self) -> Result<(), String> {
        within("rows", self.rows, 16..=MAX_ROWS)?;
        within("evaluations", self.evaluations, 1..=1000)?;
        within("longest_interval", self.longest_interval, 1..=MAX_REACH - INPUTS)?;
        within("fewest_intervals", self.fewest_intervals, 1..=MAX_CANDIDATES)?;
        within("models", self.models, 1..=MAX_CANDIDATES)?;
        within("rules", self.rules, 0..=RULES)?;
        within("threshold", self.threshold, 0.51..=1.0)?;
        within("patterns", self.patterns, 0..=MAX_ROWS)
    }

    /// Bounds the size of the model, for a stream with little memory.
    pub fn bound_size(&mut self) {
        self.models = self.models.min(2);
        self.rules = self.rules.min(20);
        self.patterns = self.patterns.min(16);
    }
}
