//! What the session knows of an input partition whose state it has loaded.

use std::collections::BTreeMap;
use std::time::Instant;

use compact_str::CompactString;
use foldhash::HashMap;

use super::state::{Place, Progress};
use crate::series::Observation;

pub(super) type Partitions = BTreeMap<i32, Partition>;

pub(super) struct Partition {
    /// The next offset to read.
    pub(super) read: i64,
    /// As last committed.
    pub(super) progress: Progress,
    /// The offset at which this instance began to read, and when.
    pub(super) began: (i64, Instant),
    /// Every stream that has a snapshot.
    pub(super) places: HashMap<CompactString, Place>,
    /// Some of those are not in memory.
    pub(super) has_evicted: bool,
    /// While reading waits for weather, the next observation and its record's timestamp.
    pub(super) held: Option<(Observation, Option<i64>)>,
}

impl Partition {
    pub(super) fn new(progress: Progress) -> Self {
        Self {
            read: progress.replay_from,
            progress,
            began: (progress.replay_from, Instant::now()),
            places: HashMap::default(),
            has_evicted: false,
            held: None,
        }
    }

    pub(super) fn is_replaying(&self) -> bool {
        self.read < self.progress.next
    }

    /// The first offset whose output has not been made.
    pub(super) fn next(&self) -> i64 {
        self.read.max(self.progress.next)
    }
}
