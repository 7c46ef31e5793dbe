//! Dates that are written once, on the first row of their day.

use super::kind::Kind;
use super::row::Row;
use crate::format::stamp::Stamp;

/// Gives each row with no date that of the row above.
#[derive(Debug, Clone)]
pub(super) struct FillDown {
    column: usize,
    date: String,
}

impl FillDown {
    /// There is one if a date is followed by rows without, and most rows are without.
    pub(super) fn find(rows: &[Row]) -> Option<Self> {
        const LEFTMOST: usize = 4;
        let column = (0..LEFTMOST).find(|&column| {
            let lacks = |row: &Row| row.cell(column).is_empty() && row.width() > column + 2;
            let starts_day = |run: &[Row]| {
                let is_date = |stamp: Stamp| stamp.clock.is_none_or(|clock| clock.millis == 0);
                run[1..].iter().all(lacks)
                    && Stamp::parse(run[0].cell(column)).is_some_and(is_date)
                    && run.iter().all(|row| Kind::of_cells(row).contains(&Kind::Number))
            };
            2 * rows.iter().filter(|row| lacks(row)).count() > rows.len()
                && rows.windows(3).take(500).any(starts_day)
        })?;
        Some(Self { column, date: String::new() })
    }

    pub(super) fn fill(&mut self, row: &mut Row) {
        match row.cell(self.column) {
            "" if row.width() > self.column + 1 => row.insert(self.column, &self.date),
            "" => {}
            // The rows below a damaged date must not take the day before.
            date if date.contains(|c: char| c.is_ascii_digit()) && date.len() < 100 => {
                date.clone_into(&mut self.date);
            }
            _ => self.date.clear(),
        }
    }
}
