//! Models: a structure makes terms, a readout weighs them, a mixture chooses among forecasts.

mod band;
mod columns;
mod covariance;
mod direct;
mod evidence;
mod inputs;
mod linear;
mod methods;
mod mixture;
mod pending;
mod readout;
mod search;
mod spread;
mod square_root;
pub mod starting;
mod structure;

pub use band::Band;
use columns::Columns;
pub use direct::{Committee, DirectJob, Effect, Member, Worth};
pub use evidence::Evidence;
pub use inputs::{DayPosition, Inputs, Row, TrainingSet};
#[cfg(test)]
pub use linear::edit;
pub use linear::{Detail, Linear, LinearInputs, Purpose, anchor_leads};
pub use methods::{Method, MethodSettings, Target};
pub use mixture::Mixture;
pub use pending::Pending;
pub use readout::{MAX_TERMS, Readout, Tuning};
pub use search::{Candidate, Plan, TrackRecord, is_nonlinear, train};
pub use spread::Spread;

/// The formulas of `perturbation`, for the benchmark of their evaluation.
pub mod formulas {
    pub use super::methods::perturbation::{Binary, Evaluator, Formula, Node, Terminal, Unary};
}
