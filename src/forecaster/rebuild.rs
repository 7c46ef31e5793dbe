//! Rebuilds a stream's models from its past, when its interval or its settings change.

use std::sync::Arc;

use super::tracker::Context;
use super::{CheckedSettings, ForecastSettings, Forecaster, Outcome};
use crate::series::{
    Grid, Interval, Register, Time, Weather, is_energy, resample, uses_from_counts,
};

impl Forecaster {
    /// Follows the newest readings to their interval, with the past resampled to it.
    pub(super) fn change_interval(
        &mut self,
        interval: Interval,
        shared: Option<&Weather>,
        outcome: &mut Outcome,
    ) {
        let (Some(tracker), mut newest) = (&self.tracker, self.cadence.take()) else { return };
        let stamps: Vec<Time> = newest.iter().map(|reading| reading.0).collect();
        let (before, rare_error) = (tracker.interval(), tracker.rare_error());
        // The newest readings may have passed for a shift of level.
        let mut past = tracker.all_readings(newest.len() as u32);
        past.retain(|(time, _)| stamps.iter().all(|stamp| time < stamp));

        let factor = interval.ticks() as f64 / before.ticks() as f64;
        let is_register = self.settings.cumulative;
        let scale = if is_register || is_energy(&past, &newest, factor) { factor } else { 1.0 };
        let grid = Grid::through(&stamps, interval, self.settings.timezone.time_zone());
        let end = stamps.first().map_or(0, |&first| grid.nearest(first));
        let mut past = resample(&past, before, &grid, (end, self.replayed_steps(&grid)));
        // A register's newest uses, too, were worked out for the old interval.
        let scaled = past.iter_mut().chain(newest.iter_mut().filter(|_| is_register));
        scaled.for_each(|reading| reading.1 *= scale);
        if past.len() < newest.len() {
            past.append(&mut newest);
        }

        self.restart(&past, interval, shared, outcome);
        let Some(tracker) = self.tracker.as_mut().filter(|_| !newest.is_empty()) else { return };
        // A past that was interpolated is smoother than the readings will be.
        tracker.tolerate(scale * rare_error);
        let context =
            Context { settings: &self.settings, weather: shared.unwrap_or(&self.weather) };
        outcome.events.retain(|event| event.time >= stamps[0]);
        for (time, reading) in newest {
            outcome.keep_only_events(time);
            // They are in time order, so no jump is in doubt.
            tracker.observe(time, reading, context, outcome).ok();
        }
    }

    /// Goes on under other settings. The window is kept, and what depends on them is refitted.
    pub(super) fn change_settings(&mut self, settings: Arc<CheckedSettings>) {
        let before = std::mem::replace(&mut self.settings, settings);
        self.limits.adapt(&self.settings);
        let is_now_register = self.settings.cumulative && !before.cumulative;
        if self.settings.cumulative != before.cumulative {
            self.cadence.take();
            self.register = Register::default();
        }
        let Some(tracker) = &mut self.tracker else { return };
        let (latest, old) = (tracker.stamps.latest, tracker.interval());
        let uses = is_now_register
            .then(|| uses_from_counts(&tracker.all_readings(0), old, self.settings.rollover));
        let uses = uses.flatten();
        if uses.is_none() && shape(&before) == shape(&self.settings) {
            return tracker.adapt(&before, &self.settings);
        }

        let rare_error = uses.is_none().then(|| tracker.rare_error());
        let mut readings = uses.unwrap_or_else(|| tracker.all_readings(0));
        let interval = self.stated_interval(latest).unwrap_or(old);
        let factor = interval.ticks() as f64 / old.ticks() as f64;
        let scale = if self.settings.cumulative { factor } else { 1.0 };
        if interval != old {
            let stamps: Vec<Time> =
                readings.iter().rev().take(10).rev().map(|each| each.0).collect();
            let grid = Grid::through(&stamps, interval, self.settings.timezone.time_zone());
            let end = grid.containing(latest) + 1;
            readings = resample(&readings, old, &grid, (end, self.replayed_steps(&grid)));
            readings.iter_mut().for_each(|reading| reading.1 *= scale);
        }
        self.restart(&readings, interval, None, &mut Outcome::default());
        if let Some(tracker) = &mut self.tracker {
            tracker.stamps.latest = tracker.stamps.latest.max(latest);
            rare_error.filter(|_| interval != old).inspect(|error| tracker.tolerate(scale * error));
        }
    }

    /// The most steps of its past that a stream learns from again on another grid.
    fn replayed_steps(&self, grid: &Grid) -> usize {
        4 * self.settings.window(&self.settings.timeline(grid.clone()))
    }
}

/// The settings that decide which regressions a stream has, and what their terms mean.
fn shape(settings: &ForecastSettings) -> impl PartialEq {
    (settings.profile, settings.horizon, settings.interval, settings.timezone.to_string())
}
