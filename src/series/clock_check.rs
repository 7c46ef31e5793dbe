//! Notices when a stream was founded on a wrong clock, so that it can start over on the right one.

use super::Time;
use crate::record::{Record, RecordError};

/// Readings in a row that a stream needs before it gives up much.
const PROOF: usize = 24;

/// The latest run of readings that brought a stream nothing new, against all those before it.
#[derive(Debug, Clone, Default)]
pub struct ClockCheck {
    before: usize,
    run: usize,
    last: Time,
}

impl ClockCheck {
    /// For a stream whose readings were not counted, and whose replay may have any length.
    pub fn settled() -> Self {
        Self { before: usize::MAX, ..Self::default() }
    }

    /// Notes a reading that the stream could use.
    pub fn confirm(&mut self) {
        self.end_run();
        self.before = self.before.saturating_add(1);
    }

    /// Weighs a step among times, or the reverse. True once such readings prevail.
    pub fn yields_to_other_kind(&mut self, time: Time) -> bool {
        if time.is_clock() != self.last.is_clock() {
            self.end_run();
        }
        self.extend_run(time);
        self.run >= self.before.min(PROOF)
    }

    /// Weighs a reading that is behind the stream and fills no gap. No replay of the stream's input
    /// has more of those in time order than there were readings, so a longer run is the present.
    pub fn yields_to_earlier(&mut self, time: Time) -> bool {
        if time < self.last {
            self.end_run();
        }
        if time != self.last {
            self.extend_run(time);
        }
        self.run > self.before.max(PROOF)
    }

    fn extend_run(&mut self, time: Time) {
        (self.run, self.last) = (self.run.saturating_add(1), time);
    }

    fn end_run(&mut self) {
        self.before = self.before.saturating_add(std::mem::take(&mut self.run));
    }

    pub fn save(&self) -> Record {
        Record::new().with("counts", &[self.before, self.run]).with("last", &self.last.stored())
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let [before, run] = record.get("counts")?;
        Ok(Self { before, run, last: Time::from_stored(record.get("last")?) })
    }
}
