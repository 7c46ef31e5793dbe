//! A batch of observations, with the messages that they came in: any may yet be a dead letter.

use std::ops::Range;
use std::panic::catch_unwind;

use rdkafka::Message;
use rdkafka::message::{BorrowedHeaders, Header, Headers, OwnedHeaders};

use crate::daemon::engine::{Batch, Entry};
use crate::series::Observation;

const MAX_BYTES: usize = 4 << 20;

/// An input message as it came.
#[derive(Clone, Copy, Default)]
pub(super) struct Original<'a> {
    /// An index into the input topics.
    pub(super) topic: usize,
    pub(super) partition: i32,
    pub(super) offset: i64,
    /// The record's own, in milliseconds since 1970.
    pub(super) timestamp: Option<i64>,
    pub(super) key: Option<&'a [u8]>,
    pub(super) payload: Option<&'a [u8]>,
    pub(super) headers: Option<&'a BorrowedHeaders>,
}

impl<'a> Original<'a> {
    pub(super) fn of(
        topic: usize,
        message: &'a impl Message,
        headers: Option<&'a BorrowedHeaders>,
    ) -> Self {
        Self {
            topic,
            partition: message.partition(),
            offset: message.offset(),
            timestamp: message.timestamp().to_millis(),
            key: message.key(),
            payload: message.payload(),
            headers,
        }
    }
}

/// rdkafka panics at a name that is not UTF-8, which must not stop a partition for good.
pub(super) fn readable_headers(all: &BorrowedHeaders) -> impl Iterator<Item = Header<'_, &[u8]>> {
    (0..all.count())
        .filter_map(move |index| catch_unwind(move || all.try_get(index)).ok().flatten())
}

pub(super) struct Intake {
    pub(super) batch: Batch,
    messages: Vec<Kept>,
    bytes: Vec<u8>,
}

struct Kept {
    /// Without its bytes.
    original: Original<'static>,
    key: Option<Range<usize>>,
    payload: Option<Range<usize>>,
    headers: Option<OwnedHeaders>,
    entries: Range<usize>,
}

impl Intake {
    pub(super) fn new(batch: Batch) -> Self {
        Self { batch, messages: Vec::new(), bytes: Vec::new() }
    }

    pub(super) fn clear(&mut self) {
        self.batch.clear();
        self.messages.clear();
        self.bytes.clear();
    }

    pub(super) fn is_full(&self) -> bool {
        self.batch.is_full() || self.bytes.len() >= MAX_BYTES
    }

    /// A message is never split between batches, so a snapshot covers all of it or none.
    pub(super) fn add(
        &mut self,
        message: Original,
        observations: &[Observation],
        is_silent: bool,
        position_of: impl Fn(&str) -> i64,
    ) {
        let Original { topic, partition, offset, timestamp, key, payload, headers } = message;
        let first = self.batch.entries().len();
        for each in observations {
            add_entry(&mut self.batch, each, partition, position_of(&each.stream), is_silent);
        }
        self.messages.push(Kept {
            original: Original { topic, partition, offset, timestamp, ..Original::default() },
            key: key.map(|key| append(&mut self.bytes, key)),
            payload: payload.map(|payload| append(&mut self.bytes, payload)),
            headers: headers.map(BorrowedHeaders::detach),
            entries: first..first + observations.len(),
        });
    }

    pub(super) fn messages(&self) -> impl Iterator<Item = (Original<'_>, &[Entry])> {
        let bytes = |range: &Option<Range<usize>>| range.clone().map(|range| &self.bytes[range]);
        self.messages.iter().map(move |kept| {
            let (key, payload) = (bytes(&kept.key), bytes(&kept.payload));
            let headers = kept.headers.as_ref().map(OwnedHeaders::as_borrowed);
            let entries = &self.batch.entries()[kept.entries.clone()];
            (Original { key, payload, headers, ..kept.original }, entries)
        })
    }
}

/// Copies an observation into the buffers that a batch already has.
pub(super) fn add_entry(
    batch: &mut Batch,
    observation: &Observation,
    partition: i32,
    position: i64,
    is_silent: bool,
) {
    let entry = batch.spare();
    (entry.shard, entry.position, entry.is_silent) = (partition as usize, position, is_silent);
    let copy = &mut entry.observation;
    copy.stream.clone_from(&observation.stream);
    copy.covariates.clone_from(&observation.covariates);
    (copy.time, copy.value) = (observation.time, observation.value);
    batch.keep();
}

/// Adds bytes to a buffer, and says where they are.
pub(super) fn append(buffer: &mut Vec<u8>, bytes: &[u8]) -> Range<usize> {
    buffer.extend_from_slice(bytes);
    buffer.len() - bytes.len()..buffer.len()
}
