//! Excel 97 workbooks, which are measured before `calamine` expands the whole of one in memory.

use std::io::{Cursor, Read};
use std::panic::catch_unwind;

use calamine::{Data, DataRef, Reader, Xls, XlsError, XlsOptions};

use super::workbook::{self, damaged, too_large};
use crate::format::ReadError;
use crate::format::limits::{MAX_ARCHIVE, MAX_XLS_CELLS};

/// The types of record, from [MS-XLS] 2.3.
const BOF: u16 = 0x0809;
const SHEET: u16 = 0x0085;
const SHARED_TEXTS: u16 = 0x00fc;
const CONTINUE: u16 = 0x003c;
const TEXT_CELL: u16 = 0x00fd;
const NUMBER_CELLS: u16 = 0x00bd;

const ENCRYPTED: &str = "the workbook is encrypted; save it without a password";

pub(super) fn to_text(
    packed: &[u8],
    choice: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<Vec<u8>, ReadError> {
    measure(&workbook_stream(packed)?)?;
    let mut options = XlsOptions::default();
    options.max_cells = MAX_XLS_CELLS;
    // `calamine` panics at some kinds of damage.
    let opened = catch_unwind(|| Xls::new_with_options(Cursor::new(packed), options));
    let opened = opened.map_err(|_| damaged("a record cannot be read"))?;
    let mut book = opened.map_err(|error| match error {
        XlsError::Password => ReadError::Refused(ENCRYPTED.to_owned()),
        XlsError::CellLimitExceeded { .. } => too_many_cells(),
        error => damaged(error),
    })?;
    let sheets = book.sheets_metadata().to_vec();
    workbook::choose_sheet(&sheets, choice, notes, |sheet| {
        let range = book.worksheet_range(&sheet.name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        range.used_cells().try_for_each(|(row, column, cell)| {
            sheet.push((top + row as u32, left + column as u32), &borrowed(cell))
        })
    })
}

fn borrowed(cell: &Data) -> DataRef<'_> {
    match cell {
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::Bool(flag) => DataRef::Bool(*flag),
        Data::DateTime(time) => DataRef::DateTime(*time),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => {
            DataRef::SharedString(text)
        }
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}

fn workbook_stream(packed: &[u8]) -> Result<Vec<u8>, ReadError> {
    const EXCEL_5: &str = "the input is an Excel 5 or Excel 95 workbook; save it as .xlsx or CSV";
    let refusal = |reason: &str| Err(ReadError::Refused(reason.to_owned()));
    let mut file = cfb::CompoundFile::open(Cursor::new(packed)).map_err(damaged)?;
    if file.is_stream("EncryptedPackage") {
        return refusal(ENCRYPTED);
    }
    let Some(name) = ["Workbook", "Book"].into_iter().find(|name| file.is_stream(name)) else {
        return refusal(
            "the input is an Office document with no workbook; save it as .xlsx or CSV",
        );
    };
    let mut stream = Vec::new();
    let opened = file.open_stream(name).map_err(damaged)?;
    opened.take(packed.len() as u64).read_to_end(&mut stream).map_err(damaged)?;
    match stream[..] {
        [_, _, _, _, 0, 5, ..] => refusal(EXCEL_5),
        _ => Ok(stream),
    }
}

/// Each record's place, type and content.
fn records(stream: &[u8]) -> impl Iterator<Item = (usize, u16, &[u8])> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (kind, length) = (number::<2>(stream, at)?, number::<2>(stream, at + 2)?);
        let record = (at, kind as u16, stream.get(at + 4..at + 4 + length)?);
        at += 4 + length;
        Some(record)
    })
}

fn number<const BYTES: usize>(bytes: &[u8], at: usize) -> Option<usize> {
    let digits = bytes.get(at..)?.first_chunk::<BYTES>()?;
    Some(digits.iter().rfold(0, |number, &byte| number << 8 | usize::from(byte)))
}

/// Every cell gets its own copy of a shared text, and of a sheet that is listed twice.
fn measure(stream: &[u8]) -> Result<(), ReadError> {
    let texts = records(stream).skip_while(|record| record.1 != SHARED_TEXTS).enumerate();
    let texts = texts.take_while(|(index, record)| *index == 0 || record.1 == CONTINUE);
    let lengths = text_lengths(texts.map(|(_, record)| record.2));
    let (mut cells, mut bytes, mut listed) = (0, 0, Vec::new());
    let mut starts = foldhash::HashSet::default();
    for (at, kind, content) in records(stream) {
        cells += if kind == NUMBER_CELLS { content.len() / 6 } else { 1 };
        match kind {
            TEXT_CELL => {
                bytes += number::<4>(content, 6).and_then(|at| lengths.get(at)).unwrap_or(&0)
            }
            SHEET => listed.extend(number::<4>(content, 0)),
            BOF => drop(starts.insert(at)),
            _ => {}
        }
    }
    match () {
        () if cells > MAX_XLS_CELLS => Err(too_many_cells()),
        // A character takes up to three bytes.
        () if 3 * bytes > MAX_ARCHIVE => Err(too_large()),
        () if !listed.iter().all(|at| starts.remove(at)) => Err(damaged("its sheets overlap")),
        () => Ok(()),
    }
}

/// The characters in each shared text. Where one goes on in the next record, a byte says again
/// how wide they are.
fn text_lengths<'a>(mut parts: impl Iterator<Item = &'a [u8]>) -> Vec<usize> {
    let mut rest = parts.next().and_then(|first| first.get(8..)).unwrap_or_default();
    let next = || {
        while rest.is_empty() {
            rest = parts.next()?;
        }
        let (length, mut flags) = (number::<2>(rest, 0)?, *rest.get(2)?);
        let (has_runs, has_extra) = (usize::from(flags >> 3 & 1), usize::from(flags >> 2 & 1));
        let runs = number::<2>(rest, 3).unwrap_or(0) * has_runs;
        let mut after = 4 * runs + number::<4>(rest, 3 + 2 * has_runs).unwrap_or(0) * has_extra;
        rest = rest.get(3 + 2 * has_runs + 4 * has_extra..)?;
        let mut left = length;
        while left << (flags & 1) > rest.len() {
            left -= rest.len() >> (flags & 1);
            (flags, rest) = parts.next()?.split_first().map(|(flags, rest)| (*flags, rest))?;
        }
        after += left << (flags & 1);
        while after > rest.len() {
            after -= rest.len();
            rest = parts.next()?;
        }
        rest = &rest[after..];
        Some(length)
    };
    std::iter::from_fn(next).collect()
}

fn too_many_cells() -> ReadError {
    ReadError::Refused(format!(
        "the workbook spans over {MAX_XLS_CELLS} cells, the limit; save it as .xlsx or CSV"
    ))
}
