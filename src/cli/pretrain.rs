//! `driftcast pretrain`: a starting model from a fleet's series.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::ValueHint;
use indicatif::{ProgressBar, ProgressStyle};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use super::flags::{GeneralFlags, ReadingFlags};
use crate::config::Settings;
use crate::daemon::Failure;
use crate::forecaster::Zone;
use crate::format::{Item, Printable, ReadOptions, Reader};
use crate::model::starting::{Series, pretrain};
use crate::series::{Calendar, Country, Locale, Observation, Time};

const EXAMPLES: &str = "\
Examples:
  driftcast pretrain fleet/index.csv --output ours.model
  driftcast run --starting-model ours.model";

/// What is added to a name in the index to find its file.
const ENDINGS: [&str; 3] = [".csv.gz", ".csv", ""];

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A CSV file with the columns name, timezone and country. Each name is a file beside it,
    /// with or without .csv or .csv.gz
    index: PathBuf,
    /// Where to write the model
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: PathBuf,
    /// Steps of gradient descent, on 128 examples each
    #[arg(long, value_name = "N", default_value_t = 120_000, value_parser = clap::value_parser!(u32).range(1..))]
    steps: u32,
    #[command(flatten)]
    model: SeedFlags,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    general: GeneralFlags,
}

#[derive(clap::Args, Serialize)]
struct SeedFlags {
    /// Seed of all randomness
    #[arg(long, value_name = "N")]
    seed: Option<String>,
    /// Whose holidays apply where the index names no country
    #[arg(long, value_name = "CODE")]
    country: Option<String>,
}

/// A row of the index. Where it gives no zone or country, the settings do.
#[derive(Deserialize)]
struct Entry {
    name: String,
    timezone: Option<Zone>,
    country: Option<Country>,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let settings = args.general.load(&[&args.model, &args.reading])?;
    let cannot_write =
        |error: io::Error| format!("cannot write {}: {error}", args.output.display());
    // Better to learn now than after the training that the model has nowhere to go.
    draft_of(&args.output).map_err(cannot_write).map_err(Failure::usage)?;
    let fleet = read_fleet(&args.index, &settings)?;

    let (count, bar) = (fleet.len(), progress_bar(args.steps.into(), "steps"));
    let network = pretrain(fleet, settings.forecast.seed, args.steps, |_| bar.inc(1));
    bar.finish_and_clear();
    let network = network.ok_or_else(|| refusal(&args.index, "it has no series to learn from"))?;
    write(&args.output, &network.to_bytes()).map_err(cannot_write).map_err(Failure::other)?;
    tracing::info!("wrote {}, trained on {count} series", args.output.display());
    Ok(())
}

fn read_fleet(index: &Path, settings: &Settings) -> Result<Vec<Series>, Failure> {
    let entries: Vec<Entry> = (csv::ReaderBuilder::new().trim(csv::Trim::All).from_path(index))
        .and_then(|rows| rows.into_deserialize().collect())
        .map_err(|error| refusal(index, error))?;
    let (mut fleet, bar) = (Vec::new(), progress_bar(entries.len() as u64, "files"));
    for Entry { name, timezone, country } in entries {
        let mut paths =
            ENDINGS.iter().map(|ending| index.with_file_name(format!("{name}{ending}")));
        let path = paths.find(|path| path.is_file()).ok_or_else(|| {
            refusal(index, format!("there is no file {0}.csv.gz, {0}.csv or {0}", Printable(&name)))
        })?;
        let locale = Arc::new(Locale {
            zone: timezone.as_ref().unwrap_or(&settings.forecast.timezone).time_zone(),
            country: country.or_else(|| settings.forecast.country.clone()),
            extra_holidays: settings.forecast.holidays.iter().copied().collect(),
        });
        let warn = |text: String| bar.suspend(|| tracing::warn!("{}: {text}", path.display()));
        let options = ReadOptions { zone: locale.zone.clone(), ..settings.read_options() };
        for (stream, readings) in read_streams(&path, &options, warn)? {
            match Series::new(&readings, Calendar::new(Arc::clone(&locale))) {
                Ok(series) => fleet.push(series),
                Err(error) => warn(format!("stream {} is left out: {error}", Printable(&stream))),
            }
        }
        bar.inc(1);
    }
    bar.finish_and_clear();
    Ok(fleet)
}

/// The readings of each stream in a file, with their milliseconds since 1970.
fn read_streams(
    path: &Path,
    options: &ReadOptions,
    warn: impl Fn(String),
) -> Result<BTreeMap<String, Vec<(i64, f64)>>, Failure> {
    let mut reader = Reader::open(Some(path), options)?.sorted();
    let (mut streams, mut observation) = (BTreeMap::<_, Vec<_>>::new(), Observation::default());
    let (mut rejected, mut first_reject) = (0, None);
    loop {
        match reader.read(&mut observation).map_err(|error| refusal(path, error))? {
            Item::Observation => {
                let Time::Clock(millis) = observation.time.bounded() else {
                    return Err(refusal(path, "its readings have no times"));
                };
                let reading = observation.reading().map(|value| (millis, value));
                streams.entry(observation.stream.to_string()).or_default().extend(reading);
            }
            Item::Reject(reject) => {
                rejected += 1;
                first_reject.get_or_insert(reject);
            }
            Item::End => break,
        }
    }
    if let Some(first) = first_reject {
        warn(format!("{rejected} rejected, the first being {first}"));
    }
    if streams.is_empty() {
        warn("it has no readings".into());
    }
    Ok(streams)
}

/// Replaces a file whole, so that a daemon which starts meanwhile never reads a part of it.
fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut draft = draft_of(path)?;
    draft.write_all(bytes)?;
    draft.as_file().sync_all()?;
    draft.persist(path).map(drop).map_err(|failure| failure.error)
}

fn draft_of(path: &Path) -> io::Result<NamedTempFile> {
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    let folder = path.parent().unwrap_or(path);
    tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)
}

fn refusal(path: &Path, cause: impl Display) -> Failure {
    Failure::usage(format!("{}: {cause}", path.display()))
}

/// It shows only if standard error is a terminal.
fn progress_bar(length: u64, unit: &'static str) -> ProgressBar {
    let template = "{wide_bar} {human_pos} of {human_len} {msg}, {eta} left";
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    ProgressBar::new(length).with_style(style).with_message(unit)
}
