//! One instance's life in the group.

mod commit;
mod forecast;
mod open;
mod restore;
mod run;

pub(super) use open::Session;
