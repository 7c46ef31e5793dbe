//! Covariates by time: what was measured, and the latest forecast of what is to come.

use std::collections::VecDeque;

use compact_str::CompactString;

use super::time::HOUR;
use super::{MAX_COVARIATES, Observation, Time};
use crate::record::{Record, RecordError};

/// Points kept for each covariate: two weeks at 5 minutes.
const MAX_POINTS: usize = 4096;
/// Two points further apart than this say nothing of the time between them.
const MAX_BRIDGE: i64 = 6 * HOUR;
/// How long a point stands in for times after it.
const MAX_AGE: i64 = HOUR;

/// Covariates by time. One of these can serve many forecasters.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Weather {
    tracks: Vec<Track>,
}

/// One covariate's values, in time order.
#[derive(Debug, Clone, PartialEq)]
pub struct Track {
    name: CompactString,
    points: VecDeque<(i64, f32)>,
}

impl Weather {
    /// Takes an observation's covariates. A later value for the same time replaces the earlier.
    pub fn record(&mut self, observation: &Observation) {
        for (name, value) in &observation.covariates {
            let value = *value as f32;
            if !value.is_finite() {
                continue;
            }
            if self.track(name).is_none() && self.tracks.len() < MAX_COVARIATES {
                self.tracks.push(Track { name: name.clone(), points: VecDeque::new() });
            }
            if let Some(track) = self.tracks.iter_mut().find(|track| track.name == *name) {
                track.insert(observation.time.ticks(), value);
            }
        }
    }

    /// Drops the points that no time from `time` on can need.
    pub(crate) fn forget_before(&mut self, time: Time) {
        for track in &mut self.tracks {
            while track.points.get(1).is_some_and(|&(at, _)| at <= time.ticks()) {
                track.points.pop_front();
            }
        }
    }

    pub(crate) fn tracks(&self) -> &[Track] {
        &self.tracks
    }

    pub(crate) fn track(&self, name: &str) -> Option<&Track> {
        self.tracks.iter().find(|track| track.name == name)
    }

    pub(crate) fn save(&self) -> Record {
        Record::new().with_each("tracks", &self.tracks, |track| {
            Record::new().with("name", &track.name).with("points", &track.points)
        })
    }

    pub(crate) fn load(record: &Record) -> Result<Self, RecordError> {
        let load_track = |track: &Record| {
            let points = track.get_if("points", |points: &VecDeque<(i64, f32)>| {
                points.len() <= MAX_POINTS
                    && points.iter().is_sorted_by(|a, b| a.0 < b.0)
                    && points.iter().all(|point| point.1.is_finite())
            })?;
            Ok(Track { name: track.get("name")?, points })
        };
        let tracks = record.get_if("tracks", |all: &Vec<Record>| all.len() <= MAX_COVARIATES)?;
        Ok(Self { tracks: tracks.iter().map(load_track).collect::<Result<_, _>>()? })
    }
}

impl Track {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its points, in time order.
    #[allow(dead_code)]
    pub fn points(&self) -> impl Iterator<Item = (i64, f32)> {
        self.points.iter().copied()
    }

    /// The value at a time, interpolated between near points; `None` where it is missing or stale.
    pub fn at(&self, time: Time) -> Option<f64> {
        let (max_bridge, max_age) = if time.is_clock() { (MAX_BRIDGE, MAX_AGE) } else { (0, 0) };
        let now = time.ticks();
        let next = self.points.partition_point(|&(at, _)| at <= now);
        let &(start, from) = self.points.get(next.checked_sub(1)?)?;
        match self.points.get(next) {
            Some(&(end, to)) if end.saturating_sub(start) <= max_bridge => {
                let share = (now - start) as f64 / (end - start) as f64;
                Some(f64::from(from) + share * (f64::from(to) - f64::from(from)))
            }
            _ => (now == start || now.saturating_sub(start) < max_age).then_some(f64::from(from)),
        }
    }

    /// Whether it holds a forecast for after a time.
    pub fn is_ahead_of(&self, time: Time) -> bool {
        self.points.back().is_some_and(|&(at, _)| at > time.ticks())
    }

    fn insert(&mut self, time: i64, value: f32) {
        match self.points.binary_search_by_key(&time, |&(at, _)| at) {
            Ok(index) => self.points[index].1 = value,
            Err(index) => self.points.insert(index, (time, value)),
        }
        if self.points.len() > MAX_POINTS {
            self.points.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn forecast(hour: i64, temperature: f64) -> Observation {
        let covariates = vec![("temperature".into(), temperature)];
        Observation { time: Time::Clock(hour * HOUR), covariates, ..Observation::default() }
    }

    #[test]
    fn values_are_revised_and_interpolated_and_go_stale() {
        let mut weather = Weather::default();
        for (hour, temperature) in [(2, 99.0), (0, 10.0), (2, 14.0), (12, 20.0)] {
            weather.record(&forecast(hour, temperature));
        }
        let at = |hour| weather.track("temperature").unwrap().at(Time::Clock(hour * HOUR));
        assert_eq!([at(0), at(1), at(2), at(12)], [10.0, 12.0, 14.0, 20.0].map(Some));
        assert_eq!([at(-1), at(7), at(14)], [None; 3]);
    }
}
