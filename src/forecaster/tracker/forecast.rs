//! From the models' path to the prediction that goes out.

use super::{Context, Tracker};
use crate::forecaster::training::History;
use crate::forecaster::{CheckedSettings, EventKind, Outcome, Prediction};
use crate::model::{LinearInputs, Purpose};
use crate::series::Time;

impl Tracker {
    /// Forecasts every lead from the latest slot.
    pub(super) fn forecast(&mut self, context: Context, outcome: &mut Outcome) {
        let mut path = std::mem::take(&mut self.path);
        let weather_missing = self.draw(Purpose::Learning, context, &mut path, outcome);
        self.path = path;
        if let Some(preview) = &mut self.preview {
            preview.path.clear();
            preview.revision = 0;
        }
        for (name, status) in self.linear.take_notes() {
            outcome.report(EventKind::Covariate { name, status });
        }
        if weather_missing != std::mem::replace(&mut self.weather_missing, weather_missing) {
            use EventKind::{WeatherMissing, WeatherRestored};
            outcome.report(if weather_missing { WeatherMissing } else { WeatherRestored });
        }
    }

    /// Forecasts again, and publishes the path if it has changed. Returns whether it has.
    pub fn revise(&mut self, context: Context, outcome: &mut Outcome) -> bool {
        let is_new = self.preview(context, outcome);
        if let Some(preview) = self.preview.as_mut().filter(|_| is_new) {
            preview.revision = preview.revision.saturating_add(1);
            outcome.prediction.issued = self.stamps.issued;
            self.publish(context.settings, &mut outcome.prediction);
        }
        is_new
    }

    /// Makes the path from the newest slot the one that is shown. Returns whether that changes it.
    pub(super) fn preview(&mut self, context: Context, outcome: &mut Outcome) -> bool {
        let mut path = std::mem::take(&mut outcome.prediction.values);
        path.resize(self.path.len(), 0.0);
        self.extend_window(context.settings);
        let weather_missing = self.draw(Purpose::Preview, context, &mut path, outcome);
        self.window.drop_tentative();
        let is_new = (&path[..], weather_missing) != self.shown();
        if is_new {
            let preview = self.preview.get_or_insert_default();
            preview.path.clone_from(&path);
            preview.weather_missing = weather_missing;
        }
        outcome.prediction.values = path;
        is_new
    }

    pub(super) fn forget_revisions(&mut self) {
        self.preview.iter_mut().for_each(|preview| preview.revision = 0);
    }

    /// Writes the models' path from the window's latest slot. Returns whether it lacked weather.
    fn draw(
        &mut self,
        purpose: Purpose,
        Context { settings, weather }: Context,
        path: &mut [f64],
        outcome: &mut Outcome,
    ) -> bool {
        let Self { window, timeline, .. } = self;
        let (low, high) = self.cleaner.rescaling().range_to_model(self.cleaner.bounds());
        let confine = |value: &mut f64| {
            *value = if value.is_nan() { window.latest() } else { *value }.min(high).max(low);
        };
        let revise = |inputs: LinearInputs, path: &mut [f64]| {
            confine(&mut path[0]);
            if purpose == Purpose::Learning {
                self.baseline = path[0];
            }
            self.regression_path
                .iter_mut()
                .zip(&*path)
                .for_each(|(kept, &value)| *kept = value as f32);
            if let Some(committee) = &mut self.structures.committee {
                committee.revise(window, inputs, path);
            }
        };
        let weather_missing = match purpose {
            Purpose::Learning => self.linear.forecast(window, timeline, weather, path, revise),
            Purpose::Preview => self.linear.preview(window, timeline, weather, path, revise),
        };
        if let Some(incumbent) = &mut self.structures.incumbent {
            let history = History { window, timeline, model: settings.model };
            incumbent.revise(purpose, history, path, &mut outcome.scratch);
        }
        path.iter_mut().for_each(confine);
        if let Some(starter) = &mut self.starter
            && let Some(network) = settings.starting_model.network()
        {
            match purpose {
                Purpose::Learning => starter.forecast(network, window, timeline, path),
                Purpose::Preview => starter.clone().forecast(network, window, timeline, path),
            }
            path.iter_mut().for_each(confine);
        }
        self.draw_shutdown(path, settings);
        weather_missing
    }

    /// The leading covariate's name, and its values from up to a week back to the end of the path.
    pub fn temperature(&self) -> Option<(String, Vec<(Time, f64)>)> {
        let (name, values) = self.linear.leading_covariate()?;
        let timed = values.map(|(slot, value)| (self.timeline.grid.time(slot), value.into()));
        Some((name.to_owned(), timed.collect()))
    }

    /// The path that is published, and whether it lacked weather.
    fn shown(&self) -> (&[f64], bool) {
        match self.preview.as_deref().filter(|preview| !preview.path.is_empty()) {
            Some(preview) => (&preview.path, preview.weather_missing),
            None => (&self.path, self.weather_missing),
        }
    }

    /// Writes the latest forecast, in the readings' own units. The caller sets `issued`.
    pub fn publish(&self, settings: &CheckedSettings, prediction: &mut Prediction) {
        let (rescaling, slot) = (self.cleaner.rescaling(), self.newest_slot());
        let bounds @ (low, high) = self.cleaner.bounds();
        // A stuck meter's next reading is the same again, whatever the load does.
        let value = |&value| self.cleaner.stuck_at().unwrap_or_else(|| rescaling.to_reading(value));
        let (path, weather_missing) = self.shown();

        prediction.model = self.structures.promotions;
        prediction.weather_missing = weather_missing;
        prediction.revision = self.preview.as_ref().map_or(0, |preview| preview.revision);
        (prediction.peak, prediction.limit, prediction.lower_limit) = (None, None, None);
        prediction.levels.clear();
        prediction.levels.extend(settings.levels());
        prediction.times.clear();
        prediction
            .times
            .extend((slot + 1..).take(path.len()).map(|at| self.timeline.grid.time(at)));
        prediction.values.clear();
        prediction.values.extend(path.iter().map(|each| value(each).min(high).max(low)));
        let hour_at = |lead: usize| self.timeline.hour(slot + lead as i64);
        let early = |lead| self.starter.as_ref()?.spread(slot, lead);
        self.bands.add_quantiles(prediction, hour_at, early, rescaling.unit(), bounds);
        match self.cleaner.stuck_at() {
            Some(_) => prediction.decimals = None,
            None => prediction.round(bounds),
        }
    }
}
