//! Puts each reading in its slot, whatever its stamp: jittered, late, too fast or far ahead.

use super::leap::{Leap, Ruling};
use super::tracker::{Context, Tracker};
use super::{CheckedSettings, Disposition, EventKind, Outcome};
use crate::record::{Record, RecordError};
use crate::series::{Grid, Interval, Time};

/// Stamps closer than this share of the interval are parts of one reading.
const FAST: f64 = 0.6;

/// A running stream: its tracker, and what its stamps have been doing.
#[derive(Debug)]
pub struct Placement {
    pub tracker: Tracker,
    /// The stamp of the newest reading.
    pub latest: Time,
    /// The stamp of the reading that led to the latest prediction.
    pub issued: Time,
    leap: Option<Box<Leap>>,
}

/// The stream's newest readings had wrong stamps for too long to be undone.
#[derive(Debug)]
pub struct Lost;

impl Placement {
    /// Starts a stream on readings in time order. `outcome` is left as that of the last one.
    pub fn through(
        readings: &[(Time, f64)],
        interval: Interval,
        context: Context,
        outcome: &mut Outcome,
    ) -> Option<Self> {
        let (&(latest, first), rest) = readings.split_first()?;
        let newest = readings.iter().skip(readings.len().saturating_sub(10));
        let stamps: Vec<Time> = newest.map(|reading| reading.0).collect();
        let grid = Grid::through(&stamps, interval, context.settings.timezone.time_zone());
        let is_fast = rest.first().is_some_and(|next| is_fast(latest, next.0, interval));
        let slot = if is_fast { grid.containing(latest) } else { grid.nearest(latest) };
        let tracker = Tracker::new(context.settings.timeline(grid), slot, first, context.settings);
        let mut placement = Self { tracker, latest, issued: latest, leap: None };
        let mut events = std::mem::take(&mut outcome.events);
        for &(time, reading) in rest {
            outcome.clear(time);
            placement.place(time, reading, context, outcome).ok()?;
            // Of the history, only what a stream's first few readings showed is still news.
            if readings.len() <= stamps.len() {
                events.append(&mut outcome.events);
            }
        }
        events.append(&mut outcome.events);
        outcome.events = events;
        Some(placement)
    }

    pub fn interval(&self) -> Interval {
        self.tracker.timeline.grid.interval()
    }

    /// The earliest time that the stream can still go on from.
    pub fn settled(&self) -> Time {
        let grid_time = self.tracker.timeline.grid.time(self.tracker.window.slot());
        self.leap.as_ref().and_then(|leap| leap.way_back()).unwrap_or(grid_time)
    }

    pub fn place(
        &mut self,
        time: Time,
        reading: f64,
        context: Context,
        outcome: &mut Outcome,
    ) -> Result<(), Lost> {
        if time < self.latest && self.leap.is_some() {
            self.reconsider_leap(time, context, outcome)?;
        }
        let (grid, newest) = (&self.tracker.timeline.grid, self.tracker.window.slot());
        let is_next = time > self.latest;
        let slot = match is_next && is_fast(self.latest, time, grid.interval()) {
            true => grid.containing(time).max(newest),
            false => grid.nearest(time),
        };
        outcome.time = grid.time(slot);
        outcome.disposition = if slot > newest && is_next {
            self.advance(slot, time, reading, context, outcome);
            Disposition::Advanced
        } else if is_next {
            self.tracker.merge(reading, context.settings);
            Disposition::Merged
        } else if time > self.issued || (time == self.issued && time < self.latest) {
            // The parts of an average are not kept, so one that comes again cannot be corrected.
            Disposition::Duplicate
        } else {
            self.tracker.amend(slot, reading, context.settings)
        };
        self.latest = self.latest.max(time);
        Ok(())
    }

    fn advance(
        &mut self,
        slot: i64,
        time: Time,
        reading: f64,
        context: Context,
        outcome: &mut Outcome,
    ) {
        if Leap::is_called_for(self.leap.as_deref(), slot - self.tracker.window.slot()) {
            let leap = Leap::new(&self.tracker, self.latest, time, self.leap.as_deref());
            self.leap = Some(Box::new(leap));
        }
        self.tracker.advance(slot, reading, context, outcome);
        (self.issued, outcome.prediction.issued) = (time, time);
        if let Some(leap) = &mut self.leap {
            for (time, reading) in leap.follow(time, reading) {
                let slot = self.tracker.timeline.grid.nearest(time);
                if self.tracker.window.at(slot).is_some_and(|(_, is_observed)| !is_observed) {
                    self.tracker.amend(slot, reading, context.settings);
                }
            }
        }
    }

    fn reconsider_leap(
        &mut self,
        time: Time,
        context: Context,
        outcome: &mut Outcome,
    ) -> Result<(), Lost> {
        let interval = self.interval();
        let slot = self.tracker.timeline.grid.nearest(time);
        let is_in_window = self.tracker.window.at(slot).is_some();
        let Some(leap) = &mut self.leap else { return Ok(()) };
        let ruling = leap.doubt(time, is_in_window, interval);
        if !matches!(ruling, Ruling::Stands) {
            outcome.report(EventKind::FutureStamp { stamp: self.latest });
        }
        match ruling {
            Ruling::Stands => {}
            Ruling::Undone { before, latest, sound } => {
                let promotions = self.tracker.succession.promotions;
                self.tracker = Tracker::load(&before, context.settings).map_err(|_| Lost)?;
                self.tracker.succession.promotions = promotions;
                (self.latest, self.issued) = (latest, latest);
                for (time, reading) in sound {
                    self.place(time, reading, context, &mut Outcome::default())?;
                }
            }
            Ruling::Lost => return Err(Lost),
        }
        Ok(())
    }

    /// Takes other settings of the same shape.
    pub fn adapt(&mut self, from: &CheckedSettings, to: &CheckedSettings) {
        self.tracker.adapt(from, to);
        if let Some(leap) = &mut self.leap {
            leap.adapt(from, to);
        }
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("tracker", &self.tracker.save())
            .with("stamps", &[self.latest, self.issued].map(Time::stored))
            .with("leap", &self.leap.as_deref().map(Leap::save))
    }

    pub fn load(record: &Record, settings: &CheckedSettings) -> Result<Self, RecordError> {
        let [latest, issued] = record.get::<[_; 2]>("stamps")?.map(Time::from_stored);
        let leap: Option<Record> = record.get("leap")?;
        Ok(Self {
            tracker: Tracker::load(&record.get("tracker")?, settings)?,
            latest,
            issued,
            leap: leap.as_ref().map(Leap::load).transpose()?.map(Box::new),
        })
    }
}

fn is_fast(earlier: Time, later: Time, interval: Interval) -> bool {
    ((later.ticks() - earlier.ticks()) as f64) < FAST * interval.ticks() as f64
}
