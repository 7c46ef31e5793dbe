//! Finding what parts the cells, and which lines make up one row.

use super::Line;
use super::kind::{Kind, spread};
use super::row::{Fault, Row, Separator};
use crate::format::{DecimalMark, number};

const MARKS: [char; 4] = ['\t', ';', '|', ','];

/// The separator that gives the most cells of data, and leaves the fewest unsplit.
pub(super) fn detect(lines: &[Line]) -> Separator {
    let texts = lines.iter().filter_map(|line| line.text.as_deref().ok());
    let all: Vec<&str> = texts.filter(|line| !line.trim().is_empty()).collect();
    let probe: Vec<&str> = spread(&all).copied().collect();
    if has_decimal_commas_only(&probe) {
        return Separator::None;
    }
    let marks = MARKS.into_iter().rev().map(Separator::Mark);
    let best = marks.map(|mark| (score(&probe, mark), mark)).max_by_key(|&(score, _)| score);
    let whole = score(&probe, Separator::None);
    match best {
        Some((score, mark)) if score > 0 && score >= whole => mark,
        _ if score(&probe, Separator::Spaces) > 2 * whole.max(0) => Separator::Spaces,
        _ => Separator::None,
    }
}

fn score(lines: &[&str], separator: Separator) -> i64 {
    let rows = lines.iter().filter_map(|line| Row::of(line, separator).ok());
    let worth = |cell: &str| match Kind::of(cell) {
        Kind::Text => -i64::from(cell.contains(MARKS)),
        kind => i64::from(kind.is_data()),
    };
    let is_split = |row: &Row| separator == Separator::None || row.cells().nth(1).is_some();
    rows.filter(is_split).map(|row| row.cells().map(worth).sum::<i64>().max(0)).sum()
}

/// Lines like `41,7` are one number each, unless a header or a rising count shows two columns.
fn has_decimal_commas_only(lines: &[&str]) -> bool {
    let is_number = |line: &&str| number::is_number(line.trim());
    let Some(first) = lines.iter().position(is_number) else { return false };
    let (above, data) = lines.split_at(first);
    let pairs = data.iter().filter(|line| number::parse(line.trim(), DecimalMark::Comma).is_some());
    let counts: Vec<i64> =
        pairs.filter_map(|line| line.split_once(',')?.0.trim().parse().ok()).collect();
    let has_two_columns = match above.last() {
        Some(header) => header.contains(','),
        None => counts.len() > 1 && counts.is_sorted_by(|a, b| a < b),
    };
    !has_two_columns && 10 * data.iter().copied().filter(is_number).count() >= 9 * data.len()
}

/// Joins the lines of a quoted cell that has line breaks. A stray quote spoils only its own line.
pub(super) fn join_quoted(lines: &[Line], separator: Separator) -> Vec<Line> {
    const MOST_LINES: usize = 32;
    let mut joined = Vec::with_capacity(lines.len());
    let mut rest = lines;
    while let Some(first) = rest.first() {
        let mut text = String::new();
        let mut grow = |line: &Line| {
            let more = line.text.as_deref().unwrap_or_default();
            text.extend([if text.is_empty() { "" } else { "\n" }, more]);
            if text.contains('"') { Row::of(&text, separator).err() } else { None }
        };
        let faults = (1..=MOST_LINES).zip(rest.iter().map(&mut grow));
        let count = match { faults }.find(|&(_, fault)| fault != Some(Fault::OpenQuote)) {
            Some((count, None)) => count,
            _ => 1,
        };
        joined.push(if count > 1 {
            Line { number: first.number, text: Ok(text) }
        } else {
            first.clone()
        });
        rest = &rest[count..];
    }
    joined
}
