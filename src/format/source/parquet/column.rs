//! The values of a Parquet column, as the text of cells.

use std::io::Write;

use jiff::Timestamp;
use jiff::tz::Offset;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::pages::{Pages, refuse};
use crate::format::limits::{MAX_LINE, MIB};
use crate::format::text::write_quoted;
use crate::series::DAY;

/// What a column's numbers or bytes stand for.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: i32 },
    Half,
    Date,
    TimeOfDay { per_milli: i64 },
    Stamp { per_milli: i64, is_utc: bool },
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        let per_milli = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1_000_000,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) => Self::Stamp {
                per_milli: per_milli(&stamp.unit),
                is_utc: stamp.is_adjusted_to_u_t_c,
            },
            (Some(LogicalType::Time(time)), _) => {
                Self::TimeOfDay { per_milli: per_milli(&time.unit) }
            }
            (Some(LogicalType::Float16), _) => Self::Half,
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Stamp { per_milli: 1, is_utc: true },
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Stamp { per_milli: 1000, is_utc: true },
            (_, ConvertedType::TIME_MILLIS) => Self::TimeOfDay { per_milli: 1 },
            (_, ConvertedType::TIME_MICROS) => Self::TimeOfDay { per_milli: 1000 },
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::DECIMAL) => Self::Decimal { scale: column.type_scale() },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    // Writing to a vector cannot fail.
    fn write_integer(self, number: i64, out: &mut Vec<u8>) {
        let stamp = |millis| Timestamp::from_millisecond(millis).ok();
        let local = |millis| stamp(millis).map(|stamp| Offset::UTC.to_datetime(stamp));
        let written = match self {
            Self::Stamp { per_milli, is_utc: true } => {
                stamp(number.div_euclid(per_milli)).map(|time| write!(out, "{time}"))
            }
            Self::Stamp { per_milli, .. } => {
                local(number.div_euclid(per_milli)).map(|time| write!(out, "{time}"))
            }
            Self::Date => {
                local(number.saturating_mul(DAY)).map(|time| write!(out, "{}", time.date()))
            }
            Self::TimeOfDay { per_milli } => {
                local(number / per_milli).map(|time| write!(out, "{}", time.time()))
            }
            Self::Decimal { scale } => Some(write!(out, "{number}e-{scale}")),
            Self::Unsigned => Some(write!(out, "{}", number as u64)),
            Self::Plain | Self::Half => {
                Some(out.write_all(itoa::Buffer::new().format(number).as_bytes()))
            }
        };
        if written.is_none() {
            out.extend_from_slice(b"out of range");
        }
    }

    fn write_bytes(self, bytes: &[u8], out: &mut Vec<u8>) {
        match (self, bytes) {
            (Self::Decimal { scale }, [first, rest @ ..]) => {
                let digits = |number: f64, &byte: &u8| number * 256.0 + f64::from(byte);
                let _ =
                    write!(out, "{}e-{scale}", rest.iter().fold(f64::from(*first as i8), digits));
            }
            (Self::Half, &[low, high]) => write_float(half(u16::from_le_bytes([low, high])), out),
            _ => match str::from_utf8(bytes) {
                Ok(text) => write_quoted(out, text),
                Err(_) => bytes.iter().for_each(|byte| drop(write!(out, "{byte:02x}"))),
            },
        }
    }
}

/// A float of 16 bits.
fn half(bits: u16) -> f32 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f32::from(bits & 1023));
    let size = match exponent {
        0 => fraction * 2_f32.powi(-24),
        31 => f32::NAN,
        _ => (1024.0 + fraction) * 2_f32.powi(exponent - 25),
    };
    if bits >> 15 == 0 { size } else { -size }
}

/// Whole numbers have no point, since pandas turns identifiers and hours into floats.
fn write_float(number: impl zmij::Float, out: &mut Vec<u8>) {
    let mut digits = zmij::Buffer::new();
    let text = digits.format(number);
    out.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
}

/// The text of some rows of a column.
#[derive(Default)]
pub(super) struct Cells {
    text: Vec<u8>,
    ends: Vec<usize>,
    /// The level of a cell that is not null.
    filled: i16,
}

impl Cells {
    pub(super) fn get(&self, row: usize) -> &[u8] {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    pub(super) fn bytes(&self) -> usize {
        self.text.len()
    }

    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        write: impl Fn(&T::T, &mut Vec<u8>),
    ) -> Result<()> {
        const MOST: usize = 32 * MAX_LINE;
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        if reader.read_records(rows, Some(&mut levels), None, &mut values)?.0 != rows {
            return Err(ParquetError::General("a column is shorter than its row group".into()));
        }
        self.text.clear();
        self.ends.clear();
        let mut values = values.iter();
        for row in 0..rows {
            if levels.get(row).is_none_or(|&level| level == self.filled) {
                values.next().into_iter().for_each(|value| write(value, &mut self.text));
            }
            self.ends.push(self.text.len());
            if self.text.len() > MOST {
                return refuse(format!(
                    "{rows} of its cells take over {} MiB, the limit",
                    MOST / MIB
                ));
            }
        }
        Ok(())
    }
}

pub(super) struct Column {
    reader: ColumnReader,
    meaning: Meaning,
    pub cells: Cells,
}

impl Column {
    pub(super) fn new(column: ColumnDescPtr, pages: Pages) -> Self {
        Self {
            meaning: Meaning::of(&column),
            cells: Cells { filled: column.max_def_level(), ..Cells::default() },
            reader: get_column_reader(column, Box::new(pages)),
        }
    }

    /// Replaces the cells with those of the next rows.
    pub(super) fn read(&mut self, rows: usize) -> Result<()> {
        let (cells, meaning) = (&mut self.cells, self.meaning);
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => {
                cells.fill(reader, rows, |flag, out| drop(write!(out, "{flag}")))
            }
            ColumnReader::Int32ColumnReader(reader) => cells.fill(reader, rows, |&number, out| {
                let is_unsigned = meaning == Meaning::Unsigned;
                let number = if is_unsigned { (number as u32).into() } else { number.into() };
                meaning.write_integer(number, out);
            }),
            ColumnReader::Int64ColumnReader(reader) => {
                cells.fill(reader, rows, |&number, out| meaning.write_integer(number, out))
            }
            // Spark's stamps, which are instants.
            ColumnReader::Int96ColumnReader(reader) => cells.fill(reader, rows, |stamp, out| {
                Meaning::Stamp { per_milli: 1, is_utc: true }.write_integer(stamp.to_millis(), out);
            }),
            ColumnReader::FloatColumnReader(reader) => {
                cells.fill(reader, rows, |&number, out| write_float(number, out))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                cells.fill(reader, rows, |&number, out| write_float(number, out))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                cells.fill(reader, rows, |bytes, out| meaning.write_bytes(bytes.data(), out))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                cells.fill(reader, rows, |bytes, out| meaning.write_bytes(bytes.data(), out))
            }
        }
    }
}
