//! Observations from a file or a pipe, in whichever format it has.

mod grammar;
mod lookahead;
mod parser;
mod sorter;

use std::path::Path;

use super::source::{self, Source};
use super::{MessageDecoder, ReadError, ReadOptions, Reject};
use crate::series::{MAX_COVARIATES, Observation};
use lookahead::Lookahead;
use parser::{Parser, Step};
use sorter::Sorter;

impl ReadOptions {
    /// Finds the mistakes that show without any input.
    pub fn validate(&self) -> Result<(), ReadError> {
        let input = &self.input;
        input.encoding.as_deref().map(source::encoding_named).transpose()?;
        if input.known_ahead.len().max(input.covariates.iter().flatten().count()) > MAX_COVARIATES {
            return Err(ReadError::Settings(format!("the limit is {MAX_COVARIATES} covariates")));
        }
        MessageDecoder::new(self).map(drop)
    }
}

/// What a read gave.
#[derive(Debug, Clone, PartialEq)]
pub enum Item {
    Observation,
    Reject(Reject),
    End,
}

/// Lines go through the parser, then if need be the sorter and the lookahead.
pub struct Reader {
    parser: Parser,
    sorter: Sorter,
    lookahead: Lookahead,
    /// Every format is put in time order, and nothing is read ahead.
    sorts_all: bool,
    /// What [`has_waiting`](Self::has_waiting) found.
    peeked: Option<Result<Step, ReadError>>,
    peeked_observation: Observation,
    line: u64,
}

impl Reader {
    /// Standard input for no path, or for `-`. Nothing is read yet.
    pub fn open(path: Option<&Path>, options: &ReadOptions) -> Result<Self, ReadError> {
        options.validate()?;
        Ok(Self {
            parser: Parser::new(Source::open(path)?, options),
            sorter: Sorter::default(),
            lookahead: Lookahead::new(options),
            sorts_all: false,
            peeked: None,
            peeked_observation: Observation::default(),
            line: 0,
        })
    }

    /// Reads a pipe as a file is read, for callers that have no use for a part of it.
    #[must_use]
    pub fn whole(mut self) -> Self {
        self.parser.is_live = false;
        self
    }

    /// Gives the observations of any format in time order, each once.
    #[must_use]
    pub fn sorted(self) -> Self {
        Self { sorts_all: true, ..self.whole() }
    }

    /// Waits for the next item. An observation is written over the one given.
    pub fn read(&mut self, observation: &mut Observation) -> Result<Item, ReadError> {
        loop {
            let step = match self.peeked.take() {
                Some(step) => {
                    std::mem::swap(observation, &mut self.peeked_observation);
                    step?
                }
                None => self.advance(observation, true)?,
            };
            return Ok(match step {
                Step::Observation(line) => {
                    self.line = line;
                    Item::Observation
                }
                Step::Reject(reject) => Item::Reject(reject),
                Step::End => Item::End,
                Step::Pending => continue,
            });
        }
    }

    /// Whether the next read will return without waiting for input.
    pub fn has_waiting(&mut self) -> bool {
        if self.peeked.is_none() && !self.is_file() {
            let mut observation = std::mem::take(&mut self.peeked_observation);
            let step = self.advance(&mut observation, false);
            self.peeked_observation = observation;
            self.peeked = Some(step).filter(|step| !matches!(step, Ok(Step::Pending)));
        }
        self.peeked.is_some() || self.is_file()
    }

    /// Whether the input is a regular file.
    pub fn is_file(&self) -> bool {
        self.parser.source.is_file()
    }

    /// The number of the line that gave the last observation.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// What has been decided about the input since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        self.parser.take_notes()
    }

    /// The share of a file that has been given out.
    pub fn progress(&self) -> Option<f64> {
        if self.sorts() { Some(self.sorter.progress()) } else { self.parser.source.progress() }
    }

    fn sorts(&self) -> bool {
        self.sorts_all || (!self.parser.is_live && self.parser.has_timed_table())
    }

    fn advance(&mut self, out: &mut Observation, may_wait: bool) -> Result<Step, ReadError> {
        if self.sorts_all || self.parser.known_ahead.is_empty() {
            return self.next_in_order(out, may_wait);
        }
        loop {
            if let Some(line) = self.lookahead.release(out) {
                return Ok(Step::Observation(line));
            }
            match self.next_in_order(out, may_wait)? {
                Step::Observation(line) => self.lookahead.hold(out, line, &self.parser.known_ahead),
                Step::End if self.lookahead.finish() => {}
                step => return Ok(step),
            }
        }
    }

    fn next_in_order(&mut self, out: &mut Observation, may_wait: bool) -> Result<Step, ReadError> {
        loop {
            if let Some(line) = self.sorter.next(out) {
                return Ok(Step::Observation(line));
            }
            match self.parser.next(out, may_wait)? {
                Step::Observation(line) if self.sorts() => self.sorter.add(out, line)?,
                Step::End if self.sorter.finish(&mut self.parser.notes) => {}
                step => return Ok(step),
            }
        }
    }
}
