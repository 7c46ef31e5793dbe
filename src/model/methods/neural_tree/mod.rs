//! Trees of sigma and pi units, evolved toward their greatest posterior probability.
//!
//! D.-Y. Cho and B.-T. Zhang, "Time Series Prediction by Using Bayesian Evolutionary Algorithms".

mod evolve;
mod model;
mod settings;
mod tree;
mod workbench;

use evolve::Evolution;
use model::NeuralTree;
pub use settings::{Search, Settings};
use tree::Shape;
use workbench::{Line, Workbench};

use crate::model::structure::{
    Algorithm, Budget, Examples, Fitted, MAX_LAGS, MAX_ROWS, Needs, Random, Structure, within,
};
use crate::record::{Record, RecordError};

impl Algorithm for Settings {
    fn validate(&self) -> Result<(), String> {
        within("inputs", self.inputs, 1..=MAX_LAGS)?;
        within("rows", self.rows, 16..=MAX_ROWS)?;
        within("evaluations", self.evaluations, 1..=100_000_000)?;
        within("population", self.population, 2..=10_000)?;
        within("branches", self.branches, 2..=16)?;
        within("mean_size", self.mean_size, 1.0..=80.0)?;
        within("noise", self.noise, 0.0..=1.0)?;
        within("crossover", self.crossover, 0.0..=1.0)?;
        within("mutation", self.mutation, 0.0..=1.0)?;
        within("size_penalty", self.size_penalty, 0.0..=1.0)
    }

    fn needs(&self) -> Needs {
        Needs { lags: Some(self.inputs), rows: self.rows, evaluations: self.evaluations }
    }

    fn fit(&self, rows: &Examples, budget: &mut Budget, random: &mut Random) -> Fitted {
        let shape = Shape { inputs: rows.feature_count, branches: self.branches };
        let mut bench = Workbench::new(rows);
        let tree = Evolution { settings: self, shape, bench: &mut bench, budget, random }.run();
        let Line { offset, slope, .. } = bench.evaluate(&tree);
        Fitted::new(NeuralTree { tree, offset, slope }, 0.0, vec![1.0])
    }

    fn load(record: &Record) -> Result<Box<dyn Structure>, RecordError> {
        Ok(Box::new(NeuralTree::load(record)?))
    }
}
