//! A set of streams that one thread at a time works on.

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use compact_str::CompactString;
use crossbeam_channel::{Receiver, Sender};
use indexmap::IndexMap;

use super::queue::TrainingQueue;
use super::stream::Stream;
use super::trainers::Finished;
use super::training::Job;
use super::{Entry, Shared};
use crate::forecaster::{Disposition, EventKind, Forecaster, Outcome};
use crate::monitor::WorkerMonitor;
use crate::prefetch::Prefetch;
use crate::series::Observation;

/// So few streams stay in the cache by themselves.
const CACHED_STREAMS: usize = 16;

/// Why a well-formed observation was not used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("too many streams: the limit, `max_streams`, is {0}")]
    TooManyStreams(usize),
    #[error("the forecaster failed on this observation, and its stream starts afresh")]
    Panicked,
}

impl Refusal {
    /// The name that metrics and dead letters use.
    pub fn cause(self) -> &'static str {
        match self {
            Self::TooManyStreams(_) => "limit",
            Self::Panicked => "internal",
        }
    }
}

pub struct Shard {
    pub(super) streams: IndexMap<CompactString, Stream, foldhash::fast::RandomState>,
    /// The index of the last stream observed.
    previous: usize,
    /// The indices of the streams whose entries are next, the furthest first.
    upcoming: [usize; Prefetch::DEPTHS],
    outcome: Outcome,
    pub(super) monitor: WorkerMonitor,
    pub(super) queue: TrainingQueue,
    /// Holds no more results than jobs were out.
    pub(super) finished: (Sender<Finished>, Receiver<Finished>),
    /// The streams with a model that the input alone could not bring back cheaply, or at all.
    pub(super) urgent: Vec<CompactString>,
    /// The index at which the next sweep begins.
    pub(super) sweep_from: usize,
}

impl Shard {
    pub(super) fn new(monitor: WorkerMonitor) -> Self {
        Self {
            streams: IndexMap::default(),
            previous: 0,
            upcoming: Default::default(),
            outcome: Outcome::default(),
            monitor,
            queue: TrainingQueue::default(),
            finished: crossbeam_channel::unbounded(),
            urgent: Vec::new(),
            sweep_from: 0,
        }
    }

    pub fn forecaster(&self, stream: &str) -> Option<&Forecaster> {
        self.streams.get(stream).map(|stream| &*stream.forecaster)
    }

    /// What the last observation led to.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// Notes an entry that is [`Prefetch::DEPTHS`] ahead, and goes on fetching those before it.
    pub(super) fn foresee(&mut self, entry: &Entry) {
        if self.streams.len() <= CACHED_STREAMS {
            return;
        }
        let [a, b, c, _] = self.upcoming;
        self.upcoming = [self.find(&entry.observation.stream, a).unwrap_or(usize::MAX), a, b, c];
        for (depth, &index) in self.upcoming.iter().enumerate() {
            if let Some((_, stream)) = self.streams.get_index(index) {
                stream.forecaster.prefetch(Prefetch { depth });
            }
        }
    }

    /// Takes an entry, and says whether [`outcome`](Self::outcome) is now about it. It is not if
    /// the entry had been seen before, or if a stop ended the wait for training.
    pub(super) fn observe(&mut self, entry: &Entry, shared: &Shared) -> Result<bool, Refusal> {
        let observation = &entry.observation;
        if observation.reading().is_none() && shared.weathers.is_for(observation) {
            self.outcome = Outcome::default();
            self.outcome.disposition = Disposition::Covariates;
            self.count(entry, Disposition::Covariates);
            return Ok(true);
        }
        let index = self.find_or_add(&observation.stream, shared)?;
        if self.streams[index].waits_for_training && !self.await_training(index, shared) {
            return Ok(false);
        }
        let stream = &mut self.streams[index];
        stream.last_seen = shared.now;
        let Some(observation) = unseen(stream, entry) else {
            self.count(entry, Disposition::Duplicate);
            return Ok(false);
        };

        let (forecaster, outcome) = (&mut stream.forecaster, &mut self.outcome);
        let weather = stream.weather.map(|index| shared.weathers.get(index));
        let observe = AssertUnwindSafe(|| forecaster.observe_into(&observation, weather, outcome));
        if catch_unwind(observe).is_err() {
            self.remove(index, shared);
            return Err(Refusal::Panicked);
        }
        if let Some(progress) = &mut stream.progress {
            progress.note(observation.time, outcome.disposition, forecaster.latest());
        }
        if !entry.is_silent {
            self.monitor.record(&observation.stream, &mut stream.monitor, outcome);
        }
        // Background results of a silent replay could promote a model that nobody hears of.
        let may_train = stream.waits_for_training || !entry.is_silent;
        self.note_change(index, entry, shared);
        if may_train {
            self.review_training(index, shared);
        }
        Ok(true)
    }

    fn count(&mut self, entry: &Entry, disposition: Disposition) {
        if !entry.is_silent {
            self.monitor.count(disposition);
        }
    }

    fn note_change(&mut self, index: usize, entry: &Entry, shared: &Shared) {
        let stream = &mut self.streams[index];
        let is_urgent = self.outcome.events.iter().any(|event| match event.kind {
            EventKind::Promoted { .. } => true,
            EventKind::Trained { .. } => stream.waits_for_training,
            _ => false,
        });
        stream.position = entry.position;
        let unsaved = stream.mark_unsaved(shared.now, entry.position);
        unsaved.observations = unsaved.observations.saturating_add(1);
        if is_urgent && !std::mem::replace(&mut unsaved.is_urgent, true) {
            self.urgent.push(entry.observation.stream.clone());
        }
    }

    fn find(&self, name: &CompactString, previous: usize) -> Option<usize> {
        // A fleet tends to report in the same order each time, and a right guess spares a miss of
        // the cache in a large table.
        let next = previous.wrapping_add(1);
        match self.streams.get_index(next) {
            Some((guess, _)) if guess == name => Some(next),
            _ => self.streams.get_index_of(name),
        }
    }

    fn find_or_add(&mut self, name: &CompactString, shared: &Shared) -> Result<usize, Refusal> {
        self.previous = match self.find(name, self.previous) {
            Some(index) => index,
            None => self.add(name, None, shared)?,
        };
        Ok(self.previous)
    }

    /// Adds a stream that is not here, with a new forecaster unless one is given.
    pub(super) fn add(
        &mut self,
        name: &str,
        forecaster: Option<Forecaster>,
        shared: &Shared,
    ) -> Result<usize, Refusal> {
        let limit = shared.max_streams;
        (shared
            .streams
            .fetch_update(Relaxed, Relaxed, |count| (count < limit).then_some(count + 1)))
        .map_err(|_| Refusal::TooManyStreams(limit))?;
        let kind = shared.catalog.kind_of(name);
        let forecaster = forecaster.unwrap_or_else(|| Forecaster::new(Arc::clone(&kind.settings)));
        let mut stream = Stream::new(forecaster, kind, self.monitor.stream(name), shared.now);
        stream.progress = shared.setup.skips_seen.then(Box::default);
        Ok(self.streams.insert_full(name.into(), stream).0)
    }

    /// The last stream takes the index of the one removed.
    pub(super) fn remove(&mut self, index: usize, shared: &Shared) -> Option<CompactString> {
        let (name, stream) = self.streams.swap_remove_index(index)?;
        shared.streams.fetch_sub(1, Relaxed);
        if let Job::Queued { ticket, .. } = stream.job {
            self.queue.remove(ticket);
        }
        Some(name)
    }

    pub(super) fn tend(&mut self) {
        self.adopt_finished();
        self.answer_visitors();
    }

    pub(super) fn answer_visitors(&self) {
        if let Ok(request) = self.monitor.requests().try_recv()
            && let Some(forecaster) = self.forecaster(request.stream())
        {
            request.answer(forecaster);
        }
    }
}

/// The entry's observation, unless the stream's stored state already includes it.
fn unseen<'a>(stream: &mut Stream, entry: &'a Entry) -> Option<Cow<'a, Observation>> {
    let mut observation = Cow::Borrowed(&entry.observation);
    if let Some(progress) = &mut stream.progress {
        let time = progress.admit(&observation)?;
        if time != observation.time {
            observation.to_mut().time = time;
        }
    }
    (Some(entry.position) > stream.restored_through).then_some(observation)
}
