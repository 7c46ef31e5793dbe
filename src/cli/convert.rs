//! `driftcast convert`: any accepted input as observations, in time order.

use std::io::{self, Write};
use std::path::Path;

use crate::format::{Encoder, Item, OutputFormat, ReadError, ReadOptions, Reader};
use crate::series::Observation;

/// Rejects past this many are counted, and not logged one by one.
const LOGGED_REJECTS: u64 = 100;
const BUFFER: usize = 64 * 1024;

#[derive(Debug, thiserror::Error)]
pub enum ConvertError {
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("cannot write the output: {0}")]
    Write(#[from] io::Error),
}

#[derive(Default)]
struct Counts {
    written: u64,
    empty: u64,
    rejected: u64,
}

pub fn convert(
    path: Option<&Path>,
    options: &ReadOptions,
    format: OutputFormat,
) -> Result<(), ConvertError> {
    let mut reader = Reader::open(path, options)?.sorted();
    let mut encoder = Encoder::framed(format);
    let (mut observation, mut counts) = (Observation::default(), Counts::default());
    let (mut stdout, mut buffer) = (io::stdout().lock(), Vec::new());
    loop {
        let item = reader.read(&mut observation);
        reader.log_notes();
        match item? {
            Item::Observation
                if observation.value.is_none() && observation.covariates.is_empty() =>
            {
                counts.empty += 1;
            }
            Item::Observation => {
                counts.written += 1;
                encoder.observation(&observation, &mut buffer);
            }
            Item::Reject(reject) => {
                counts.rejected += 1;
                if counts.rejected <= LOGGED_REJECTS {
                    tracing::warn!("rejected {reject}");
                }
            }
            Item::End => break,
        }
        if buffer.len() >= BUFFER {
            stdout.write_all(&buffer)?;
            buffer.clear();
        }
    }
    stdout.write_all(&buffer)?;
    stdout.flush()?;
    let Counts { written, empty, rejected } = counts;
    if written == 0 {
        return Err(ReadError::Refused("the input has no readings".to_owned()).into());
    }
    tracing::info!(
        "wrote {written} observations; {empty} had no value, and {rejected} were rejected"
    );
    Ok(())
}
