//! Scores one stream.

use std::collections::BTreeMap;

use compact_str::CompactString;

use super::breakdown::Breakdown;
use super::last_week::LastWeek;
use super::pending::PendingForecasts;
use super::scores::StreamScores;
use super::tally::{ErrorTally, LeadTally};
use crate::forecaster::{Disposition, Forecaster, Outcome, Prediction};
use crate::series::{Interval, Time};

/// What a backtest scores.
#[derive(Debug, Clone)]
pub struct Scoring {
    /// How many readings each stream has in all.
    pub readings: BTreeMap<CompactString, u64>,
    /// How many of each stream's first readings are not scored. With `None`, a third.
    pub warmup: Option<u64>,
    /// Rising, from 1. With none, the first and the last of each stream's horizon.
    pub leads: Vec<usize>,
    /// Whether to keep what a report draws.
    pub for_report: bool,
}

impl Scoring {
    fn warmup_of(&self, stream: &str) -> u64 {
        self.warmup.unwrap_or_else(|| self.readings.get(stream).map_or(0, |count| count / 3))
    }

    /// The leads to score on a path of `horizon` steps.
    fn leads_within(&self, horizon: usize) -> impl Iterator<Item = usize> {
        let ends = [1, horizon].into_iter().take(if self.leads.is_empty() { horizon } else { 0 });
        ends.chain(self.leads.iter().copied().take_while(move |&lead| lead <= horizon))
    }
}

#[derive(Debug, Default)]
pub(super) struct Scorer {
    warmup: u64,
    readings: u64,
    interval: Option<Interval>,
    /// The levels of the entries' quantiles.
    pub(super) levels: Vec<f64>,
    /// How far ahead the latest prediction reached, in ticks.
    reach: i64,
    previous: Option<f64>,
    /// The last value's one-step errors within the warm-up, and after it: the scale of MASE.
    steps: [ErrorTally; 2],
    last_week: LastWeek,
    pub(super) pending: PendingForecasts,
    leads: BTreeMap<usize, LeadTally>,
    events: BTreeMap<&'static str, u64>,
    pub(super) breakdown: Option<Box<Breakdown>>,
}

impl Scorer {
    pub(super) fn new(stream: &str, scoring: &Scoring, forecaster: &Forecaster) -> Self {
        let breakdown = || Box::new(Breakdown::new(forecaster));
        Self {
            warmup: scoring.warmup_of(stream),
            breakdown: scoring.for_report.then(breakdown),
            ..Self::default()
        }
    }

    /// Takes the outcome of an observation that has a value.
    pub(super) fn record(&mut self, outcome: &Outcome, forecaster: &Forecaster, scoring: &Scoring) {
        self.readings += 1;
        for event in &outcome.events {
            *self.events.entry(event.kind.name()).or_default() += 1;
        }
        if let Some(breakdown) = &mut self.breakdown {
            breakdown.mark(&outcome.events);
        }
        let (Disposition::Advanced, Some(actual)) = (outcome.disposition, outcome.reading) else {
            return;
        };
        self.interval = forecaster.interval();
        self.settle(outcome.time, actual);
        if let Some(prediction) = outcome.prediction() {
            self.issue(prediction, actual, scoring);
        }
        self.last_week.push(outcome.time, actual, self.reach);
    }

    fn settle(&mut self, time: Time, actual: f64) {
        let is_scored = self.readings > self.warmup;
        if let Some(previous) = self.previous.replace(actual) {
            self.steps[usize::from(is_scored)].add(previous, actual);
        }
        let last_week = |issued| self.last_week.forecast(issued, time, self.interval?);
        self.pending.settle(time, actual, |entry| {
            if is_scored {
                let tally = self.leads.entry(entry.lead).or_default();
                tally.add(entry, actual, last_week(entry.issued), &self.levels);
            }
        });
        if let Some(breakdown) = &mut self.breakdown {
            breakdown.settle(time, actual, is_scored, last_week);
        }
    }

    fn issue(&mut self, prediction: &Prediction, actual: f64, scoring: &Scoring) {
        self.levels.clone_from(&prediction.levels);
        let end = prediction.times.last().unwrap_or(&prediction.issued);
        self.reach = end.ticks().saturating_sub(prediction.issued.ticks());
        self.pending.add(prediction, actual, scoring.leads_within(prediction.times.len()));
        if let Some(breakdown) = &mut self.breakdown {
            breakdown.issue(prediction, actual);
        }
    }

    pub(super) fn scores(&self, stream: &str) -> StreamScores {
        let step_size = self.steps.iter().find_map(ErrorTally::mae);
        StreamScores {
            stream: stream.to_owned(),
            interval: self.interval,
            readings: self.readings,
            warmup: self.warmup.min(self.readings),
            events: self.events.clone(),
            leads: (self.leads.values())
                .filter_map(|tally| tally.scores(&self.levels, step_size))
                .collect(),
        }
    }
}
