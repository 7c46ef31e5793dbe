//! A stream's window as structures see it: live, and as rows to train on.

use crate::forecaster::Model;
use crate::model::{DayPosition, Inputs, Row, TrainingSet};
use crate::series::{Timeline, Window};

#[derive(Debug, Clone, Copy)]
pub struct History<'a> {
    pub window: &'a Window,
    pub timeline: &'a Timeline,
    pub model: Model,
}

impl<'a> History<'a> {
    /// What is known of the next slot, given the regression's forecast of it.
    pub fn next(&self, baseline: f64) -> Inputs<'a> {
        Inputs {
            history: self.window.values(),
            residuals: self.window.residuals(),
            baseline: self.shown(baseline),
            day: self.day(self.window.slot() + 1),
        }
    }

    /// The regression's forecast, if structures are to see it.
    pub fn shown(&self, baseline: f64) -> Option<f64> {
        (self.model == Model::Auto).then_some(baseline)
    }

    pub fn day(&self, slot: i64) -> Option<DayPosition> {
        let steps_per_day = self.timeline.steps_per_day()? as u32;
        let time = self.timeline.local(slot);
        let is_rest_day = self.timeline.calendar.is_rest_day(time.day);
        Some(DayPosition { phase: time.phase() as f32, is_rest_day, steps_per_day })
    }

    /// A copy to train on, with the rows after the slot `after`. `change` is a slot too.
    pub fn copy(&self, after: i64, change: Option<i64>) -> TrainingSet {
        let (values, residuals) = (self.window.values(), self.window.residuals());
        let first_slot = self.window.slot() + 1 - values.len() as i64;
        let row = |index: usize| Row {
            index,
            baseline: self.shown(values[index] - f64::from(residuals[index])),
            day: self.day(first_slot + index as i64),
        };
        let pairs = (1..).zip(self.window.observed().windows(2));
        let sound = pairs.filter(|(_, pair)| pair[0] && pair[1]).map(|(index, _)| index);
        TrainingSet {
            history: values.to_vec(),
            residuals: residuals.to_vec(),
            rows: sound.filter(|&index| first_slot + index as i64 > after).map(row).collect(),
            change: change.and_then(|slot| slot.saturating_sub(first_slot).try_into().ok()),
        }
    }
}
