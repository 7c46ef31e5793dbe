//! The leads between two anchors.
//!
//! The path is the straight line between the anchors' forecasts, bent as the day's usual shapes
//! bend away from their own straight lines. So it meets both anchors exactly. One readout, taught
//! at the middle lead, weighs the shapes.

use super::regressors::{Purpose, Regressors};
use super::scaler::{Scaler, Size};
use super::terms::TermRow;
use crate::model::{Columns, Pending, Readout, Tuning};
use crate::prefetch::Prefetch;
use crate::record::{Record, RecordError};

const BRIDGE_PRIOR: f64 = 0.03;
const BRIDGE_WALK: f64 = 3e-7;

#[derive(Debug, Clone)]
pub struct Bridge {
    pub middle: usize,
    scaler: Scaler,
    bend_size: Size,
    readout: Readout<f32>,
    /// The scaled bends of each open forecast, then its straight line.
    pending: Pending<f32>,
}

impl Bridge {
    /// `None` between neighbouring leads.
    pub fn new(start: usize, end: usize, shapes: usize, pace: usize) -> Option<Self> {
        let middle = start.midpoint(end);
        let overlap = (middle as f64).sqrt();
        let (prior, walk) = (BRIDGE_PRIOR / overlap, BRIDGE_WALK / overlap / pace as f64);
        (middle > start).then(|| Self {
            middle,
            scaler: Scaler::new(shapes, pace),
            bend_size: Size::new(pace),
            readout: Readout::new(shapes, Tuning { prior, walk, huber: 1.2 }),
            pending: Pending::new(middle, shapes + 1),
        })
    }

    /// Fills in the changes between the leads of two sets of regressors, whose own are already there.
    /// Unless they are `wanted`, it does only what it needs to go on learning.
    pub fn draw(
        &mut self,
        mut at: Regressors,
        last: &Regressors,
        changes: &mut [f64],
        wanted: bool,
    ) {
        let (start, end) = (at.lead(), last.lead());
        let (mut from, mut to, mut here) = (TermRow::new(), TermRow::new(), TermRow::new());
        at.write_shapes(&mut from, end);
        last.write_shapes(&mut to, end);
        for lead in if wanted { start + 1..end } else { self.middle..self.middle + 1 } {
            at.advance_to(lead);
            let share = (lead - start) as f64 / (end - start) as f64;
            here.clear();
            at.write_shapes(&mut here, end);
            let bends = here.values_mut();
            for ((bend, from), to) in bends.iter_mut().zip(from.values()).zip(to.values()) {
                *bend = (*bend - from) - share as f32 * (to - from);
            }
            let line = changes[start - 1] + share * (changes[end - 1] - changes[start - 1]);
            if lead == self.middle && at.purpose == Purpose::Learning {
                self.scaler.learn(bends);
            }
            self.scaler.scale(bends);
            if let Some(target) = at.target_to_learn().filter(|_| lead == self.middle) {
                let (row, rest) = self.pending.insert(target).split_at_mut(bends.len());
                row.copy_from_slice(bends);
                rest[0] = line as f32;
            }
            changes[lead - 1] = line + self.bend_size.get() * self.readout.predict(bends);
        }
    }

    /// Learns from the change that came about over the middle lead, if it was forecast.
    pub fn learn(&mut self, slot: i64, change: f64) {
        if let Some((&line, bends)) = self.pending.get(slot).and_then(<[f32]>::split_last) {
            let target = self.bend_size.learn_and_scale(change - f64::from(line));
            self.readout.learn(bends, target, self.readout.precision());
        }
    }

    pub fn refresh(&mut self) {
        self.readout.refresh();
    }

    pub fn prefetch(&self, fetch: Prefetch, slot: i64) {
        self.scaler.prefetch(fetch);
        self.readout.prefetch(fetch);
        self.pending.prefetch(fetch, slot);
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("scaler", &self.scaler.save())
            .with("bend_size", &self.bend_size.save())
            .with("readout", &self.readout.save())
            .with("pending", &self.pending.save())
    }

    pub fn load(&mut self, record: &Record, columns: &Columns) -> Result<(), RecordError> {
        self.scaler.load(&record.get("scaler")?, columns)?;
        self.bend_size.load(&record.get("bend_size")?)?;
        self.readout.load_columns(&record.get("readout")?, columns)?;
        self.pending.load_columns(&record.get("pending")?, columns, 1)
    }
}
