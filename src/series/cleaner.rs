//! Tells faults from real change: spikes, drops to zero, stuck meters, new levels and new units.

use super::{Rescaling, Time};
use crate::record::{Migration, Record, RecordError};

/// Implausible readings in a row that make a real change.
const CONFIRMATIONS: usize = 3;
/// An outlier is this many times the stream's rare errors, and this many times its usual move.
const RARE_ERRORS: f64 = 3.0;
const USUAL_MOVES: f64 = 2.0;
/// A departure that lasts is ordinary within this many usual differences from the day before.
const USUAL_WANDERS: f64 = 5.0;
/// The share of errors that count as rare.
const RARITY: f64 = 0.01;
/// Readings before zeros and repeats are judged, and before a new rescaling is one to come back to.
const ACQUAINTANCE: u32 = 48;
/// Sizes within this factor of one another are of one kind. Garbage has all sizes.
const LIKENESS: f64 = 30.0;
/// The departures that are remembered, to tell whether one comes back.
const DEPARTURES: usize = 8;

/// What the models expected of a reading, in their own units.
#[derive(Debug, Clone, Copy)]
pub struct Expectation {
    pub value: f64,
    pub previous: f64,
    pub day_before: f64,
    /// Slots without a reading just before this one.
    pub missing: u64,
    pub slot: i64,
    /// The steps in the stream's shortest cycle, or 0.
    pub cycle: usize,
    /// A holiday, or a day near one, which the models know little of.
    pub is_festive: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
    Sound,
    Outlier,
    /// The reading is sound under a new rescaling. `from` is what the old one expected.
    Shifted {
        from: f64,
    },
    /// The reading is one of `repeats` in a row. `is_new` marks the one that gave it away.
    Stuck {
        repeats: u32,
        is_new: bool,
    },
    /// The reading is of a shutdown or a standby, and was not judged.
    Shutdown,
}

/// Drops from a stream's first readings any that is wildly unlike the rest. The newest stays, to
/// be judged like any later one.
pub fn without_wild(readings: &mut Vec<(Time, f64)>) {
    let Some(newest) = readings.last().map(|reading| reading.0) else { return };
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    let middle = median(readings.iter().map(|reading| reading.1).collect());
    let spread = median(readings.iter().map(|reading| (reading.1 - middle).abs()).collect());
    let limit = 100.0 * spread.max(middle.abs() / 10.0);
    readings
        .retain(|&(time, value)| time == newest || limit == 0.0 || (value - middle).abs() <= limit);
}

/// Whether a reading is what a meter that is wired the other way round would give.
fn is_mirrored(reading: f64, expected: f64) -> bool {
    (reading + expected).abs() <= 0.15 * (reading - expected).abs()
}

/// What a stream's readings are usually like, and the faults under way.
#[derive(Debug, Clone)]
pub struct Cleaner {
    rescaling: Rescaling,
    /// The last rescaling that lasted before this one, so that the end of a fault is followed at once.
    former_rescaling: Rescaling,
    /// The reading that was expected when that rescaling was left.
    former_level: f64,
    /// The count of readings at the latest shift.
    shifted_at: u32,
    readings: u32,
    rare_error: f64,
    usual_move: f64,
    usual_wander: f64,
    /// The lowest and highest sound reading.
    range: (f64, f64),
    /// The implausible readings in a row, each with what was expected.
    suspects: Vec<(f64, f64)>,
    /// Where the latest runs of suspects began, and by how much they missed in the models' units.
    departures: Vec<(i64, f64)>,
    previous: f64,
    repeats: u32,
    /// The longest run of repeats that this stream has had lately.
    usual_repeats: f64,
    is_stuck: bool,
}

impl Cleaner {
    pub const MIGRATIONS: &[Migration] =
        &[|record| Ok(record.with("departures", &Vec::<(i64, f64)>::new()))];

    pub fn new(first: f64) -> Self {
        Self {
            rescaling: Rescaling::NONE,
            former_rescaling: Rescaling::NONE,
            former_level: first,
            shifted_at: 0,
            readings: 1,
            rare_error: 0.0,
            usual_move: 0.0,
            usual_wander: 0.0,
            range: (first, first),
            suspects: Vec::new(),
            departures: Vec::new(),
            previous: first,
            repeats: 0,
            usual_repeats: 0.0,
            is_stuck: false,
        }
    }

    pub fn rescaling(&self) -> Rescaling {
        self.rescaling
    }

    /// The value that a stuck meter repeats.
    pub fn stuck_at(&self) -> Option<f64> {
        self.is_stuck.then_some(self.previous)
    }

    /// The readings that the stream's history can justify: never negative if it never was.
    pub fn bounds(&self) -> (f64, f64) {
        let (low, high) = self.range;
        let floor = low - (high - low);
        (if low >= 0.0 { floor.max(0.0) } else { floor }, high + 2.0 * (high - low))
    }

    /// Whether a late reading is near enough to the value that stands in its slot.
    pub fn is_plausible(&self, reading: f64, stand_in: f64) -> bool {
        let is_in_range = (self.range.0..=self.range.1).contains(&reading);
        is_in_range || (self.rescaling.to_model(reading) - stand_in).abs() <= self.tolerance(0)
    }

    /// The same, where anything finite is plausible unless readings are `cleaned`.
    pub fn is_credible(&self, reading: f64, stand_in: f64, cleaned: bool) -> bool {
        reading.abs() < 1e31 && (!cleaned || self.is_plausible(reading, stand_in))
    }

    /// The reading of so many steps ago, if it is one of the implausible ones in a row.
    pub fn suspect_at(&self, steps: usize) -> Option<f64> {
        self.suspects.iter().rev().nth(steps).map(|suspect| suspect.0)
    }

    /// Forgets the implausible readings so far: they were not the meter's last word.
    pub fn acquit(&mut self) {
        self.suspects.clear();
    }

    /// Goes back to an earlier rescaling: the shifts since were none.
    pub fn unshift(&mut self, rescaling: Rescaling) {
        if rescaling != self.rescaling {
            (self.rescaling, self.former_rescaling) = (rescaling, rescaling);
        }
        (self.repeats, self.is_stuck) = (0, false);
        self.acquit();
    }

    /// The rescaling from before any shift within the last few readings.
    pub fn rescaling_before(&self, readings: u32) -> Rescaling {
        let is_recent =
            self.shifted_at > 0 && self.readings.saturating_sub(self.shifted_at) < readings;
        if is_recent { self.former_rescaling } else { self.rescaling }
    }

    /// The size in readings of the stream's rare errors.
    pub fn rare_error(&self) -> f64 {
        self.rare_error * self.rescaling.unit()
    }

    /// Makes errors of up to this size in readings count as no more than rare.
    pub fn tolerate(&mut self, error: f64) {
        self.rare_error = self.rare_error.max(error / self.rescaling.unit());
    }

    /// Notes a reading as sound without judging it.
    pub fn admit(&mut self, reading: f64) {
        self.range = (self.range.0.min(reading), self.range.1.max(reading));
    }

    /// Judges the stream's next reading. `day` is the number of steps that set the pace of memory.
    pub fn judge(&mut self, reading: f64, expected: Expectation, day: usize) -> Verdict {
        let was_stuck = self.is_stuck;
        let missing = expected.missing + if was_stuck { u64::from(self.repeats) } else { 0 };
        self.count_repeats(reading, day);
        if self.is_stuck {
            return Verdict::Stuck { repeats: self.repeats, is_new: !was_stuck };
        }

        // The models cope with the levels that weather brings, and a new rescaling would mislead them.
        let from = self.rescaling.to_reading(expected.value);
        let may_wander = !(self.suspects.is_empty() || is_mirrored(reading, from));
        let wander = if may_wander { USUAL_WANDERS * self.usual_wander } else { 0.0 };
        let tolerance = self.tolerance(missing).max(wander);
        let miss = |rescaling: Rescaling| (rescaling.to_model(reading) - expected.value).abs();
        let step = (self.rescaling.to_model(reading) - expected.previous).abs();
        // A ramp that fails to come is a poor forecast, not a bad reading.
        let is_spike = (miss(self.rescaling) > tolerance && step > tolerance / 2.0)
            && !self.is_day_off(reading, expected);
        let is_dropout = reading == 0.0
            && self.range.0 > 0.0
            && self.readings >= ACQUAINTANCE
            && self.range.0 > self.usual_move * self.rescaling.unit() / 20.0;
        let is_return = miss(self.former_rescaling) < miss(self.rescaling) / 2.0;

        let is_habit = is_spike && !is_dropout && self.comes_back(reading, expected);
        let verdict = if is_habit || !(is_spike || is_dropout || self.is_hidden_return(reading)) {
            let wander = (self.rescaling.to_model(reading) - expected.day_before).abs();
            self.learn(miss(self.rescaling), step, wander);
            Verdict::Sound
        } else if is_return && is_spike && !is_dropout {
            self.rescaling = self.former_rescaling;
            Verdict::Shifted { from }
        } else {
            self.suspect(reading, from)
        };
        // Zeros that last are a state that the stream can be in, so the next are not dropouts.
        if matches!(verdict, Verdict::Sound | Verdict::Shifted { .. })
            || self.stuck_at() == Some(0.0)
        {
            self.suspects.clear();
            self.admit(reading);
        }
        verdict
    }

    /// On a holiday the load may be at any level that it has had, without having shifted.
    fn is_day_off(&self, reading: f64, expected: Expectation) -> bool {
        let ((low, high), is_unshifted) = (self.range, self.rescaling == self.former_rescaling);
        let margin = (high - low) / 10.0;
        expected.is_festive && is_unshifted && (low - margin..=high).contains(&reading)
    }

    /// Whether a like departure began at this time of an earlier day or week, or keeps coming. Then
    /// it is a new load, which the models must see, with the steps at both its ends.
    fn comes_back(
        &mut self,
        reading: f64,
        Expectation { value, slot, cycle, .. }: Expectation,
    ) -> bool {
        let (miss, cycle) = (self.rescaling.to_model(reading) - value, cycle as i64);
        let largest = LIKENESS * self.tolerance(0).max(value.abs());
        if cycle == 0 || !self.suspects.is_empty() || (largest > 0.0 && miss.abs() > largest) {
            return false;
        }
        let like = self.departures.iter().filter(|(_, size)| (0.5..2.0).contains(&(miss / size)));
        let is_at_this_time = |&&(then, _): &&(i64, f64)| {
            let (slack, age) = (cycle / 24, slot.saturating_sub(then).saturating_add(cycle / 24));
            (cycle..=7 * cycle + 2 * slack).contains(&age) && age % cycle <= 2 * slack
        };
        // Faults mostly lose load, as when part of a sum is missing, so a fall needs more proof.
        let expected = self.rescaling.to_reading(value);
        let is_fall = reading * expected.signum() < expected.abs();
        let is_frequent = !is_fall && like.clone().count() == DEPARTURES;
        if is_frequent || like.filter(is_at_this_time).count() > usize::from(is_fall) {
            self.rare_error = self.rare_error.max(miss.abs() / 2.0);
            return true;
        }
        if self.departures.len() == DEPARTURES {
            self.departures.remove(0);
        }
        self.departures.push((slot, miss));
        false
    }

    /// Whether the rescaling may have been made for huge garbage. Under it, the real load looks
    /// like an ordinary low.
    pub fn is_magnified(&self) -> bool {
        self.rescaling.unit() > LIKENESS * self.former_rescaling.unit()
    }

    fn is_hidden_return(&self, reading: f64) -> bool {
        self.is_magnified() && (0.3..3.0).contains(&(reading / self.former_level))
    }

    fn tolerance(&self, missing: u64) -> f64 {
        if self.readings < 8 {
            return f64::INFINITY;
        }
        // A young stream has not yet shown how far it moves.
        let youth = 1.0 + 200.0 / f64::from(self.readings);
        let blindness = (1.0 + missing.min(48) as f64).sqrt();
        (RARE_ERRORS * self.rare_error).max(USUAL_MOVES * self.usual_move) * youth * blindness
    }

    fn learn(&mut self, error: f64, step: f64, wander: f64) {
        self.readings = self.readings.saturating_add(1);
        self.usual_move += (step - self.usual_move) / f64::from(self.readings.min(500));
        self.usual_wander += (wander - self.usual_wander) / f64::from(self.readings.min(5000));
        let rate = 0.15 + 4.0 / f64::from(self.readings);
        if self.readings <= 16 || self.rare_error == 0.0 {
            self.rare_error = self.rare_error.max(error);
        } else if error > self.rare_error {
            self.rare_error = error.min(self.rare_error * (1.0 + rate));
        } else {
            self.rare_error *= 1.0 - rate * RARITY;
        }
    }

    fn suspect(&mut self, reading: f64, expected: f64) -> Verdict {
        // Spikes that keep coming are part of the stream, and so stop counting as outliers.
        if (reading - expected).abs() < LIKENESS * self.tolerance(0) * self.rescaling.unit() {
            self.rare_error *= 1.05;
        }
        self.suspects.push((reading, expected));
        if self.suspects.len() < CONFIRMATIONS {
            return Verdict::Outlier;
        }
        if self.repeats as usize + 1 >= CONFIRMATIONS && self.usual_move > 0.0 {
            self.is_stuck = true;
            self.suspects.clear();
            Verdict::Stuck { repeats: self.repeats, is_new: true }
        } else if let Some(rescaling) = self.rescaling_for_suspects(reading, expected) {
            let has_lasted = self.readings.saturating_sub(self.shifted_at) >= ACQUAINTANCE;
            if has_lasted && rescaling != self.former_rescaling {
                (self.former_rescaling, self.former_level) = (self.rescaling, expected);
            }
            (self.rescaling, self.shifted_at) = (rescaling, self.readings);
            Verdict::Shifted { from: expected }
        } else {
            self.widen();
            self.suspects.remove(0);
            Verdict::Outlier
        }
    }

    /// The new unit or level, if one explains all the suspects.
    fn rescaling_for_suspects(&self, reading: f64, expected: f64) -> Option<Rescaling> {
        let (ratio, step) = (reading / expected, reading - expected);
        let mut suspects = self.suspects.iter();
        if suspects.clone().all(|&(reading, _)| self.is_hidden_return(reading)) {
            return Some(self.former_rescaling);
        }
        if suspects.clone().all(|&(r, e)| is_mirrored(r, e)) {
            return self.rescaling.scaled(-1.0);
        }
        if !suspects.clone().all(|(r, e)| (r - e - step).abs() <= 0.5 * step.abs()) {
            return None;
        }
        // Near zero, as net load can be, a ratio says nothing of the unit.
        let is_clear_of_zero = expected.abs() > self.rare_error * self.rescaling.unit();
        if ratio <= 0.0 || (0.25..4.0).contains(&ratio) || (ratio > 1.0 && !is_clear_of_zero) {
            return Some(self.rescaling.raised(step));
        }
        let is_one_unit = suspects.all(|(r, e)| (0.1..10.0).contains(&(r / e / ratio)));
        is_one_unit.then(|| self.rescaling.scaled(ratio).unwrap_or(self.rescaling.raised(step)))
    }

    /// Follows a stream that has become wilder, slowly enough for a burst of garbage to stay out.
    fn widen(&mut self) {
        let misses = self.suspects.iter().map(|(r, e)| (r - e).abs() / self.rescaling.unit());
        let (least, most) = (misses.clone().fold(f64::MAX, f64::min), misses.fold(0.0, f64::max));
        if most <= LIKENESS * least {
            let wanted = self.rare_error.max(least / RARE_ERRORS);
            let is_near = wanted <= LIKENESS * self.rare_error || self.rare_error == 0.0;
            self.rare_error = if is_near { wanted } else { 1.25 * self.rare_error };
        }
    }

    fn count_repeats(&mut self, reading: f64, day: usize) {
        if reading == std::mem::replace(&mut self.previous, reading) {
            self.repeats = self.repeats.saturating_add(1);
            let is_unusual = f64::from(self.repeats) > 4.0 + 2.0 * self.usual_repeats;
            let has_varied = self.range.0 < self.range.1;
            self.is_stuck |= is_unusual && has_varied && self.readings >= ACQUAINTANCE;
        } else {
            // Nights without sun and weekends without work are runs that come back.
            let run = f64::from(self.repeats).min(3.0 * day as f64);
            self.usual_repeats = run.max(self.usual_repeats * (1.0 - 0.1 / day as f64));
            (self.repeats, self.is_stuck) = (0, false);
        }
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("lenses", &[self.rescaling, self.former_rescaling].map(Rescaling::stored))
            .with("shift", &(self.former_level, self.shifted_at))
            .with("usual", &(self.readings, self.rare_error, self.usual_move, self.usual_wander))
            .with("range", &self.range)
            .with("suspects", &self.suspects)
            .with("departures", &self.departures)
            .with("repeats", &(self.previous, self.repeats, self.usual_repeats, self.is_stuck))
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let rescalings = record.get_if("lenses", |rescalings: &[(f64, f64); 2]| {
            rescalings.iter().all(|&rescaling| Rescaling::from_stored(rescaling).is_some())
        })?;
        let [rescaling, former_rescaling] = rescalings
            .map(|rescaling| Rescaling::from_stored(rescaling).unwrap_or(Rescaling::NONE));
        let (former_level, shifted_at) = record.get("shift")?;
        let (readings, rare_error, usual_move, usual_wander) = record.get("usual")?;
        let (previous, repeats, usual_repeats, is_stuck) = record.get("repeats")?;
        Ok(Self {
            rescaling,
            former_rescaling,
            former_level,
            shifted_at,
            readings,
            rare_error,
            usual_move,
            usual_wander,
            range: record
                .get_if("range", |&(low, high)| -1e31 < low && low <= high && high < 1e31)?,
            suspects: record.get_if("suspects", |all: &Vec<_>| all.len() < CONFIRMATIONS)?,
            departures: record.get_if("departures", |all: &Vec<_>| all.len() <= DEPARTURES)?,
            previous,
            repeats,
            usual_repeats,
            is_stuck,
        })
    }
}
