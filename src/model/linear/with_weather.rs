//! The regression that has weather terms, and how far it is trusted beside the one that has none.

use compact_str::CompactString;

use super::covariate::Covariate;
use super::covariates::{Covariates, Notes};
use super::regression::Regression;
use super::regressors::{Purpose, Regressors};
use crate::record::{Record, RecordError};
use crate::series::{CovariateStatus, Timeline, Weather};

/// Doubt is the sum, over hours, of how much more weather has missed by, in typical errors. Trust
/// falls from all to none between these.
const DOUBTS: (f64, f64) = (16.0, 28.0);
const MOST_DOUBT: f64 = 34.0;
/// Weather that helps a little loses many a day by chance. So while no fault is known, only what
/// it misses by beyond an allowance counts. Its usual gain, over so many hours, comes off that.
const ALLOWANCE: f64 = 0.25;
const GAIN_HOURS: f64 = 720.0;
/// Weather that is left aside is reported if it has multiplied the error by this.
const MISLEADING: f64 = 1.25;

#[derive(Debug, Clone)]
pub struct WithWeather {
    pub regression: Regression,
    covariates: Covariates,
    /// The covariates of the latest preview, and whether that was the latest forecast.
    previewed: Option<Covariates>,
    is_previewed: bool,
    doubt: f64,
    usual_gain: f64,
    is_misleading: bool,
    /// Working space for its own path.
    changes: Box<[f64]>,
}

impl WithWeather {
    /// `plain` are the stream's terms without weather.
    fn new(
        covariates: Covariates,
        plain: &Regressors,
        timeline: &Timeline,
        horizon: usize,
    ) -> Self {
        Self {
            regression: Regression::new(plain.with(&covariates), timeline, horizon),
            covariates,
            previewed: None,
            is_previewed: false,
            doubt: 0.0,
            usual_gain: 0.0,
            is_misleading: false,
            changes: vec![0.0; horizon].into(),
        }
    }

    /// A regression on these covariates, that goes on from the one with weather so far, or else
    /// from the one without. Terms are matched by name, and a new one starts at zero.
    pub fn following(
        names: Vec<CompactString>,
        (before, plain): (Option<&Self>, &Regression),
        regressors: &Regressors,
        timeline: &Timeline,
        horizon: usize,
    ) -> Self {
        let mut covariates = Covariates::new(names, timeline, horizon);
        before.inspect(|before| covariates.take_over(&before.covariates));
        let learned = match before {
            Some(before) => before.regression.save(regressors.with(&before.covariates)),
            None => plain.save(regressors.clone()),
        };
        let mut new = Self::new(covariates, regressors, timeline, horizon);
        let loaded = new.regression.load(&learned, regressors.with(&new.covariates));
        debug_assert!(loaded.is_ok(), "regressions of one stream have the same anchors");
        new
    }

    /// The covariates that the latest forecast saw.
    pub fn covariates(&self) -> &Covariates {
        self.previewed.as_ref().filter(|_| self.is_previewed).unwrap_or(&self.covariates)
    }

    /// The covariates as of the latest forecast that is learned from.
    pub fn settled(&self) -> &Covariates {
        &self.covariates
    }

    /// Its share of the forecast.
    pub fn trust(&self) -> f64 {
        ((DOUBTS.1 - self.doubt) / (DOUBTS.1 - DOUBTS.0)).clamp(0.0, 1.0)
    }

    /// Compares its latest errors with those of the regression without weather.
    pub fn weigh(&mut self, plain: &Regression, pace: usize, notes: &mut Notes) {
        let Some(excess) = self.regression.excess_over(plain) else { return };
        self.usual_gain += (-excess - self.usual_gain) / (GAIN_HOURS * pace as f64);
        let allowance = (ALLOWANCE - self.usual_gain).clamp(0.0, ALLOWANCE);
        let excess = excess - if self.covariates.is_sound() { allowance } else { 0.0 };
        self.doubt = (self.doubt + excess / pace as f64).clamp(0.0, MOST_DOUBT);
        let is_misleading = if self.is_misleading {
            self.doubt > 0.0
        } else {
            self.trust() == 0.0
                && self.regression.typical_error() > MISLEADING * plain.typical_error()
        };
        if !std::mem::replace(&mut self.is_misleading, is_misleading) && is_misleading {
            let leading = self.covariates.names().take(1);
            notes.extend(leading.map(|name| (name.clone(), CovariateStatus::Misleading)));
        }
    }

    /// Brings the weather terms to a slot. Returns for how many leads there are any.
    pub fn move_to(
        &mut self,
        purpose: Purpose,
        slot: i64,
        (weather, timeline): (&Weather, &Timeline),
        notes: &mut Notes,
    ) -> usize {
        self.is_previewed = purpose == Purpose::Preview;
        let leads = if self.is_previewed {
            let copy = self.previewed.get_or_insert_with(|| self.covariates.clone());
            copy.take_over(&self.covariates);
            copy.move_to(slot, weather, timeline, None)
        } else {
            self.covariates.move_to(slot, weather, timeline, Some(notes))
        };
        self.regression.reach(leads)
    }

    /// Mixes its own forecast into the changes that were forecast without weather.
    pub fn forecast(&mut self, plain: &Regressors, changes: &mut [f64]) {
        let trust = self.trust();
        let covariates = self.previewed.as_ref().filter(|_| self.is_previewed);
        let regressors = plain.with(covariates.unwrap_or(&self.covariates));
        if trust == 1.0 {
            return self.regression.forecast(regressors, changes, 0);
        }
        self.regression.forecast(regressors, &mut self.changes[..changes.len()], 0);
        for (change, own) in changes.iter_mut().zip(&self.changes).filter(|_| trust > 0.0) {
            *change += trust * (own - *change);
        }
    }

    pub fn save(&self, plain: &Regressors) -> Record {
        Record::new()
            .with("names", &self.covariates.names().collect::<Vec<_>>())
            .with("covariates", &self.covariates.save())
            .with("regression", &self.regression.save(plain.with(&self.covariates)))
            .with("doubt", &(self.doubt, self.usual_gain, self.is_misleading))
    }

    pub fn load(
        record: &Record,
        plain: &Regressors,
        timeline: &Timeline,
        horizon: usize,
    ) -> Result<Self, RecordError> {
        let mut covariates = Covariates::new(Covariates::load_names(record)?, timeline, horizon);
        covariates.load(&record.get("covariates")?)?;
        let mut loaded = Self::new(covariates, plain, timeline, horizon);
        loaded.regression.load(&record.get("regression")?, plain.with(&loaded.covariates))?;
        (loaded.doubt, loaded.usual_gain, loaded.is_misleading) = record.get("doubt")?;
        Ok(loaded)
    }
}

/// The migration of a stored regression whose weather was neither cleaned nor doubted.
pub fn add_screens(linear: Record) -> Result<Record, RecordError> {
    let screened = linear.get::<Option<Record>>("with_weather")?.map(|both| {
        let covariates: Record = both.get("covariates")?;
        let each = covariates.get::<Vec<Record>>("covariates")?.into_iter();
        let covariates =
            covariates.with("covariates", &each.map(Covariate::add_screen).collect::<Vec<_>>());
        Ok(both.with("covariates", &covariates).with("doubt", &(0.0_f64, 0.0_f64, false)))
    });
    let (_, steps_without): (usize, usize) = linear.get("weather_counts")?;
    let counts = (0_usize, usize::from(steps_without == 0));
    Ok(linear.with("with_weather", &screened.transpose()?).with("weather_counts", &counts))
}
