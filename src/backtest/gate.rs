//! The schedules of a day-ahead market: one a day, for the next local day, made by a set time.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use jiff::civil::{self, Date};
use jiff::tz::TimeZone;

use crate::forecaster::{Horizon, Prediction};
use crate::series::{HOUR, Interval, MINUTE, Time};

/// Reaches the end of tomorrow from any time today, also when the clocks go back.
const HORIZON: i64 = 49 * HOUR;

/// The local time by which tomorrow's schedule is due.
#[derive(Debug, Clone, Copy)]
pub struct Gate(civil::Time);

impl Gate {
    /// The horizon that was set, if it is sure to reach the end of tomorrow, or else one that is.
    pub fn horizon(self, set: Horizon) -> Horizon {
        let past_midnight = i64::from(self.0.hour()) * HOUR + i64::from(self.0.minute()) * MINUTE;
        // The last complete reading may have ended up to an hour before the gate.
        let needed = HORIZON.min(HORIZON - past_midnight + HOUR);
        match set {
            Horizon::Duration(span) if span.ticks() >= needed => set,
            _ => Horizon::Duration(Interval::Millis(HORIZON)),
        }
    }
}

impl FromStr for Gate {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let time = civil::Time::strptime("%H:%M", text.trim());
        time.map(Self).map_err(|_| "it must be a local time from 00:00 to 23:59")
    }
}

impl fmt::Display for Gate {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:02}:{:02}", self.0.hour(), self.0.minute())
    }
}

/// Holds a stream's latest prediction until it is known to be the last before a gate.
#[derive(Debug)]
pub(super) struct DayAhead {
    gate: Gate,
    zone: TimeZone,
    pub(super) prediction: Prediction,
    /// The reading at which the prediction was issued.
    pub(super) last_value: f64,
    /// The day of the next gate that the prediction could serve.
    next_gate: Option<Date>,
    /// How many schedules ended before their day did.
    pub(super) cut_short: u64,
}

impl DayAhead {
    pub(super) fn new(gate: Gate, zone: TimeZone) -> Self {
        let prediction = Prediction::default();
        Self { gate, zone, prediction, last_value: 0.0, next_gate: None, cut_short: 0 }
    }

    pub(super) fn hold(&mut self, prediction: &Prediction, last_value: f64) {
        self.prediction.clone_from(prediction);
        self.last_value = last_value;
        // A reading is complete when the next interval starts.
        self.next_gate = prediction.times.first().and_then(|&complete| {
            let today = self.zone.to_datetime(complete.timestamp()?).date();
            let is_in_time = complete <= self.instant(today, self.gate.0)?;
            if is_in_time { Some(today) } else { today.tomorrow().ok() }
        });
    }

    /// The leads of the next schedule that is due before `complete`, the time at which the next
    /// reading is complete. After a gap there can be several.
    pub(super) fn due_before(&mut self, complete: Time) -> Option<Range<usize>> {
        let today = self.next_gate?;
        if self.instant(today, self.gate.0)? >= complete {
            return None;
        }
        let tomorrow = today.tomorrow().ok()?;
        let start = self.instant(tomorrow, civil::Time::MIN)?;
        let end = self.instant(tomorrow.tomorrow().ok()?, civil::Time::MIN)?;
        let times = &self.prediction.times;
        let reaches_end = match times[..] {
            [.., before, last] => 2 * last.ticks() - before.ticks() >= end.ticks(),
            _ => false,
        };
        self.cut_short += u64::from(!reaches_end);
        self.next_gate = reaches_end.then_some(tomorrow);
        let lead_from = |from: Time| times.partition_point(|&time| time < from) + 1;
        Some(lead_from(start)..lead_from(end))
    }

    fn instant(&self, date: Date, time: civil::Time) -> Option<Time> {
        self.zone.to_timestamp(date.to_datetime(time)).ok().map(Time::from)
    }
}
