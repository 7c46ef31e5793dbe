//! A line as cells.

use std::fmt;

use crate::format::limits::MAX_COLUMNS;
use crate::format::{Cause, plain_spaces};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Mark(char),
    /// Any run of white space.
    Spaces,
    /// A line is one cell.
    None,
}

impl fmt::Display for Separator {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mark('\t') => write!(out, "with tabs between cells"),
            Self::Mark(mark) => write!(out, "with `{mark}` between cells"),
            Self::Spaces => write!(out, "with spaces between cells"),
            Self::None => write!(out, "of one column"),
        }
    }
}

/// Cells with their quotes and padding removed.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Row {
    text: String,
    ends: Vec<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Fault {
    OpenQuote,
    TextAfterQuote,
    TooWide,
}

impl From<Fault> for Cause {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::OpenQuote => Self::Syntax("a quote is not closed".to_owned()),
            Fault::TextAfterQuote => Self::Syntax("text follows a closing quote".to_owned()),
            Fault::TooWide => Self::Limit(format!("it has over {MAX_COLUMNS} columns, the limit")),
        }
    }
}

impl Row {
    pub(super) fn of(line: &str, separator: Separator) -> Result<Self, Fault> {
        let mut row = Self { text: String::with_capacity(line.len()), ends: Vec::new() };
        row.split(line, separator).map(|()| row)
    }

    /// Replaces the cells with those of a line.
    pub(super) fn split(&mut self, line: &str, separator: Separator) -> Result<(), Fault> {
        self.text.clear();
        self.ends.clear();
        let is_padding = |c: char| c.is_whitespace() && separator != Separator::Mark(c);
        let mut rest = Some(line.trim_end_matches(is_padding));
        while let Some(line) = rest {
            let line = line.trim_start_matches(is_padding);
            // Spreadsheets write ="007" to keep a number as text.
            let quoted = line.strip_prefix('"').or_else(|| line.strip_prefix("=\""));
            let unquoted = quoted.map_or(Ok(line), |inside| self.push_quoted(inside))?;
            let parts = match separator {
                Separator::Mark(mark) => unquoted.split_once(mark),
                Separator::Spaces => unquoted.split_once(char::is_whitespace),
                Separator::None => None,
            };
            let cell = parts.map_or(unquoted, |(cell, _)| cell).trim_end();
            if quoted.is_some() && !cell.is_empty() {
                return Err(Fault::TextAfterQuote);
            }
            let bare = cell.strip_prefix('\'').and_then(|inside| inside.strip_suffix('\''));
            self.text.push_str(&plain_spaces(bare.unwrap_or(cell)));
            rest = parts.map(|(_, rest)| rest);
            if self.ends.len() < MAX_COLUMNS {
                self.ends.push(self.text.len() as u32);
            } else if quoted.is_some() || !cell.is_empty() {
                return Err(Fault::TooWide);
            }
        }
        Ok(())
    }

    /// Takes what is inside quotes, and gives what follows them.
    fn push_quoted<'a>(&mut self, mut rest: &'a str) -> Result<&'a str, Fault> {
        loop {
            let (inside, after) = rest.split_once('"').ok_or(Fault::OpenQuote)?;
            self.text.push_str(&plain_spaces(inside));
            let Some(after_doubled) = after.strip_prefix('"') else { return Ok(after) };
            self.text.push('"');
            rest = after_doubled;
        }
    }

    /// Empty past the end of the row.
    pub(super) fn cell(&self, column: usize) -> &str {
        let Some(&end) = self.ends.get(column) else { return "" };
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.text[start as usize..end as usize].trim_matches(is_blank)
    }

    /// The row as a line, with one more cell after the first `width`.
    pub(super) fn written_with(&self, width: usize, cell: &str, separator: Separator) -> String {
        let mut cells: Vec<&str> = (0..width.max(self.width())).map(|at| self.cell(at)).collect();
        cells.insert(width, cell);
        let quoted: Vec<_> =
            cells.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).collect();
        quoted.join(
            if let Separator::Mark(mark) = separator { mark } else { ' ' }.encode_utf8(&mut [0; 4]),
        )
    }

    /// Puts text in an empty cell.
    pub(super) fn insert(&mut self, column: usize, text: &str) {
        if let Some(&end) = self.ends.get(column) {
            self.text.insert_str(end as usize, text);
            self.ends[column..].iter_mut().for_each(|end| *end += text.len() as u32);
        }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.ends.len()).map(|column| self.cell(column))
    }

    /// The number of cells up to the last that is not empty.
    pub(super) fn width(&self) -> usize {
        (0..self.ends.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }
}

/// Fixed-width exports pad with NUL, and text from web pages has spaces of no width.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\u{200b}' | '\u{feff}')
}
