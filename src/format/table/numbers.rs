//! The decimal mark of a table.

use super::Doubt;
use super::kind::Kind;
use super::row::Separator;
use super::sample::Sample;
use crate::format::number::{self, Evidence};
use crate::format::text::Quoted;
use crate::format::{Cause, DecimalMark};

/// Reads a table's numbers. While all have been whole, the first that shows a mark decides.
#[derive(Debug)]
pub(super) struct Numbers {
    pub mark: Option<DecimalMark>,
    /// It says so if the mark is only the likelier of the two.
    pub warning: Option<String>,
}

impl Numbers {
    /// The columns that are read have the first say, and then the others.
    pub(super) fn learn(
        sample: &Sample,
        used: &[usize],
        set: Option<DecimalMark>,
    ) -> Result<Self, Doubt> {
        let cells = || used.iter().flat_map(|&column| sample.cells(column));
        let mark = set
            .or_else(|| majority(used.iter().flat_map(|&column| sample.probe(column))))
            .or_else(|| majority(cells()))
            .or_else(|| {
                majority(sample.columns_of(Kind::Number).flat_map(|column| sample.probe(column)))
            });
        let is_ambiguous = |cell: &&str| number::evidence(cell) == Evidence::Ambiguous;
        let Some(example) = mark.is_none().then(|| cells().find(is_ambiguous)).flatten() else {
            // Where commas part the cells, a comma in a number is too rare to wait for.
            let usual = (sample.separator == Separator::Mark(',')).then_some(DecimalMark::Point);
            return Ok(Self { mark: mark.or(usual), warning: None });
        };
        match sample.separator {
            Separator::Mark(',') => Ok(Self { mark: Some(DecimalMark::Point), warning: None }),
            // Semicolons are used where the comma is the decimal mark.
            separator if separator != Separator::Mark(';') && example.contains('.') => {
                let warning = format!(
                    "the point in {} is taken for a decimal one; if it parts thousands, give --decimal comma",
                    Quoted(example)
                );
                Ok(Self { mark: Some(DecimalMark::Point), warning: Some(warning) })
            }
            _ => Err(Doubt::Refused(ambiguous(example))),
        }
    }

    /// NaN for a word that means no reading.
    pub(super) fn read(&mut self, cell: &str, column: &str) -> Result<f64, Cause> {
        if self.mark.is_none() {
            match number::evidence(cell) {
                Evidence::Only(mark) => self.mark = Some(mark),
                Evidence::Ambiguous if cell.contains(',') => {
                    return Err(Cause::Value(ambiguous(cell)));
                }
                _ => {}
            }
        }
        let mark = self.mark.unwrap_or(DecimalMark::Point);
        number::parse_or_missing(cell, mark).ok_or_else(|| {
            let how = if number::is_number(cell) {
                format!(" with a decimal {mark} (--decimal)")
            } else {
                String::new()
            };
            Cause::Value(format!(
                "{} in the column {} is not a number{how}",
                Quoted(cell),
                Quoted(column)
            ))
        })
    }
}

fn majority<'a>(cells: impl Iterator<Item = &'a str>) -> Option<DecimalMark> {
    let vote = |cell| match number::evidence(cell) {
        Evidence::Only(DecimalMark::Point) => Some(1),
        Evidence::Only(DecimalMark::Comma) => Some(-1),
        _ => None,
    };
    let lead: i64 = cells.filter_map(vote).reduce(|sum, vote| sum + vote)?;
    Some(if lead < 0 { DecimalMark::Comma } else { DecimalMark::Point })
}

fn ambiguous(cell: &str) -> String {
    format!(
        "the mark in {} may part thousands or decimals; choose --decimal point or --decimal comma",
        Quoted(cell)
    )
}
