//! The seasonal regression: the `linear` model, and the base of `auto`.
//!
//! A stream with weather runs two regressions, with and without it, so that when weather fails
//! its forecast is exactly what it would have been with none.

mod analogs;
mod anchor;
mod blend;
mod bridge;
mod covariates;
#[cfg(test)]
pub mod edit;
mod misses;
mod past_days;
mod regression;
mod regressors;
mod scaler;
mod seasonal_means;
mod seasons;
mod terms;
mod version_1;

use compact_str::CompactString;

use self::anchor::EXPERTS;
use self::covariates::Covariates;
use self::regression::Regression;
pub use self::regression::anchor_leads;
pub use self::regressors::Purpose;
use self::regressors::Regressors;
pub use self::seasons::Detail;
use self::seasons::Seasons;
use crate::prefetch::Prefetch;
use crate::record::{Migration, Record, RecordError};
use crate::series::{LocalTime, Timeline, Weather, Window};

#[derive(Debug, Clone)]
pub struct Linear {
    horizon: usize,
    seasons: Seasons,
    plain: Regression,
    with_weather: Option<Box<WithWeather>>,
    /// How many covariates there were when the weather terms were last chosen.
    known_covariates: usize,
    steps_without_weather: usize,
}

#[derive(Debug, Clone)]
struct WithWeather {
    covariates: Covariates,
    regression: Regression,
}

impl Linear {
    pub const MIGRATIONS: &[Migration] = &[version_1::name_terms];

    pub fn new(window: &Window, timeline: &Timeline, horizon: usize, detail: Detail) -> Self {
        let seasons = Seasons::new(timeline, window.latest(), detail);
        let plain = Regression::new(Regressors::new(&seasons, window, timeline), timeline, horizon);
        Self {
            horizon,
            seasons,
            plain,
            with_weather: None,
            known_covariates: 0,
            steps_without_weather: 0,
        }
    }

    /// Learns from the window's latest value, which must be a reading.
    pub fn learn(&mut self, window: &Window, timeline: &Timeline) {
        self.seasons.learn(window, timeline);
        let time = timeline.local(window.slot());
        self.regressions().for_each(|regression| regression.learn(window, time));
    }

    /// Makes what has been learned count in forecasts.
    pub fn refresh(&mut self) {
        self.regressions().for_each(Regression::refresh);
    }

    /// Writes the forecast for each lead to `path`.
    /// Returns whether the stream has weather that some lead had to do without.
    pub fn forecast(
        &mut self,
        window: &Window,
        timeline: &Timeline,
        weather: &Weather,
        path: &mut [f64],
    ) -> bool {
        let weather_leads = self.follow_weather(weather, window, timeline);
        let regressors = Regressors::new(&self.seasons, window, timeline);
        self.plain.forecast(regressors.clone(), path, weather_leads);
        if let Some(WithWeather { covariates, regression }) = self.with_weather.as_deref_mut() {
            regression.forecast(regressors.with(covariates), &mut path[..weather_leads], 0);
        }
        path.iter_mut().for_each(|change| *change += window.latest());
        self.with_weather.is_some() && weather_leads < self.horizon
    }

    /// The same, but it changes nothing that later forecasts depend on.
    pub fn preview(
        &mut self,
        window: &Window,
        timeline: &Timeline,
        weather: &Weather,
        path: &mut [f64],
    ) -> bool {
        let mut regressors = Regressors::new(&self.seasons, window, timeline);
        regressors.purpose = Purpose::Preview;
        self.plain.forecast(regressors.clone(), path, 0);
        let mut weather_leads = self.horizon;
        if let Some(WithWeather { covariates, regression }) = self.with_weather.as_deref_mut() {
            let mut covariates = covariates.clone();
            weather_leads = regression.reach(covariates.move_to(window.slot(), weather, timeline));
            regression.forecast(regressors.with(&covariates), &mut path[..weather_leads], 0);
        }
        path.iter_mut().for_each(|change| *change += window.latest());
        weather_leads < self.horizon
    }

    /// The mean size of a step, by which the regression is scaled.
    pub fn typical_change(&self) -> f64 {
        self.plain.first_anchor().typical_change()
    }

    /// The one-step mixture's experts with their weights, and the shared readout's terms with
    /// their coefficients.
    pub fn explain(&self, window: &Window, timeline: &Timeline) -> [Vec<(String, f64)>; 2] {
        let with_weather = self.with_weather.as_deref().filter(|_| self.steps_without_weather == 0);
        let plain = Regressors::new(&self.seasons, window, timeline);
        let regressors = with_weather.map_or(plain.clone(), |both| plain.with(&both.covariates));
        let regression = with_weather.map_or(&self.plain, |both| &both.regression);
        let ([names, _], anchor) = (regression.names(regressors), regression.first_anchor());
        [
            EXPERTS.map(String::from).into_iter().zip(anchor.weights()).collect(),
            names.into_iter().zip(anchor.coefficients().iter().copied().map(f64::from)).collect(),
        ]
    }

    fn regressions(&mut self) -> impl Iterator<Item = &mut Regression> {
        let with_weather = self.with_weather.as_mut().map(|both| &mut both.regression);
        std::iter::once(&mut self.plain).chain(with_weather)
    }

    /// Brings the weather terms up to date. Returns for how many leads there are any.
    fn follow_weather(&mut self, weather: &Weather, window: &Window, timeline: &Timeline) -> usize {
        let week = 7 * timeline.steps_per_day().unwrap_or(4);
        let is_new = weather.tracks().len() != self.known_covariates;
        if is_new || self.steps_without_weather % week == week - 1 {
            let names = Covariates::choose(weather, timeline, window.slot());
            let is_same = |both: &WithWeather| both.covariates.names().eq(&names);
            if !names.is_empty() && !self.with_weather.as_deref().is_some_and(is_same) {
                self.use_weather(names.clone(), window, timeline);
            }
            // A covariate that has only been forecast so far is chosen once its time comes.
            let now = timeline.grid.time(window.slot());
            if weather
                .tracks()
                .iter()
                .all(|track| track.at(now).is_some() || !track.is_ahead_of(now))
            {
                self.known_covariates = weather.tracks().len();
            }
        }
        let Some(both) = &mut self.with_weather else { return 0 };
        let leads =
            both.regression.reach(both.covariates.move_to(window.slot(), weather, timeline));
        self.steps_without_weather =
            if leads > 0 { 0 } else { self.steps_without_weather % week + 1 };
        leads
    }

    fn use_weather(&mut self, names: Vec<CompactString>, window: &Window, timeline: &Timeline) {
        let covariates = Covariates::new(names, timeline, self.horizon);
        let regressors = Regressors::new(&self.seasons, window, timeline).with(&covariates);
        let regression = Regression::new(regressors, timeline, self.horizon);
        self.with_weather = Some(Box::new(WithWeather { covariates, regression }));
    }

    pub fn prefetch(&self, fetch: Prefetch, slot: i64, time: LocalTime) {
        self.seasons.prefetch(fetch, time);
        self.plain.prefetch(fetch, slot, time);
    }

    pub fn save(&self, window: &Window, timeline: &Timeline) -> Record {
        let regressors = Regressors::new(&self.seasons, window, timeline);
        let save_weather = |both: &WithWeather| {
            Record::new()
                .with("names", &both.covariates.names().collect::<Vec<_>>())
                .with("covariates", &both.covariates.save())
                .with("regression", &both.regression.save(regressors.with(&both.covariates)))
        };
        Record::new()
            .with("seasons", &self.seasons.save())
            .with("plain", &self.plain.save(regressors.clone()))
            .with("with_weather", &self.with_weather.as_deref().map(save_weather))
            .with("weather_counts", &(self.known_covariates, self.steps_without_weather))
    }

    pub fn load(
        &mut self,
        record: &Record,
        window: &Window,
        timeline: &Timeline,
    ) -> Result<(), RecordError> {
        self.seasons.load(&record.get("seasons")?)?;
        self.plain.load(&record.get("plain")?, Regressors::new(&self.seasons, window, timeline))?;
        self.with_weather = None;
        (self.known_covariates, self.steps_without_weather) = record.get("weather_counts")?;
        let Some(record) = record.get::<Option<Record>>("with_weather")? else { return Ok(()) };
        self.use_weather(Covariates::load_names(&record)?, window, timeline);
        self.with_weather.as_deref_mut().map_or(Ok(()), |both| {
            both.covariates.load(&record.get("covariates")?)?;
            let regressors =
                Regressors::new(&self.seasons, window, timeline).with(&both.covariates);
            both.regression.load(&record.get("regression")?, regressors)
        })
    }
}
