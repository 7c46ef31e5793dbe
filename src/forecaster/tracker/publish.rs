//! From the models' path to the prediction that goes out.

use super::{Context, Tracker};
use crate::forecaster::history::History;
use crate::forecaster::{CheckedSettings, EventKind, Outcome, Prediction};

impl Tracker {
    /// Forecasts every lead from the latest slot.
    pub(super) fn forecast(
        &mut self,
        Context { settings, weather }: Context,
        outcome: &mut Outcome,
    ) {
        let Self { window, timeline, path, .. } = self;
        let weather_missing = self.linear.forecast(window, timeline, weather, path);

        let lens = self.cleaner.lens();
        let (low, high) = self.cleaner.bounds();
        let (low, high) = (lens.to_model(low), lens.to_model(high));
        let confine = |value: &mut f64| {
            *value = if value.is_nan() { window.latest() } else { *value }.min(high).max(low);
        };
        confine(&mut path[0]);
        self.baseline = path[0];
        if let Some(incumbent) = &mut self.succession.incumbent {
            let history = History { window, timeline, model: settings.model };
            incumbent.revise(history, path, &mut outcome.scratch);
        }
        path.iter_mut().for_each(confine);

        if weather_missing != std::mem::replace(&mut self.weather_missing, weather_missing) {
            use EventKind::{WeatherMissing, WeatherRestored};
            outcome.report(if weather_missing { WeatherMissing } else { WeatherRestored });
        }
        self.publish(settings, &mut outcome.prediction);
    }

    /// Writes the latest forecast, in the readings' own units. The caller sets `issued`.
    pub fn publish(&self, settings: &CheckedSettings, prediction: &mut Prediction) {
        let (lens, slot) = (self.cleaner.lens(), self.window.slot());
        let bounds @ (low, high) = self.cleaner.bounds();
        // A stuck meter's next reading is the same again, whatever the load does.
        let value = |&value| self.cleaner.stuck_at().unwrap_or_else(|| lens.to_reading(value));

        prediction.model = self.succession.promotions;
        prediction.weather_missing = self.weather_missing;
        prediction.levels.clear();
        prediction.levels.extend(settings.levels());
        prediction.times.clear();
        prediction
            .times
            .extend((slot + 1..).take(self.path.len()).map(|at| self.timeline.grid.time(at)));
        prediction.values.clear();
        prediction.values.extend(self.path.iter().map(|each| value(each).min(high).max(low)));
        let hour_at = |lead: usize| self.timeline.hour(slot + lead as i64);
        self.ledger.add_quantiles(prediction, hour_at, lens.unit(), bounds);
    }
}
