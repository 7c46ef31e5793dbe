//! One covariate on the stream's grid, cleaned, and with stand-ins wherever it has no value.

use compact_str::CompactString;

use super::screen::{Expected, Screen};
use crate::record::{Record, RecordError};
use crate::series::{CovariateStatus, Timeline, Track};

/// The hours that each of the smoothed values remembers.
const SHORT_HOURS: f32 = 5.0;
const LONG_HOURS: f32 = 30.0;
/// The hours over which stand-ins return to the values of the day before.
const FADING_HOURS: f32 = 6.0;
/// Stand-ins do for wild values for this many hours in a row.
const PATCHED_HOURS: u32 = 3;

/// A covariate at one slot, with two smoothed values for the heat that buildings store.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sample {
    pub value: f32,
    pub hours: f32,
    pub days: f32,
}

impl Sample {
    /// The samples of a run of values. A missing one stays NaN, and smoothing starts again after it.
    pub fn smooth(values: impl Iterator<Item = f32>, pace: usize) -> Vec<Self> {
        let next = |last: &mut Option<Self>, value: f32| {
            let sample = last.map_or(Self::steady(value), |last| last.then(value, pace as f32));
            *last = value.is_finite().then_some(sample);
            Some(sample)
        };
        values.scan(None, next).collect()
    }

    fn steady(value: f32) -> Self {
        Self { value, hours: value, days: value }
    }

    fn then(self, value: f32, pace: f32) -> Self {
        Self {
            value,
            hours: self.hours + (value - self.hours) / (SHORT_HOURS * pace),
            days: self.days + (value - self.days) / (LONG_HOURS * pace),
        }
    }
}

/// How a stream's samples are laid out.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    /// The index of the latest slot.
    pub now: usize,
    /// The steps in a day, and in an hour.
    pub day: usize,
    pub pace: f32,
}

#[derive(Debug, Clone)]
pub struct Covariate {
    pub name: CompactString,
    /// The past up to the latest slot, then the future as it is now expected.
    pub samples: Vec<Sample>,
    pub state: State,
}

#[derive(Debug, Clone, Copy)]
pub struct State {
    pub screen: Screen,
    /// Falls with each step that has a forecast, and rises with each other. Beyond a week of
    /// steps, the covariate counts as only measured.
    unforecast: u32,
    /// Slots in a row that hold a stand-in.
    pub absence: u32,
    /// It has no value, or has had only wild ones for hours.
    is_missing: bool,
    /// What the next slot's value is forecast to be; NaN if it is not.
    next: f32,
}

impl State {
    pub const NEW: Self = Self {
        screen: Screen::NEW,
        unforecast: u32::MAX,
        absence: 0,
        is_missing: false,
        next: f32::NAN,
    };
}

pub fn is_temperature(name: &str) -> bool {
    name.as_bytes().windows(4).any(|part| part.eq_ignore_ascii_case(b"temp"))
}

impl Covariate {
    pub fn new(name: CompactString, length: usize) -> Self {
        Self { name, samples: vec![Sample::default(); length], state: State::NEW }
    }

    /// Whether it comes with forecasts, and is not only measured.
    pub fn is_forecast(&self, span: Span) -> bool {
        self.state.unforecast as usize <= 7 * span.day
    }

    pub fn is_sound(&self) -> bool {
        !(self.state.is_missing || self.state.screen.disagrees())
    }

    /// Moves the past on by `steps`, to end at `value`. Missed slots repeat the day before.
    pub fn catch_up(
        &mut self,
        value: Option<f32>,
        steps: usize,
        span @ Span { now, day, pace }: Span,
        mut report: impl FnMut(CovariateStatus),
    ) {
        if self.state.screen.is_outlived(pace) {
            report(CovariateStatus::NewUnit);
            self.state.screen = Screen::NEW;
        }
        let past = &mut self.samples[..=now];
        if let Some(value) = value.filter(|_| self.state.screen.readings() == 0) {
            past.fill(Sample::steady(value));
        } else if steps > now - day {
            let (last, screen) = (past[now].days, &self.state.screen);
            let value = value.map(|value| screen.convert(value, last));
            // Over weeks, a covariate can go twice as far as within hours.
            let value = value.filter(|value| screen.is_plausible(value.midpoint(last), last, pace));
            past.fill(Sample::steady(value.unwrap_or(last)));
        } else {
            past.copy_within(steps.., 0);
            for index in now + 1 - steps..now {
                past[index] = past[index - 1].then(past[index - day].value, pace);
            }
        }

        let expected =
            Expected { level: self.samples[now - 1].hours, value: self.stand_in(now, span) };
        let (state, is_temperature) = (&mut self.state, is_temperature(&self.name));
        let believed = value.and_then(|value| {
            state.screen.judge(value, expected, is_temperature, pace, &mut report)
        });
        if let Some(believed) = believed.filter(|_| steps == 1 && state.next.is_finite()) {
            let forecast = state.screen.convert(state.next, believed);
            state.screen.compare(believed - forecast, pace).into_iter().for_each(&mut report);
        }
        self.samples[now] = self.samples[now - 1].then(believed.unwrap_or(expected.value), pace);

        state.absence = if believed.is_some() { 0 } else { state.absence.saturating_add(1) };
        let is_missing = value.is_none() || state.absence > PATCHED_HOURS * pace as u32;
        if is_missing != std::mem::replace(&mut state.is_missing, is_missing) {
            report(if is_missing { CovariateStatus::Missing } else { CovariateStatus::Restored });
        }
    }

    /// Notes whether the latest slot came with a forecast. A stray one is soon forgotten.
    pub fn note_forecast(&mut self, is_forecast: bool, span: Span) {
        let unforecast = self.state.unforecast.min(7 * span.day as u32 + 1);
        self.state.unforecast =
            if is_forecast { unforecast.saturating_sub(1) } else { unforecast + 1 };
    }

    /// Fills in the future from a slot. Returns for how many leads it holds forecasts to go by.
    pub fn look_ahead(
        &mut self,
        track: Option<&Track>,
        slot: i64,
        timeline: &Timeline,
        span @ Span { now, day, pace }: Span,
    ) -> usize {
        let leads = self.samples.len() - now - 1;
        if !self.is_forecast(span) {
            let samples = &mut self.samples;
            let offset = samples[now].value - samples[now - day].value;
            for lead in 1..=leads {
                let expected =
                    samples[now + lead - day].value + if lead > day { 0.0 } else { offset };
                samples[now + lead] = samples[now + lead - 1].then(expected, pace);
            }
            self.state.next = f32::NAN;
            return leads;
        }
        let (mut walk, screen) = (track.map(Track::walk), self.state.screen);
        let (mut reach, mut wild) = (leads, 0);
        for lead in 1..=leads {
            let time = timeline.grid.time(slot + lead as i64);
            let forecast = walk.as_mut().and_then(|walk| walk.at(time)).map(|value| value as f32);
            if lead == 1 {
                self.state.next = forecast.unwrap_or(f32::NAN);
            }
            let before = self.samples[now + lead - 1];
            let believed =
                (forecast.map(|value| screen.convert(value, before.hours))).filter(|&value| {
                    !screen.disagrees() && screen.is_plausible(value, before.hours, pace)
                });
            wild = if believed.is_some() { 0 } else { wild + 1 };
            if forecast.is_none() || wild > PATCHED_HOURS as usize * pace as usize {
                reach = reach.min(lead - wild);
            }
            let value = believed.unwrap_or_else(|| self.stand_in(now + lead, span));
            self.samples[now + lead] = before.then(value, pace);
        }
        reach
    }

    /// Whether the next slot's forecast is one that is not believed.
    pub fn has_wild_forecast(&self, Span { now, pace, .. }: Span) -> bool {
        let (State { screen, next, .. }, level) = (self.state, self.samples[now].hours);
        next.is_finite() && !screen.is_plausible(screen.convert(next, level), level, pace)
    }

    /// The value of the day before, shifted toward that of the slot before.
    fn stand_in(&self, index: usize, Span { day, pace, .. }: Span) -> f32 {
        let value = |back: usize| self.samples[index - back].value;
        let kept = if day > 1 { 1.0 - 1.0 / (FADING_HOURS * pace) } else { 0.0 };
        value(day) + kept * (value(1) - value(day + 1))
    }

    pub fn save(&self, span: Span) -> Record {
        let State { screen, unforecast, absence, is_missing, next } = self.state;
        let past = self.samples[..=span.now].iter().map(|each| [each.value, each.hours, each.days]);
        Record::new()
            .with("past", &past.collect::<Vec<_>>())
            .with("unforecast", &unforecast)
            .with("screen", &screen.save())
            .with("latest", &(absence, is_missing, next))
    }

    pub fn load(&mut self, record: &Record, span: Span) -> Result<(), RecordError> {
        let past = record.get_list::<[f32; 3]>("past", span.now + 1)?;
        for (sample, [value, hours, days]) in self.samples.iter_mut().zip(past) {
            *sample = Sample { value, hours, days };
        }
        let (absence, is_missing, next) = record.get("latest")?;
        let (screen, unforecast) =
            (Screen::load(&record.get("screen")?)?, record.get("unforecast")?);
        self.state = State { screen, unforecast, absence, is_missing, next };
        Ok(())
    }

    /// Gives the record of a covariate that was not yet cleaned a screen that has just begun.
    pub fn add_screen(record: Record) -> Record {
        record.with("screen", &Screen::BEGUN.save()).with("latest", &(0_u32, false, f32::NAN))
    }
}
