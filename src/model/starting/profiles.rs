//! A history's usual days: several averages of each hour, which fall back on one another.

use std::array::from_fn;

use super::history::{DAYS, Day, HourlyMeans, Hours, TODAY};

/// What is left of a day's weight a day later, in the profiles that follow the weather and in
/// those that average out noise.
const FAST_FADE: f32 = 0.82;
const SLOW_FADE: f32 = 0.97;
/// The weight of the profile that another falls back on.
const FALLBACK: f32 = 0.004;
/// What a Saturday counts for on a Sunday, and the reverse.
const OTHER_REST_DAY: f32 = 0.15;

/// A weighted mean for each hour of the day.
#[derive(Clone, Copy, Default)]
pub struct Mean {
    sums: Hours,
    pub weights: Hours,
}

impl Mean {
    /// Takes the hours of a day that are not NaN.
    #[inline(always)]
    pub fn add(&mut self, values: &Hours, weights: &Hours) {
        for hour in 0..24 {
            let is_known = !values[hour].is_nan();
            self.sums[hour] += if is_known { weights[hour] * values[hour] } else { 0.0 };
            self.weights[hour] += if is_known { weights[hour] } else { 0.0 };
        }
    }

    /// The mean of all hours, and its weight.
    #[inline(always)]
    pub fn overall(&self) -> (f32, f32) {
        let weight = total(&self.weights);
        (total(&self.sums) / weight.max(f32::MIN_POSITIVE), weight)
    }

    #[inline(always)]
    fn plus(mut self, other: &Self, share: f32) -> Self {
        for hour in 0..24 {
            self.sums[hour] += share * other.sums[hour];
            self.weights[hour] += share * other.weights[hour];
        }
        self
    }

    #[inline(always)]
    fn or(&self, fallback: &Hours) -> Hours {
        each_hour(|h| (self.sums[h] + FALLBACK * fallback[h]) / (self.weights[h] + FALLBACK))
    }
}

/// What one kind of day is usually like.
#[derive(Clone, Copy, Default)]
pub struct Usual {
    /// Recent working days, Saturdays or Sundays.
    pub like: Hours,
    /// The same weekday.
    pub weekday: Hours,
    /// Near the median of working days, or of rest days.
    pub median: Hours,
    /// Their mean distance from their mean.
    pub deviation: Hours,
    /// Near 1 where no such rest day has been seen, and near -1 where no working day has.
    pub unseen: Hours,
}

pub struct Profiles {
    /// Recent days of any kind.
    pub recent: Hours,
    /// Near the median of all days.
    pub median: Hours,
    /// For each day from yesterday on.
    pub usual: [Usual; 4],
}

impl Profiles {
    /// `means` are the history's, free of scale, and `centre` stands for hours never seen.
    #[inline(always)]
    pub fn new(history: &HourlyMeans, means: &[Hours], centre: f32) -> Self {
        let days = || means.iter().rev().zip(history.days[..DAYS].iter().rev());
        let (mut by_kind, mut by_weekday) = ([Mean::default(); 3], [Mean::default(); 7]);
        let (mut fast, mut slow) = (1.0, 1.0);
        for (hours, &day) in days() {
            by_kind[kind(day)].add(hours, &[fast; 24]);
            by_weekday[usize::from(day.weekday)].add(hours, &[slow; 24]);
            (fast, slow) = (fast * FAST_FADE, slow * SLOW_FADE);
        }
        let [working, saturdays, sundays] = by_kind;
        let recent = working.plus(&saturdays, 1.0).plus(&sundays, 1.0).or(&[centre; 24]);
        let like = [
            working,
            saturdays.plus(&sundays, OTHER_REST_DAY),
            sundays.plus(&saturdays, OTHER_REST_DAY),
        ];

        // One step of Weiszfeld's iteration, from the mean toward the median.
        let mut pooled = [Mean::default(); 2];
        for (weekday, mean) in by_weekday.iter().enumerate() {
            pooled[weekday / 5] = pooled[weekday / 5].plus(mean, 1.0);
        }
        let centres = [pooled[0].or(&recent), pooled[1].or(&recent)];
        let (mut medians, mut deviations) = ([Mean::default(); 2], [Mean::default(); 2]);
        let mut slow = 1.0;
        for (hours, day) in days() {
            let rest = usize::from(day.is_rest());
            let distances = each_hour(|h| (hours[h] - centres[rest][h]).abs());
            medians[rest].add(hours, &each_hour(|h| slow / (distances[h] + 0.1)));
            deviations[rest].add(&distances, &[slow; 24]);
            slow *= SLOW_FADE;
        }

        let mut usual = [Usual::default(); 4];
        for (usual, &day) in usual.iter_mut().zip(&history.days[TODAY - 1..]) {
            let (mean, rest) = (&like[kind(day)], usize::from(day.is_rest()));
            let (like, sign) = (mean.or(&recent), if day.is_rest() { 1.0 } else { -1.0 });
            *usual = Usual {
                like,
                weekday: by_weekday[usize::from(day.weekday)].or(&like),
                median: medians[rest].or(&like),
                deviation: deviations[rest].or(&[0.0; 24]),
                unseen: each_hour(|h| sign * FALLBACK / (mean.weights[h] + FALLBACK)),
            };
        }
        Self { recent, median: medians[0].plus(&medians[1], 1.0).or(&recent), usual }
    }
}

/// A working day, a Saturday or a Sunday.
fn kind(day: Day) -> usize {
    usize::from(day.weekday.saturating_sub(4))
}

#[inline(always)]
pub fn each_hour(value: impl Fn(usize) -> f32) -> Hours {
    let mut hours = [0.0; 24];
    hours.iter_mut().enumerate().for_each(|(hour, entry)| *entry = value(hour));
    hours
}

/// A sum in an order that vector instructions can follow.
#[inline(always)]
pub fn total(hours: &Hours) -> f32 {
    let eight: [f32; 8] = from_fn(|i| hours[i] + hours[i + 8] + hours[i + 16]);
    (0..4).map(|i| eight[i] + eight[i + 4]).sum()
}
