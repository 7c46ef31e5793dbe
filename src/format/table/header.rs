//! The rows above the data: which is the header, and what the others add to it.

use std::ops::Range;

use super::kind::Kind;
use super::row::Row;
use super::{slot, words};
use crate::format::InputSettings;

/// The most rows, on each side of the header, that help to name the columns.
const REACH: usize = 4;

#[derive(Debug)]
pub(super) struct Header {
    /// The row that names the most columns.
    pub at: usize,
    /// That row and its neighbours: groups, second lines and units.
    pub block: Range<usize>,
}

impl Header {
    /// `shape` is the kind of each column in the data, which starts after these rows.
    pub(super) fn find(above: &[Row], shape: &[Kind], settings: &InputSettings) -> Option<Self> {
        let at = best_row(above, shape, settings)?;
        let key = shape.iter().position(|kind| kind.is_data()).unwrap_or(0);
        let is_labels = |row: &Row| {
            let kinds = Kind::of_cells(row);
            kinds.contains(&Kind::Text) && !kinds.contains(&Kind::Date)
        };
        // A damaged first reading has text where its time should be, and is to be reported.
        let goes_on = |row: &&Row| {
            let is_units = row.width() > 0 && row.cells().all(words::is_unit);
            let has_no_time = row.cell(key).is_empty() || row.cell(key) == above[at].cell(key);
            is_units || (has_no_time && is_labels(row))
        };
        let is_group = |row: &&Row| row.width() > 1 && is_labels(row);
        let before = above[..at].iter().rev().take(REACH).take_while(is_group).count();
        let after = above[at + 1..].iter().take(REACH).take_while(goes_on).count();
        Some(Self { at, block: at - before..at + 1 + after })
    }

    /// A name that is empty or repeated is made of the column's cells in the whole block.
    pub(super) fn names(&self, rows: &[Row], width: usize) -> Vec<String> {
        let header = &rows[self.at];
        let mut sorted: Vec<&str> = header.cells().collect();
        sorted.sort_unstable();
        let is_repeated = |name: &str| {
            sorted.get(sorted.partition_point(|other| *other < name) + 1) == Some(&name)
        };
        let name = |(column, name): (usize, &str)| {
            if !name.is_empty() && !is_repeated(name) {
                return name.to_owned();
            }
            let cells = rows[self.block.clone()].iter().map(|row| row.cell(column));
            cells.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
        };
        header.cells().take(header.width().max(width)).enumerate().map(name).collect()
    }
}

/// The row that names the most columns of the data, and the lowest of equals.
fn best_row(above: &[Row], shape: &[Kind], settings: &InputSettings) -> Option<usize> {
    let filled: Vec<usize> = (0..shape.len()).filter(|&at| shape[at] != Kind::Empty).collect();
    // A row above one with a date is more likely part of a block of labels.
    let last_dated = above.iter().rposition(|row| Kind::of_cells(row).contains(&Kind::Date));
    let asked = [&settings.time_column, &settings.value_column, &settings.stream_column];
    let asked = asked.into_iter().flatten().map(|name| words::fold(name));
    let asked: Vec<String> = asked.chain(["value".to_owned()]).collect();
    let rank = |(at, row): (usize, &Row)| {
        let kinds = Kind::of_cells(row);
        let count = |kind| kinds.iter().filter(|&&found| found == kind).count();
        let is_asked = row.cells().any(|cell| asked.contains(&words::fold(cell)));
        let names_time = row.cells().any(words::names_time);
        let has_names = count(Kind::Text) > count(Kind::Number)
            || names_time
            || (is_asked && count(Kind::Text) > 0)
            || slot::across(row.cells()).is_some();
        let cells = || filled.iter().map(|&column| row.cell(column));
        let labels = cells().filter(|cell| Kind::of(cell) != Kind::Empty).count();
        let is_label = row.cells().any(|cell| cell.ends_with(':'));
        let is_direct = last_dated.is_none_or(|dated| dated < at) && !is_label;
        let worth = labels.saturating_sub(row.cell(0).starts_with('#').into());
        let is_names = !row.cells().all(words::is_unit);
        // Rows of types and units repeat themselves.
        let distinct = cells().collect::<foldhash::HashSet<_>>().len();
        let units = row.cells().filter(|cell| !cell.is_empty() && words::is_unit(cell)).count();
        let variety = distinct.saturating_sub(units);
        (has_names && count(Kind::Date) == 0 && 2 * labels >= filled.len())
            .then_some((is_names, is_direct, worth, is_asked, names_time, variety, at))
    };
    above.iter().enumerate().filter_map(rank).max().map(|(.., at)| at)
}
