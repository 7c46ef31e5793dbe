//! Running sums from which the scores of one lead follow.

use super::daily::{DailyTally, DaySpan};
use super::pending::IssuedForecast;
use super::scores::{Errors, LeadScores, QuantileScores, ratio};
use crate::series::Time;

/// A reading that forecasts are scored against.
#[derive(Debug)]
pub(super) struct Target {
    pub(super) time: Time,
    pub(super) actual: f64,
    pub(super) day: Option<DaySpan>,
    /// Someone else's forecast of it.
    pub(super) compared: Option<f64>,
}

/// The sums for one way of forecasting.
#[derive(Debug, Clone, Default)]
pub(super) struct ErrorTally {
    count: u64,
    signed: f64,
    absolute: f64,
    squared: f64,
    relative: f64,
    /// A percentage of zero or negative load has no meaning.
    has_nonpositive: bool,
    /// Welford's mean and sum of squares of the readings.
    mean: f64,
    spread: f64,
    daily: DailyTally,
}

impl ErrorTally {
    pub(super) fn add(&mut self, forecast: f64, target: &Target) {
        let (actual, error) = (target.actual, forecast - target.actual);
        self.count += 1;
        self.signed += error;
        self.absolute += error.abs();
        self.squared += error * error;
        self.relative += error.abs() / actual;
        self.has_nonpositive |= actual <= 0.0;
        let deviation = actual - self.mean;
        self.mean += deviation / self.count as f64;
        self.spread += deviation * (actual - self.mean);
        if let Some(day) = &target.day {
            self.daily.add(day, target.time, forecast, actual);
        }
    }

    pub(super) fn mae(&self) -> Option<f64> {
        ratio(self.absolute, self.count as f64)
    }

    /// `step_size` is the scale of MASE.
    fn errors(&self, step_size: Option<f64>) -> Option<Errors> {
        let (count, mae) = (self.count as f64, self.mae()?);
        Some(Errors {
            scored: self.count,
            mae,
            rmse: (self.squared / count).sqrt(),
            mase: step_size.and_then(|size| ratio(mae, size)),
            mape: ratio(100.0 * self.relative, count).filter(|_| !self.has_nonpositive),
            nmse: ratio(self.squared, self.spread),
            bias: self.signed / count,
            daily: self.daily.errors(),
        })
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct LeadTally {
    forecast: ErrorTally,
    last_value: ErrorTally,
    last_week: ErrorTally,
    /// The compared forecast, and driftcast's on the same targets.
    compared: Option<Box<[ErrorTally; 2]>>,
    covered: u64,
    /// For each level, its pinball loss and how many readings were at or below it.
    quantiles: Vec<(f64, u64)>,
}

impl LeadTally {
    pub(super) fn add(
        &mut self,
        entry: &IssuedForecast,
        target: &Target,
        last_week: Option<f64>,
        levels: &[f64],
    ) {
        let actual = target.actual;
        self.forecast.add(entry.forecast, target);
        self.last_value.add(entry.last_value, target);
        if let Some(last_week) = last_week {
            self.last_week.add(last_week, target);
        }
        if let Some(compared) = target.compared {
            let [theirs, ours] = &mut **self.compared.get_or_insert_default();
            theirs.add(compared, target);
            ours.add(entry.forecast, target);
        }
        if let Some([lowest, highest]) = entry.band() {
            self.covered += u64::from((lowest..=highest).contains(&actual));
        }
        self.quantiles.resize(levels.len(), (0.0, 0));
        let published = levels.iter().zip(&entry.quantiles);
        for ((loss, below), (level, quantile)) in self.quantiles.iter_mut().zip(published) {
            let excess = actual - quantile;
            *loss += (level * excess).max((level - 1.0) * excess);
            *below += u64::from(excess <= 0.0);
        }
    }

    /// `None` if nothing was scored.
    pub(super) fn scores(
        &self,
        lead: Option<usize>,
        levels: &[f64],
        step_size: Option<f64>,
    ) -> Option<LeadScores> {
        let errors = self.forecast.errors(step_size)?;
        let count = errors.scored as f64;
        let quantiles: Vec<_> = (levels.iter().zip(&self.quantiles))
            .map(|(&level, &(loss, below))| QuantileScores {
                level,
                pinball: loss / count,
                below: below as f64 / count,
            })
            .collect();
        let compared = |which: usize| self.compared.as_ref()?[which].errors(step_size);
        Some(LeadScores {
            lead,
            errors,
            pinball: ratio(quantiles.iter().map(|each| each.pinball).sum(), quantiles.len() as f64),
            coverage: (levels.len() > 1).then(|| self.covered as f64 / count),
            quantiles,
            last_value: self.last_value.errors(step_size)?,
            last_week: self.last_week.errors(step_size),
            compared: compared(0),
            beside_compared: compared(1),
        })
    }
}
