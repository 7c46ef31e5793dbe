//! The form for a table: a sum of small trees, each evolved on what the others leave over.

use std::sync::atomic::AtomicBool;

use super::evolve::Evolution;
use super::settings::{Search, Settings};
use super::tree::{Shape, Tree};
use super::workbench::Workbench;
use crate::model::structure::{
    Budget, Input, Part, Random, Stages, Sum, Table, draw_input, number, signed,
};
use crate::record::{Record, RecordError};

const MOST_TREES: usize = 24;
/// What a stage takes of the budget. Its rows and its fit are larger than the published form's.
const STAGE_COST: u64 = 2500;
/// The trees and steps of a weight that a stage evaluates.
const EVALUATIONS: u64 = 100;

/// One tree of the sum. The input past the row's last is a constant 1, which gives a unit a bias.
#[derive(Debug)]
pub struct Summand(Tree);

impl Part for Summand {
    fn output(&self, row: &[f32]) -> f32 {
        self.0.output(0, row)
    }

    fn describe(&self, inputs: &[Input], factor: f64) -> String {
        let input = |place: u8, weight: f32| match inputs.get(usize::from(place)) {
            Some(Input { name, centre, unit, .. }) => {
                format!(
                    "{} * ([{name}] {})",
                    number((weight / unit).into()),
                    signed((-centre).into())
                )
            }
            None => number(weight.into()),
        };
        format!("{} * {}", signed(factor), self.0.describe(input))
    }

    fn save(&self) -> Record {
        Record::new().with("nodes", &self.0.encode())
    }

    fn load(record: &Record, inputs: usize) -> Result<Self, RecordError> {
        let tree = Tree::decode(&record.get::<Vec<_>>("nodes")?, inputs + 1);
        tree.map(Self).ok_or(RecordError::Invalid("nodes"))
    }
}

pub fn fit(
    settings: &Settings,
    table: &Table,
    incumbent: Option<&Record>,
    budget: &mut Budget,
    random: &mut Random,
) -> Sum<Summand> {
    let mut stages = Stages::<Summand>::new(table, incumbent, MOST_TREES);
    let mut bench = Workbench::new([&stages.columns[..], &[vec![1.0; table.len()]]].concat());
    let small = Settings { population: 25, mean_size: 2.0, ..settings.clone() };
    while stages.affords(budget, STAGE_COST) {
        // Half of the leaves are conditions, and some are inputs that the other trees have proven.
        let mut inputs: Vec<_> =
            (0..100).map(|draw| draw_input(&table.inputs, draw % 2 == 0, random)).collect();
        inputs.extend([table.inputs.len() as u8; 12]);
        inputs.extend(stages.parts().flat_map(|Summand(tree)| tree.inputs()));
        let judge = &|outputs: &[f32]| {
            let gain = stages.gain(&mut outputs.to_vec()).abs();
            match settings.search {
                Search::Bayesian => 0.5 * gain,
                Search::Genetic => gain * stages.fit.noise() / table.len() as f64,
            }
        };
        let (shape, never) =
            (Shape { inputs: &inputs, branches: settings.branches }, AtomicBool::new(false));
        let budget = &mut Budget::new(EVALUATIONS, &never);
        let tree =
            Evolution { settings: &small, shape, bench: &mut bench, judge, budget, random }.run();
        stages.offer(Summand(tree));
    }
    stages.finish()
}
