//! The form for a table: a sum of Mamdani rule bases, each on two inputs. The genetic algorithm
//! picks the inputs and places their sets.

use std::array::from_fn;
use std::fmt::Write;

use super::search::{breakpoints, evolve};
use super::sets::{self, Breakpoints, EVENLY_SPACED, NAMES, PLACES, SETS, Sets, are_breakpoints};
use super::settings::Settings;
use crate::model::structure::{
    Budget, Input, Part, Random, Stages, Sum, Table, draw_input, number, signed,
};
use crate::record::{Record, RecordError};

const MOST_BASES: usize = 16;
/// What a stage takes of the budget.
const STAGE_COST: u64 = 50;
const RULES: usize = SETS * SETS;
/// A rule concludes one of so many evenly spaced sets on either side of no change.
const STEPS: i8 = 4;
/// The rows of no change that each rule starts from.
const DOUBT: f32 = 20.0;
/// For each input, a key that picks it and the keys of its breakpoints.
const KEYS: usize = 2 * (1 + PLACES);
/// Rows are dealt into two halves in so many stretches, since neighbours are alike.
const STRETCHES: usize = 24;

/// Two inputs, each with the breakpoints of its sets.
type Placement = [(u8, Breakpoints); 2];
/// The four rules that a row fires, with strengths that add up to 1.
type Firing = [(usize, f32); 4];

#[derive(Debug)]
pub struct RuleBase {
    conditions: [(u8, Sets); 2],
    /// Each rule's conclusion in steps, the first input counting most.
    conclusions: Vec<i8>,
}

#[inline(always)]
fn fire([(_, first), (_, second)]: &[(u8, Sets); 2], a: f32, b: f32) -> Firing {
    let (a, b) = (first.membership(a), second.membership(b));
    from_fn(|corner| {
        let ((a, of_a), (b, of_b)) = (a.side(corner / 2), b.side(corner % 2));
        (a * SETS + b, of_a * of_b)
    })
}

impl Part for RuleBase {
    /// The conclusions' peaks, averaged by their rules' strengths.
    fn output(&self, row: &[f32]) -> f32 {
        let [a, b] = self.conditions.each_ref().map(|(input, _)| row[usize::from(*input)]);
        let part = |(rule, strength): (usize, f32)| strength * f32::from(self.conclusions[rule]);
        fire(&self.conditions, a, b).map(part).iter().sum()
    }

    fn describe(&self, inputs: &[Input], factor: f64) -> String {
        let mut text = "+ the conclusions of these rules, averaged by their truth\n".to_owned();
        let [first, second] = self.conditions.each_ref().map(|(input, sets)| {
            let input = &inputs[usize::from(*input)];
            from_fn::<_, SETS, _>(|set| {
                format!(
                    "[{}] is {} ({})",
                    input.name,
                    NAMES[set],
                    number(input.unscale(sets.peaks[set]))
                )
            })
        });
        for (rule, &steps) in self.conclusions.iter().enumerate().filter(|(_, steps)| **steps != 0)
        {
            let (a, b, then) =
                (&first[rule / SETS], &second[rule % SETS], signed(factor * f64::from(steps)));
            let _ = writeln!(text, "    IF {a} AND {b} THEN {then}");
        }
        text + "    ELSE 0"
    }

    fn save(&self) -> Record {
        let conditions =
            self.conditions.each_ref().map(|(input, sets)| (*input, sets.range, sets.breakpoints));
        Record::new().with("conditions", &conditions).with("conclusions", &self.conclusions)
    }

    fn load(record: &Record, inputs: usize) -> Result<Self, RecordError> {
        let stored = record.get_if("conditions", |both: &[(u8, _, _); 2]| {
            both.iter()
                .all(|(input, _, places)| usize::from(*input) < inputs && are_breakpoints(places))
        })?;
        Ok(Self {
            conditions: stored.map(|(input, range, places)| (input, Sets::new(range, places))),
            conclusions: record.get_list("conclusions", RULES)?,
        })
    }
}

/// What the rows that fire each rule say: their strengths' sum, and the same times their residuals.
#[derive(Clone, Copy)]
struct Votes([[f32; 2]; RULES]);

/// The rows of one stage.
struct Lessons<'a> {
    columns: &'a [Vec<f32>],
    ranges: &'a [(f32, f32)],
    weights: &'a [f32],
    residuals: Vec<f32>,
}

impl Lessons<'_> {
    fn conditions(&self, placement: Placement) -> [(u8, Sets); 2] {
        placement.map(|(input, places)| (input, Sets::new(self.ranges[usize::from(input)], places)))
    }

    fn half(&self, row: usize) -> usize {
        row * STRETCHES / self.weights.len() % 2
    }

    /// Each row's firing, and each half's votes.
    fn poll(&self, conditions: &[(u8, Sets); 2]) -> (Vec<Firing>, [Votes; 2]) {
        let [a, b] = conditions.each_ref().map(|(input, _)| &self.columns[usize::from(*input)]);
        let firings: Vec<_> = a.iter().zip(b).map(|(&a, &b)| fire(conditions, a, b)).collect();
        let mut votes = [Votes([[0.0; 2]; RULES]); 2];
        for (row, firing) in firings.iter().enumerate() {
            let (Votes(votes), weight) = (&mut votes[self.half(row)], self.weights[row]);
            for &(rule, strength) in firing {
                votes[rule][0] += weight * strength;
                votes[rule][1] += weight * strength * self.residuals[row];
            }
        }
        (firings, votes)
    }

    /// Each row's output by rules that the other half of the rows has taught.
    fn unseen_outputs(&self, placement: Placement) -> Vec<f32> {
        let (firings, votes) = self.poll(&self.conditions(placement));
        let means = votes.map(|Votes(own)| own.map(|[support, sum]| sum / (support + DOUBT)));
        let output = |(row, firing): (usize, &Firing)| {
            let means = &means[1 - self.half(row)];
            firing.iter().map(|&(rule, strength)| strength * means[rule]).sum()
        };
        firings.iter().enumerate().map(output).collect()
    }

    /// Each rule concludes the set that is nearest to the mean of its rows.
    fn learn(&self, placement: Placement) -> RuleBase {
        let conditions = self.conditions(placement);
        let (_, [Votes(a), Votes(b)]) = self.poll(&conditions);
        let means: [f32; RULES] =
            from_fn(|rule| (a[rule][1] + b[rule][1]) / (a[rule][0] + b[rule][0] + DOUBT));
        let step = means.iter().fold(1e-9, |most, mean| mean.abs().max(most)) / f32::from(STEPS);
        RuleBase { conditions, conclusions: means.map(|mean| (mean / step).round() as i8).to_vec() }
    }
}

pub fn fit(
    settings: &Settings,
    table: &Table,
    incumbent: Option<&Record>,
    budget: &mut Budget,
    random: &mut Random,
) -> Sum<RuleBase> {
    let mut stages = Stages::<RuleBase>::new(table, incumbent, MOST_BASES);
    let ranges: Vec<_> = stages.columns.iter().cloned().map(sets::range).collect();
    let weights = stages.fit.weights();
    let short = Settings {
        population: 24,
        generations: settings.generations.min(3),
        crossover: 0.8,
        ..settings.clone()
    };
    while stages.affords(budget, STAGE_COST) {
        let lessons = Lessons {
            columns: &stages.columns,
            ranges: &ranges,
            weights: &weights,
            residuals: stages.fit.residuals(),
        };
        // A key picks from a list, whose first input is a condition and whose second often is.
        let lists: [[u8; 64]; 2] = [1, 2]
            .map(|every| from_fn(|draw| draw_input(&table.inputs, draw % every == 0, random)));
        let decode = |keys: &[f32; KEYS]| -> Placement {
            from_fn(|side| {
                let keys = &keys[side * (1 + PLACES)..];
                (lists[side][(keys[0] * 63.99) as usize], breakpoints(&keys[1..]))
            })
        };
        let first = lists.map(|list| (list[0], EVENLY_SPACED));
        let fitness = |placement| stages.gain(&mut lessons.unseen_outputs(placement)).max(1e-9);
        let best = evolve(&short, first, decode, random, |placement| Some(fitness(placement)));
        // On its own rows any rule base gains, so it must first beat noise on the others.
        if fitness(best) > 1.0 {
            stages.offer(lessons.learn(best));
        }
    }
    stages.finish()
}
