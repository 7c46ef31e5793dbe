//! The form for a table: formulas that are products of inputs and their hinges, evolved in stages.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::islands::{self, Breed};
use super::settings::Settings;
use crate::model::structure::{
    Budget, Input, Part, Random, Stages, Sum, Table, draw_input, number, signed,
};
use crate::record::{Record, RecordError};

const MAX_FACTORS: usize = 3;
/// What a stage takes of the budget. Its rows and its fit are larger than the published form's.
const STAGE_COST: u64 = 750;
/// What each factor costs, as a multiple of what noise would gain.
const PARSIMONY: f64 = 2.0;

/// How a factor reads its input's distance from a knot.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Side {
    Both,
    Above,
    Below,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Factor {
    input: u8,
    side: Side,
    knot: f32,
}

impl Factor {
    #[inline(always)]
    fn read(self, value: f32) -> f32 {
        match self.side {
            Side::Both => value - self.knot,
            Side::Above => (value - self.knot).max(0.0),
            Side::Below => (self.knot - value).max(0.0),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Product(Vec<Factor>);

impl Product {
    fn outputs(&self, columns: &[Vec<f32>], outputs: &mut [f32]) {
        outputs.fill(1.0);
        for factor in &self.0 {
            let values = &columns[usize::from(factor.input)];
            outputs.iter_mut().zip(values).for_each(|(own, &value)| *own *= factor.read(value));
        }
    }
}

impl Part for Product {
    fn output(&self, row: &[f32]) -> f32 {
        self.0.iter().map(|factor| factor.read(row[usize::from(factor.input)])).product()
    }

    fn describe(&self, inputs: &[Input], mut factor: f64) -> String {
        let mut text = String::new();
        for &Factor { input, side, knot } in &self.0 {
            let input = &inputs[usize::from(input)];
            let (name, knot) = (&input.name, input.unscale(knot));
            factor /= f64::from(input.unit);
            text += &match side {
                Side::Both => format!(" * ([{name}] {})", signed(-knot)),
                Side::Above => format!(" * max(0, [{name}] {})", signed(-knot)),
                Side::Below => format!(" * max(0, {} - [{name}])", number(knot)),
            };
        }
        signed(factor) + &text
    }

    fn save(&self) -> Record {
        Record::new().with("factors", &self.0)
    }

    fn load(record: &Record, inputs: usize) -> Result<Self, RecordError> {
        let is_known = |factor: &Factor| usize::from(factor.input) < inputs;
        let is_valid = |all: &Vec<_>| all.len() <= MAX_FACTORS && all.iter().all(is_known);
        record.get_if("factors", is_valid).map(Self)
    }
}

struct Breeder<'a> {
    table: &'a Table,
    /// The factors of the formulas that are kept, which new ones may build on.
    proven: Vec<Factor>,
}

impl Breeder<'_> {
    /// A first factor is mostly a hinge of a condition, and a later one mostly a plain term.
    fn factor(&self, is_first: bool, random: &mut Random) -> Factor {
        if random.random_bool(0.25)
            && let Some(&proven) = self.proven.choose(random)
        {
            return proven;
        }
        let input = draw_input(&self.table.inputs, is_first || random.random_bool(0.3), random);
        if random.random_bool(if is_first { 0.2 } else { 0.7 }) {
            return Factor { input, side: Side::Both, knot: 0.0 };
        }
        let side = if random.random() { Side::Above } else { Side::Below };
        // The middle of two rows' values keeps a hinge away from the ends, where few rows lie.
        let mut any =
            || self.table.row(random.random_range(0..self.table.len()))[usize::from(input)];
        Factor { input, side, knot: 0.5 * (any() + any()) }
    }
}

impl Breed for Breeder<'_> {
    type Formula = Product;

    fn random(&self, random: &mut Random) -> Product {
        let factors = [1, 2, 2, 2, 2, 3][random.random_range(0..6)];
        Product((0..factors).map(|place| self.factor(place == 0, random)).collect())
    }

    fn cross(&self, mother: &Product, father: &Product, random: &mut Random) -> Option<Product> {
        graft(mother, *father.0.choose(random)?, random)
    }

    fn mutate(&self, parent: &Product, random: &mut Random) -> Option<Product> {
        graft(parent, self.factor(false, random), random)
    }
}

/// A copy with a factor more, or in place of one of its own. `None` if that is too large.
fn graft(Product(factors): &Product, scion: Factor, random: &mut Random) -> Option<Product> {
    let mut factors = factors.clone();
    let place = random.random_range(0..=factors.len());
    factors.splice(place..factors.len().min(place + 1), [scion]);
    (factors.len() <= MAX_FACTORS).then_some(Product(factors))
}

pub fn fit(
    settings: &Settings,
    table: &Table,
    incumbent: Option<&Record>,
    budget: &mut Budget,
    random: &mut Random,
) -> Sum<Product> {
    let mut stages = Stages::<Product>::new(table, incumbent, 2 * settings.super_population);
    // Among so many inputs, short stages and fresh factors find more than long inbreeding.
    let short = Settings {
        population: 16,
        generations: settings.generations.min(1),
        crossover: 0.4,
        mutation: 0.6,
        ..settings.clone()
    };
    let mut outputs = vec![0.0; table.len()];
    while stages.affords(budget, STAGE_COST) {
        let breeder =
            Breeder { table, proven: stages.parts().flat_map(|own| own.0.clone()).collect() };
        let offers = islands::evolve(&short, &breeder, random, |product| {
            product.outputs(&stages.columns, &mut outputs);
            Some((PARSIMONY * product.0.len() as f64 - stages.gain(&mut outputs).abs()) as f32)
        });
        offers.into_iter().for_each(|product| stages.offer(product));
    }
    stages.finish()
}
