//! `driftcast forecast`: each stream's latest forecast, for a spreadsheet or as a page.

mod period;
mod sources;

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::flags::{GeneralFlags, ModelFlags, ReadingFlags, StoreFlags};
use super::print;
use crate::config::Settings;
use crate::daemon::Failure;
use crate::forecaster::{Forecaster, Horizon};
use crate::format::{Encoder, OutputFormat, Printable};
use crate::monitor::{Extent, ForecastCsv, StreamView, forecast_page};
use period::{Day, Period};

const EXAMPLES: &str = "\
Examples:
  driftcast forecast load.csv --day tomorrow --timezone Europe/Paris --country FR
  driftcast forecast load.csv --weather open-meteo.json --report forecast.html
  driftcast forecast --state-dir state --json

The horizon is 24 hours unless it is set. Stored state keeps the settings that are not given.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Observations to learn from [default: the stored state, or else standard input]
    #[arg(conflicts_with_all = ["state_dir", "brokers"])]
    file: Option<PathBuf>,
    /// That whole local day, or what is left of it. Today is the day of a stream's last reading
    #[arg(long, value_name = "today|tomorrow|DATE")]
    day: Option<Day>,
    /// Print prediction messages in place of CSV
    #[arg(long)]
    json: bool,
    /// Also write a self-contained HTML page with the chart
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    store: StoreFlags,
    #[command(flatten)]
    general: GeneralFlags,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let settings = args.store.load(&args.general, &[&args.reading, &args.model])?;
    // A wrong path must not cost a long replay.
    args.report.iter().try_for_each(|path| check_report(path, &args, &settings))?;

    let extent = if args.report.is_some() { Extent::Whole } else { Extent::Prediction };
    let (mut streams, mut gaps) = (Vec::new(), Vec::new());
    let mut collect = |name: &str, forecaster: &Forecaster, horizon: Horizon| {
        let mut view = StreamView::of(forecaster, extent);
        match Period::of(forecaster, args.day, horizon).and_then(|it| it.cut(forecaster)) {
            Ok(prediction) => {
                if prediction.weather_missing {
                    tracing::warn!(stream = name, "the weather does not cover the whole horizon");
                }
                view.prediction = Some(prediction);
                streams.push((name.to_owned(), view));
            }
            Err(cause) => gaps.push(format!("no forecast for `{}`: {cause}", Printable(name))),
        }
    };
    let has_store = settings.daemon.state_dir.is_some() || settings.daemon.brokers.is_some();
    match args.file.as_deref() {
        None if has_store => sources::read_store(&settings, args.day, &mut collect)?,
        file => sources::learn(file.unwrap_or(Path::new("-")), settings, args.day, &mut collect)?,
    }
    let fatal = streams.is_empty().then(|| gaps.pop().unwrap_or("there are no readings".into()));
    gaps.iter().for_each(|gap| tracing::warn!("{gap}"));
    fatal.map_or(Ok(()), |cause| Err(Failure::usage(cause)))?;

    streams.sort_by(|(a, _), (b, _)| a.cmp(b));
    if let Some(path) = &args.report {
        let title = args.file.as_deref().and_then(Path::file_name).map(|it| it.to_string_lossy());
        let page = forecast_page(title.as_deref().unwrap_or("Forecast"), &streams);
        fs::write(path, page).map_err(|error| Failure::other(cannot_write(path, &error)))?;
    }
    print_streams(&streams, args.json)
}

fn print_streams(streams: &[(String, StreamView)], as_json: bool) -> Result<(), Failure> {
    let mut paths = (streams.iter())
        .filter_map(|(name, view)| Some((name, view.prediction.as_ref()?, &view.zone)));
    if as_json {
        let mut encoder = Encoder::framed(OutputFormat::Json);
        return paths.try_for_each(|(name, prediction, _)| {
            let mut line = Vec::new();
            encoder.prediction(name, prediction, &mut line);
            print(line)
        });
    }
    let csv = ForecastCsv::new(paths.clone().flat_map(|(_, it, _)| it.levels.iter().copied()));
    print(csv.header())?;
    paths.try_for_each(|(name, prediction, zone)| print(csv.rows(name, prediction, zone)))
}

/// An earlier page stays as it is until there is a new one.
fn check_report(path: &Path, args: &Args, settings: &Settings) -> Result<(), Failure> {
    if path == Path::new("-") {
        return Err(Failure::usage("standard output has the forecast: name a file in place of -"));
    }
    let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    let load = args.file.as_deref().filter(|&it| it != "-").unwrap_or(Path::new("/dev/stdin"));
    let mut inputs = settings.input.weather.iter().map(Path::new).chain([load]);
    if path.is_file() && inputs.any(|input| identity(input) == identity(path)) {
        return Err(Failure::usage(format!("--report {} is an input", path.display())));
    }
    let is_new = fs::symlink_metadata(path).is_err();
    (fs::File::options().create(true).append(true).open(path))
        .and_then(|_| if is_new { fs::remove_file(path) } else { Ok(()) })
        .map_err(|error| Failure::usage(cannot_write(path, &error)))
}

fn cannot_write(path: &Path, error: &std::io::Error) -> String {
    format!("cannot write {}: {error}", path.display())
}
