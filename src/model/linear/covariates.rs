//! The weather terms: covariates on the stream's grid, from a day back to the horizon.

use compact_str::CompactString;

use super::terms::Terms;
use crate::record::{Record, RecordError};
use crate::series::{Timeline, Track, Weather};

/// The most covariates that the regression uses.
const MAX_USED: usize = 4;
/// The quantiles of the leading covariate at which its effect may bend.
const HINGES: [f32; 3] = [0.25, 0.55, 0.85];
const PARTS: [&str; 4] =
    ["", " above its low hinge", " above its middle hinge", " above its high hinge"];
/// The hours that the hinges, and each of the smoothed values, remember.
const HINGE_HOURS: u32 = 100_000;
const SHORT_HOURS: f32 = 5.0;
const LONG_HOURS: f32 = 30.0;

/// A covariate at one slot, with two smoothed values for the heat that buildings store.
#[derive(Debug, Clone, Copy, Default)]
struct Sample {
    value: f32,
    hours: f32,
    days: f32,
}

impl Sample {
    fn then(self, value: f32, pace: f32) -> Self {
        Self {
            value,
            hours: self.hours + (value - self.hours) / (SHORT_HOURS * pace),
            days: self.days + (value - self.days) / (LONG_HOURS * pace),
        }
    }
}

#[derive(Debug, Clone)]
struct Covariate {
    name: CompactString,
    /// The past up to the latest slot, then the future as it is now expected.
    samples: Vec<Sample>,
    /// Steps since it last came with a forecast; beyond a week it counts as only measured.
    unforecast: u32,
}

/// The covariates that a stream's regression uses. Temperature, or else the first, leads.
#[derive(Debug, Clone)]
pub struct Covariates {
    covariates: Vec<Covariate>,
    /// The index of the latest slot among the samples.
    now: usize,
    day: usize,
    slot: i64,
    hinges: [f32; 3],
    deviation: f32,
    readings: u32,
}

impl Covariates {
    /// The names worth using at a slot, the leading one first.
    pub fn choose(weather: &Weather, timeline: &Timeline, slot: i64) -> Vec<CompactString> {
        let is_live = |track: &&Track| track.at(timeline.grid.time(slot)).is_some();
        let mut names: Vec<_> = weather.tracks().iter().filter(is_live).map(Track::name).collect();
        names.sort_by_key(|name| !name.to_lowercase().contains("temp"));
        names.into_iter().take(MAX_USED).map(Into::into).collect()
    }

    pub fn new(names: Vec<CompactString>, timeline: &Timeline, horizon: usize) -> Self {
        let day = timeline.steps_per_day().unwrap_or(1).min(1440);
        let now = horizon.next_multiple_of(day).max(7 * day);
        let samples = vec![Sample::default(); now + 1 + horizon];
        let covariate = |name| Covariate { name, samples: samples.clone(), unforecast: u32::MAX };
        Self {
            covariates: names.into_iter().map(covariate).collect(),
            now,
            day,
            slot: i64::MIN,
            hinges: [0.0; 3],
            deviation: 0.0,
            readings: 0,
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &CompactString> {
        self.covariates.iter().map(|covariate| &covariate.name)
    }

    /// Moves to a slot. Returns for how many leads there is weather.
    pub fn move_to(&mut self, slot: i64, weather: &Weather, timeline: &Timeline) -> usize {
        let (now, day, pace) = (self.now, self.day, timeline.pace() as f32);
        let track = |covariate: &Covariate| weather.track(&covariate.name);
        let at = |track: &Track, lead: usize| track.at(timeline.grid.time(slot + lead as i64));
        if !self.covariates.iter().all(|each| track(each).is_some_and(|t| at(t, 0).is_some())) {
            return 0;
        }
        let steps = usize::try_from(slot.saturating_sub(self.slot)).unwrap_or(usize::MAX);
        self.slot = slot;

        let mut reach = usize::MAX;
        for covariate in &mut self.covariates {
            let Some(track) = track(covariate) else { continue };
            let value = at(track, 0).unwrap_or_default() as f32;
            covariate.catch_up(value, steps, now, day, pace);
            covariate.unforecast = match track.is_ahead_of(timeline.grid.time(slot)) {
                true => 0,
                false => covariate.unforecast.saturating_add(1),
            };
            let is_forecast = covariate.unforecast as usize <= 7 * day;
            let samples = &mut covariate.samples;
            let offset = samples[now].value - samples[now - day].value;
            for lead in 1..samples.len() - now {
                let as_yesterday =
                    samples[now + lead - day].value + if lead > day { 0.0 } else { offset };
                let expected =
                    if is_forecast { at(track, lead) } else { Some(as_yesterday.into()) };
                let Some(expected) = expected else {
                    reach = reach.min(lead - 1);
                    break;
                };
                samples[now + lead] = samples[now + lead - 1].then(expected as f32, pace);
            }
        }
        if steps > 0 {
            self.place_hinges(timeline.pace());
        }
        reach
    }

    fn place_hinges(&mut self, pace: usize) {
        let Some(leading) = self.covariates.first() else { return };
        let value = leading.samples[self.now].value;
        if self.readings == 0 {
            self.hinges = [value; 3];
        }
        self.readings = (self.readings + 1).min(HINGE_HOURS * pace as u32);
        let rate = 1.0 / self.readings as f32;
        self.deviation += rate * ((value - self.hinges[1]).abs() - self.deviation);
        for (hinge, level) in self.hinges.iter_mut().zip(HINGES) {
            *hinge += (8.0 * rate).min(0.5) * self.deviation * (level - f32::from(value < *hinge));
        }
    }

    pub fn write(&self, lead: usize, terms: &mut impl Terms) {
        let (now, back) = (self.now, lead.next_multiple_of(self.day));
        for (index, Covariate { name, samples, .. }) in self.covariates.iter().enumerate() {
            let [issued, target] = [now, now + lead].map(|index| samples[index]);
            let [issued_before, target_before] = [now, now + lead].map(|i| samples[i - back]);
            let hinges = if index == 0 { &self.hinges[..] } else { &[] };
            for (bend, hinge) in [f32::MIN].iter().chain(hinges).enumerate() {
                let name = format_args!("{name}{}", PARTS[bend]);
                let change = |from: f32, to: f32| f64::from(to.max(*hinge) - from.max(*hinge));
                terms.put(name, ": move", change(issued.value, target.value));
                terms.put(
                    name,
                    ": move a day ago",
                    change(issued_before.value, target_before.value),
                );
                terms.put(name, ": smoothed move", change(issued.hours, target.hours));
                terms.put(name, ": against a day ago", change(target_before.value, target.value));
                if index == 0 {
                    terms.put(name, ": slow move", change(issued.days, target.days));
                    terms.put(name, ": against recent days", change(target.days, target.hours));
                }
            }
        }
    }

    /// The ways in which the weather runs to a lead, on its way to the lead `end`.
    pub fn write_shapes(&self, lead: usize, end: usize, terms: &mut impl Terms) {
        let back = end.next_multiple_of(self.day);
        for (index, Covariate { name, samples, .. }) in self.covariates.iter().enumerate() {
            let (target, before) = (samples[self.now + lead], samples[self.now + lead - back]);
            let hinges = if index == 0 { &self.hinges[..] } else { &[] };
            for (part, hinge) in PARTS.iter().zip([f32::MIN].iter().chain(hinges)) {
                let name = format_args!("{name}{part}");
                terms.put(name, "", target.value.max(*hinge).into());
                terms.put(name, ": smoothed", target.hours.max(*hinge).into());
                terms.put(name, ": a day ago", before.value.max(*hinge).into());
                terms.put(name, ": smoothed, a day ago", before.hours.max(*hinge).into());
            }
        }
    }

    pub fn save(&self) -> Record {
        let save = |Covariate { samples, unforecast, .. }: &Covariate| {
            let past = samples[..=self.now].iter().map(|each| [each.value, each.hours, each.days]);
            Record::new().with("past", &past.collect::<Vec<_>>()).with("unforecast", unforecast)
        };
        Record::new()
            .with_each("covariates", &self.covariates, save)
            .with("slot", &self.slot)
            .with("hinges", &(self.hinges, self.deviation, self.readings))
    }

    pub fn load(&mut self, record: &Record) -> Result<(), RecordError> {
        self.slot = record.get("slot")?;
        (self.hinges, self.deviation, self.readings) =
            record.get_if("hinges", |hinges: &(_, _, u32)| hinges.2 < u32::MAX)?;
        record.load_each("covariates", &mut self.covariates, |covariate, record| {
            let past = record.get_list::<[f32; 3]>("past", self.now + 1)?;
            for (sample, [value, hours, days]) in covariate.samples.iter_mut().zip(past) {
                *sample = Sample { value, hours, days };
            }
            covariate.unforecast = record.get("unforecast")?;
            Ok(())
        })
    }

    pub fn load_names(record: &Record) -> Result<Vec<CompactString>, RecordError> {
        record.get_if("names", |names: &Vec<_>| (1..=MAX_USED).contains(&names.len()))
    }
}

impl Covariate {
    /// Moves the past on by `steps`, to end at `value`. Missed slots repeat the day before.
    fn catch_up(&mut self, value: f32, steps: usize, now: usize, day: usize, pace: f32) {
        let past = &mut self.samples[..=now];
        if steps > now - day {
            return past.fill(Sample { value, hours: value, days: value });
        }
        past.copy_within(steps.., 0);
        for index in now + 1 - steps.max(1)..=now {
            let value = if index == now { value } else { past[index - day].value };
            past[index] = past[index - 1].then(value, pace);
        }
    }
}
