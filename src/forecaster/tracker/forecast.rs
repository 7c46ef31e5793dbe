//! From the models' path to the prediction that goes out.

use super::{Context, Tracker};
use crate::forecaster::training::History;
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

        let rescaling = self.cleaner.rescaling();
        let (low, high) = self.cleaner.bounds();
        let (low, high) = (rescaling.to_model(low), rescaling.to_model(high));
        let confine = |value: &mut f64| {
            *value = if value.is_nan() { window.latest() } else { *value }.min(high).max(low);
        };
        confine(&mut path[0]);
        self.baseline = path[0];
        if let Some(incumbent) = &mut self.structures.incumbent {
            let history = History { window, timeline, model: settings.model };
            incumbent.revise(history, path, &mut outcome.scratch);
        }
        path.iter_mut().for_each(confine);
        if let Some(starter) = &mut self.starter
            && let Some(network) = settings.starting_model.network()
        {
            starter.forecast(network, window, timeline, path);
            path.iter_mut().for_each(confine);
        }

        if weather_missing != std::mem::replace(&mut self.weather_missing, weather_missing) {
            use EventKind::{WeatherMissing, WeatherRestored};
            outcome.report(if weather_missing { WeatherMissing } else { WeatherRestored });
        }
    }

    /// Writes the latest forecast, in the readings' own units. The caller sets `issued`.
    pub fn publish(&self, settings: &CheckedSettings, prediction: &mut Prediction) {
        let (rescaling, slot) = (self.cleaner.rescaling(), self.window.slot());
        let bounds @ (low, high) = self.cleaner.bounds();
        // A stuck meter's next reading is the same again, whatever the load does.
        let value = |&value| self.cleaner.stuck_at().unwrap_or_else(|| rescaling.to_reading(value));

        prediction.model = self.structures.promotions;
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
        let early = |lead| self.starter.as_ref()?.spread(slot, lead);
        self.bands.add_quantiles(prediction, hour_at, early, rescaling.unit(), bounds);
    }
}
