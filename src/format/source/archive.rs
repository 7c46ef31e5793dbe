//! Zip archives: an .xlsx workbook, or other files.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::file::Bytes;
use super::workbook::{self, damaged, too_large};
use crate::format::ReadError;
use crate::format::limits::MAX_ARCHIVE;
use crate::format::text::list;

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// All of an input that cannot be read as it comes.
pub(super) fn whole(bytes: Bytes) -> Result<Vec<u8>, ReadError> {
    let mut packed = Vec::new();
    if bytes.take(MAX_ARCHIVE as u64 + 1).read_to_end(&mut packed)? > MAX_ARCHIVE {
        return Err(too_large());
    }
    Ok(packed)
}

/// What the archive holds. `choice` names a sheet or a file.
pub(super) fn unpack(
    packed: &[u8],
    choice: Option<&str>,
    notes: &mut Vec<String>,
    may_hold_workbook: bool,
) -> Result<Vec<u8>, ReadError> {
    let mut archive = ZipArchive::new(Cursor::new(packed)).map_err(damaged)?;
    let mut files = checked_files(&mut archive)?;
    if files.iter().any(|(name, _)| name == "[Content_Types].xml" || name.starts_with("xl/")) {
        return workbook::xlsx_to_text(packed, choice, notes);
    }
    if files.iter().any(|(name, _)| name == "content.xml") {
        return Err(ReadError::Refused(
            "the input is an OpenDocument file; save it as .xlsx or CSV".into(),
        ));
    }
    let all = list(files.iter().map(|(name, _)| name));
    let refusal =
        || ReadError::Refused(format!("choose one of the archive's files with --sheet: {all}"));
    if files.len() > 1 {
        files.retain(|(name, _)| choice.is_none_or(|choice| choice == name));
    }
    if files.is_empty() {
        return Err(refusal());
    }
    // Files with the same first line are parts of one table, such as the days of a month.
    let first_line = |text: &[u8]| text.split(|&byte| byte == b'\n').next().map(<[u8]>::to_vec);
    let mut text = Vec::new();
    for (_, index) in &files {
        if text.last().is_some_and(|&byte| byte != b'\n') {
            text.push(b'\n');
        }
        let start = text.len();
        archive.by_index(*index).map_err(damaged)?.read_to_end(&mut text).map_err(damaged)?;
        if first_line(&text[start..]) != first_line(&text) {
            return Err(refusal());
        }
    }
    notes.push(format!("unpacking {} from a zip archive", list(files.iter().map(|file| &file.0))));
    if may_hold_workbook && files.len() == 1 && text.starts_with(b"PK\x03\x04") {
        return unpack(&text, choice, notes, false);
    }
    Ok(text)
}

/// The files' names and indexes. Each is unpacked once to measure it, as its stated size may lie.
fn checked_files(archive: &mut Archive<'_>) -> Result<Vec<(String, usize)>, ReadError> {
    let (mut files, mut room) = (Vec::new(), MAX_ARCHIVE as u64);
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(file.name_raw()).into_owned();
        let size = io::copy(&mut file.take(room + 1), &mut io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
        if size > 0 && !name.starts_with("__MACOSX/") {
            files.push((name, index));
        }
    }
    files.sort_unstable();
    Ok(files)
}
