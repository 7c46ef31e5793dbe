//! A workbook's sheet as tab-separated text, a line a row, to be read as any table is.

use std::fmt::Display;
use std::io::{self, Cursor, Write};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use crate::format::ReadError;
use crate::format::limits::{MAX_ARCHIVE, MAX_COLUMNS, MIB};
use crate::format::text::{Printable, Quoted, list, write_quoted};

#[derive(Default)]
pub(super) struct Sheet {
    pub name: String,
    text: Vec<u8>,
    /// The most bytes that the text may have.
    room: usize,
    /// The row and column of the latest cell.
    last: (u32, u32),
    /// Cells that start with a digit, which tell data from notes.
    figures: usize,
    /// The figures in the latest row, and the rows in a run up to it that have several.
    in_row: usize,
    run: usize,
    has_table: bool,
}

/// Cell by cell, so that one cell in a far corner does not cost the whole grid.
pub(super) fn xlsx_to_text(
    packed: &[u8],
    choice: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<Vec<u8>, ReadError> {
    let mut book = Xlsx::new(Cursor::new(packed)).map_err(damaged)?;
    let sheets = book.sheets_metadata().to_vec();
    choose_sheet(&sheets, choice, notes, |sheet| {
        let mut cells = book.worksheet_cells_reader(&sheet.name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            sheet.push(cell.get_position(), cell.get_value())?;
        }
        Ok(())
    })
}

/// The text of the sheet that is named, or else of the one that holds the table.
pub(super) fn choose_sheet(
    all: &[calamine::Sheet],
    choice: Option<&str>,
    notes: &mut Vec<String>,
    mut read: impl FnMut(&mut Sheet) -> Result<(), ReadError>,
) -> Result<Vec<u8>, ReadError> {
    let is_candidate = |sheet: &&calamine::Sheet| match choice {
        Some(choice) => sheet.name.trim().to_lowercase() == choice.trim().to_lowercase(),
        None => sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible,
    };
    let (mut sheets, mut room) = (Vec::new(), MAX_ARCHIVE);
    for candidate in all.iter().filter(is_candidate) {
        let mut sheet = Sheet { name: candidate.name.clone(), room, ..Sheet::default() };
        read(&mut sheet)?;
        room = room.saturating_sub(sheet.text.len());
        sheets.push(sheet);
    }
    // A cover has dates and numbers too, but not in row upon row.
    let fullest = sheets.iter().map(|sheet| (sheet.figures, sheet.has_table)).max();
    let (most, is_table) = fullest.unwrap_or_default();
    sheets.retain(|sheet| sheet.figures * 10 >= most && (sheet.has_table || !is_table));
    let names = || all.iter().map(|sheet| &sheet.name);
    let Ok([sheet]) = <[Sheet; 1]>::try_from(sheets) else {
        let all = list(names());
        return Err(ReadError::Refused(format!(
            "choose one of the workbook's sheets with --sheet: {all}"
        )));
    };
    let others = match list(names().filter(|name| **name != sheet.name)) {
        others if others.is_empty() => others,
        others => format!(", and not {others} (--sheet)"),
    };
    notes.push(format!("reading the sheet {} of a workbook{others}", Quoted(&sheet.name)));
    Ok(sheet.text)
}

impl Sheet {
    pub(super) fn push(
        &mut self,
        (row, column): (u32, u32),
        cell: &DataRef,
    ) -> Result<(), ReadError> {
        const MAX_ROWS: u32 = 1 << 20;
        const FEWEST_ROWS: usize = 4;
        if *cell == DataRef::Empty {
            return Ok(());
        }
        if column as usize >= MAX_COLUMNS {
            return Err(ReadError::Refused(format!(
                "the sheet has over {MAX_COLUMNS} columns, the limit"
            )));
        }
        if row >= MAX_ROWS || (row, column) < self.last {
            return Err(damaged("its cells are out of order"));
        }
        if row > self.last.0 {
            self.text.extend((self.last.0..row).map(|_| b'\n'));
            self.run = if self.in_row > 1 { self.run + 1 } else { 0 };
            self.has_table |= self.run >= FEWEST_ROWS;
            (self.last.1, self.in_row) = (0, 0);
        }
        self.text.extend((self.last.1..column).map(|_| b'\t'));
        self.last = (row, column);
        let start = self.text.len();
        write_cell(&mut self.text, cell)?;
        let first = self.text[start..].iter().find(|byte| !b"\"-".contains(byte));
        let is_figure = usize::from(first.is_some_and(u8::is_ascii_digit));
        (self.figures, self.in_row) = (self.figures + is_figure, self.in_row + is_figure);
        if self.text.len() > self.room { Err(too_large()) } else { Ok(()) }
    }
}

fn write_cell(out: &mut Vec<u8>, cell: &DataRef<'_>) -> io::Result<()> {
    match cell {
        DataRef::Int(number) => write!(out, "{number}"),
        DataRef::Float(number) if number.abs() < 1e20 => write!(out, "{number}"),
        DataRef::Float(number) => write!(out, "{number:e}"),
        DataRef::Bool(flag) => write!(out, "{flag}"),
        DataRef::DateTime(time) => write_time(out, time),
        DataRef::SharedString(text) => write_text(out, text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            write_text(out, text)
        }
        DataRef::Error(_) | DataRef::Empty => out.write_all(b"#N/A"),
    }
}

fn write_text(out: &mut Vec<u8>, text: &str) -> io::Result<()> {
    write_quoted(out, text);
    Ok(())
}

/// To the nearest second, since a column that was filled by adding 1/24 drifts.
fn write_time(out: &mut Vec<u8>, time: &ExcelDateTime) -> io::Result<()> {
    const LAST_DAY: f64 = 2_958_465.0;
    let days = time.as_f64();
    if (0.0..=1.0).contains(&days) {
        let second = (days * 86_400.0).round() as u32;
        return write!(out, "{:02}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60);
    }
    let rounded = (1.0..LAST_DAY).contains(&days).then(|| {
        let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
        let date = jiff::civil::Date::new(year as i16, month as i8, day as i8).ok()?;
        let seconds = [(hour, 3600), (minute, 60), (second, 1), (u8::from(milli >= 500), 1)];
        let seconds = seconds.iter().map(|&(count, worth)| i64::from(count) * worth).sum();
        date.at(0, 0, 0, 0).checked_add(jiff::SignedDuration::from_secs(seconds)).ok()
    });
    match rounded.flatten() {
        Some(time) => write!(out, "{time}"),
        None => write!(out, "{days}"),
    }
}

pub(super) fn too_large() -> ReadError {
    ReadError::Refused(format!(
        "the workbook or archive unpacks to over {} MiB, the limit; give the table as CSV",
        MAX_ARCHIVE / MIB
    ))
}

pub(super) fn damaged(error: impl Display) -> ReadError {
    ReadError::Refused(format!(
        "the workbook or archive is damaged: {}",
        Printable(&error.to_string())
    ))
}
