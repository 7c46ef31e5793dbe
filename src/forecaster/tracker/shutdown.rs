//! A stream in a listed shutdown.

use super::Tracker;
use crate::forecaster::CheckedSettings;
use crate::series::{ShutdownProfile, weekday};

/// The hours over which a reading's departure from the profile fades from the path.
const FADING_HOURS: f64 = 8.0;

impl Tracker {
    /// Whether a slot is in a shutdown, and the window has a week to stand in for it.
    pub(super) fn is_shut(&self, slot: i64, settings: &CheckedSettings) -> bool {
        settings.has_shutdowns()
            && self.timeline.resolves_days()
            && self.window.values().len() >= self.timeline.cycles()[0]
            && settings.is_shutdown(self.timeline.local(slot).day)
    }

    /// What the models are shown for the next slot, if it is in a shutdown.
    pub(super) fn week_before(&self) -> f64 {
        let steps = self.timeline.steps_in_days(self.window.slot() + 1, 7);
        self.window.back(steps.saturating_sub(1)).unwrap_or(self.window.values()[0])
    }

    pub(super) fn learn_shutdown(&mut self, slot: i64, reading: f64) {
        let (expected, (low, high)) = (self.usual_in_shutdown(slot), self.cleaner.bounds());
        if (low.min(0.0)..=high.max(0.0)).contains(&reading) {
            let day = self.timeline.steps_per_day().unwrap_or(1);
            let profile = self.shutdown.get_or_insert_with(|| Box::new(ShutdownProfile::new(day)));
            profile.learn(self.timeline.local(slot), reading, expected);
            self.cleaner.admit(reading);
        }
        self.window.push_stand_in(self.week_before());
    }

    /// Replaces the leads of a path that fall in a shutdown.
    pub(super) fn draw_shutdown(&self, path: &mut [f64], settings: &CheckedSettings) {
        if !settings.has_shutdowns() {
            return;
        }
        let (now, rescaling) = (self.window.slot(), self.cleaner.rescaling());
        let profile = self.shutdown.as_ref().filter(|_| self.is_shut(now, settings));
        let mut surprise = profile.map_or(0.0, |profile| profile.surprise);
        for (slot, value) in (now + 1..).zip(path) {
            surprise *= 1.0 - 1.0 / (FADING_HOURS * self.timeline.pace() as f64);
            if self.is_shut(slot, settings) {
                *value = rescaling.to_model(self.usual_in_shutdown(slot) + surprise);
            }
        }
    }

    /// The reading to expect. Until a shutdown has been seen, it is that of the last Sunday.
    fn usual_in_shutdown(&self, slot: i64) -> f64 {
        let time = self.timeline.local(slot);
        self.shutdown.as_ref().and_then(|profile| profile.usual(time)).unwrap_or_else(|| {
            let days = (weekday(time.day) + 1..).step_by(7);
            let mut sundays =
                days.map(|days| slot - self.timeline.steps_in_days(slot, days) as i64);
            let sunday = sundays.find(|&sunday| sunday <= self.window.slot());
            let value = sunday.and_then(|sunday| self.window.at(sunday)).map(|held| held.0);
            self.cleaner.rescaling().to_reading(value.unwrap_or(self.window.latest()))
        })
    }
}
