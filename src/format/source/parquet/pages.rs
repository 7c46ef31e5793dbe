//! The pages of a Parquet column, each measured before it is unpacked.
//!
//! The `parquet` crate allocates whatever a page claims, and unpacks gzip and brotli without a bound.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use parquet::basic::{Compression, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::data_type::ByteArray;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use crate::format::limits::{MAX_PAGES, MIB};

/// The bytes that the columns of a row group hold at once.
pub(super) type Held = Arc<AtomicUsize>;

pub(super) struct Pages {
    pages: SerializedPageReader<Chunk>,
    held: Held,
    /// What a dictionary's entry takes in memory, besides its text.
    entry_size: usize,
}

struct Chunk {
    file: Arc<File>,
    compression: Compression,
    held: Held,
    /// The stated size of the current page, and the greatest so far.
    size: AtomicUsize,
    largest: AtomicUsize,
}

impl Pages {
    pub(super) fn new(
        file: &Arc<File>,
        column: &ColumnChunkMetaData,
        rows: usize,
        held: &Held,
    ) -> Result<Self> {
        let start = column.dictionary_page_offset().unwrap_or(column.data_page_offset());
        let end = start.checked_add(column.compressed_size()).filter(|&end| end >= start);
        if start < 0 || end.is_none_or(|end| end as u64 > file.len()) {
            return Err(ParquetError::General("a column lies outside the file".into()));
        }
        let chunk = Chunk {
            file: Arc::clone(file),
            compression: column.compression(),
            held: Arc::clone(held),
            size: AtomicUsize::new(0),
            largest: AtomicUsize::new(0),
        };
        let entry_size = match column.column_type() {
            Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY => size_of::<ByteArray>(),
            _ => size_of::<u64>(),
        };
        let pages = SerializedPageReader::new(Arc::new(chunk), column, rows, None)?;
        Ok(Self { pages, held: Arc::clone(held), entry_size })
    }
}

fn hold(held: &Held, bytes: usize) -> Result<()> {
    if bytes <= MAX_PAGES && held.fetch_add(bytes, Relaxed) + bytes <= MAX_PAGES {
        return Ok(());
    }
    let limit = MAX_PAGES / MIB;
    refuse(format!("its pages unpack to over {limit} MiB, the limit; write smaller row groups"))
}

/// An error that is no damage, such as a limit.
pub(super) fn refuse<T>(reason: String) -> Result<T> {
    Err(ParquetError::External(reason.into()))
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let page = self.pages.get_next_page()?;
        if let Some(Page::DictionaryPage { num_values, .. }) = &page {
            hold(&self.held, (*num_values as usize).saturating_mul(self.entry_size))?;
        }
        Ok(page)
    }

    // Only lists, which are not read, have a use for these.
    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        Err(ParquetError::NYI("looking ahead in a column".into()))
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.get_next_page().map(drop)
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        Ok(true)
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl Length for Chunk {
    fn len(&self) -> u64 {
        self.file.len()
    }
}

impl ChunkReader for Chunk {
    type T = BufReader<File>;

    /// This is asked for at the header of each page.
    fn get_read(&self, start: u64) -> Result<Self::T> {
        let mut reader = self.file.get_read(start)?;
        let size = stated_size(reader.fill_buf()?)
            .ok_or_else(|| ParquetError::General("a page has no header".into()))?;
        self.size.store(size, Relaxed);
        hold(&self.held, size.saturating_sub(self.largest.fetch_max(size, Relaxed)))?;
        Ok(reader)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let (packed, size) = (self.file.get_bytes(start, length)?, self.size.load(Relaxed) as u64);
        // Levels may come first, unpacked. Gzip is found by its mark; brotli has none.
        let unpacker: Box<dyn Read> = match self.compression {
            Compression::GZIP(_) => {
                let start = memchr::memmem::find(&packed, b"\x1f\x8b\x08").unwrap_or(0);
                Box::new(flate2::read::MultiGzDecoder::new(&packed[start..]))
            }
            Compression::BROTLI(_) => Box::new(brotli::Decompressor::new(&packed[..], 4096)),
            _ => Box::new(io::empty()),
        };
        if io::copy(&mut unpacker.take(size + 1), &mut io::sink()).is_ok_and(|found| found > size) {
            return Err(ParquetError::General("a page unpacks to more than it states".into()));
        }
        Ok(packed)
    }
}

/// A header starts with three numbers in Thrift's compact form: the page's type and its two sizes.
fn stated_size(mut header: &[u8]) -> Option<usize> {
    const NEXT_FIELD_I32: u8 = 0x15;
    let mut number = || {
        header = header.strip_prefix(&[NEXT_FIELD_I32])?;
        usize::try_from(prost::encoding::decode_varint(&mut header).ok()? / 2).ok()
    };
    number()?;
    Some(number()?.max(number()?))
}
