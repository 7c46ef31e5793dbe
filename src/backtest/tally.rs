//! Running sums from which the scores of one lead follow.

use super::pending::IssuedForecast;
use super::scores::{Errors, LeadScores, QuantileScores, ratio};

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
}

impl ErrorTally {
    pub(super) fn add(&mut self, forecast: f64, actual: f64) {
        let error = forecast - actual;
        self.count += 1;
        self.signed += error;
        self.absolute += error.abs();
        self.squared += error * error;
        self.relative += error.abs() / actual;
        self.has_nonpositive |= actual <= 0.0;
        let deviation = actual - self.mean;
        self.mean += deviation / self.count as f64;
        self.spread += deviation * (actual - self.mean);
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
        })
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct LeadTally {
    lead: usize,
    forecast: ErrorTally,
    last_value: ErrorTally,
    last_week: ErrorTally,
    covered: u64,
    /// For each level, its pinball loss and how many readings were at or below it.
    quantiles: Vec<(f64, u64)>,
}

impl LeadTally {
    pub(super) fn add(
        &mut self,
        entry: &IssuedForecast,
        actual: f64,
        last_week: Option<f64>,
        levels: &[f64],
    ) {
        self.lead = entry.lead;
        self.forecast.add(entry.forecast, actual);
        self.last_value.add(entry.last_value, actual);
        if let Some(last_week) = last_week {
            self.last_week.add(last_week, actual);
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
    pub(super) fn scores(&self, levels: &[f64], step_size: Option<f64>) -> Option<LeadScores> {
        let errors = self.forecast.errors(step_size)?;
        let count = errors.scored as f64;
        let quantiles: Vec<_> = (levels.iter().zip(&self.quantiles))
            .map(|(&level, &(loss, below))| QuantileScores {
                level,
                pinball: loss / count,
                below: below as f64 / count,
            })
            .collect();
        Some(LeadScores {
            lead: self.lead,
            errors,
            pinball: ratio(quantiles.iter().map(|each| each.pinball).sum(), quantiles.len() as f64),
            coverage: (levels.len() > 1).then(|| self.covered as f64 / count),
            quantiles,
            last_value: self.last_value.errors(step_size)?,
            last_week: self.last_week.errors(step_size),
        })
    }
}
