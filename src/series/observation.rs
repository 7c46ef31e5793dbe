//! One message of input.

use compact_str::CompactString;

use super::Time;

/// The most covariates that an observation, or a stream over its life, may name.
pub const MAX_COVARIATES: usize = 32;

/// A reading of a stream or, with covariates and no value, a forecast of those covariates.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    #[doc(hidden)]
    pub stream: CompactString,
    /// The start of the reading's interval.
    pub time: Time,
    /// Null, NaN and infinity all mean that the reading is missing.
    pub value: Option<f64>,
    #[doc(hidden)]
    pub covariates: Vec<(CompactString, f64)>,
}

impl Observation {
    /// An observation of a time, with no value and no covariates yet.
    pub fn at(time: impl Into<Time>) -> Self {
        Self { time: time.into(), ..Self::default() }
    }

    /// Makes it a reading.
    #[must_use]
    pub fn with_value(self, value: f64) -> Self {
        Self { value: Some(value), ..self }
    }

    /// Adds a covariate, such as `temperature`.
    #[must_use]
    pub fn with_covariate(mut self, name: &str, value: f64) -> Self {
        self.covariates.push((name.into(), value));
        self
    }

    #[doc(hidden)]
    pub fn new(stream: &str, time: Time, value: f64) -> Self {
        Self { stream: stream.into(), time, value: Some(value), covariates: Vec::new() }
    }

    /// The value, if there is one and it is finite.
    pub(crate) fn reading(&self) -> Option<f64> {
        self.value.filter(|value| value.is_finite())
    }
}
