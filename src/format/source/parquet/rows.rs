//! A Parquet file's rows, a few at a time from one row group after another.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::Length;

use super::column::Column;
use super::pages::{Held, Pages, refuse};
use super::parts::Part;
use crate::format::ReadError;
use crate::format::limits::{
    FREE_UNPACKED, MAX_COLUMNS, MAX_NESTING, MAX_PACKING_RATIO, MAX_PARQUET_ROWS, MIB,
};
use crate::format::text::{Printable, list, write_quoted};

/// The cells that are turned into text at once.
const CELLS_AT_ONCE: usize = 16_384;
/// The text that a row may have, however well the file is packed.
const FREE_PER_ROW: u64 = 64;

/// A part whose footer has been read.
struct Opened {
    file: Arc<File>,
    metadata: ParquetMetaData,
    /// The places of the columns that are read.
    used: Vec<usize>,
    /// The names of those, of its folders' columns, and of the lists that are not read.
    names: Vec<String>,
    lists: Vec<String>,
    /// The cells that its folders add to each row.
    suffix: Vec<u8>,
    next_group: usize,
}

impl Opened {
    fn new(part: &Part) -> Result<Self> {
        let file = part.file()?;
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&*file)?;
        let columns = metadata.file_metadata().schema_descr().columns();
        if columns.len() > MAX_COLUMNS {
            return refuse(format!("it has over {MAX_COLUMNS} columns, the limit"));
        }
        if columns.iter().any(|column| column.path().parts().len() > MAX_NESTING) {
            return refuse(format!("its nesting is over {MAX_NESTING} deep, the limit"));
        }
        let name = |at: &usize| columns[*at].path().string();
        let (used, lists): (Vec<_>, Vec<_>) =
            (0..columns.len()).partition(|&at| columns[at].max_rep_level() == 0);
        if used.is_empty() {
            return refuse("it has no column of plain values".to_owned());
        }
        let (mut names, lists): (Vec<_>, _) =
            (used.iter().map(name).collect(), lists.iter().map(name).collect());
        let mut suffix = Vec::new();
        for (key, value) in part.keys() {
            if !names.contains(key) {
                names.push(key.clone());
                suffix.push(b'\t');
                write_quoted(&mut suffix, value);
            }
        }
        Ok(Self { file, metadata, used, names, lists, suffix, next_group: 0 })
    }

    fn rows(&self) -> u64 {
        let sizes = self.metadata.row_groups().iter().map(|group| group.num_rows() as u64);
        sizes.fold(0, u64::saturating_add)
    }
}

struct Rows {
    part: Opened,
    later_parts: std::vec::IntoIter<Part>,
    columns: Vec<Column>,
    /// The rows of this group that are still to be read.
    left: usize,
    text: Cursor<Vec<u8>>,
    /// The bytes of text that may still be given out.
    room: u64,
}

pub(in crate::format::source) fn open(
    parts: Vec<Part>,
    notes: &mut Vec<String>,
) -> Result<impl Read + Send + use<>, ReadError> {
    guarded(|| Rows::new(parts, notes)).map_err(ReadError::Refused)
}

impl Rows {
    fn new(parts: Vec<Part>, notes: &mut Vec<String>) -> Result<Self> {
        let files =
            if parts.len() > 1 { format!(" in {} files", parts.len()) } else { String::new() };
        let mut later_parts = parts.into_iter();
        let Some(first) = later_parts.next() else { return refuse("it has no parts".to_owned()) };
        let part = Opened::new(&first)?;
        let (mut rows, mut size) = (part.rows(), part.file.len());
        for later in later_parts.as_slice() {
            let later = Opened::new(later)?;
            if later.names != part.names {
                let [one, other] = [&part, &later].map(|each| list(&each.names));
                return refuse(format!("one part has the columns {one}, and another {other}"));
            }
            (rows, size) = (rows.saturating_add(later.rows()), size + later.file.len());
        }
        if rows > MAX_PARQUET_ROWS {
            return refuse(format!(
                "it has {rows} rows, and the limit is {MAX_PARQUET_ROWS}; split it"
            ));
        }
        notes.push(format!("reading {rows} rows of Parquet{files}; the first counts as line 2"));
        if !part.lists.is_empty() {
            notes.push(format!("columns of lists are not read: {}", list(&part.lists)));
        }
        let mut header = Vec::new();
        write_row(&mut header, &part.names, b"", |name, out| write_quoted(out, name));
        let room = (FREE_UNPACKED as u64 + rows * FREE_PER_ROW).max(size * MAX_PACKING_RATIO);
        Ok(Self {
            part,
            later_parts,
            columns: Vec::new(),
            left: 0,
            text: Cursor::new(header),
            room,
        })
    }

    /// Replaces the text with that of the next rows, or at the end with none.
    fn refill(&mut self) -> Result<()> {
        self.text.get_mut().clear();
        self.text.set_position(0);
        while self.left == 0 {
            self.columns.clear();
            let Opened { file, metadata, used, next_group, .. } = &mut self.part;
            let Some(group) = metadata.row_groups().get(*next_group) else {
                let Some(next) = self.later_parts.next() else { return Ok(()) };
                self.part = Opened::new(&next)?;
                continue;
            };
            *next_group += 1;
            self.left = group.num_rows() as usize;
            let held = Held::default();
            for column in used.iter().filter_map(|&at| group.columns().get(at)) {
                let pages = Pages::new(file, column, self.left, &held)?;
                self.columns.push(Column::new(column.column_descr_ptr(), pages));
            }
        }
        let rows = self.left.min(CELLS_AT_ONCE / self.part.used.len());
        self.left -= rows;
        let mut bytes = 0;
        for column in &mut self.columns {
            column.read(rows)?;
            bytes += column.cells.bytes() + rows;
            if bytes as u64 > self.room.min(FREE_UNPACKED as u64) {
                return refuse(format!(
                    "it unpacks to over {} MiB and over {MAX_PACKING_RATIO} times its size, the \
                     limit; keep only the columns that are needed",
                    FREE_UNPACKED / MIB
                ));
            }
        }
        self.room -= bytes as u64;
        for row in 0..rows {
            let cell = |column: &Column, out: &mut Vec<u8>| out.extend(column.cells.get(row));
            write_row(self.text.get_mut(), &self.columns, &self.part.suffix, cell);
        }
        Ok(())
    }
}

impl Read for Rows {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.text.position() == self.text.get_ref().len() as u64 {
            guarded(|| self.refill()).map_err(io::Error::other)?;
        }
        self.text.read(buffer)
    }
}

fn write_row<T>(out: &mut Vec<u8>, cells: &[T], suffix: &[u8], write: impl Fn(&T, &mut Vec<u8>)) {
    for (index, cell) in cells.iter().enumerate() {
        out.extend((index > 0).then_some(b'\t'));
        write(cell, out);
    }
    out.extend_from_slice(suffix);
    out.push(b'\n');
}

/// The `parquet` crate panics at some kinds of damage.
fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T, String> {
    let cause = match catch_unwind(AssertUnwindSafe(read)) {
        Ok(Ok(found)) => return Ok(found),
        Ok(Err(ParquetError::External(cause))) => format!("cannot be read: {cause}"),
        Ok(Err(cause)) => format!("is damaged or cut short: {cause}"),
        Err(_) => "is damaged".to_owned(),
    };
    Err(format!("the Parquet file {}", Printable(&cause)))
}
