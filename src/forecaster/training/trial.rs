//! A challenger's run in shadow, on readings that it was not trained on.

use super::Expert;
use crate::forecaster::Trigger;
use crate::model::Inputs;
use crate::record::{Record, RecordError};

/// A challenger that halves the error over this many readings need not wait for its trial's end.
const ROUT: (u32, f64) = (16, 0.5);

#[derive(Debug)]
pub struct Trial {
    pub challenger: Expert,
    /// Why it was trained, until that has been reported.
    pub unreported: Option<Trigger>,
    readings: u32,
    error: f64,
    incumbent_error: f64,
}

impl Trial {
    pub fn new(challenger: Expert, trigger: Trigger) -> Self {
        Self {
            challenger,
            unreported: Some(trigger),
            readings: 0,
            error: 0.0,
            incumbent_error: 0.0,
        }
    }

    /// Scores the challenger on a reading, beside the forecast that was published.
    pub fn learn(&mut self, inputs: &Inputs, published: f64, actual: f64) {
        self.error += (self.challenger.predict(inputs) - actual).abs();
        self.incumbent_error += (published - actual).abs();
        self.readings = self.readings.saturating_add(1);
        self.challenger.learn(inputs, actual);
    }

    /// The challenger's error over the incumbent's; 1 where that says nothing.
    pub fn error_ratio(&self) -> f64 {
        Some(self.error / self.incumbent_error).filter(|ratio| ratio.is_finite()).unwrap_or(1.0)
    }

    pub fn is_over(&self, length: u32) -> bool {
        self.readings >= length || (self.readings >= ROUT.0 && self.error_ratio() < ROUT.1)
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("challenger", &self.challenger.save())
            .with("unreported", &self.unreported)
            .with("score", &(self.readings, self.error, self.incumbent_error))
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let challenger = Expert::load(&record.get("challenger")?)?;
        let (readings, error, incumbent_error) = record.get("score")?;
        Ok(Self {
            challenger,
            unreported: record.get("unreported")?,
            readings,
            error,
            incumbent_error,
        })
    }
}
