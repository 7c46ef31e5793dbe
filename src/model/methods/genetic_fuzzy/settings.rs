//! The settings of the search.

use serde::{Deserialize, Serialize};

use super::sets::{Defuzzifier, Inference};

pub const MAX_INPUTS: usize = 4;

/// The `[methods.genetic-fuzzy]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Latest differences that a rule tests.
    pub inputs: usize,
    /// The most rows to train on.
    pub rows: usize,
    /// The budget: different placements of the sets that are evaluated on those rows.
    pub evaluations: u64,
    pub population: usize,
    /// With 0, the sets are evenly spaced.
    pub generations: u32,
    /// The part of the chromosomes that cross over.
    pub crossover: f64,
    /// The chance that a key mutates.
    pub mutation: f64,
    pub inference: Inference,
    pub defuzzifier: Defuzzifier,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            inputs: 3,
            rows: 1000,
            evaluations: 600,
            population: 50,
            generations: 40,
            crossover: 0.3,
            mutation: 0.01,
            inference: Inference::Larsen,
            defuzzifier: Defuzzifier::Centroid,
        }
    }
}
