//! Tables, from a plain `time,value` to a grid operator's download.
//!
//! A [`Layout`] is inferred once from a sample of lines, and gives a [`Table`] that reads each row.

mod conventions;
mod decoder;
mod fill_down;
mod header;
mod kind;
mod layout;
mod numbers;
mod roles;
mod row;
mod sample;
mod sections;
mod separator;
mod slot;
mod time_columns;
mod timing;
mod words;

pub(super) use decoder::{ISSUED, Table};
pub(super) use layout::Layout;

use super::error::Doubt;
use super::source::Line;
