//! How a stream comes by its structures: triggers, the job, the trial and the promotion.

mod expert;
mod history;
mod job;
mod structures;
mod trial;
mod triggers;

pub use expert::Expert;
pub use history::History;
pub use job::{Trained, TrainingJob};
pub use structures::{Structures, Ticket};
