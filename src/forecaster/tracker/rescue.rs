//! Starts a stream's models over when garbage has set their scale.
//!
//! The regression averages sizes over years, so it would never outlive a long run of huge values.

use super::{Context, Tracker};
use crate::forecaster::drift::Drift;
use crate::forecaster::{DriftKind, Outcome};

/// The regression is lost when its typical step, and its errors still, are this many times the mean
/// step of the last week.
const OUT_OF_SCALE: f64 = 3.0;
const SHORTEST_WEEK: usize = 100;

impl Tracker {
    /// Refits the models on the last week alone, if they are out of scale with it.
    pub(super) fn rescue(&mut self, context: Context, outcome: &mut Outcome) {
        let week = self.timeline.cycles()[0].max(SHORTEST_WEEK).min(self.window.values().len());
        let is_due = week >= SHORTEST_WEEK && self.window.slot() % (week / 4) as i64 == 0;
        if !(is_due && self.window.is_latest_observed() && self.is_out_of_scale(week)) {
            return;
        }
        let grid = &self.timeline.grid;
        let mut readings = (self.readings().into_iter())
            .map(|(time, reading)| (grid.nearest(time), reading))
            .skip_while(|&(slot, _)| slot <= self.window.slot() - week as i64);
        let Some((began, first)) = readings.next() else { return };
        let timeline = context.settings.timeline(grid.clone());
        let (mut fresh, mut unheard) =
            (Self::new(timeline, began, first, context.settings), Outcome::default());
        readings.for_each(|(slot, reading)| fresh.advance(slot, reading, context, &mut unheard));
        fresh.succession = self.succession.successor();
        std::mem::swap(&mut fresh.trace, &mut self.trace);
        *self = fresh;
        self.report_drift(Drift { kind: DriftKind::Size, began, severity: 1.0 }, outcome);
    }

    fn is_out_of_scale(&self, week: usize) -> bool {
        let (window, quarter) = (&self.window, week / 4);
        let steps = window.values().windows(2).rev().take(week - 1).map(|two| two[1] - two[0]);
        let limit = OUT_OF_SCALE * steps.map(f64::abs).sum::<f64>() / week as f64;
        let errors = window.residuals().iter().rev().take(quarter).map(|error| error.abs());
        let readings = window.observed().iter().rev().take(week).filter(|&&is_read| is_read);
        (limit > 0.0 && self.linear.typical_change() > limit)
            && errors.map(f64::from).sum::<f64>() / quarter as f64 > limit
            && readings.count() > week / 2
    }
}
