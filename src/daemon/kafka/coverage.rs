//! The input that a snapshot includes. It travels in a header of the snapshot's record, so that
//! the copies of a stream can be compared without being opened.

use compact_str::CompactString;

use super::progress::{Cursor, Spread};
use crate::daemon::store::envelope::{self, StateError};
use crate::record::Record;

pub(super) const HEADER: &str = "driftcast.coverage";

#[derive(Debug, Clone, Default)]
pub(super) struct Coverage {
    /// How often the stream has changed partitions. Of two copies, the one with more is the newer.
    pub(super) moves: u32,
    /// The spread at which this was last found to be the newest copy.
    pub(super) spread: Spread,
    /// A topic, its partition and epoch, and the first offset there that is not included.
    ends: Vec<((CompactString, i32, u32), i64)>,
}

impl Coverage {
    pub(super) fn new(moves: u32, spread: Spread) -> Self {
        Self { moves, spread, ends: Vec::new() }
    }

    /// That of an imported stream, which has seen none.
    pub(super) fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The first offset of a partition that is not included.
    pub(super) fn end(&self, cursor: &Cursor, partition: i32) -> i64 {
        self.find(cursor, partition).map_or(0, |index| self.ends[index].1)
    }

    pub(super) fn extend_to(&mut self, cursor: &Cursor, partition: i32, end: i64) {
        let end = end.max(self.end(cursor, partition));
        self.ends.retain(|((topic, number, _), _)| (topic, *number) != (&cursor.topic, partition));
        self.ends.push(((cursor.topic.clone(), partition, cursor.epoch), end));
    }

    pub(super) fn seal(&self) -> Vec<u8> {
        let record = Record::new().with("moves", &self.moves).with("spread", &self.spread.0);
        envelope::seal(&record.with("ends", &self.ends))
    }

    pub(super) fn open(bytes: &[u8]) -> Result<Self, StateError> {
        let record = envelope::open(bytes)?;
        let (moves, spread) = (record.get("moves")?, Spread(record.get("spread")?));
        Ok(Self { moves, spread, ends: record.get("ends")? })
    }

    fn find(&self, cursor: &Cursor, partition: i32) -> Option<usize> {
        let wanted = (&cursor.topic, partition, cursor.epoch);
        self.ends.iter().position(|((topic, number, epoch), _)| (topic, *number, *epoch) == wanted)
    }
}
