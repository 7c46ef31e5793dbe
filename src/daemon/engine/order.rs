//! The order in which a shard takes its share of a batch: one stream at a time.
//!
//! A fleet does not fit in the cache, and fetching a stream takes about as long as forecasting
//! from it. So where a backlog has several readings of a stream, they are taken together.

use super::Entry;
use super::shard::{Shard, Shared};
use crate::prefetch::Prefetch;

/// So few streams stay in the cache by themselves.
const CACHED_STREAMS: usize = 4;
/// Stands for the streams that the shard does not have yet, which keep their order.
const NEW: u32 = u32::MAX;

/// One entry's turn. Turns sort by stream, and then as the input has them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn(u64);

impl Turn {
    fn new(stream: u32, place: usize) -> Self {
        Self(u64::from(stream) << 32 | place as u64)
    }

    fn stream(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// Among the entries of the shard's share.
    fn place(self) -> usize {
        self.0 as u32 as usize
    }
}

impl Shard {
    /// Processes the entries at the indices in its `share`, and empties that.
    pub(super) fn process_share(&mut self, entries: &[Entry], shared: &Shared) {
        let (mut share, mut turns) =
            (std::mem::take(&mut self.share), std::mem::take(&mut self.turns));
        let mut previous = self.previous;
        turns.extend(share.iter().enumerate().map(|(place, &index)| {
            let found = self.find(&entries[index].observation.stream, previous);
            previous = found.unwrap_or(previous);
            Turn::new(found.map_or(NEW, |stream| stream as u32), place)
        }));
        turns.sort_unstable();

        let first = self.results.make_room(share.len());
        let runs = || turns.chunk_by(|one, next| one.stream() == next.stream());
        let mut ahead = runs().skip(Prefetch::DEPTHS).map(|run| run[0].stream());
        let mut upcoming = [NEW; Prefetch::DEPTHS];
        for run in runs() {
            if self.streams.len() > CACHED_STREAMS {
                let [a, b, c, _] = upcoming;
                upcoming = [ahead.next().unwrap_or(NEW), a, b, c];
                self.prefetch(upcoming);
            }
            for turn in run {
                // The stream is looked up again, as one before it may have been removed.
                self.previous = (turn.stream() as usize).wrapping_sub(1);
                self.process(&entries[share[turn.place()]], first + turn.place(), shared);
            }
        }
        share.clear();
        turns.clear();
        (self.share, self.turns) = (share, turns);
    }

    /// Fetches one more level of each of the streams that come next, given the furthest first.
    fn prefetch(&self, upcoming: [u32; Prefetch::DEPTHS]) {
        for (depth, index) in upcoming.into_iter().enumerate() {
            if let Some((_, stream)) = self.streams.get_index(index as usize) {
                stream.forecaster.prefetch(Prefetch { depth });
            }
        }
    }
}
