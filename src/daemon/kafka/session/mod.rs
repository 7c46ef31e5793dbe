//! One instance's life in the group.

mod commit;
mod forecast;
mod moves;
mod open;
mod reading;
mod restore;
mod run;

pub(super) use open::Session;
