//! What a shard has made of the batch in hand, kept until the transport takes it.

use crate::config::Bytes;
use crate::forecaster::{Event, Outcome, Prediction};
use crate::format::Encoder;

/// Why a well-formed observation was not used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("too many streams: the limit, `max_streams`, is {0}")]
    TooManyStreams(usize),
    #[error("too many streams: no more fit in the {0} of memory that the process may use")]
    OutOfMemory(Bytes),
    #[error("the forecaster failed on this observation, and its stream starts afresh")]
    Panicked,
}

impl Refusal {
    /// The name that metrics and dead letters use.
    pub fn cause(self) -> &'static str {
        match self {
            Self::TooManyStreams(_) | Self::OutOfMemory(_) => "limit",
            Self::Panicked => "internal",
        }
    }
}

/// What came of one entry.
pub struct Results<'a> {
    /// A revision of the stream's last prediction, which goes out first. Encoded, or empty.
    pub revision: &'a [u8],
    /// Encoded; empty if there is none.
    pub prediction: &'a [u8],
    pub events: &'a [Event],
    pub refusal: Option<Refusal>,
}

pub(super) struct ResultLog {
    encoder: Encoder,
    revisions: Vec<u8>,
    predictions: Vec<u8>,
    events: Vec<Event>,
    /// One for each entry, after one for the start.
    ends: Vec<End>,
    taken: usize,
}

/// Where an entry's results end.
#[derive(Clone, Copy)]
struct End {
    revisions: usize,
    predictions: usize,
    events: usize,
    refusal: Option<Refusal>,
}

impl ResultLog {
    pub(super) fn new(encoder: Encoder) -> Self {
        let (revisions, predictions, events, ends, taken) = Default::default();
        Self { encoder, revisions, predictions, events, ends, taken }
    }

    pub(super) fn clear(&mut self) {
        self.revisions.clear();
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

    pub(super) fn add_revision(&mut self, stream: &str, prediction: &Prediction) {
        self.encoder.prediction(stream, prediction, &mut self.revisions);
    }

    pub(super) fn end_entry(&mut self, refusal: Option<Refusal>) {
        let (revisions, predictions) = (self.revisions.len(), self.predictions.len());
        self.ends.push(End { revisions, predictions, events: self.events.len(), refusal });
    }

    pub(super) fn take(&mut self) -> Results<'_> {
        let (from, to) = (self.ends[self.taken], self.ends[self.taken + 1]);
        self.taken += 1;
        Results {
            revision: &self.revisions[from.revisions..to.revisions],
            prediction: &self.predictions[from.predictions..to.predictions],
            events: &self.events[from.events..to.events],
            refusal: to.refusal,
        }
    }
}
