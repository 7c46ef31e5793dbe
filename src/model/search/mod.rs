//! The search for a stream's model: a contest among the methods, and the candidate that wins it.

mod candidate;
#[cfg(test)]
mod conformance;
mod probe;
mod track_record;
mod train;

pub use candidate::Candidate;
pub use track_record::TrackRecord;
pub use train::{Plan, is_nonlinear, train};
