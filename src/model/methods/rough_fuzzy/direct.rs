//! The form for a table: Takagi-Sugeno models, each with five rules on one condition, among which a
//! rough-set table picks.

use std::array::from_fn;
use std::fmt::Write;

use super::local_lines::{FOLDS, LocalLines, Residuals, fold};
use super::selection::{ANY, Regions, Selection};
use super::sets::{INPUTS, SETS, Sets};
use super::settings::Settings;
use crate::model::structure::{
    Budget, DirectStructure, Input, Membership, Random, Table, describe_line, dot, draw_input,
    number, signed,
};
use crate::record::{Record, RecordError};

const NAMES: [&str; SETS] = ["lowest", "low", "middle", "high", "highest"];
/// What the model of one condition takes of the budget.
const MODEL_COST: u64 = 14;

#[derive(Debug)]
struct Model {
    input: u8,
    sets: Sets,
    /// Each set's conclusion: a coefficient for each input, then a constant.
    lines: [Vec<f32>; SETS],
}

impl Model {
    fn output(&self, row: &[f32]) -> f32 {
        let membership = Membership::of(row[usize::from(self.input)], &self.sets.0);
        let part = |(set, degree): (usize, f32)| {
            degree * (dot(row, &self.lines[set]) as f32 + self.lines[set][row.len()])
        };
        part(membership.side(0)) + part(membership.side(1))
    }

    fn load(record: &Record, inputs: usize) -> Result<Self, RecordError> {
        let is_whole = |lines: &[Vec<f32>; SETS]| lines.iter().all(|line| line.len() == inputs + 1);
        Ok(Self {
            input: record.get_if("input", |&input| usize::from(input) < inputs)?,
            sets: Sets(record.get("peaks")?),
            lines: record.get_if("lines", is_whole)?,
        })
    }
}

/// A term for each model, and one for how far the selected model lies from their mean.
#[derive(Debug)]
pub struct Models {
    /// From one to [`INPUTS`], best first. Their conditions are the decision table's attributes.
    models: Vec<Model>,
    selection: Selection,
    /// What the selection was worth on rows that it had not seen, from 0 to 1.
    trust: f32,
}

fn regions(models: &[Model], row: &[f32]) -> Regions {
    from_fn(|place| models.get(place).map_or(0, |own| own.sets.region(row[usize::from(own.input)])))
}

impl Models {
    pub fn load(record: &Record, inputs: usize) -> Result<Self, RecordError> {
        let stored =
            record.get_if("models", |all: &Vec<Record>| (1..=INPUTS).contains(&all.len()))?;
        Ok(Self {
            selection: Selection::load(record, stored.len())?,
            models: stored.iter().map(|own| Model::load(own, inputs)).collect::<Result<_, _>>()?,
            trust: record.get("trust")?,
        })
    }
}

impl DirectStructure for Models {
    fn coefficients(&self) -> Vec<f32> {
        [vec![1.0 / self.models.len() as f32; self.models.len()], vec![self.trust]].concat()
    }

    fn terms(&self, row: &[f32], terms: &mut [f32]) {
        let count = self.models.len();
        terms.iter_mut().zip(&self.models).for_each(|(term, model)| *term = model.output(row));
        let mean = terms[..count].iter().sum::<f32>() / count as f32;
        terms[count] = terms[self.selection.choose(regions(&self.models, row))] - mean;
    }

    fn describe(&self, inputs: &[Input], coefficients: &[f64]) -> String {
        // The models are written in the load's unit, and their weights add up to 1.
        let count = self.models.len();
        let unit =
            Some(coefficients[..count].iter().sum()).filter(|&sum: &f64| sum != 0.0).unwrap_or(1.0);
        let mut text = String::new();
        for (place, (model, weight)) in (1..).zip(self.models.iter().zip(coefficients)) {
            let _ = writeln!(text, "  {} * model {place}:", signed(weight / unit));
            let input = &inputs[usize::from(model.input)];
            for ((name, peak), line) in NAMES.iter().zip(model.sets.0).zip(&model.lines) {
                let line: Vec<_> = line.iter().map(|&own| unit * f64::from(own)).collect();
                let (peak, then) = (number(input.unscale(peak)), describe_line(inputs, &line));
                let _ = writeln!(text, "      IF [{}] is {name} ({peak}) THEN {then}", input.name);
            }
        }
        let _ = writeln!(
            text,
            "  {} * (selected model - their mean):",
            signed(coefficients[count] / unit)
        );
        for (regions, choice) in &self.selection.0 {
            let tested = self.models.iter().zip(regions).filter(|(_, region)| **region != ANY);
            let tests: Vec<_> =
                tested.map(|(model, &region)| describe_region(model, region, inputs)).collect();
            let condition = if tests.is_empty() { "true".to_owned() } else { tests.join(" AND ") };
            let _ = writeln!(text, "      IF {condition} THEN model {}", usize::from(*choice) + 1);
        }
        text + "      ELSE model 1\n"
    }

    fn save(&self) -> Record {
        let model = |Model { input, sets, lines }: &Model| {
            Record::new().with("input", input).with("peaks", &sets.0).with("lines", lines)
        };
        let record = Record::new().with_each("models", &self.models, model);
        record.with("selection", &self.selection.0).with("trust", &self.trust)
    }
}

fn describe_region(model: &Model, region: u8, inputs: &[Input]) -> String {
    let input = &inputs[usize::from(model.input)];
    let peak =
        |set: u8| model.sets.0.get(usize::from(set)).map(|&peak| number(input.unscale(peak)));
    let low = region.checked_sub(1).and_then(peak).map(|low| low + " <= ");
    let high = peak(region).map(|high| format!(" < {high}"));
    format!("{}[{}]{}", low.unwrap_or_default(), input.name, high.unwrap_or_default())
}

/// Fits the incumbent's conditions again and tries some others. Keeps those that blend best.
pub fn fit(
    settings: &Settings,
    table: &Table,
    incumbent: Option<&Record>,
    budget: &mut Budget,
    random: &mut Random,
) -> Models {
    let incumbent = incumbent.and_then(|record| Models::load(record, table.inputs.len()).ok());
    let mut inputs: Vec<_> =
        incumbent.iter().flat_map(|own| &own.models).map(|own| own.input).collect();
    let fewest = inputs.len() + 1;
    for _ in 0..100 {
        let input = draw_input(&table.inputs, true, random);
        inputs.extend((!inputs.contains(&input)).then_some(input));
    }
    let residuals = Residuals::new(table);
    let mut candidates = Vec::new();
    for input in inputs {
        if !(0..MODEL_COST).all(|_| budget.spend()) && candidates.len() >= fewest {
            break;
        }
        candidates.push((input, residuals.fit(input)));
    }

    let (models, errors): (Vec<_>, Vec<_>) =
        best_blend(candidates, &residuals.weights, settings.models.min(INPUTS))
            .into_iter()
            .map(|(input, LocalLines { sets, lines, errors })| {
                (Model { input, sets, lines }, errors)
            })
            .unzip();
    let decide = |row: usize| {
        let winner = (0..models.len())
            .min_by(|&a, &b| errors[a][row].abs().total_cmp(&errors[b][row].abs()));
        (regions(&models, table.row(row)), winner.unwrap_or(0) as u8)
    };
    let decisions: Vec<_> = (0..table.len()).map(decide).collect();
    let trust = if settings.blend {
        trust(&decisions, &errors, &residuals.weights, settings.threshold)
    } else {
        1.0
    };
    Models { selection: Selection::learn(decisions.into_iter(), settings.threshold), models, trust }
}

/// Takes one model after another: the one with which their mean errs least.
fn best_blend(
    mut candidates: Vec<(u8, LocalLines)>,
    weights: &[f32],
    most: usize,
) -> Vec<(u8, LocalLines)> {
    let (mut kept, mut sums) = (Vec::new(), vec![0.0; weights.len()]);
    while kept.len() < most {
        let error = |(_, own): &(u8, LocalLines)| -> f32 {
            own.errors
                .iter()
                .zip(&sums)
                .zip(weights)
                .map(|((error, sum), weight)| weight * (error + sum) * (error + sum))
                .sum()
        };
        let Some((best, _)) =
            candidates.iter().map(error).enumerate().min_by(|a, b| a.1.total_cmp(&b.1))
        else {
            break;
        };
        sums.iter_mut().zip(&candidates[best].1.errors).for_each(|(sum, error)| *sum += error);
        kept.push(candidates.remove(best));
    }
    kept
}

/// The least-squares weight of the selection, by tables that have not seen the rows they decide.
fn trust(decisions: &[(Regions, u8)], errors: &[Vec<f32>], weights: &[f32], threshold: f32) -> f32 {
    let rows = decisions.len();
    let without = |left_out| {
        let others = (0..rows).filter(move |&row| fold(row, rows) != left_out);
        Selection::learn(others.map(|row| decisions[row]), threshold)
    };
    let selections: [_; FOLDS] = from_fn(without);
    let (mut shared, mut square) = (0.0, 1e-9);
    for (row, weight) in weights.iter().enumerate() {
        let mean = errors.iter().map(|own| own[row]).sum::<f32>() / errors.len() as f32;
        let step = mean - errors[selections[fold(row, rows)].choose(decisions[row].0)][row];
        (shared, square) = (shared + weight * step * mean, square + weight * step * step);
    }
    (shared / square).clamp(0.0, 1.0)
}
