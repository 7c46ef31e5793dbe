//! Scores one stream.

use std::collections::BTreeMap;

use compact_str::CompactString;

use super::breakdown::Breakdown;
use super::daily::DaySpan;
use super::gate::{DayAhead, Gate};
use super::last_week::LastWeek;
use super::pending::PendingForecasts;
use super::scores::StreamScores;
use super::tally::{ErrorTally, LeadTally, Target};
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
    /// Scores only the day-ahead schedules, in place of `leads`.
    pub gate: Option<Gate>,
    /// The column that holds someone else's forecast.
    pub compare_column: Option<String>,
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
    day_ahead: Option<Box<DayAhead>>,
    /// The local day of the latest reading.
    day: Option<DaySpan>,
    leads: BTreeMap<Option<usize>, LeadTally>,
    events: BTreeMap<&'static str, u64>,
    pub(super) breakdown: Option<Box<Breakdown>>,
}

impl Scorer {
    pub(super) fn new(stream: &str, scoring: &Scoring, forecaster: &Forecaster) -> Self {
        let zone = || forecaster.settings().timezone.time_zone();
        Self {
            warmup: scoring.warmup_of(stream),
            day_ahead: scoring.gate.map(|gate| Box::new(DayAhead::new(gate, zone()))),
            breakdown: scoring.for_report.then(|| Box::new(Breakdown::new(zone()))),
            ..Self::default()
        }
    }

    /// Takes the outcome of an observation that has a value, and the compared forecast of it.
    pub(super) fn record(
        &mut self,
        outcome: &Outcome,
        compared: Option<f64>,
        forecaster: &Forecaster,
        scoring: &Scoring,
    ) {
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
        let (time, prediction) = (outcome.time, outcome.prediction());
        if let Some(&complete) = prediction.and_then(|path| path.times.first()) {
            self.issue_schedules(complete);
        }
        self.move_to(time, forecaster);
        self.settle(&Target { time, actual, day: self.day.clone(), compared });
        if let Some(prediction) = prediction {
            self.issue(prediction, actual, scoring);
        }
        self.last_week.push(time, actual, self.reach);
    }

    /// Issues the schedule that the last reading was in time for, if no other could have been.
    pub(super) fn finish(&mut self) {
        if let Some(&complete) =
            self.day_ahead.as_ref().and_then(|held| held.prediction.times.get(1))
        {
            self.issue_schedules(complete);
        }
    }

    fn move_to(&mut self, time: Time, forecaster: &Forecaster) {
        let (interval, settings) = (forecaster.interval(), forecaster.settings());
        if interval != self.interval || self.day.as_ref().is_none_or(|day| !day.contains(time)) {
            let zone = settings.timezone.time_zone();
            self.day =
                interval.and_then(|every| DaySpan::of(time, every, &zone, settings.cumulative));
        }
        self.interval = interval;
    }

    fn settle(&mut self, target: &Target) {
        let is_scored = self.readings > self.warmup;
        if let Some(previous) = self.previous.replace(target.actual) {
            self.steps[usize::from(is_scored)].add(previous, target);
        }
        let last_week = |issued| self.last_week.forecast(issued, target.time, self.interval?);
        self.pending.settle(target.time, target.actual, |entry| {
            if is_scored {
                let lead = self.day_ahead.is_none().then_some(entry.lead);
                let tally = self.leads.entry(lead).or_default();
                tally.add(entry, target, last_week(entry.issued), &self.levels);
            }
        });
        if let Some(breakdown) = &mut self.breakdown {
            breakdown.settle(target, is_scored, last_week);
        }
    }

    fn issue(&mut self, prediction: &Prediction, actual: f64, scoring: &Scoring) {
        self.levels.clone_from(&prediction.levels);
        let end = prediction.times.last().unwrap_or(&prediction.issued);
        self.reach = end.ticks().saturating_sub(prediction.issued.ticks());
        if let Some(day_ahead) = &mut self.day_ahead {
            return day_ahead.hold(prediction, actual);
        }
        self.pending.add(prediction, actual, scoring.leads_within(prediction.times.len()));
        if let Some(breakdown) = &mut self.breakdown {
            breakdown.issue(prediction, actual);
        }
    }

    /// Issues the schedules that are due before the next reading is `complete`.
    fn issue_schedules(&mut self, complete: Time) {
        let Some(held) = &mut self.day_ahead else { return };
        while let Some(leads) = held.due_before(complete) {
            self.pending.add(&held.prediction, held.last_value, leads.clone());
            if let Some(breakdown) = &mut self.breakdown {
                breakdown.issue_schedule(&held.prediction, held.last_value, leads);
            }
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
            schedules_cut_short: self.day_ahead.as_ref().map(|held| held.cut_short),
            leads: (self.leads.iter())
                .filter_map(|(&lead, tally)| tally.scores(lead, &self.levels, step_size))
                .collect(),
        }
    }
}
