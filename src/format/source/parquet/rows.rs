//! A Parquet file's rows, a few at a time from one row group after another.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::Length;

use super::column::Column;
use super::pages::{Held, Pages};
use crate::format::ReadError;
use crate::format::limits::{
    FREE_UNPACKED, MAX_COLUMNS, MAX_NESTING, MAX_PACKING_RATIO, MAX_PARQUET_ROWS, MIB,
};
use crate::format::source::file::Bytes;
use crate::format::text::{Printable, list, write_quoted};

/// The cells that are turned into text at once.
const CELLS_AT_ONCE: usize = 16_384;
/// The text that a row may have, however well the file is packed.
const FREE_PER_ROW: u64 = 64;

struct Rows {
    file: Arc<File>,
    metadata: ParquetMetaData,
    /// The places of the columns that are read.
    used: Vec<usize>,
    next_group: usize,
    columns: Vec<Column>,
    /// The rows of this group that are still to be read.
    left: usize,
    text: Cursor<Vec<u8>>,
    /// The bytes of text that may still be given out.
    room: u64,
}

pub(in crate::format::source) fn open(
    file: Arc<File>,
    notes: &mut Vec<String>,
) -> Result<Bytes, ReadError> {
    let refusal = |reason: String| ReadError::Refused(format!("the Parquet file {reason}"));
    let metadata = guarded(|| ParquetMetaDataReader::new().parse_and_finish(&*file))
        .map_err(ReadError::Refused)?;
    let columns = metadata.file_metadata().schema_descr().columns();
    let sizes = metadata.row_groups().iter().map(|group| group.num_rows() as u64);
    let rows = sizes.fold(0, u64::saturating_add);
    if rows > MAX_PARQUET_ROWS {
        return Err(refusal(format!(
            "has {rows} rows, and the limit is {MAX_PARQUET_ROWS}; split it"
        )));
    }
    if columns.len() > MAX_COLUMNS {
        return Err(refusal(format!("has over {MAX_COLUMNS} columns, the limit")));
    }
    if columns.iter().any(|column| column.path().parts().len() > MAX_NESTING) {
        return Err(refusal(format!("has nesting over {MAX_NESTING} deep, the limit")));
    }
    let name = |at: &usize| columns[*at].path().string();
    let (used, lists): (Vec<_>, Vec<_>) =
        (0..columns.len()).partition(|&at| columns[at].max_rep_level() == 0);
    if used.is_empty() {
        return Err(refusal("has no column of plain values".to_owned()));
    }
    notes.push(format!("reading {rows} rows of Parquet, of which the first counts as line 2"));
    if !lists.is_empty() {
        notes.push(format!("columns of lists are not read: {}", list(lists.iter().map(name))));
    }
    let mut header = Vec::new();
    write_row(&mut header, &used, |at, out| write_quoted(out, &name(at)));
    let room = (FREE_UNPACKED as u64 + rows * FREE_PER_ROW).max(file.len() * MAX_PACKING_RATIO);
    let (columns, text) = (Vec::new(), Cursor::new(header));
    Ok(Box::new(Rows { file, metadata, used, next_group: 0, columns, left: 0, text, room }))
}

impl Rows {
    /// Replaces the text with that of the next rows, or at the end with none.
    fn refill(&mut self) -> Result<()> {
        self.text.get_mut().clear();
        self.text.set_position(0);
        while self.left == 0 {
            self.columns.clear();
            let Some(group) = self.metadata.row_groups().get(self.next_group) else {
                return Ok(());
            };
            self.next_group += 1;
            self.left = group.num_rows() as usize;
            let held = Held::default();
            for column in self.used.iter().filter_map(|&at| group.columns().get(at)) {
                let pages = Pages::new(&self.file, column, self.left, &held)?;
                self.columns.push(Column::new(column.column_descr_ptr(), pages));
            }
        }
        let rows = self.left.min(CELLS_AT_ONCE / self.used.len());
        self.left -= rows;
        let mut bytes = 0;
        for column in &mut self.columns {
            column.read(rows)?;
            bytes += column.cells.bytes() + rows;
            if bytes as u64 > self.room.min(FREE_UNPACKED as u64) {
                let reason = format!(
                    "it unpacks to over {} MiB and over {MAX_PACKING_RATIO} times its size, the \
                     limit; keep only the columns that are needed",
                    FREE_UNPACKED / MIB
                );
                return Err(ParquetError::External(reason.into()));
            }
        }
        self.room -= bytes as u64;
        for row in 0..rows {
            let cell = |column: &Column, out: &mut Vec<u8>| out.extend(column.cells.get(row));
            write_row(self.text.get_mut(), &self.columns, cell);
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

fn write_row<T>(out: &mut Vec<u8>, cells: &[T], write: impl Fn(&T, &mut Vec<u8>)) {
    for (index, cell) in cells.iter().enumerate() {
        write(cell, out);
        out.push(if index + 1 < cells.len() { b'\t' } else { b'\n' });
    }
}

/// The `parquet` crate panics at some kinds of damage. A limit of ours is an external error to it.
fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T, String> {
    let cause = match catch_unwind(AssertUnwindSafe(read)) {
        Ok(Ok(found)) => return Ok(found),
        Ok(Err(ParquetError::External(cause))) => format!("cannot be read: {cause}"),
        Ok(Err(cause)) => format!("is damaged or cut short: {cause}"),
        Err(_) => "is damaged".to_owned(),
    };
    Err(format!("the Parquet file {}", Printable(&cause)))
}
