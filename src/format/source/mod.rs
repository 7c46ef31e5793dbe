//! From a file or a pipe to lines of text: unpacked, decoded and bounded.

mod archive;
mod charset;
mod file;
mod lines;
mod workbook;

use std::io::{self, Cursor, Read};

pub(super) use charset::encoding_named;
pub(super) use file::Source;
pub(super) use lines::{Line, Lines};

use super::{ReadError, ReadOptions};
use charset::Charset;
use file::{Bytes, Gunzip};

/// Forms that are known by their first bytes and are not read, with what to do instead.
const FOREIGN: [(&[u8], &str); 10] = [
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook; save it as .xlsx or CSV"),
    (b"\xff\xfe\0\0", "UTF-32 text; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text; save it as UTF-8"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd; unpack it first"),
    (b"\xfd7zX", "packed with xz; unpack it first"),
    (b"7z\xbc\xaf", "packed with 7-Zip; unpack it first"),
    (b"BZh9", "packed with bzip2; unpack it first"),
    (b"\x1f\x8b", "packed with gzip twice; unpack it first"),
    (b"PAR1", "a Parquet file; export it as CSV"),
    (b"%PDF", "a PDF document; look for a CSV or Excel download"),
];

pub(super) fn lines(
    source: &Source,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Lines, ReadError> {
    text(source, options, notes).map(|(bytes, charset)| Lines::new(bytes, charset))
}

/// Waits for the first bytes, to see how the text is packed and encoded.
pub(super) fn text(
    source: &Source,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<(Bytes, Charset), ReadError> {
    let (mut head, mut bytes) = peek(Box::new(source.clone()))?;
    if head.starts_with(b"\x1f\x8b") {
        notes.push("unpacking gzip".to_owned());
        (head, bytes) = peek(Box::new(Gunzip::new(bytes, source.clone())))?;
    }
    if head.starts_with(b"PK\x03\x04") {
        let text = archive::unpack(bytes, options.input.sheet.as_deref(), notes)?;
        (head, bytes) = peek(Box::new(Cursor::new(text)))?;
    }
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(ReadError::Refused(format!("the input is {what}")));
    }
    if is_markup(&head) {
        let advice = "the input is HTML or XML; open it in a spreadsheet and save it as CSV";
        return Err(ReadError::Refused(advice.to_owned()));
    }
    charset::prepare(&head, bytes, options, notes)
}

/// Web pages are often served under the name of a workbook.
fn is_markup(head: &[u8]) -> bool {
    let head = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(head).trim_ascii_start();
    let starts = |tag: &str| {
        head.get(..tag.len()).is_some_and(|start| start.eq_ignore_ascii_case(tag.as_bytes()))
    };
    ["<?xml", "<!doctype", "<html", "<table"].into_iter().any(starts)
}

/// The first bytes, and the input with them put back. A short first line is not waited on.
fn peek(mut bytes: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let (mut head, mut buffer) = (Vec::new(), vec![0; lines::CHUNK]);
    while head.len() < 4 && !head.contains(&b'\n') {
        match bytes.read(&mut buffer)? {
            0 => return Ok((head.clone(), Box::new(Cursor::new(head)))),
            count => head.extend_from_slice(&buffer[..count]),
        }
    }
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}
