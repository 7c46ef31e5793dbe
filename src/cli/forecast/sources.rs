//! Where the forecasters come from: a file that is replayed, or a store.

use std::fmt::Display;
use std::path::Path;

use super::period::{Day, Period};
use crate::backtest::InputFile;
use crate::config::Settings;
use crate::daemon::{self, Failure, Replay};
use crate::forecaster::{
    CheckedSettings, ForecastSettings, Forecaster, Horizon, MAX_HORIZON, Model, Outcome, Profile,
    Training,
};
use crate::format::{Item, ReadOptions, Reader, WeatherFile};
use crate::monitor::{Monitor, Signal};
use crate::series::{HOUR, Interval, Observation};

const DEFAULT_HORIZON: Horizon = Horizon::Duration(Interval::Days(1));

/// Takes a stream's name, its forecaster, and the horizon that is asked of it.
type Collect<'a> = &'a mut dyn FnMut(&str, &Forecaster, Horizon);

/// Replays a file as `run` does.
pub(super) fn learn(
    file: &Path,
    mut settings: Settings,
    day: Option<Day>,
    collect: Collect,
) -> Result<(), Failure> {
    let defaults = ForecastSettings { horizon: DEFAULT_HORIZON, ..ForecastSettings::default() };
    settings.change_defaults(&defaults).map_err(Failure::usage)?;
    let mut input = InputFile::new(file, settings.read_options())
        .map_err(|error| Failure::usage(format!("cannot read {}: {error}", file.display())))?;
    if let Some(day) = day {
        reach_day(&input, file, day, &mut settings)?;
        input.options = settings.read_options();
    }
    let replay = replay(input.open()?, file, &settings, true)?;
    replay.forecasters().for_each(|(name, it)| collect(name, it, it.settings().horizon));
    Ok(())
}

/// Lengthens the horizons that end before the day does. The models depend on the horizon, so a
/// first pass with the cheapest of them finds where each stream ends.
fn reach_day(
    input: &InputFile,
    file: &Path,
    day: Day,
    settings: &mut Settings,
) -> Result<(), Failure> {
    let mut cheap = settings.clone();
    cheap.daemon.events = None;
    for each in cheap.all_forecasts_mut() {
        (each.model, each.profile, each.impact_step) = (Model::Linear, Profile::Light, 1);
        (each.horizon, each.training) = (Horizon::Steps(1), Some(Training::Off));
    }
    for (name, forecaster) in replay(input.open()?, file, &cheap, false)?.forecasters() {
        let horizon = &mut settings.forecast_mut(name).horizon;
        let period = Period::of(forecaster, Some(day), *horizon).ok();
        if let Some(longer) = period.map(|it| it.horizon).filter(|it| it != horizon) {
            tracing::info!(
                stream = name,
                "the day ends after {horizon}, so the horizon is {longer}"
            );
            *horizon = longer;
        }
    }
    Ok(())
}

fn replay(
    mut reader: Reader,
    file: &Path,
    settings: &Settings,
    logs: bool,
) -> Result<Replay, Failure> {
    let (mut replay, mut observation) =
        (Replay::new(settings, file, None)?, Observation::default());
    let monitor = Monitor::off();
    let reject = |line: u64, cause, error: &dyn Display| {
        if logs {
            monitor.report(Signal::Rejected { cause, place: &format_args!("line {line}"), error });
        }
    };
    loop {
        let item = reader.read(&mut observation);
        // Notes help to make sense of an error, which ends the first pass too.
        if logs || item.is_err() {
            reader.log_notes();
        }
        match item? {
            Item::End => return Ok(replay),
            Item::Reject(bad) => reject(bad.line, bad.cause.kind(), &bad.cause),
            Item::Observation => {
                if let Err(refusal) = replay.observe(&observation)? {
                    reject(reader.line(), refusal.cause(), &refusal);
                }
            }
        }
    }
}

/// Opens each stored stream under its own settings, with those that were given on top. A stored
/// path that is long enough is cut, and not made anew, so its values are those that were published.
pub(super) fn read_store(
    settings: &Settings,
    day: Option<Day>,
    collect: Collect,
) -> Result<(), Failure> {
    // Each stream has a horizon of its own, and none is longer than this.
    let options =
        ReadOptions { horizon_millis: MAX_HORIZON as i64 * HOUR, ..settings.read_options() };
    let mut weather = WeatherFile::open(&options)?;
    let mut has_warned = false;
    daemon::read_stored(settings, None, |name, mut forecaster| {
        let stored = forecaster.settings().clone();
        let defaults = ForecastSettings { horizon: DEFAULT_HORIZON, ..stored.clone() };
        let mut wanted = settings.forecast_over(name, &defaults).map_err(Failure::usage)?;
        let (asked, leads) =
            (wanted.horizon, forecaster.last_prediction().map_or(0, |it| it.times.len()));
        let longer = Period::of(&forecaster, day, asked).ok().filter(|it| it.steps > leads);
        wanted.horizon = longer.map_or(stored.horizon, |period| period.horizon);
        if wanted.horizon != stored.horizon && !std::mem::replace(&mut has_warned, true) {
            tracing::warn!(
                stream = name,
                "the stored horizon of {} is too short, so simpler models are fitted to the stored \
                 readings. Run the daemon with --horizon {} for better ones",
                stored.horizon,
                wanted.horizon
            );
        }
        if wanted != stored {
            let wanted = CheckedSettings::new(wanted).map_err(Failure::usage)?;
            forecaster =
                Forecaster::restore(&forecaster.snapshot(), wanted).map_err(Failure::other)?;
        }
        if let Some(file) = &mut weather {
            if forecaster.temperature().is_none() {
                tracing::warn!(
                    stream = name,
                    "--weather has no effect: it has not learned from any"
                );
            }
            add_weather(file, name, &mut forecaster);
        }
        collect(name, &forecaster, asked);
        Ok(())
    })
}

/// Forecasts again, with what the file knew at the stream's last reading.
fn add_weather(file: &mut WeatherFile, name: &str, forecaster: &mut Forecaster) {
    let Some(time) = forecaster.latest() else { return };
    let mut observation = Observation { stream: name.into(), time, ..Observation::default() };
    let mut outcome = Outcome::default();
    file.advance(&mut observation);
    while file.release(&mut observation) {
        forecaster.observe_into(&observation, None, &mut outcome);
    }
    forecaster.revise(None, &mut outcome);
    let [notes, warnings] = file.take_notes();
    notes.iter().for_each(|note| tracing::info!("{note}"));
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
}
