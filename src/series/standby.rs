//! Notices a stream that stays low and flat through hours in which it used to work.
//!
//! That is a shutdown which nobody listed. It is no new level and no new unit, because after those
//! the load would still rise and fall as it did the week before.

use super::{LocalTime, Rescaling, ShutdownProfile, Window};
use crate::record::{Record, RecordError};

/// Shares of the week's range: up to the first a load is low, and from the second it is at work.
const LOW: f64 = 0.15;
const WORKING: f64 = 0.35;
/// The hours of missed work that show a deep standby, and of work that show that it is over.
const PROOF_HOURS: u32 = 3;
/// A lull that is this long and has shown no standby is the stream's new level.
const LONGEST_LULL_DAYS: u32 = 4;

/// A reading, and what it is compared with.
#[derive(Debug, Clone, Copy)]
pub struct Comparison {
    pub reading: f64,
    pub time: LocalTime,
    pub rescaling: Rescaling,
    /// The steps in a day and in an hour.
    pub day: usize,
    pub pace: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Change {
    /// It began so many steps before this reading, under this rescaling.
    Began {
        steps: u32,
        rescaling: Rescaling,
    },
    Ended,
}

#[derive(Debug, Default)]
pub struct Standby {
    /// The lowest and highest value of the last week at work, as the models see values.
    range: (f64, f64),
    lull: Option<Lull>,
    /// On how many days work was missed, and the latest of them.
    missed_days: (u32, i64),
    /// Readings in a row that were not low.
    active: u32,
    /// During a standby, what the stream reads in it, and its mean reading.
    profile: Option<Box<(ShutdownProfile, f64)>>,
}

/// A run of low readings that are alike, beside the values of the weeks before.
#[derive(Debug, Clone, Copy)]
struct Lull {
    rescaling: Rescaling,
    steps: u32,
    /// The steps at which the weeks before were at work.
    missed: u32,
    /// Of the values and of those before: their means, their sums of squares, and that of products.
    means: [f64; 2],
    squares: [f64; 3],
}

impl Lull {
    fn add(&mut self, now: f64, before: f64) {
        self.steps += 1;
        let surprises = [now - self.means[0], before - self.means[1]];
        let share = 1.0 / f64::from(self.steps);
        self.means = [0, 1].map(|side| self.means[side] + share * surprises[side]);
        for (sum, (a, b)) in self.squares.iter_mut().zip([(0, 0), (1, 1), (0, 1)]) {
            *sum += (1.0 - share) * surprises[a] * surprises[b];
        }
    }

    /// Whether the weeks before rose or fell meanwhile, and these readings did not follow.
    fn is_flat(&self, range: f64) -> bool {
        let [own, before, product] = self.squares;
        let has_moved = before / f64::from(self.steps) > (LOW * range).powi(2);
        has_moved && own > 0.0 && product < 0.5 * (own * before).sqrt()
    }
}

impl Standby {
    pub fn is_on(&self) -> bool {
        self.profile.is_some()
    }

    /// Whether it is expected to last until a day. One day without work may be a holiday.
    pub fn covers(&self, day: i64) -> bool {
        self.is_on() && (self.missed_days.0 > 1 || day <= self.missed_days.1)
    }

    pub fn profile(&self) -> Option<&(ShutdownProfile, f64)> {
        self.profile.as_deref()
    }

    pub fn profile_mut(&mut self) -> Option<&mut ShutdownProfile> {
        self.profile.as_deref_mut().map(|both| &mut both.0)
    }

    /// Takes the reading of the slot after the window's latest.
    pub fn watch(&mut self, now: Comparison, window: &Window) -> Option<Change> {
        let Comparison { reading, time, day, pace, .. } = now;
        let (week, proof) = (7 * day, PROOF_HOURS * pace as u32);
        let a_week_before = window.back(week - 1)?;
        let is_in_doubt = self.is_on() || self.lull.is_some_and(|lull| lull.missed > 0);
        if window.slot() % day as i64 == 0 && !is_in_doubt {
            let values = window.values().iter().rev().take(week);
            self.range = values
                .fold((f64::MAX, f64::MIN), |(low, high), &each| (low.min(each), high.max(each)));
        }
        let (low, range) = (self.range.0, self.range.1 - self.range.0);
        let rescaling = self.lull.map_or(now.rescaling, |lull| lull.rescaling);
        let value = rescaling.to_model(reading);
        let before = || {
            window.back(2 * week - 1).map_or(a_week_before, |earlier| earlier.min(a_week_before))
        };
        let is_missed = || before() > low + WORKING * range;

        if let Some((_, mean)) = self.profile.as_deref_mut() {
            // A standby far below the usual nights ends with the first such night.
            let depth = low - rescaling.to_model(*mean);
            let highest =
                if depth > LOW * range { low - depth / 2.0 } else { low + WORKING * range };
            let leeway = if self.missed_days.0 > 1 { range } else { LOW * range };
            if value > highest || (value - (low - depth)).abs() > leeway {
                (self.profile, self.active) = (None, 0);
                return Some(Change::Ended);
            }
            *mean += (reading - *mean) / day as f64;
            if is_missed() {
                self.note_missed(time.day);
            }
            return None;
        }
        // A reversed meter's lows are the models' highs.
        if !(range > 0.0 && value <= low + LOW * range && rescaling.is_upright()) {
            (self.lull, self.active) = (None, self.active.saturating_add(1));
            if self.active >= proof {
                self.missed_days.0 = 0;
            }
            return None;
        }
        self.active = 0;
        self.lull.take_if(|lull| (value - lull.means[0]).abs() > LOW * range);
        let (rescaling, value) = match self.lull {
            Some(_) => (rescaling, value),
            None => (now.rescaling, now.rescaling.to_model(reading)),
        };
        let lull = self.lull.get_or_insert(Lull {
            rescaling,
            steps: 0,
            missed: 0,
            means: [0.0; 2],
            squares: [0.0; 3],
        });
        lull.add(value, before());
        lull.missed += u32::from(is_missed());
        // No holiday or mild day goes far below the usual nights.
        let is_deep = lull.means[0] < low - LOW * range;
        let is_long = lull.missed >= if is_deep { proof } else { 2 * proof };
        let is_proven = is_long && lull.steps >= 2 * proof && lull.is_flat(range);
        let lull =
            self.lull.take_if(|lull| is_proven || lull.steps >= LONGEST_LULL_DAYS * day as u32)?;
        is_proven.then(|| {
            self.note_missed(time.day);
            self.missed_days.0 = self.missed_days.0.saturating_add(is_deep.into());
            self.profile =
                Some(Box::new((ShutdownProfile::new(day), rescaling.to_reading(lull.means[0]))));
            Change::Began { steps: lull.steps - 1, rescaling }
        })
    }

    /// Forgets the lull so far, which a holiday or the end of a fault explains.
    pub fn excuse(&mut self) {
        self.lull = None;
    }

    fn note_missed(&mut self, day: i64) {
        if self.missed_days.0 == 0 || day != self.missed_days.1 {
            self.missed_days = (self.missed_days.0.saturating_add(1), day);
        }
    }

    pub fn save(&self) -> Record {
        let lull = |lull: Lull| {
            (lull.rescaling.stored(), lull.steps, lull.missed, lull.means, lull.squares)
        };
        Record::new()
            .with("usual", &(self.range, self.missed_days, self.active))
            .with("lull", &self.lull.map(lull))
            .with("profile", &self.profile.as_deref().map(|(profile, mean)| (profile.save(), mean)))
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let (range, missed_days, active) = record.get("usual")?;
        let lull = record.get::<Option<_>>("lull")?.and_then(
            |(rescaling, steps, missed, means, squares)| {
                let rescaling = Rescaling::from_stored(rescaling)
                    .filter(|_| missed <= steps && steps < u32::MAX)?;
                Some(Lull { rescaling, steps, missed, means, squares })
            },
        );
        let profile = record.get::<Option<(Record, f64)>>("profile")?;
        let profile =
            profile.map(|(profile, mean)| Ok(Box::new((ShutdownProfile::load(&profile)?, mean))));
        Ok(Self { range, lull, missed_days, active, profile: profile.transpose()? })
    }
}
