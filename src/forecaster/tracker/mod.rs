//! A stream whose grid is known: the life of one reading, from its slot to the next prediction.

mod explain;
mod publish;
mod rescue;
mod stored;

use super::drift::{Detector, Drift};
use super::history::History;
use super::ledger::{Arrival, Ledger};
use super::succession::{Succession, Ticket};
use super::trace::Trace;
use super::{CheckedSettings, Disposition, DriftKind, EventKind, Outcome, Profile, Trained};
use crate::model::{Detail, Linear};
use crate::prefetch::Prefetch;
use crate::series::{Cleaner, Expectation, Timeline, Verdict, Weather, Window};

/// What a stream's readings are taken with.
#[derive(Debug, Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a CheckedSettings,
    pub weather: &'a Weather,
}

#[derive(Debug)]
pub struct Tracker {
    pub timeline: Timeline,
    pub window: Window,
    pub succession: Succession,
    pub trace: Trace,
    cleaner: Cleaner,
    linear: Linear,
    detector: Detector,
    ledger: Ledger,
    /// The regression's forecast of the next slot, as the models see values.
    baseline: f64,
    /// The latest forecast of each lead, as the models see values.
    path: Box<[f64]>,
    weather_missing: bool,
    since_refresh: u32,
    /// How many readings the latest slot averages.
    merged: u32,
}

impl Tracker {
    /// Starts at a stream's first reading.
    pub fn new(mut timeline: Timeline, slot: i64, first: f64, settings: &CheckedSettings) -> Self {
        timeline.move_to(slot);
        let (profile, horizon) = (settings.profile, settings.horizon(&timeline));
        let window = Window::new(settings.window(&timeline), slot, first);
        let detail = if profile == Profile::Full { Detail::Full } else { Detail::Light };
        let mut succession = Succession::default();
        succession.advance(settings, drop);
        Self {
            linear: Linear::new(&window, &timeline, horizon, detail),
            ledger: Ledger::new(&timeline, horizon, settings.levels(), profile),
            timeline,
            window,
            succession,
            trace: Trace::new(profile),
            cleaner: Cleaner::new(first),
            detector: Detector::default(),
            baseline: first,
            path: vec![first; horizon].into(),
            weather_missing: false,
            since_refresh: 0,
            merged: 1,
        }
    }

    pub fn history(&self, settings: &CheckedSettings) -> History<'_> {
        History { window: &self.window, timeline: &self.timeline, model: settings.model }
    }

    /// Visits what the next slot's reading will use.
    pub fn prefetch(&self, fetch: Prefetch) {
        let slot = self.window.slot() + 1;
        self.window.prefetch(fetch, self.timeline.cycles()[0]);
        self.linear.prefetch(fetch, slot, self.timeline.local(slot));
        self.ledger.prefetch(fetch, slot);
        self.trace.prefetch(fetch);
        fetch.block(&*self.path);
    }

    /// Takes the result of a training job.
    pub fn receive(&mut self, trained: Trained, ticket: Ticket, settings: &CheckedSettings) {
        let model = settings.model;
        let history = History { window: &self.window, timeline: &self.timeline, model };
        self.succession.receive(trained, ticket, history);
    }

    /// Takes a reading for a slot after the latest, and forecasts from it.
    pub fn advance(&mut self, slot: i64, reading: f64, context: Context, outcome: &mut Outcome) {
        let settings = context.settings;
        self.timeline.move_to(slot);
        self.merged = 1;
        let missing = slot.abs_diff(self.window.slot() + 1);
        if missing > 0 {
            outcome.report(EventKind::Gap { missing });
            self.window.skip(missing, &self.timeline.cycles());
            self.baseline = self.window.guess_next(&self.timeline.cycles());
        }

        let verdict = self.judge(reading, missing, settings);
        let hour = self.timeline.hour(slot);
        let is_telling = matches!(verdict, Verdict::Sound | Verdict::Outlier);
        let unit = is_telling.then(|| self.cleaner.lens().unit());
        let arrival = Arrival { slot, hour, reading, unit };
        let forecast = self.ledger.settle(
            arrival,
            settings.levels(),
            self.timeline.pace(),
            &mut outcome.scores,
        );
        self.trace.push(missing, reading, forecast);

        let value = self.cleaner.lens().to_model(reading);
        if is_telling && missing == 0 {
            self.watch_for_drift(value, slot, hour, outcome);
        }
        match verdict {
            Verdict::Sound => self.learn(value, settings),
            Verdict::Outlier => {
                let expected = self.cleaner.lens().to_reading(self.baseline);
                outcome.report(EventKind::Outlier { value: reading, expected });
                self.window.push_stand_in(self.baseline);
            }
            Verdict::Shifted { from } => {
                outcome.report(EventKind::LevelShift { from, to: reading });
                self.window.push(value, 0.0);
                self.detector.restart();
                self.report_drift(
                    Drift { kind: DriftKind::Bias, began: slot, severity: 1.0 },
                    outcome,
                );
            }
            Verdict::Stuck { repeats, is_new } => {
                let cycles = self.timeline.cycles();
                if is_new {
                    let since = self.timeline.grid.time(slot - i64::from(repeats));
                    outcome.report(EventKind::Stuck { value: reading, since });
                    self.window.retract(repeats.saturating_sub(1) as usize, &cycles);
                }
                self.window.push_stand_in(self.window.guess_next(&cycles));
            }
        }
        self.rescue(context, outcome);
        self.succession.advance(settings, |event| outcome.report(event));
        self.forecast(context, outcome);
        self.ledger.open(slot, reading, &outcome.prediction);
    }

    /// Takes a reading for the latest slot or an earlier one. Later lags see it; nothing learns.
    pub fn amend(&mut self, slot: i64, reading: f64, settings: &CheckedSettings) -> Disposition {
        let Some((held, is_observed)) = self.window.at(slot) else { return Disposition::Expired };
        let value = self.cleaner.lens().to_model(reading);
        if is_observed && value == held {
            return Disposition::Duplicate;
        }
        if self.is_plausible(reading, held, settings) {
            self.window.replace(slot, value);
        }
        if is_observed { Disposition::Corrected } else { Disposition::Late }
    }

    /// Averages one more reading into the latest slot.
    pub fn merge(&mut self, reading: f64, settings: &CheckedSettings) {
        let held = self.window.latest();
        if self.is_plausible(reading, held, settings) {
            let counted = if self.window.is_latest_observed() { self.merged } else { 0 };
            self.merged = counted.saturating_add(1);
            let value = self.cleaner.lens().to_model(reading);
            self.window.replace(self.window.slot(), held + (value - held) / f64::from(self.merged));
        }
    }

    fn is_plausible(&self, reading: f64, held: f64, settings: &CheckedSettings) -> bool {
        !settings.cleaning || self.cleaner.is_plausible(reading, held)
    }

    fn judge(&mut self, reading: f64, missing: u64, settings: &CheckedSettings) -> Verdict {
        if !settings.cleaning {
            self.cleaner.admit(reading);
            return Verdict::Sound;
        }
        let (day, previous) = (self.timeline.steps_per_day().unwrap_or(24), self.window.latest());
        let day_before = self.window.back(day - 1).unwrap_or(previous);
        let expected = Expectation { value: self.baseline, previous, day_before, missing };
        self.cleaner.judge(reading, expected, day)
    }

    fn watch_for_drift(&mut self, value: f64, slot: i64, hour: usize, outcome: &mut Outcome) {
        let negligible = 1e-6 * self.window.latest().abs();
        if let Some(drift) = self.detector.learn(value - self.path[0], negligible, slot, hour) {
            self.report_drift(drift, outcome);
        }
    }

    fn report_drift(&mut self, drift: Drift, outcome: &mut Outcome) {
        let began = self.timeline.grid.time(drift.began);
        outcome.report(EventKind::Drift { kind: drift.kind, began });
        self.succession.note_drift(drift, self.window.slot());
    }

    fn learn(&mut self, value: f64, settings: &CheckedSettings) {
        let miss = value - self.baseline;
        if self.window.is_latest_observed() {
            if !self.succession.is_idle() {
                let model = settings.model;
                let history = History { window: &self.window, timeline: &self.timeline, model };
                self.succession.learn(&history.next(self.baseline), self.path[0], value);
            }
            self.window.push(value, miss);
        } else {
            self.window.bridge(miss);
            self.window.push(value, 0.0);
        }
        self.linear.learn(&self.window, &self.timeline);

        let impact_step = settings.impact_step;
        self.since_refresh = self.since_refresh.saturating_add(1);
        if self.since_refresh >= impact_step {
            self.since_refresh = 0;
            self.linear.refresh();
            if impact_step > 0 {
                self.succession.refresh();
            }
        }
    }
}
