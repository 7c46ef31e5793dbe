//! Why a line was not read, and why nothing can be.

use std::{fmt, io};

/// What is wrong with a line or a message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    /// It is not well-formed in its format.
    #[error("{0}")]
    Syntax(String),
    #[error("{0}")]
    Time(String),
    #[error("{0}")]
    Value(String),
    /// The name of its stream or of a covariate cannot be used.
    #[error("{0}")]
    Name(String),
    #[error("{0}")]
    Limit(String),
    /// It is well-formed, but is not an observation.
    #[error("{0}")]
    Schema(String),
}

impl Cause {
    pub const KINDS: [&'static str; 6] = ["syntax", "time", "value", "name", "limit", "schema"];

    /// The name that metrics and dead letters use.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Syntax(_) => "syntax",
            Self::Time(_) => "time",
            Self::Value(_) => "value",
            Self::Name(_) => "name",
            Self::Limit(_) => "limit",
            Self::Schema(_) => "schema",
        }
    }

    /// Says in which part of the message it lies.
    pub(super) fn within(mut self, place: &str) -> Self {
        let (Self::Syntax(text)
        | Self::Time(text)
        | Self::Value(text)
        | Self::Name(text)
        | Self::Limit(text)
        | Self::Schema(text)) = &mut self;
        *text = format!("{place}: {text}");
        self
    }
}

/// A line that was not read. The lines after it still are.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reject {
    pub line: u64,
    pub cause: Cause,
}

impl fmt::Display for Reject {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "line {}: {}", self.line, self.cause)
    }
}

/// Why the input cannot be read at all, or any further.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("cannot open {name}: {error}")]
    Open { name: String, error: io::Error },
    #[error("cannot read the input: {0}")]
    Io(#[from] io::Error),
    #[error("{0}")]
    Settings(String),
    /// The input is not in a known form, can be read in two ways, or is past a limit.
    #[error("{0}")]
    Refused(String),
    #[error("nothing in the input could be read ({rejects} rejected); first, {first}")]
    Nothing { rejects: u64, first: Reject },
}

/// Why a sample does not show how to read its table.
#[derive(Debug)]
pub(super) enum Doubt {
    /// More rows would, and on a pipe they are worth waiting for.
    NeedsRows(String),
    Refused(String),
}
