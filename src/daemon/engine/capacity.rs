//! How many streams fit: by their number, and by the memory that each will take in the end.
//!
//! A stream goes on growing for a year or more, so what is in use today says too little.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Refusal;
use crate::config::Bytes;
use crate::daemon::memory::MemoryBudget;
use crate::monitor::{Monitor, Signal};

pub(super) struct Capacity {
    max_streams: usize,
    budget: MemoryBudget,
    monitor: Monitor,
    usage: Mutex<Usage>,
}

#[derive(Default)]
struct Usage {
    streams: usize,
    bytes: usize,
    /// A stream is admitted only if one of this size would fit. Otherwise a new stream could start
    /// under the name of a stored one that there was no room for, and overwrite it.
    largest: usize,
    /// For the same reason, none is admitted until the store has heard of a stream that was shed.
    is_closed: bool,
    has_warned: bool,
}

impl Capacity {
    pub(super) fn new(max_streams: usize, budget: MemoryBudget, monitor: &Monitor) -> Self {
        monitor.report(Signal::StreamMemory { reserved: 0, budget: budget.streams.0 });
        Self { max_streams, budget, monitor: monitor.clone(), usage: Mutex::default() }
    }

    /// Why no further stream would be admitted.
    pub(super) fn refusal(&self) -> Option<Refusal> {
        self.refusal_at(&mut self.usage())
    }

    pub(super) fn admit(&self, bytes: usize) -> Result<(), Refusal> {
        let mut usage = self.usage();
        self.refusal_at(&mut usage).map_or(Ok(()), Err)?;
        usage.streams += 1;
        usage.largest = usage.largest.max(bytes);
        self.change(&mut usage, 0, bytes);
        Ok(())
    }

    /// After a refusal the stream must be shed.
    pub(super) fn grow(&self, from: usize, to: usize) -> Result<(), Refusal> {
        let mut usage = self.usage();
        usage.largest = usage.largest.max(to);
        if usage.bytes - from + to > self.budget.streams.0 {
            usage.is_closed = true;
            return Err(self.out_of_memory(&mut usage));
        }
        self.change(&mut usage, from, to);
        Ok(())
    }

    pub(super) fn release(&self, bytes: usize) {
        let mut usage = self.usage();
        usage.streams -= 1;
        self.change(&mut usage, bytes, 0);
    }

    /// The store has heard of the streams that were shed.
    pub(super) fn reopen(&self) {
        self.usage().is_closed = false;
    }

    fn refusal_at(&self, usage: &mut Usage) -> Option<Refusal> {
        if usage.streams >= self.max_streams {
            return Some(Refusal::TooManyStreams(self.max_streams));
        }
        let is_full = usage.is_closed || usage.bytes + usage.largest > self.budget.streams.0;
        is_full.then(|| self.out_of_memory(usage))
    }

    fn out_of_memory(&self, usage: &mut Usage) -> Refusal {
        let MemoryBudget { streams, limit, source } = self.budget;
        if !std::mem::replace(&mut usage.has_warned, true) {
            tracing::warn!(
                "memory is fully booked: {} streams will grow to {}, of the {streams} that are for \
                 streams within {source} of {limit}. Further streams, of up to {} each, are \
                 refused. Give it more memory, or use `profile = \"light\"` or a shorter horizon",
                usage.streams,
                Bytes(usage.bytes),
                Bytes(usage.largest)
            );
        }
        Refusal::OutOfMemory(limit)
    }

    fn change(&self, usage: &mut Usage, from: usize, to: usize) {
        usage.bytes = usage.bytes - from + to;
        let (reserved, budget) = (usage.bytes, self.budget.streams.0);
        self.monitor.report(Signal::StreamMemory { reserved, budget });
    }

    fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
