//! The Takagi-Sugeno model of one difference interval.

use std::fmt::Write;

use nalgebra::Vector3;

use super::consequent::{Consequent, Moments};
use super::sets::{INPUTS, Pattern, RULES, SETS, Sets};
use crate::model::structure::{Case, MAX_REACH, number, signed};
use crate::record::{Record, RecordError};

const NAMES: [&str; SETS] = ["NB", "NS", "ZE", "PS", "PB"];

/// What a model reads and what it forecasts.
#[derive(Debug, Clone, Copy)]
pub struct Differencing {
    pub interval: usize,
    /// Whether it forecasts the next difference over its interval, or the next step's.
    pub is_seasonal: bool,
}

impl Differencing {
    pub fn reach(self) -> usize {
        self.interval + INPUTS
    }

    pub fn pattern(self, case: &Case) -> Pattern {
        std::array::from_fn(|steps| case.difference(steps, self.interval) as f32)
    }

    /// How far what it forecasts lies above the next step's difference.
    pub fn lead(self, case: &Case) -> f32 {
        if self.is_seasonal { case.difference(0, self.interval - 1) as f32 } else { 0.0 }
    }
}

/// A training row as one model sees it.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub pattern: Pattern,
    pub target: f32,
    pub weight: f32,
}

#[derive(Debug)]
pub struct Predictor {
    pub differencing: Differencing,
    pub sets: Sets,
    /// Each rule's place among the consequents. The first place, a fit on all rows, is the default.
    places: Vec<u8>,
    consequents: Vec<Consequent>,
    /// A bit for each consequent that has learned since the last refresh.
    stale: u128,
}

impl Predictor {
    /// Makes the `most` rules that the samples fire most. Each starts from `shrinkage` average rows.
    pub fn fit(
        differencing: Differencing,
        sets: Sets,
        samples: &[Sample],
        shrinkage: f32,
        most: usize,
    ) -> Self {
        let (mut overall, mut rules) = (Moments::default(), [(0.0_f32, Moments::default()); RULES]);
        for Sample { pattern, target, weight } in samples {
            let mut row = Moments::default();
            row.add(pattern, *target, *weight);
            overall.absorb(&row, 1.0);
            for (rule, strength) in sets.fire(pattern) {
                rules[rule].0 += weight * strength;
                rules[rule].1.absorb(&row, strength);
            }
        }
        let rows = rules.iter().map(|(support, _)| support).sum::<f32>();
        let mut fired: Vec<_> = (0..RULES).filter(|&rule| rules[rule].0 > 0.0).collect();
        fired.sort_by(|&a, &b| rules[b].0.total_cmp(&rules[a].0));
        fired.truncate(most);

        let (mut places, mut consequents) = (vec![0; RULES], vec![Consequent::new(overall)]);
        consequents.reserve_exact(fired.len());
        for rule in fired {
            rules[rule].1.absorb(&overall, shrinkage / rows);
            places[rule] = consequents.len() as u8;
            consequents.push(Consequent::new(rules[rule].1));
        }
        Self { differencing, sets, places, consequents, stale: 0 }
    }

    /// Each sample's error, had the consequents been fitted without it.
    pub fn left_out_errors(&self, samples: &[Sample]) -> Vec<f32> {
        let inverses: Vec<_> = self.consequents.iter().map(|own| own.moments.inverse()).collect();
        let error = |Sample { pattern, target, weight }: &Sample| {
            let inputs = Vector3::from(pattern.map(f64::from));
            let part = |(place, strength): (usize, f32)| {
                let share = if place == 0 { *weight } else { weight * strength };
                let leverage = share * inputs.dot(&(inverses[place] * inputs)) as f32;
                let miss = target - self.consequents[place].output(pattern);
                strength * miss / (1.0 - leverage).max(0.01)
            };
            self.fire(pattern).map(part).sum()
        };
        samples.iter().map(error).collect()
    }

    /// The places of the consequents that fire, with their strengths.
    fn fire(&self, pattern: &Pattern) -> impl Iterator<Item = (usize, f32)> {
        let firing = self.sets.fire(pattern).into_iter();
        firing.map(|(rule, strength)| (self.places[rule].into(), strength))
    }

    /// The next step's difference.
    pub fn predict(&self, case: &Case) -> f32 {
        let pattern = self.differencing.pattern(case);
        let part =
            |(place, strength): (usize, f32)| strength * self.consequents[place].output(&pattern);
        self.fire(&pattern).map(part).sum::<f32>() - self.differencing.lead(case)
    }

    pub fn learn(&mut self, case: &Case, target: f32) {
        let (pattern, mut row) = (self.differencing.pattern(case), Moments::default());
        row.add(&pattern, target + self.differencing.lead(case), 1.0);
        let rules = self.sets.fire(&pattern).map(|(rule, strength)| (self.places[rule], strength));
        let own = rules.into_iter().filter(|&(place, strength)| place > 0 && strength > 0.0);
        for (place, strength) in own.chain([(0, 1.0)]) {
            self.consequents[usize::from(place)].moments.absorb(&row, strength);
            self.stale |= 1 << place;
        }
    }

    pub fn refresh(&mut self) {
        while self.stale != 0 {
            let consequent = &mut self.consequents[self.stale.trailing_zeros() as usize];
            *consequent = Consequent::new(consequent.moments);
            self.stale &= self.stale - 1;
        }
    }

    pub fn describe(&self, text: &mut String) {
        let Differencing { interval, is_seasonal } = self.differencing;
        let peaks = NAMES.iter().zip(self.sets.0);
        let peaks: Vec<_> =
            peaks.map(|(name, at)| format!("{name} {}", number(at.into()))).collect();
        let _ = writeln!(text, "  dN = y[t-N] - y[t-N-{interval}]; peaks: {}", peaks.join(", "));
        let start = if is_seasonal { format!("y[t-{interval}] - y[t-1]") } else { "0".to_owned() };
        let conclusion = |place: usize| {
            let [a, b, c] = self.consequents[place].coefficients.map(|own| signed(own.into()));
            format!("{start} {a} * d1 {b} * d2 {c} * d3")
        };
        for (rule, &place) in self.places.iter().enumerate().filter(|(_, place)| **place > 0) {
            let [a, b, c] =
                [rule / SETS / SETS, rule / SETS % SETS, rule % SETS].map(|set| NAMES[set]);
            let then = conclusion(place.into());
            let _ = writeln!(text, "  IF d1 is {a} AND d2 is {b} AND d3 is {c} THEN {then}");
        }
        let _ = writeln!(text, "  ELSE {}", conclusion(0));
    }

    pub fn save(&self) -> Record {
        let consequents = self.consequents.iter().map(|own| (own.moments.0, own.coefficients));
        Record::new()
            .with("interval", &self.differencing.interval)
            .with("seasonal", &self.differencing.is_seasonal)
            .with("peaks", &self.sets.0)
            .with("places", &self.places)
            .with("consequents", &consequents.collect::<Vec<_>>())
            .with("stale", &self.stale)
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let interval =
            record.get_if("interval", |steps| (1..=MAX_REACH - INPUTS).contains(steps))?;
        let stored: Vec<_> = record.get_if("consequents", |all: &Vec<_>| all.len() <= RULES + 1)?;
        let places = record.get_if("places", |places: &Vec<u8>| {
            places.len() == RULES && places.iter().all(|&place| usize::from(place) < stored.len())
        })?;
        let decode = |&(sums, coefficients)| Consequent { moments: Moments(sums), coefficients };
        Ok(Self {
            differencing: Differencing { interval, is_seasonal: record.get("seasonal")? },
            sets: Sets(record.get("peaks")?),
            places,
            consequents: stored.iter().map(decode).collect(),
            stale: record.get_if("stale", |stale: &u128| stale >> stored.len() == 0)?,
        })
    }
}
