//! The values that forecast settings take, each with its text form.

use std::fmt;
use std::str::FromStr;

use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use crate::model::Method;
use crate::series::Interval;

/// The longest horizon in steps: a week at 5 minutes.
pub const MAX_HORIZON: usize = 2016;
const MAX_QUANTILES: usize = 99;

/// What makes the forecasts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "&'static str")]
pub enum Model {
    /// The seasonal regression, mixed with the best structure of any method.
    #[default]
    Auto,
    /// The seasonal regression alone.
    Linear,
    /// One method, on the series itself.
    Alone(Method),
}

impl Model {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [Self::Auto, Self::Linear].into_iter().chain(Method::ALL.map(Self::Alone))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Linear => "linear",
            Self::Alone(method) => method.name(),
        }
    }
}

/// How much memory and time a stream may spend on accuracy.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "&'static str")]
pub enum Profile {
    #[default]
    Full,
    Light,
}

impl Profile {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [Self::Full, Self::Light].into_iter()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Full => "full",
            Self::Light => "light",
        }
    }
}

/// What a prediction's `value` aims at.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "&'static str")]
pub enum Aim {
    /// It has the least absolute error.
    #[default]
    Median,
    /// Its path adds up to the energy.
    Mean,
}

impl Aim {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [Self::Median, Self::Mean].into_iter()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Median => "median",
            Self::Mean => "mean",
        }
    }
}

/// When structures are trained.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "&'static str")]
pub enum Training {
    /// While forecasts go on.
    Background,
    /// Before the stream's next reading, so that the output is the same on any machine.
    Wait,
    Off,
}

impl Training {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [Self::Background, Self::Wait, Self::Off].into_iter()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Background => "background",
            Self::Wait => "wait",
            Self::Off => "off",
        }
    }
}

/// Gives a type with `all` and `name` its text form.
macro_rules! written_by_name {
    ($($choice:ty),+) => {$(
        impl FromStr for $choice {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                Self::all().find(|choice| choice.name() == text).ok_or_else(|| {
                    let names: Vec<_> = Self::all().map(Self::name).collect();
                    format!("`{text}` is not one of {}", names.join(", "))
                })
            }
        }

        impl fmt::Display for $choice {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str(self.name())
            }
        }

        impl TryFrom<String> for $choice {
            type Error = String;

            fn try_from(text: String) -> Result<Self, String> {
                text.parse()
            }
        }

        impl From<$choice> for &'static str {
            fn from(choice: $choice) -> Self {
                choice.name()
            }
        }
    )+};
}

written_by_name!(Aim, Model, Profile, Training);

/// A setting as a file may give it: in its own type, or as the text that a flag takes.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a positive number, a list of numbers, or text")]
enum Written<T> {
    Typed(T),
    Text(String),
}

/// How far ahead a stream is forecast.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Written<usize>", into = "Written<usize>")]
pub enum Horizon {
    Steps(usize),
    Duration(Interval),
}

impl FromStr for Horizon {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text.trim().parse(), text.parse()) {
            (Ok(steps @ 1..=MAX_HORIZON), _) => Ok(Self::Steps(steps)),
            (_, Ok(duration)) => Ok(Self::Duration(duration)),
            _ => {
                Err(format!("`{text}` is not 1 to {MAX_HORIZON} steps, or a duration such as 24h"))
            }
        }
    }
}

impl fmt::Display for Horizon {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Steps(steps) => steps.fmt(out),
            Self::Duration(duration) => duration.fmt(out),
        }
    }
}

impl TryFrom<Written<usize>> for Horizon {
    type Error = String;

    fn try_from(written: Written<usize>) -> Result<Self, String> {
        match written {
            Written::Typed(steps) => steps.to_string().parse(),
            Written::Text(text) => text.parse(),
        }
    }
}

impl From<Horizon> for Written<usize> {
    fn from(horizon: Horizon) -> Self {
        match horizon {
            Horizon::Steps(steps) => Self::Typed(steps),
            Horizon::Duration(duration) => Self::Text(duration.to_string()),
        }
    }
}

/// The levels to publish: distinct, rising, and between 0 and 1.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written<Vec<f64>>")]
pub struct Quantiles(Vec<f64>);

impl Quantiles {
    pub fn new(mut levels: Vec<f64>) -> Result<Self, String> {
        if let Some(level) = levels.iter().find(|&&level| !(level > 0.0 && level < 1.0)) {
            return Err(format!("the level {level} is not between 0 and 1"));
        }
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        if levels.len() > MAX_QUANTILES {
            return Err(format!("there are more than {MAX_QUANTILES} levels"));
        }
        Ok(Self(levels))
    }

    pub fn levels(&self) -> &[f64] {
        &self.0
    }
}

impl Default for Quantiles {
    fn default() -> Self {
        Self(vec![0.05, 0.5, 0.95])
    }
}

impl FromStr for Quantiles {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let level = |text: &str| text.parse().map_err(|_| format!("`{text}` is not a number"));
        let parts = text.split(',').map(str::trim).filter(|part| !part.is_empty());
        Self::new(parts.map(level).collect::<Result<_, _>>()?)
    }
}

impl fmt::Display for Quantiles {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.iter().map(f64::to_string).collect::<Vec<_>>().join(","))
    }
}

impl TryFrom<Written<Vec<f64>>> for Quantiles {
    type Error = String;

    fn try_from(written: Written<Vec<f64>>) -> Result<Self, String> {
        match written {
            Written::Typed(levels) => Self::new(levels),
            Written::Text(text) => text.parse(),
        }
    }
}

/// An IANA time zone.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Zone(TimeZone);

impl Zone {
    pub fn time_zone(&self) -> TimeZone {
        self.0.clone()
    }
}

impl Default for Zone {
    fn default() -> Self {
        Self(TimeZone::UTC)
    }
}

impl FromStr for Zone {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        (TimeZone::get(text).ok().filter(|zone| zone.iana_name().is_some()).map(Self))
            .ok_or_else(|| format!("`{text}` is not an IANA time zone such as Europe/Paris"))
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.0.iana_name().unwrap_or("UTC"))
    }
}

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        zone.to_string()
    }
}
