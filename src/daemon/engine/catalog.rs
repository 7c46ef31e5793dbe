//! Which settings and which weather apply to a stream.

use std::sync::Arc;

use compact_str::CompactString;
use indexmap::IndexMap;

use super::Setup;
use crate::config::{Override, Settings};
use crate::daemon::Failure;
use crate::forecaster::{CheckedSettings, ForecastSettings, Horizon, MAX_HORIZON, Training};
use crate::format::plain_spaces;
use crate::series::{Interval, Observation, Time, Weather};

/// What the streams with the same settings share.
pub(super) struct Kind {
    pub(super) settings: Arc<CheckedSettings>,
    /// An index into [`Weathers`].
    pub(super) weather: Option<usize>,
}

pub(super) struct Catalog {
    general: Kind,
    overrides: Vec<(Override, Kind)>,
}

impl Catalog {
    pub(super) fn new(settings: &Settings, setup: &Setup) -> Result<(Self, Weathers), Failure> {
        let mut weathers = Weathers::default();
        let mut kind = |forecast: &ForecastSettings| -> Result<Kind, Failure> {
            let weather = (forecast.weather_stream.as_deref()).map(|name| {
                weathers.streams.insert_full(plain_spaces(name).into(), SharedWeather::default()).0
            });
            let mut forecast = forecast.clone();
            forecast.training.get_or_insert(setup.training);
            forecast.warmup = setup.warmup;
            Ok(Kind { settings: CheckedSettings::new(forecast).map_err(Failure::usage)?, weather })
        };
        let general = kind(&settings.forecast)?;
        let overrides = (settings.overrides.iter())
            .map(|each| Ok((each.clone(), kind(&each.forecast)?)))
            .collect::<Result<_, Failure>>()?;
        Ok((Self { general, overrides }, weathers))
    }

    /// The first override that matches wins.
    pub(super) fn kind_of(&self, stream: &str) -> &Kind {
        let matching = self.overrides.iter().find(|(each, _)| each.matches(stream));
        matching.map_or(&self.general, |(_, kind)| kind)
    }

    /// Whether any stream trains in this way.
    pub(super) fn uses(&self, training: Training) -> bool {
        self.kinds().any(|kind| kind.settings.training == Some(training))
    }

    pub(super) fn revises(&self) -> bool {
        self.kinds().any(|kind| kind.settings.revisions)
    }

    /// The longest horizon in steps, taking streams of unknown interval to be at 5 minutes.
    pub(super) fn likely_horizon(&self) -> usize {
        let steps = |settings: &ForecastSettings| match settings.horizon {
            Horizon::Steps(steps) => Some(steps),
            Horizon::Duration(span) => {
                settings.interval.unwrap_or(Interval::Millis(300_000)).steps_in(span.ticks())
            }
        };
        let longest = self.kinds().filter_map(|kind| steps(&kind.settings)).max();
        longest.unwrap_or(1).clamp(1, MAX_HORIZON)
    }

    fn kinds(&self) -> impl Iterator<Item = &Kind> {
        std::iter::once(&self.general).chain(self.overrides.iter().map(|(_, kind)| kind))
    }
}

/// The weather streams that the settings name. They bound how many there are.
#[derive(Default)]
pub struct Weathers {
    streams: IndexMap<CompactString, SharedWeather, foldhash::fast::RandomState>,
    /// The stamp of the last reading of any stream. Weather from long before it is dropped.
    now: Option<Time>,
}

#[derive(Default)]
struct SharedWeather {
    weather: Weather,
    /// Rises with each change.
    version: u64,
    is_unsaved: bool,
}

impl Weathers {
    pub fn is_empty(&self) -> bool {
        self.streams.is_empty()
    }

    /// Whether an observation belongs to a weather stream.
    pub fn is_for(&self, observation: &Observation) -> bool {
        self.streams.contains_key(&observation.stream)
    }

    /// Takes the covariates of an observation, if it belongs to a weather stream.
    pub fn record(&mut self, observation: &Observation) {
        self.now = observation.reading().map(|_| observation.time).or(self.now);
        if let Some(shared) = self.streams.get_mut(&observation.stream) {
            shared.weather.record(observation);
            self.now.inspect(|&now| shared.weather.trim(now));
            shared.version += 1;
            shared.is_unsaved = true;
        }
    }

    pub(super) fn version(&self, index: usize) -> u64 {
        self.streams[index].version
    }

    pub(super) fn get(&self, index: usize) -> &Weather {
        &self.streams[index].weather
    }

    #[cfg(feature = "kafka")]
    pub(super) fn name(&self, index: usize) -> Option<&str> {
        self.streams.get_index(index).map(|(name, _)| name.as_str())
    }

    /// Does nothing for a stream that the settings no longer name.
    pub fn restore(&mut self, stream: &str, weather: Weather) {
        if let Some(shared) = self.streams.get_mut(stream) {
            shared.weather = weather;
        }
    }

    /// Those that have changed, which then count as saved.
    pub fn take_unsaved(&mut self) -> impl Iterator<Item = (&CompactString, &Weather)> {
        (self.streams.iter_mut()).filter_map(|(stream, shared)| {
            std::mem::take(&mut shared.is_unsaved).then_some((stream, &shared.weather))
        })
    }

    pub fn mark_unsaved(&mut self) {
        self.streams.values_mut().for_each(|shared| shared.is_unsaved = true);
    }
}
