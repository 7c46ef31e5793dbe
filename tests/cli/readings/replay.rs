//! Made-up meters, with times in minutes from the start of 2024, which was a Monday.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::{Value, json};

use crate::support::*;

pub const HOUR: i64 = 60;
pub const DAY: i64 = 24 * HOUR;
const START: i64 = 1_704_067_200;

/// Between -1 and 1.
pub fn noise(minute: i64, seed: u64) -> f64 {
    (daily_load(24 * minute as usize, seed) - 100.0) / 2.0
}

/// A workshop that draws 30 at rest, and up to 100 on weekdays.
pub fn workshop(minute: i64) -> f64 {
    let hours = (minute % DAY) as f64 / 60.0;
    let work =
        if minute / DAY % 7 < 5 { (1.0 - ((hours - 12.0) / 7.0).powi(2)).max(0.0) } else { 0.0 };
    30.0 + 70.0 * work + noise(minute, 1)
}

pub fn every(step: i64, minutes: Range<i64>) -> impl Iterator<Item = i64> + Clone {
    minutes.step_by(step as usize)
}

pub fn message(minute: i64, mut fields: Value) -> String {
    fields["time"] = json!(1000 * (START + 60 * minute));
    format!("{fields}\n")
}

pub fn line(minute: i64, value: f64) -> String {
    message(minute, json!({"value": value}))
}

pub fn lines(minutes: impl Iterator<Item = i64>, mut load: impl FnMut(i64) -> f64) -> String {
    minutes.map(|minute| line(minute, load(minute))).collect()
}

pub fn minute_of(time: &Value) -> i64 {
    (time.as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second() - START) / 60
}

/// What the regression made of some input.
pub struct Replay {
    pub predictions: Vec<Value>,
    pub events: Vec<Value>,
    pub log: String,
}

impl Replay {
    pub fn of(input: &str, flags: &[&str]) -> Self {
        let scratch = Scratch::new();
        let own = ["run", "--model=linear", "--events", &scratch.path("events")];
        let finished = driftcast(&own).args(flags).stdin(input).run().ok();
        let (predictions, events) = (finished.json(), json_lines(&scratch.read("events")));
        Self { predictions, events, log: finished.stderr }
    }

    /// The same, and asserts that a restart before each of some lines changes no prediction.
    #[track_caller]
    pub fn with_restarts(input: &str, flags: &[&str], cuts: &[usize]) -> Self {
        let (scratch, unbroken) = (Scratch::new(), Self::of(input, flags));
        let (state, all) = (scratch.path("state"), input.split_inclusive('\n').collect::<Vec<_>>());
        let flags = [flags, &["--state-dir", &state]].concat();
        // Each run gets the input from its start, and skips what it has seen.
        let ends = cuts.iter().copied().chain([all.len()]);
        let parts = ends.flat_map(|end| Self::of(&all[..end].concat(), &flags).predictions);
        assert!(parts.eq(unbroken.predictions.iter().cloned()), "a restart changed a prediction");
        unbroken
    }

    /// The forecasts of a lead, by their target.
    pub fn forecasts(&self, lead: usize) -> BTreeMap<i64, f64> {
        let points = self.predictions.iter().filter_map(|each| each["points"].get(lead - 1));
        points.map(|point| (minute_of(&point["time"]), point["value"].as_f64().unwrap())).collect()
    }

    /// The mean error at a lead over the targets in a span.
    #[track_caller]
    pub fn error(&self, lead: usize, targets: Range<i64>, load: impl Fn(i64) -> f64) -> f64 {
        let forecasts = self.forecasts(lead);
        let errors: Vec<f64> =
            forecasts.range(targets).map(|(&at, value)| (value - load(at)).abs()).collect();
        assert!(errors.len() >= 5, "only {} targets have a forecast", errors.len());
        errors.iter().sum::<f64>() / errors.len() as f64
    }

    /// When the events came that have this name, or this status.
    pub fn times_of(&self, name: &str) -> Vec<i64> {
        let named =
            self.events.iter().filter(|each| each["event"] == name || each["status"] == name);
        named.map(|event| minute_of(&event["time"])).collect()
    }
}
