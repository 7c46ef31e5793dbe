//! One stream's state machine: it takes an observation, and gives a prediction, events and scores.

mod checked;
mod choices;
mod contender;
mod drift;
mod event;
mod history;
mod job;
mod leap;
mod ledger;
mod outcome;
mod placement;
#[cfg(test)]
mod properties;
mod schedule;
mod settings;
mod snapshot;
mod stream;
mod succession;
mod trace;
mod tracker;
mod trial;
mod views;

pub use checked::CheckedSettings;
pub use choices::{Horizon, MAX_HORIZON, Model, Profile, Quantiles, Training, Zone};
pub use event::{DiscardReason, DriftKind, Event, EventKind, Trigger};
pub use job::{Trained, TrainingJob};
pub use outcome::{Disposition, Outcome, Point, Prediction, Score};
pub use settings::ForecastSettings;
pub use snapshot::SnapshotError;
pub use stream::Forecaster;
pub use views::{Explanation, Recent, StructureSummary, TermWeight, Weight};
