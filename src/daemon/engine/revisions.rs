//! Predictions that are made again, after a corrected reading or a new weather forecast.
//!
//! A change only makes its stream stale, because a weather forecast comes as dozens of messages.
//! A stale stream is revised before its next reading, or by the next round through its shard. So a
//! stream has at most one revision for each reading, and one for each `revision_interval`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::Engine;
use super::shard::{Shard, Shared};
use crate::monitor::Signal;

impl Engine {
    /// Goes on with the rounds that are due, for at most `most` stale streams of each shard. True
    /// if a round is left unfinished.
    ///
    /// The results of the last batch must have been taken, and no shard may be replaying. The next
    /// sweep has a snapshot of each revised stream, so that a replay never uses a number again.
    pub fn revise(
        &mut self,
        shards: impl Iterator<Item = usize>,
        most: usize,
        mut publish: impl FnMut(&str, &[u8]),
    ) -> bool {
        if !self.shared.catalog.revises() {
            return false;
        }
        self.read_clock();
        let shared = &self.shared;
        let go_on = |index: usize| self.shards[index].continue_round(shared, most, &mut publish);
        shards.map(go_on).filter(|&is_unfinished| is_unfinished).count() > 0
    }

    /// Starts a round through every shard, for when no more input will come.
    pub fn start_rounds(&mut self) {
        self.shards.iter_mut().for_each(|shard| (shard.round_at, shard.revise_from) = (0, 0));
    }
}

impl Shard {
    fn continue_round(
        &mut self,
        shared: &Shared,
        mut most: usize,
        mut publish: impl FnMut(&str, &[u8]),
    ) -> bool {
        if shared.now < self.round_at {
            return false;
        }
        while self.revise_from < self.streams.len() {
            let index = self.revise_from;
            if self.streams[index].is_stale(&shared.weathers) {
                let Some(left) = most.checked_sub(1) else { return true };
                most = left;
                self.results.clear();
                let is_ready =
                    !self.streams[index].waits_for_training || self.await_training(index, shared);
                if is_ready && self.revise(index, shared) {
                    self.save_soon(index, shared);
                    let place = self.results.make_room(1);
                    self.results.end_entry(place, None);
                    let name = self.streams.get_index(index).map_or("", |(name, _)| name);
                    publish(name, self.results.take().revision);
                }
            }
            self.revise_from += 1;
        }
        (self.round_at, self.revise_from) =
            (shared.now + shared.settings.revision_interval.ticks(), 0);
        false
    }

    /// Adds a revision to the results, unless the path has stayed the same.
    pub(super) fn revise(&mut self, index: usize, shared: &Shared) -> bool {
        let Some((name, stream)) = self.streams.get_index_mut(index) else { return false };
        stream.mark_current(&shared.weathers);
        let (weather, outcome) =
            (stream.weather.map(|it| shared.weathers.get(it)), &mut self.outcome);
        if catch_unwind(AssertUnwindSafe(|| stream.forecaster.revise(weather, outcome))).is_err() {
            tracing::error!(stream = name.as_str(), "a revision panicked");
            return false;
        }
        let Some(prediction) = outcome.prediction() else { return false };
        self.results.add_revision(name, prediction);
        stream.monitor.show(&stream.forecaster);
        shared.setup.monitor.report(Signal::Revised);
        true
    }

    /// Has the next sweep take a snapshot if the input may be replayed, and otherwise a later one.
    pub(super) fn save_soon(&mut self, index: usize, shared: &Shared) {
        let Some((name, stream)) = self.streams.get_index_mut(index) else { return };
        let unsaved = stream.mark_unsaved(shared.now, stream.position);
        if !shared.setup.skips_seen && !std::mem::replace(&mut unsaved.is_urgent, true) {
            self.urgent.push(name.clone());
        }
    }
}
