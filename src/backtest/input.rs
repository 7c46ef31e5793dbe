//! The input of a backtest, which is read twice: to count each stream, and to replay it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use compact_str::CompactString;
use tempfile::{NamedTempFile, TempPath};

use crate::format::{Item, ReadError, ReadOptions, Reader};
use crate::series::Observation;

pub struct InputFile {
    path: PathBuf,
    /// A copy of what came through a pipe, which goes when this does.
    copy: Option<TempPath>,
    pub options: ReadOptions,
}

impl InputFile {
    /// `-` is standard input.
    pub fn new(path: &Path, options: ReadOptions) -> io::Result<Self> {
        let copy = match path.to_str() {
            Some("-") => Some(keep(io::stdin().lock())?),
            _ if path.is_file() || path.is_dir() => None,
            _ => Some(keep(File::open(path)?)?),
        };
        Ok(Self { path: path.to_owned(), copy, options })
    }

    pub fn open(&self) -> Result<Reader, ReadError> {
        Reader::open(Some(self.copy.as_deref().unwrap_or(&self.path)), &self.options)
    }

    /// The number of readings of each of the first `max_streams` streams. It logs how the input
    /// is read.
    pub fn count(&self, max_streams: usize) -> Result<BTreeMap<CompactString, u64>, ReadError> {
        let (mut reader, mut observation) = (self.open()?, Observation::default());
        let mut counts = BTreeMap::new();
        loop {
            let item = reader.read(&mut observation);
            reader.log_notes();
            match item? {
                Item::End => return Ok(counts),
                Item::Observation if observation.reading().is_some() => {
                    if let Some(count) = counts.get_mut(&observation.stream) {
                        *count += 1;
                    } else if counts.len() < max_streams {
                        counts.insert(observation.stream.clone(), 1);
                    }
                }
                Item::Observation | Item::Reject(_) => {}
            }
        }
    }
}

fn keep(mut pipe: impl io::Read) -> io::Result<TempPath> {
    let mut copy = NamedTempFile::with_prefix("driftcast-input-")?;
    io::copy(&mut pipe, &mut copy)?;
    Ok(copy.into_temp_path())
}
