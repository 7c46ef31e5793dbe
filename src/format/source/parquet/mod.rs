//! Parquet as tab-separated text, a line a row, to be read as any table is.

mod column;
mod pages;
mod parts;
mod rows;

pub(super) use parts::Part;
pub(super) use rows::open;
