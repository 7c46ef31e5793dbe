//! The latest readings as they came, beside their one-step forecasts, for the live page.

use std::collections::VecDeque;

use super::{Profile, Recent};
use crate::prefetch::Prefetch;
use crate::record::{Record, RecordError};
use crate::series::Grid;

#[derive(Debug, Clone)]
pub struct Trace {
    /// The reading and the forecast of each slot, up to the latest. NaN marks a missing one.
    slots: VecDeque<[f32; 2]>,
    length: usize,
}

impl Trace {
    pub fn new(profile: Profile) -> Self {
        let length = if profile == Profile::Full { 336 } else { 72 };
        Self { slots: VecDeque::with_capacity(length), length }
    }

    /// Adds a reading that comes after `missing` empty slots.
    pub fn push(&mut self, missing: u64, reading: f64, forecast: Option<f64>) {
        let gap = std::iter::repeat_n([f32::NAN; 2], missing.min(self.length as u64) as usize);
        for slot in gap.chain([[reading as f32, forecast.unwrap_or(f64::NAN) as f32]]) {
            if self.slots.len() == self.length {
                self.slots.pop_front();
            }
            self.slots.push_back(slot);
        }
    }

    /// Up to `count` slots that end at `latest`, oldest first.
    pub fn recent(&self, count: usize, grid: &Grid, latest: i64) -> Vec<Recent> {
        let known = |value: f32| value.is_finite().then_some(f64::from(value));
        let recent = |(back, &[actual, forecast]): (usize, &[f32; 2])| Recent {
            time: grid.time(latest - back as i64),
            actual: known(actual),
            forecast: known(forecast),
        };
        self.slots.iter().rev().take(count).enumerate().rev().map(recent).collect()
    }

    pub fn prefetch(&self, fetch: Prefetch) {
        self.slots.back().inspect(|newest| fetch.block(*newest));
    }

    pub fn save(&self) -> Record {
        Record::new().with("slots", &self.slots)
    }

    pub fn load(&mut self, record: &Record) -> Result<(), RecordError> {
        let slots = record.get_if("slots", |all: &Vec<[f32; 2]>| all.len() <= self.length)?;
        self.slots.clear();
        self.slots.extend(slots);
        Ok(())
    }
}
