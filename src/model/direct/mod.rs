//! Structures that forecast each anchor lead directly, from the regression's terms, the clock, the
//! level and the weather, and the mixture that they form with the regression.

mod archive;
mod committee;
mod effort;
mod job;
mod member;
mod replay;
mod rows;
mod seats;

pub use committee::{Committee, Effect};
pub use effort::Worth;
pub use job::DirectJob;
pub use member::Member;
