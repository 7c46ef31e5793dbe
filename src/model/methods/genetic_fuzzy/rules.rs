//! Mamdani rules, learned from examples.

use std::fmt::Write;

use super::sets::{Defuzzifier, Inference, NAMES, SETS, Sets, are_breakpoints};
use super::{MAX_INPUTS, Settings};
use crate::model::structure::{Case, Membership, Structure, number, signed};
use crate::record::{Record, RecordError};

/// The conclusion for a combination of sets that no example had.
const NO_RULE: u8 = u8::MAX;

/// Successive differences, latest first.
pub type Changes = [f32; MAX_INPUTS];

pub fn changes(case: &Case) -> Changes {
    std::array::from_fn(|steps| case.difference(steps, 1) as f32)
}

#[derive(Debug)]
pub struct Rules {
    sets: Sets,
    inputs: usize,
    /// The output's set for each combination of the inputs' sets, the first input counting most.
    conclusions: Vec<u8>,
    inference: Inference,
    defuzzifier: Defuzzifier,
}

impl Rules {
    /// Each example proposes a rule. Among rivals, the one whose weakest degree is highest wins.
    pub fn learn(
        sets: Sets,
        settings: &Settings,
        examples: impl Iterator<Item = (Changes, f32, f32)>,
    ) -> Self {
        let &Settings { inputs, inference, defuzzifier, .. } = settings;
        let mut conclusions = vec![NO_RULE; SETS.pow(inputs as u32)];
        let mut degrees = vec![0.0; conclusions.len()];
        for (changes, target, weight) in examples {
            let (conclusion, mut weakest) = sets.membership(target).strongest();
            let mut rule = 0;
            for &change in &changes[..inputs] {
                let (set, degree) = sets.membership(change).strongest();
                (rule, weakest) = (rule * SETS + set, weakest.min(degree));
            }
            if weight * weakest > degrees[rule] {
                (degrees[rule], conclusions[rule]) = (weight * weakest, conclusion as u8);
            }
        }
        Self { sets, inputs, conclusions, inference, defuzzifier }
    }

    /// The next change, or 0 if no rule fires.
    pub fn infer(&self, changes: &Changes) -> f32 {
        let memberships: [Membership; MAX_INPUTS] = changes.map(|x| self.sets.membership(x));
        let mut strengths = [0.0_f32; SETS];
        for corner in 0..1_usize << self.inputs {
            let (mut rule, mut truth) = (0, 1.0);
            for (input, membership) in memberships[..self.inputs].iter().enumerate() {
                let (set, degree) = membership.side(corner >> input & 1);
                (rule, truth) = (rule * SETS + set, self.inference.and(truth, degree));
            }
            if let Some(strength) = strengths.get_mut(usize::from(self.conclusions[rule])) {
                *strength = strength.max(truth);
            }
        }
        self.sets.conclude(&strengths, self.inference, self.defuzzifier)
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let inputs = record.get_if("inputs", |inputs| (1..=MAX_INPUTS).contains(inputs))?;
        let breakpoints = record.get_if("breakpoints", are_breakpoints)?;
        let inference = record.get_if("inference", |&at: &usize| at < Inference::ALL.len())?;
        let defuzzifier =
            record.get_if("defuzzifier", |&at: &usize| at < Defuzzifier::ALL.len())?;
        Ok(Self {
            sets: Sets::new(record.get("range")?, breakpoints),
            inputs,
            conclusions: record.get_list("conclusions", SETS.pow(inputs as u32))?,
            inference: Inference::ALL[inference],
            defuzzifier: Defuzzifier::ALL[defuzzifier],
        })
    }
}

impl Structure for Rules {
    fn term_count(&self) -> usize {
        1
    }

    fn terms(&self, case: &Case, terms: &mut [f64]) -> bool {
        terms[0] = self.infer(&changes(case)).into();
        true
    }

    fn reach(&self) -> usize {
        self.inputs + 1
    }

    fn describe(&self, coefficients: &[f64]) -> String {
        let mut text = format!("  {} * next\n", signed(coefficients[0]));
        text.push_str("dN = y[t-N] - y[t-N-1], in the units of output\n");
        for (name, peak) in NAMES.iter().zip(self.sets.peaks) {
            let _ = writeln!(text, "{name} peaks at {}", number(peak.into()));
        }
        for (rule, &conclusion) in self.conclusions.iter().enumerate() {
            let Some(conclusion) = NAMES.get(usize::from(conclusion)) else { continue };
            let condition = |input: usize| {
                let set = rule / SETS.pow((self.inputs - input) as u32) % SETS;
                format!("d{input} is {}", NAMES[set])
            };
            let conditions: Vec<_> = (1..=self.inputs).map(condition).collect();
            let _ = writeln!(text, "IF {} THEN next is {conclusion}", conditions.join(" AND "));
        }
        text
    }

    fn save(&self) -> Record {
        Record::new()
            .with("range", &self.sets.range)
            .with("breakpoints", &self.sets.breakpoints)
            .with("inputs", &self.inputs)
            .with("conclusions", &self.conclusions)
            .with("inference", &(self.inference as usize))
            .with("defuzzifier", &(self.defuzzifier as usize))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_conflict_goes_to_the_example_whose_weakest_degree_is_highest() {
        let settings = Settings { inputs: 1, ..Settings::default() };
        // Degrees of input and output: 1 and 0.6, 0.8 and 0.8, 0.7 and 1.
        let examples = [(10.0, 24.0), (12.0, 32.0), (13.0, 40.0)];
        let examples = examples.into_iter().map(|(x, y)| ([x; MAX_INPUTS], y, 1.0));
        let rules = Rules::learn(Sets::new((0.0, 51.0), [10, 20, 30, 40]), &settings, examples);
        assert!((rules.infer(&[10.0; MAX_INPUTS]) - 30.0).abs() < 1e-3);
        assert_eq!(rules.infer(&[45.0; MAX_INPUTS]), 0.0);
    }
}
