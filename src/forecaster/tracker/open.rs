//! A stream whose newest slots are open: when they close, and the path from beyond them.

use super::{Context, Tracker};
use crate::forecaster::{CheckedSettings, Outcome};
use crate::series::{Arrival, MAX_OPEN, OpenSlots};

impl Tracker {
    /// The slot of the newest reading.
    pub(super) fn newest_slot(&self) -> i64 {
        self.open.as_ref().and_then(|open| open.newest()).unwrap_or(self.window.slot())
    }

    pub(super) fn watch_habits(&mut self, arrival: &Arrival) {
        let grid = &self.timeline.grid;
        if self.open.is_none() && OpenSlots::is_called_for(arrival, grid) {
            self.open = Some(Box::default());
        }
        if let Some(open) = &mut self.open {
            open.watch(arrival, grid, self.timeline.steps_per_day().unwrap_or(24));
        }
    }

    /// Counts a correction toward a habit, if it is large enough to have misled the models.
    pub(super) fn note_correction(&mut self, slot: i64, change: f64) {
        if change.abs() > self.cleaner.rescaling().unit() * self.bands.typical_error() / 2.0 {
            let (age, day) = (self.newest_slot() - slot, self.timeline.steps_per_day());
            self.open.get_or_insert_default().note_correction(age as usize, day.unwrap_or(24));
        }
    }

    /// Keeps the newest reading's slot open, if the stream's habits ask for that.
    pub(super) fn keep_open(&mut self, slot: i64, arrival: &Arrival) -> bool {
        let Some(open) = &mut self.open else { return false };
        let is_kept = slot > self.window.slot() && (open.delay() > 0 || open.newest().is_some());
        if is_kept {
            open.add(slot, arrival, &self.timeline.grid, self.window.slot());
            self.bands.allow_delay(open.delay());
        }
        is_kept
    }

    /// The next open slot that is final, and its value.
    pub(super) fn take_final(&mut self) -> Option<(i64, f64)> {
        let open = self.open.as_mut()?;
        let newest = open.newest()?;
        // Beyond a long gap, there is nothing near enough to estimate a slot from.
        let is_far = newest - self.window.slot() > MAX_OPEN as i64;
        open.take_final(newest, if is_far { 0 } else { open.delay() })
    }

    /// If slots are open, forecasts from their estimates. That path is the one published.
    pub(super) fn forecast_from_open_slots(
        &mut self,
        newest: i64,
        context: Context,
        outcome: &mut Outcome,
    ) {
        if newest == self.window.slot() {
            return;
        }
        outcome.time = self.timeline.grid.time(newest);
        let expected = self.expected((newest - self.window.slot()) as usize - 1);
        if let Some(open) = &mut self.open {
            let held = self.cleaner.rescaling().to_model(expected);
            open.note_guesses(expected, |value| {
                self.cleaner.is_credible(value, held, context.settings.cleaning)
            });
        }
        self.preview(context, outcome);
        self.forget_revisions();
    }

    /// Puts an estimate of each open slot in the window, for one preview.
    pub(super) fn extend_window(&mut self, settings: &CheckedSettings) {
        let rescaling = self.cleaner.rescaling();
        for (index, slot) in (self.window.slot() + 1..=self.newest_slot()).enumerate() {
            let expected = self.expected(index);
            let held = rescaling.to_model(expected);
            let is_plausible = |value| self.cleaner.is_credible(value, held, settings.cleaning);
            let estimate = self
                .open
                .as_ref()
                .map_or(expected, |open| open.estimate(slot, expected, is_plausible));
            let is_shut = self.is_withheld(slot, settings);
            self.window.push_tentative(if is_shut {
                self.week_before()
            } else {
                rescaling.to_model(estimate)
            });
        }
    }

    /// The reading that the latest settled forecast expects at a lead, counted from 0.
    fn expected(&self, index: usize) -> f64 {
        let settled = self.window.slot() - self.window.tentative() as i64;
        let a_cycle_before = |ahead: usize| {
            let back = |cycle: usize| self.window.at(settled + 1 + ahead as i64 - cycle as i64);
            self.timeline.cycles().into_iter().rev().filter(|&cycle| cycle > index).find_map(back)
        };
        let last = self.path.len() - 1;
        let beyond =
            (index > last).then(|| Some(a_cycle_before(index)?.0 - a_cycle_before(last)?.0));
        self.cleaner
            .rescaling()
            .to_reading(self.path[index.min(last)] + beyond.flatten().unwrap_or(0.0))
    }
}
