//! What a shard has made of the batch in hand, kept until the transport takes it.

use crate::forecaster::{Event, Outcome};
use crate::format::Encoder;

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

/// What came of one entry.
pub struct Results<'a> {
    /// Encoded; empty if there is none.
    pub prediction: &'a [u8],
    pub events: &'a [Event],
    pub refusal: Option<Refusal>,
}

pub(super) struct ResultLog {
    encoder: Encoder,
    predictions: Vec<u8>,
    events: Vec<Event>,
    /// For each entry, where its predictions and events end, after one for the start.
    ends: Vec<(usize, usize, Option<Refusal>)>,
    taken: usize,
}

impl ResultLog {
    pub(super) fn new(encoder: Encoder) -> Self {
        let (predictions, events, ends, taken) = Default::default();
        Self { encoder, predictions, events, ends, taken }
    }

    pub(super) fn clear(&mut self) {
        self.predictions.clear();
        self.events.clear();
        self.ends.clear();
        self.end_entry(None);
        self.taken = 0;
    }

    pub(super) fn add(&mut self, stream: &str, outcome: &Outcome) {
        if let Some(prediction) = outcome.prediction() {
            self.encoder.prediction(stream, prediction, &mut self.predictions);
        }
        self.events.extend_from_slice(&outcome.events);
    }

    pub(super) fn end_entry(&mut self, refusal: Option<Refusal>) {
        self.ends.push((self.predictions.len(), self.events.len(), refusal));
    }

    pub(super) fn take(&mut self) -> Results<'_> {
        let (from, to) = (self.ends[self.taken], self.ends[self.taken + 1]);
        self.taken += 1;
        let (prediction, events) = (&self.predictions[from.0..to.0], &self.events[from.1..to.1]);
        Results { prediction, events, refusal: to.2 }
    }
}
