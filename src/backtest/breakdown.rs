//! What a report draws of one stream. None of it grows with the length of the input.

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::pending::{IssuedForecast, PendingForecasts};
use super::tally::{LeadTally, Target};
use crate::forecaster::{Event, Prediction};
use crate::monitor::chart::Marker;
use crate::series::Time;

/// A chart by lead has the first lead, and up to this many evenly spaced ones.
const SPACED_LEADS: usize = 12;
const MAX_MARKERS: usize = 512;
const MAX_STRETCHES: usize = 96;
/// Doubling this gives whole days of hours or quarter hours, so the daily cycle leaves no ripple.
const FIRST_LENGTH: u32 = 3;
const WORST_DAYS: usize = 4;
/// A day at one minute, on which the clocks go back. Faster streams have their days in parts.
const MAX_POINTS: usize = 1500;
/// What stands for a day in a stream that is counted in steps.
const STEPS: usize = 50;

#[derive(Debug)]
pub struct Breakdown {
    pending: PendingForecasts,
    pub zone: TimeZone,
    pub levels: Vec<f64>,
    pub by_lead: BTreeMap<Option<usize>, LeadTally>,
    /// The last lead, at which the figures below are taken; `None` for day-ahead schedules.
    pub lead: Option<usize>,
    pub by_hour: BTreeMap<usize, LeadTally>,
    pub over_time: ErrorOverTime,
    pub days: WorstDays,
    pub markers: Vec<Marker>,
}

impl Breakdown {
    pub fn new(zone: TimeZone) -> Self {
        Self {
            pending: PendingForecasts::default(),
            zone,
            levels: Vec::new(),
            by_lead: BTreeMap::new(),
            lead: None,
            by_hour: BTreeMap::new(),
            over_time: ErrorOverTime::default(),
            days: WorstDays::default(),
            markers: Vec::new(),
        }
    }

    pub fn mark(&mut self, events: &[Event]) {
        self.markers.extend(events.iter().filter_map(Marker::of));
        self.markers.drain(..self.markers.len().saturating_sub(MAX_MARKERS));
    }

    pub fn issue(&mut self, prediction: &Prediction, actual: f64) {
        let horizon = prediction.times.len();
        let spacing = horizon.div_ceil(SPACED_LEADS);
        let is_drawn = |&lead: &usize| lead == 1 || lead == horizon || lead.is_multiple_of(spacing);
        self.pending.add(prediction, actual, (1..=horizon).filter(is_drawn));
        self.levels.clone_from(&prediction.levels);
        self.lead = Some(horizon);
    }

    pub fn issue_schedule(&mut self, prediction: &Prediction, actual: f64, leads: Range<usize>) {
        self.pending.add(prediction, actual, leads);
        self.levels.clone_from(&prediction.levels);
    }

    /// `last_week` gives that baseline for a forecast of the target, by its time of issue.
    pub fn settle(
        &mut self,
        target: &Target,
        is_scored: bool,
        last_week: impl Fn(Time) -> Option<f64>,
    ) {
        let Target { time, actual, .. } = *target;
        let local = time.timestamp().map(|instant| self.zone.to_datetime(instant));
        self.pending.settle(time, actual, |entry| {
            if !is_scored {
                return;
            }
            let last_week = last_week(entry.issued);
            let add_to = |tally: &mut LeadTally| tally.add(entry, target, last_week, &self.levels);
            let lead = self.lead.and(Some(entry.lead));
            add_to(self.by_lead.entry(lead).or_default());
            if lead == self.lead {
                if let Some(local) = local {
                    add_to(self.by_hour.entry(local.hour() as usize).or_default());
                }
                self.over_time.add(entry, actual);
                self.days.add(local.map(|local| local.date()), entry, actual);
            }
        });
        while self.pending.pop_closed().is_some() {}
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Stretch {
    pub first: Time,
    pub last: Time,
    count: u32,
    error: f64,
    last_value_error: f64,
}

impl Stretch {
    pub fn mae(&self) -> f64 {
        self.error / f64::from(self.count)
    }

    pub fn last_value_mae(&self) -> f64 {
        self.last_value_error / f64::from(self.count)
    }

    fn joined(self, next: Self) -> Self {
        Self {
            first: self.first,
            last: next.last,
            count: self.count + next.count,
            error: self.error + next.error,
            last_value_error: self.last_value_error + next.last_value_error,
        }
    }
}

/// The error through a whole replay, in a bounded number of stretches.
#[derive(Debug, Default)]
pub struct ErrorOverTime {
    pub stretches: Vec<Stretch>,
    doublings: u32,
}

impl ErrorOverTime {
    /// How many readings make a stretch.
    pub fn length(&self) -> u32 {
        FIRST_LENGTH << self.doublings
    }

    fn add(&mut self, entry: &IssuedForecast, actual: f64) {
        let one = Stretch {
            first: entry.time,
            last: entry.time,
            count: 1,
            error: (entry.forecast - actual).abs(),
            last_value_error: (entry.last_value - actual).abs(),
        };
        let length = self.length();
        if let Some(open) = self.stretches.last_mut().filter(|last| last.count < length) {
            *open = open.joined(one);
            return;
        }
        if self.stretches.len() == MAX_STRETCHES {
            let (pairs, _) = self.stretches.as_chunks();
            self.stretches = pairs.iter().map(|&[first, second]| first.joined(second)).collect();
            self.doublings += 1;
        }
        self.stretches.push(one);
    }
}

#[derive(Debug, Clone, Copy)]
pub struct ScoredPoint {
    pub time: Time,
    pub actual: f64,
    pub forecast: f64,
    pub band: Option<[f64; 2]>,
}

#[derive(Debug, Default)]
pub struct ScoredDay {
    pub date: Option<Date>,
    pub points: Vec<ScoredPoint>,
    error: f64,
}

impl ScoredDay {
    pub fn mae(&self) -> f64 {
        self.error / self.points.len() as f64
    }
}

#[derive(Debug, Default)]
pub struct WorstDays {
    /// The worst of the days that have ended, and then the current one.
    days: Vec<ScoredDay>,
}

impl WorstDays {
    fn add(&mut self, date: Option<Date>, entry: &IssuedForecast, actual: f64) {
        let room = if date.is_some() { MAX_POINTS } else { STEPS };
        if self.days.last().is_none_or(|day| day.date != date || day.points.len() == room) {
            self.days.sort_by(|a, b| b.mae().total_cmp(&a.mae()));
            self.days.truncate(WORST_DAYS);
            self.days.push(ScoredDay { date, ..ScoredDay::default() });
        }
        if let Some(day) = self.days.last_mut() {
            day.error += (entry.forecast - actual).abs();
            let IssuedForecast { time, forecast, .. } = *entry;
            day.points.push(ScoredPoint { time, actual, forecast, band: entry.band() });
        }
    }

    pub fn worst_first(&self) -> Vec<&ScoredDay> {
        let mut days: Vec<&ScoredDay> = self.days.iter().collect();
        days.sort_by(|a, b| b.mae().total_cmp(&a.mae()));
        days.truncate(WORST_DAYS);
        days
    }
}
