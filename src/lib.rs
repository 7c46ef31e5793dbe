//! Live forecasts of electric load that retrain themselves on drift.
//!
//! The supported interface is the `driftcast` command, with its settings, messages and metrics.

// Each module uses only those listed before it.
mod prefetch;
mod record;

mod series;

mod model;

mod forecaster;

mod format;

mod monitor;

mod config;

mod daemon;

mod backtest;

mod cli;

pub use cli::main;

/// What the benchmarks, fuzz targets and tests reach into. It may change in any release.
#[doc(hidden)]
pub mod internals {
    pub use crate::forecaster::{
        CheckedSettings, ForecastSettings, Forecaster, Horizon, Outcome, Prediction, Profile,
    };
    pub use crate::format::{
        DateOrder, Encoder, Item, MessageDecoder, OutputFormat, ReadOptions, Reader, Stamps,
    };
    pub use crate::model::{
        DayPosition, Detail, Linear, Method, MethodSettings, Plan, Readout, TrackRecord,
        TrainingSet, Tuning, formulas, train,
    };
    pub use crate::series::{
        Calendar, Grid, HOUR, Interval, Locale, Observation, Time, Timeline, Weather, Window,
    };
}
