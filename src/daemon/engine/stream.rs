//! One stream in memory: its forecaster, and what the daemon notes about it.

use std::borrow::Cow;

use super::catalog::Weathers;
use super::footprint::Shape;
use super::queue::Ticket;
use super::{Entry, Journal, Progress};
use crate::forecaster::Forecaster;
use crate::monitor::StreamMonitor;
use crate::series::Observation;

pub(super) struct Stream {
    /// Boxed, so that a sweep through all streams reads little memory.
    pub(super) forecaster: Box<Forecaster>,
    pub(super) monitor: StreamMonitor,
    pub(super) weather: Option<usize>,
    pub(super) waits_for_training: bool,
    pub(super) revises: bool,
    /// The version of the shared weather that its prediction rests on; `None` after a change of its own.
    pub(super) current_with: Option<u64>,
    pub(super) job: Job,
    /// When its last message came, in milliseconds since 1970.
    pub(super) last_seen: i64,
    /// The `last_seen` of its last snapshot; 0 if it has none.
    pub(super) last_saved: i64,
    /// Where in the input its last message was.
    pub(super) position: i64,
    /// The messages up to here were already in the snapshot that it was restored from.
    pub(super) restored_through: Option<i64>,
    pub(super) progress: Option<Box<Progress>>,
    pub(super) unsaved: Option<Unsaved>,
    /// The memory that is booked for it, and the shape that this was worked out for.
    pub(super) bytes: usize,
    pub(super) shape: Shape,
    pub(super) journals: Vec<Journal>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Job {
    None,
    Queued { ticket: Ticket, urgency: f64 },
    Out { ticket: Ticket },
}

/// The changes since a stream's last snapshot.
#[derive(Debug, Clone, Copy)]
pub(super) struct Unsaved {
    pub(super) since: i64,
    /// The position of the first.
    #[cfg_attr(not(feature = "kafka"), expect(dead_code))]
    pub(super) from: i64,
    pub(super) observations: u32,
    /// One of them is on the shard's list of those that cannot wait.
    pub(super) is_urgent: bool,
}

/// What a store keeps of a stream.
pub struct Stored {
    pub forecaster: Vec<u8>,
    pub last_seen: i64,
    /// The position of the last message that it covers, if positions last from run to run.
    pub position: Option<i64>,
    pub progress: Option<Progress>,
    /// One for each of the earlier settings that it can go back to.
    pub journals: Vec<Journal>,
}

impl Stream {
    /// Goes on from what a store has kept beside the forecaster.
    pub(super) fn resume(&mut self, stored: Stored) {
        self.last_seen = stored.last_seen.min(self.last_seen);
        self.last_saved = self.last_seen;
        // It may have weather, which only its next observation will show.
        self.bytes = stored.forecaster.len();
        self.journals = stored.journals;
        match &mut self.progress {
            Some(progress) => **progress = stored.progress.unwrap_or_default(),
            None => {
                // Its last owner may have stopped between a change and its revision.
                self.current_with = None;
                self.restored_through = stored.position;
                self.position = stored.position.unwrap_or(-1);
            }
        }
    }

    /// Whether a revision may differ from its prediction.
    pub(super) fn is_stale(&self, weathers: &Weathers) -> bool {
        self.revises && self.current_with != Some(self.weather.map_or(0, |it| weathers.version(it)))
    }

    pub(super) fn mark_current(&mut self, weathers: &Weathers) {
        self.current_with = Some(self.weather.map_or(0, |it| weathers.version(it)));
    }

    pub(super) fn eventual_bytes(&self) -> usize {
        let journals: usize = self.journals.iter().map(|journal| journal.room).sum();
        self.shape.bytes(self.forecaster.settings()) + journals
    }

    /// The entry's observation, unless the stored state already includes it.
    pub(super) fn unseen<'a>(&mut self, entry: &'a Entry) -> Option<Cow<'a, Observation>> {
        let mut observation = Cow::Borrowed(&entry.observation);
        if let Some(progress) = &mut self.progress {
            let time = progress.admit(&observation)?;
            if time != observation.time {
                observation.to_mut().time = time;
            }
        }
        (Some(entry.position) > self.restored_through).then_some(observation)
    }

    pub(super) fn mark_unsaved(&mut self, since: i64, from: i64) -> &mut Unsaved {
        self.unsaved.get_or_insert(Unsaved { since, from, observations: 0, is_urgent: false })
    }

    /// Takes a snapshot, after which the stream counts as saved.
    pub(super) fn save(&mut self) -> Stored {
        (self.unsaved, self.last_saved) = (None, self.last_seen);
        Stored {
            forecaster: self.forecaster.snapshot(),
            last_seen: self.last_seen,
            position: self.progress.is_none().then_some(self.position),
            progress: self.progress.as_deref().cloned(),
            journals: self.journals.clone(),
        }
    }
}
