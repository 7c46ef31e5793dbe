//! A line on all inputs of a table plus nonlinear parts, and its growth in stages.
//!
//! Load's inputs are much alike, so a part is judged by what it adds once every coefficient has
//! been fitted again. Judged on fixed residuals, a bend in the temperature looks like a slope.

use std::fmt::{Debug, Write};

use rand::RngExt;
use rand::seq::IteratorRandom;

use super::budget::Budget;
use super::frame::signed;
use super::math::{limit, sum_over};
use super::ridge::{Ridge, columns, dot};
use super::table::{DirectStructure, Input, InputKind, Table};
use super::{MAX_TERMS, Random};
use crate::record::{Record, RecordError};

/// A part must gain this many times what noise would. It is the best of many that were tried.
const SIGNIFICANCE: f64 = 4.0;
/// A table has at least this many rows for each part, which also keeps a light stream's sum small.
const ROWS_A_PART: usize = 128;
/// A part's output is clamped to those it had in training, widened on each side by this part.
const MARGIN: f32 = 0.25;
/// The inputs that a line's description names.
const NAMED_INPUTS: usize = 5;

/// One nonlinear function of a few inputs.
pub trait Part: Debug + Send + Sized {
    fn output(&self, row: &[f32]) -> f32;

    /// Lines of text for `factor` times its output, the first of which starts with a sign.
    fn describe(&self, inputs: &[Input], factor: f64) -> String;

    fn save(&self) -> Record;

    /// Loads a part that reads only the first `inputs` of a row.
    fn load(record: &Record, inputs: usize) -> Result<Self, RecordError>;
}

/// The centre and spread that bring an output to unit size, then its lowest and highest value.
type Scale = [f32; 4];

/// Brings outputs to unit size.
fn standardise(outputs: &mut [f32]) -> (f32, f32) {
    let count = outputs.len() as f32;
    let centre = sum_over([outputs], |[output]| output) / count;
    outputs.iter_mut().for_each(|output| *output -= centre);
    // The floor keeps a flat output from being magnified until its rounding shows.
    let spread = (dot(outputs, outputs) as f32 / count).sqrt().max(1e-3);
    outputs.iter_mut().for_each(|output| *output *= 1.0 / spread);
    (centre, spread)
}

/// A part's scale on a table, and its scaled outputs.
fn measure(part: &impl Part, table: &Table) -> (Scale, Vec<f32>) {
    let mut outputs: Vec<_> = (0..table.len()).map(|row| part.output(table.row(row))).collect();
    let [low, high] =
        [f32::min, f32::max].map(|pick| outputs.iter().copied().fold(outputs[0], pick));
    let ((centre, spread), margin) = (standardise(&mut outputs), MARGIN * (high - low));
    ([centre, spread, low - margin, high + margin], outputs)
}

/// The line is the first term, and each part is one more.
#[derive(Debug)]
pub struct Sum<P> {
    /// A coefficient for each input, then a constant.
    line: Vec<f32>,
    /// Each with its coefficient, in order of worth.
    parts: Vec<(P, Scale, f32)>,
}

impl<P: Part> Sum<P> {
    pub fn load(record: &Record, inputs: usize) -> Result<Self, RecordError> {
        let part =
            |own: &Record| Ok((P::load(own, inputs)?, own.get("scale")?, own.get("weight")?));
        let parts = record.get_if("parts", |all: &Vec<Record>| all.len() < MAX_TERMS)?;
        let parts = parts.iter().map(part).collect::<Result<_, RecordError>>()?;
        Ok(Self { line: record.get_list("line", inputs + 1)?, parts })
    }
}

impl<P: Part> DirectStructure for Sum<P> {
    fn coefficients(&self) -> Vec<f32> {
        [1.0].into_iter().chain(self.parts.iter().map(|&(.., weight)| weight)).collect()
    }

    fn terms(&self, row: &[f32], terms: &mut [f32]) {
        terms[0] = dot(row, &self.line) as f32 + self.line[row.len()];
        for (term, (part, [centre, spread, low, high], _)) in terms[1..].iter_mut().zip(&self.parts)
        {
            *term = (limit(part.output(row), *low, *high) - centre) / spread;
        }
    }

    fn describe(&self, inputs: &[Input], coefficients: &[f64]) -> String {
        let (mut text, mut line) = (String::new(), scaled(&self.line, coefficients[0]));
        for ((part, [centre, spread, ..], _), coefficient) in
            self.parts.iter().zip(&coefficients[1..])
        {
            let factor = coefficient / f64::from(*spread);
            line[inputs.len()] -= factor * f64::from(*centre);
            part.describe(inputs, factor).lines().for_each(|own| _ = writeln!(text, "  {own}"));
        }
        text + "  " + &describe_line(inputs, &line) + "\n"
    }

    fn save(&self) -> Record {
        let part = |(part, scale, weight): &(P, Scale, f32)| {
            part.save().with("scale", scale).with("weight", weight)
        };
        Record::new().with("line", &self.line).with_each("parts", &self.parts, part)
    }
}

fn scaled(line: &[f32], factor: f64) -> Vec<f64> {
    line.iter().map(|&coefficient| factor * f64::from(coefficient)).collect()
}

/// The constant and the largest terms of a line on scaled inputs, in the inputs' own units.
pub fn describe_line(inputs: &[Input], line: &[f64]) -> String {
    let mut terms: Vec<_> = inputs.iter().zip(line).collect();
    terms.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let (mut text, mut constant) = (String::new(), line[inputs.len()]);
    for (input, &coefficient) in terms.into_iter().take(NAMED_INPUTS) {
        let slope = coefficient / f64::from(input.unit);
        constant -= slope * f64::from(input.centre);
        let _ = write!(text, " {} * [{}]", signed(slope), input.name);
    }
    if inputs.len() > NAMED_INPUTS {
        let _ = write!(text, " + {} smaller terms", inputs.len() - NAMED_INPUTS);
    }
    signed(constant) + &text
}

/// Draws an input: a condition, if one is wanted and there is any.
pub fn draw_input(inputs: &[Input], wants_condition: bool, random: &mut Random) -> u8 {
    let conditions = (0..inputs.len()).filter(|&place| inputs[place].kind == InputKind::Condition);
    let condition = wants_condition.then(|| conditions.choose(random)).flatten();
    condition.unwrap_or_else(|| random.random_range(0..inputs.len())) as u8
}

/// A sum while it is searched for. Each stage offers parts for what the earlier ones left over.
pub struct Stages<'a, P> {
    table: &'a Table,
    /// Each input on every row.
    pub columns: Vec<Vec<f32>>,
    pub fit: Ridge,
    parts: Vec<(P, Scale)>,
    most_parts: usize,
}

impl<'a, P: Part> Stages<'a, P> {
    /// Starts from those of the incumbent's parts that still pay.
    pub fn new(table: &'a Table, incumbent: Option<&Record>, most_parts: usize) -> Self {
        let (columns, inputs) = (columns(table), table.inputs.len());
        let incumbent = incumbent.and_then(|record| Sum::<P>::load(record, inputs).ok());
        let measured = incumbent.into_iter().flat_map(|sum| sum.parts).map(|(part, ..)| {
            let (scale, outputs) = measure(&part, table);
            ((part, scale), outputs)
        });
        let (parts, outputs): (_, Vec<_>) = measured.unzip();
        let fit = Ridge::robust(table, &columns, &outputs);
        let most_parts = most_parts.min(MAX_TERMS - 1).min(table.len().div_ceil(ROWS_A_PART));
        let mut stages = Self { table, columns, fit, parts, most_parts };
        stages.prune();
        stages
    }

    /// Takes a stage's cost from the budget. False if that was too little, or nothing is left to fit.
    pub fn affords(&self, budget: &mut Budget, cost: u64) -> bool {
        (0..cost).all(|_| budget.spend()) && self.fit.noise() > 1e-9
    }

    pub fn parts(&self) -> impl Iterator<Item = &P> {
        self.parts.iter().map(|(part, _)| part)
    }

    /// What a part with these outputs, which are overwritten, would gain, as a multiple of what noise
    /// would. It is signed as its coefficient.
    pub fn gain(&self, outputs: &mut [f32]) -> f64 {
        standardise(outputs);
        self.fit.gain(outputs) / self.fit.noise()
    }

    /// Admits a part that gains more than chance would. Parts that it outdoes leave.
    pub fn offer(&mut self, part: P) {
        let (scale, outputs) = measure(&part, self.table);
        self.fit.add(&outputs);
        self.parts.push((part, scale));
        self.prune();
    }

    fn worth(&self, part: usize) -> f64 {
        self.fit.worth(self.columns.len() + 1 + part) / self.fit.noise()
    }

    fn prune(&mut self) {
        while let Some(weakest) =
            (0..self.parts.len()).min_by(|&a, &b| self.worth(a).total_cmp(&self.worth(b)))
            && (self.parts.len() > self.most_parts || self.worth(weakest) < SIGNIFICANCE)
        {
            self.parts.remove(weakest);
            self.fit.remove(self.columns.len() + 1 + weakest);
        }
    }

    pub fn finish(self) -> Sum<P> {
        let worths: Vec<_> = (0..self.parts.len()).map(|part| self.worth(part)).collect();
        let mut line: Vec<_> = self.fit.coefficients().iter().map(|&own| own as f32).collect();
        let weights = line.split_off(self.columns.len() + 1);
        let mut ranked: Vec<_> =
            worths.into_iter().zip(self.parts.into_iter().zip(weights)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let parts = ranked.into_iter().map(|(_, ((part, scale), weight))| (part, scale, weight));
        Sum { line, parts: parts.collect() }
    }
}
