//! A sheet of an .xlsx workbook as tab-separated text, a line a row, to be read as any table is.

use std::fmt::{Display, Write};
use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use crate::format::ReadError;
use crate::format::limits::{MAX_ARCHIVE, MAX_COLUMNS, MIB};
use crate::format::text::{Printable, Quoted, list};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

struct Sheet {
    name: String,
    text: String,
    /// Cells that start with a digit, which tell data from notes.
    figures: usize,
}

pub(super) fn to_text(
    packed: &[u8],
    choice: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<Vec<u8>, ReadError> {
    let mut workbook = Workbook::new(Cursor::new(packed)).map_err(damaged)?;
    let all = list(workbook.sheet_names());
    let is_candidate = |sheet: &&calamine::Sheet| match choice {
        Some(choice) => sheet.name.trim().to_lowercase() == choice.trim().to_lowercase(),
        None => sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible,
    };
    let candidates = workbook.sheets_metadata().iter().filter(is_candidate);
    let names: Vec<String> = candidates.map(|sheet| sheet.name.clone()).collect();
    let (mut sheets, mut room) = (Vec::new(), MAX_ARCHIVE);
    for name in names {
        let sheet = read_sheet(&mut workbook, name, room)?;
        room = room.saturating_sub(sheet.text.len());
        sheets.push(sheet);
    }
    let most = sheets.iter().map(|sheet| sheet.figures).max().unwrap_or(0);
    sheets.retain(|sheet| sheet.figures * 10 >= most);
    let Ok([sheet]) = <[Sheet; 1]>::try_from(sheets) else {
        return Err(ReadError::Refused(format!(
            "choose one of the workbook's sheets with --sheet: {all}"
        )));
    };
    notes.push(format!("reading the sheet {} of a workbook", Quoted(&sheet.name)));
    Ok(sheet.text.into_bytes())
}

/// Cell by cell, so that one cell in a far corner does not cost the whole grid.
fn read_sheet(workbook: &mut Workbook<'_>, name: String, room: usize) -> Result<Sheet, ReadError> {
    const MAX_ROWS: u32 = 1 << 20;
    let mut cells = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
    let (mut text, mut figures) = (String::new(), 0);
    let (mut last_row, mut last_column) = (0, 0);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        if *cell.get_value() == DataRef::Empty {
            continue;
        }
        if column as usize >= MAX_COLUMNS {
            return Err(ReadError::Refused(format!(
                "the sheet has over {MAX_COLUMNS} columns, the limit"
            )));
        }
        if row >= MAX_ROWS || (row, column) < (last_row, last_column) {
            return Err(damaged("its cells are out of order"));
        }
        if row > last_row {
            text.extend((last_row..row).map(|_| '\n'));
            last_column = 0;
        }
        text.extend((last_column..column).map(|_| '\t'));
        (last_row, last_column) = (row, column);
        let start = text.len();
        write_cell(&mut text, cell.get_value()).map_err(damaged)?;
        let content = text[start..].trim_start_matches(['"', '-']);
        figures += usize::from(content.starts_with(|c: char| c.is_ascii_digit()));
        if text.len() > room {
            return Err(too_large());
        }
    }
    Ok(Sheet { name, text, figures })
}

fn write_cell(out: &mut String, cell: &DataRef<'_>) -> std::fmt::Result {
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
        DataRef::Error(_) | DataRef::Empty => out.write_str("#N/A"),
    }
}

fn write_text(out: &mut String, text: &str) -> std::fmt::Result {
    write!(out, "\"{}\"", text.replace(['\r', '\n'], " ").replace('"', "\"\""))
}

/// To the nearest second, since a column that was filled by adding 1/24 drifts.
fn write_time(out: &mut String, time: &ExcelDateTime) -> std::fmt::Result {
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
