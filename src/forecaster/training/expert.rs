//! A trained structure at work: alone, or mixed with the seasonal regression.

use super::History;
use crate::forecaster::StructureSummary;
use crate::model::{Candidate, Inputs, Mixture, Purpose};
use crate::record::{Record, RecordError};

/// Readings over which the mixture forgets.
const MEMORY: f64 = 2000.0;
/// How much is left, one lead further on, of a correction to the regression.
const CORRECTION_FADE: f64 = 0.7;
/// How much is left, one lead further on, of the weight of a structure fed its own forecasts.
const TRUST_FADE: f64 = 0.85;
/// The leads that a structure in a mixture has any say in.
const MIXED_LEADS: usize = 24;

#[derive(Debug)]
pub struct Expert {
    pub candidate: Candidate,
    /// Of the regression and the candidate.
    mixture: Mixture<2>,
    /// The candidate's latest forecast, and whether its inputs were outside the fitted range.
    open: (f64, bool),
}

impl Expert {
    pub fn new(candidate: Candidate) -> Self {
        Self { candidate, mixture: Mixture::default(), open: (0.0, false) }
    }

    /// Forecasts the next reading.
    pub fn predict(&mut self, inputs: &Inputs) -> f64 {
        let forecast = self.candidate.predict(inputs);
        self.open = (forecast.value, !forecast.in_range);
        inputs.baseline.map_or(forecast.value, |base| self.mixture.mix(&[base, forecast.value]))
    }

    /// Whether the latest forecast was made outside the range that the structure was fitted on.
    pub fn has_strayed(&self) -> bool {
        self.open.1
    }

    /// Learns from the reading that was last predicted.
    pub fn learn(&mut self, inputs: &Inputs, actual: f64) {
        if let Some(baseline) = inputs.baseline {
            self.mixture.learn(&[baseline, self.open.0], actual, MEMORY);
        }
        self.candidate.learn(inputs, actual);
    }

    /// Turns the regression's path into this expert's. `scratch` is working space.
    pub fn revise(
        &mut self,
        purpose: Purpose,
        history: History,
        path: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        let (inputs, open) = (history.next(path[0]), self.open);
        let first = self.predict(&inputs);
        if purpose == Purpose::Preview {
            self.open = open;
        }
        let (mut trust, fade, leads) = match inputs.baseline {
            Some(_) => (self.weight(), TRUST_FADE, MIXED_LEADS.min(path.len())),
            None => (1.0, 1.0, path.len()),
        };
        let mut correction = first - std::mem::replace(&mut path[0], first);
        if leads == 1 || !self.candidate.is_standalone() {
            for value in &mut path[1..leads] {
                correction *= CORRECTION_FADE;
                *value += correction;
            }
            return;
        }
        scratch.clear();
        scratch
            .extend(&inputs.history[inputs.history.len().saturating_sub(self.candidate.reach())..]);
        scratch.push(first);
        for (slot, value) in (history.window.slot() + 2..).zip(&mut path[1..leads]) {
            let (baseline, day) = (history.shown(*value), history.day(slot));
            let own =
                self.candidate.predict(&Inputs { history: scratch, residuals: &[], baseline, day });
            trust *= fade;
            *value += trust * (own.value - *value);
            scratch.push(*value);
        }
    }

    /// The structure's share of the mixture.
    pub fn weight(&self) -> f64 {
        self.mixture.weights()[1]
    }

    pub fn method(&self) -> &'static str {
        self.candidate.method().name()
    }

    pub fn summary(&self) -> StructureSummary {
        StructureSummary { method: self.method(), description: self.candidate.describe() }
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("candidate", &self.candidate.save())
            .with("mixture", &self.mixture.save())
            .with("open", &self.open)
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let mut expert = Self::new(Candidate::load(&record.get("candidate")?)?);
        expert.mixture.load(&record.get("mixture")?)?;
        expert.open = record.get("open")?;
        Ok(expert)
    }
}
