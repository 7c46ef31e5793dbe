//! Shutdowns: runs of listed days off, which need not be like any other day.
//!
//! Models never see them. Their days get stand-ins from the week before, so that work resumes as
//! it stopped, and are forecast from earlier shutdown days alone.

use std::ops::RangeInclusive;

use jiff::civil::Date;

use super::{LocalTime, weekday};
use crate::record::{Record, RecordError};

/// The fewest listed days that make a shutdown. Weekends between them do not break the run.
const SHORTEST: usize = 4;
/// The days that the profile remembers.
const MEMORY: u8 = 4;

/// Splits listed days off into shutdowns, as days since 1970, and single holidays.
pub fn shutdowns(listed: &[Date]) -> (Vec<RangeInclusive<i64>>, Vec<Date>) {
    let number = |date: &Date| date.duration_since(Date::constant(1970, 1, 1)).as_hours() / 24;
    let mut listed = listed.to_vec();
    listed.sort_unstable();
    listed.dedup();
    let (mut runs, mut singles) = (Vec::new(), Vec::new());
    for run in listed.chunk_by(|a, b| (number(a) + 1..number(b)).all(|day| weekday(day) >= 5)) {
        match run {
            [first, .., last] if run.len() >= SHORTEST => runs.push(number(first)..=number(last)),
            _ => singles.extend(run),
        }
    }
    (runs, singles)
}

/// What a stream reads in its shutdowns.
#[derive(Debug)]
pub struct ShutdownProfile {
    /// For each time of day, the mean and its count on weekdays, and on weekends.
    means: Box<[[(f64, u8); 2]]>,
    /// How far the latest reading was from what was expected.
    pub surprise: f64,
}

impl ShutdownProfile {
    pub fn new(steps_per_day: usize) -> Self {
        Self { means: vec![[(0.0, 0); 2]; LocalTime::bins(steps_per_day)].into(), surprise: 0.0 }
    }

    /// `None` until that time of day has been seen in a shutdown.
    pub fn usual(&self, time: LocalTime) -> Option<f64> {
        let (means, kind) = (self.means[time.bin(self.means.len())], kind(time));
        [means[kind], means[1 - kind]].into_iter().find(|mean| mean.1 > 0).map(|mean| mean.0)
    }

    pub fn learn(&mut self, time: LocalTime, reading: f64, expected: f64) {
        let (mean, count) = &mut self.means[time.bin(self.means.len())][kind(time)];
        *count = count.saturating_add(1).min(MEMORY);
        *mean += (reading - *mean) / f64::from(*count);
        // Without a daily cycle, the next slot's mean is this one, and has just learned.
        self.surprise = reading - if self.means.len() > 1 { expected } else { reading };
    }

    pub fn save(&self) -> Record {
        Record::new().with("means", &self.means).with("surprise", &self.surprise)
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let means = record.get_if("means", |all: &Vec<_>| (1..=1440).contains(&all.len()))?;
        Ok(Self { means: means.into(), surprise: record.get("surprise")? })
    }
}

fn kind(time: LocalTime) -> usize {
    usize::from(weekday(time.day) >= 5)
}
