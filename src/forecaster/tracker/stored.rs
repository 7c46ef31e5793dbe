//! A tracker's stored form, and the readings that can rebuild one.

use super::Tracker;
use crate::forecaster::CheckedSettings;
use crate::forecaster::ledger::Ledger;
use crate::forecaster::succession::Succession;
use crate::record::{Record, RecordError};
use crate::series::{Cleaner, Grid, Time, Window};

impl Tracker {
    /// The sound readings of the window, oldest first, at today's level and in today's unit.
    pub fn readings(&self) -> Vec<(Time, f64)> {
        let (values, lens) = (self.window.values(), self.cleaner.lens());
        let slots = self.window.slot() + 1 - values.len() as i64..;
        (slots.zip(values).zip(self.window.observed()))
            .filter(|&(_, &is_observed)| is_observed)
            .map(|((slot, &value), _)| (self.timeline.grid.time(slot), lens.to_reading(value)))
            .collect()
    }

    /// Starts afresh the parts that were made for other settings of the same shape.
    pub fn adapt(&mut self, from: &CheckedSettings, to: &CheckedSettings) {
        let (before, now) = (from, to);
        if before.quantiles != now.quantiles {
            self.ledger = Ledger::new(&self.timeline, self.path.len(), to.levels(), now.profile);
        }
        if (before.model, &before.methods) != (now.model, &now.methods) {
            self.succession = self.succession.successor();
        }
        self.timeline = to.timeline(self.timeline.grid.clone());
        self.timeline.move_to(self.window.slot());
        self.window.resize(to.window(&self.timeline));
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("grid", &self.timeline.grid.save())
            .with("window", &self.window.save())
            .with("succession", &self.succession.save())
            .with("trace", &self.trace.save())
            .with("cleaner", &self.cleaner.save())
            .with("linear", &self.linear.save())
            .with("detector", &self.detector.save())
            .with("ledger", &self.ledger.save())
            .with("path", &self.path)
            .with("latest", &(self.baseline, self.weather_missing, self.since_refresh, self.merged))
    }

    /// Loads a tracker that was saved under the same settings.
    pub fn load(record: &Record, settings: &CheckedSettings) -> Result<Self, RecordError> {
        let zone = settings.timezone.time_zone();
        let timeline = settings.timeline(Grid::load(&record.get("grid")?, zone)?);
        let window = Window::load(&record.get("window")?, settings.window(&timeline))?;
        let mut tracker = Self::new(timeline, window.slot(), window.latest(), settings);
        tracker.window = window;
        tracker.succession = Succession::load(&record.get("succession")?)?;
        tracker.trace.load(&record.get("trace")?)?;
        tracker.cleaner = Cleaner::load(&record.get("cleaner")?)?;
        tracker.linear.load(&record.get("linear")?, &tracker.window, &tracker.timeline)?;
        tracker.detector.load(&record.get("detector")?)?;
        tracker.ledger.load(&record.get("ledger")?)?;
        record.fill("path", &mut tracker.path)?;
        (tracker.baseline, tracker.weather_missing, tracker.since_refresh, tracker.merged) =
            record.get("latest")?;
        Ok(tracker)
    }
}
