//! Commits the outbox, with the snapshots that are due and each partition's progress.

use std::time::{Duration, Instant};

use rdkafka::Offset;

use super::Session;
use crate::daemon::engine::{Save, Swept};
use crate::daemon::kafka::clients::lock;
use crate::daemon::kafka::probe::offsets;
use crate::daemon::kafka::state::Progress;
use crate::daemon::kafka::trouble::Trouble;
use crate::daemon::store::envelope;
use crate::monitor::Signal;

/// How long one commit spends on taking snapshots, which also bounds its size.
const SWEEP_BUDGET: Duration = Duration::from_millis(10);
/// What is still unsaved after this long is left for the next owner to replay.
const MAX_HAND_OVER: Duration = Duration::from_secs(15);

impl Session {
    pub(super) fn commit_due(&mut self) -> Result<(), Trouble> {
        let swept = self.engine.sweep(Save::Due, SWEEP_BUDGET);
        self.commit(swept)
    }

    /// Commits all that has been read, and saves the streams of partitions that are leaving.
    pub(super) fn hand_over(&mut self, leaving: &[i32]) -> Result<(), Trouble> {
        let began = Instant::now();
        self.commit_due()?;
        let loaded = leaving.iter().filter(|number| self.partitions.contains_key(number));
        let shards: Vec<usize> = loaded.map(|&number| number as usize).collect();
        while began.elapsed() < MAX_HAND_OVER {
            let swept = self.engine.sweep_shards(shards.iter().copied(), Save::All, SWEEP_BUDGET);
            if swept.snapshots.is_empty() {
                break;
            }
            self.commit(swept)?;
        }
        Ok(())
    }

    fn commit(&mut self, Swept { snapshots, evicted }: Swept) -> Result<(), Trouble> {
        let began = Instant::now();
        for (shard, _) in evicted {
            self.partitions.entry(shard as i32).and_modify(|it| it.has_evicted = true);
        }
        let (mut saved, mut bytes) = (Vec::new(), 0);
        for (shard, name, stored) in snapshots {
            let Some(partition) = self.partitions.get_mut(&(shard as i32)) else { continue };
            let sealed = envelope::seal_stream(&name, &stored);
            let place = partition.places.entry(name.clone()).or_default();
            place.replace(&name, &sealed, shard as i32, &mut self.outbox);
            bytes += sealed.len() as u64;
            saved.push((shard as i32, name));
        }
        self.note_progress(|number| saved.iter().any(|(at, _)| *at == number));
        // The next message after a pause is answered at once.
        if self.outbox.is_empty() {
            return Ok(());
        }

        // Those that have not moved go too: the broker checks membership only when there are some.
        let next = self.partitions.iter().map(|(&at, it)| (at, Offset::Offset(it.progress.next)));
        let offsets = offsets(&self.clients.topics.input, next);
        let writer = self.writer.take().ok_or(Trouble::Passing("there is no producer".into()))?;
        lock(&self.status).committing_since = Some(began);
        let written = writer.commit(&self.outbox, &offsets, &self.group);
        lock(&self.status).committing_since = None;
        let written = written?;
        self.writer = Some(writer);
        self.outbox.clear();
        self.events.flush()?;
        self.committed_at = Instant::now();

        for (number, name) in &saved {
            let place = self.partitions.get_mut(number).and_then(|it| it.places.get_mut(name));
            if let (Some(place), Some(&from)) = (place, written.get(number)) {
                place.from = from;
            }
        }
        let (monitor, took) = (&self.clients.monitor, began.elapsed());
        monitor.report(Signal::TransactionCommitted(took));
        if let Some(read) = self.oldest_read.take() {
            monitor.report(Signal::Latency(read.elapsed()));
        }
        if !saved.is_empty() {
            monitor.report(Signal::Checkpointed { streams: saved.len(), bytes, took });
        }
        Ok(())
    }

    /// Should the commit fail, the partitions are forgotten, and with them what is noted here.
    fn note_progress(&mut self, has_snapshots: impl Fn(i32) -> bool) {
        for (&number, partition) in &mut self.partitions {
            let next = partition.next();
            if next > partition.progress.next || has_snapshots(number) {
                let unsaved = self.engine.first_unsaved(number as usize);
                let replay_from = unsaved.map_or(partition.read, |it| it.min(partition.read));
                partition.progress = Progress { replay_from, next };
                partition.progress.write(&self.clients.topics.input, number, &mut self.outbox);
            }
        }
    }
}
