//! Made-up variants of a fleet's series, so that the network meets loads that the fleet lacks:
//! feeders, other mixes of customers, other habits, and net load behind solar and wind.

use std::f32::consts::PI;

use rand::RngExt;
use rand_pcg::Pcg64;

use super::series::Series;
use crate::model::starting::history::Hours;

const PIECE_DAYS: usize = 84;

/// Some weeks of one of the series, which are sorted from smooth to rough, altered at random.
pub fn variant(fleet: &[Series], random: &mut Pcg64) -> Series {
    // Smooth series are few in a fleet, and have the most to teach.
    let rank = random.random::<f64>();
    let source = &fleet[(rank * rank.sqrt() * fleet.len() as f64) as usize];
    let length = PIECE_DAYS.min(source.days.len());
    let start = random.random_range(0..=source.days.len() - length);
    let mut piece = Series {
        first_day: source.first_day + start as i64,
        means: source.means[start..][..length].to_vec(),
        days: source.days[start..][..length].to_vec(),
    };
    if random.random_bool(0.25) {
        add_neighbours(&mut piece, fleet, random);
    }
    if random.random_bool(0.3) {
        add_customers(&mut piece, fleet, random);
    }
    if random.random_bool(0.5) {
        shift(&mut piece, random.random_range(-2..=2));
    }
    if random.random_bool(0.18) {
        subtract_solar(&mut piece, random);
    }
    if random.random_bool(0.07) {
        subtract_wind(&mut piece, random);
    }
    piece
}

/// Averages in other series on the same dates, as a feeder does.
fn add_neighbours(piece: &mut Series, fleet: &[Series], random: &mut Pcg64) {
    let last_day = piece.first_day + piece.days.len() as i64 - 1;
    let mut counts = vec![[1.0_f32; 24]; piece.days.len()];
    for _ in 0..log_uniform(4.0, 200.0, random) as usize {
        let other = &fleet[random.random_range(0..fleet.len())];
        if other.on(piece.first_day).and(other.on(last_day)).is_none() {
            continue;
        }
        let theirs = other.means[(piece.first_day - other.first_day) as usize..].as_flattened();
        let sums = piece.means.as_flattened_mut().iter_mut().zip(counts.as_flattened_mut());
        for ((sum, count), &value) in sums.zip(theirs) {
            *sum += if value.is_nan() { 0.0 } else { value };
            *count += if value.is_nan() { 0.0 } else { 1.0 };
        }
    }
    let sums = piece.means.as_flattened_mut().iter_mut();
    sums.zip(counts.as_flattened()).for_each(|(sum, count)| *sum /= count);
}

/// Mixes in the usual week of a series from any time and place, as a change in the kinds of
/// customer would. It is averaged over some weeks, so that it brings its shape and not its noise.
fn add_customers(piece: &mut Series, fleet: &[Series], random: &mut Pcg64) {
    let other = &fleet[random.random_range(0..fleet.len())];
    let start = random.random_range(0..=other.days.len().saturating_sub(PIECE_DAYS));
    let mut week = [[(0.0, 0.0); 24]; 7];
    for (hours, day) in other.means.iter().zip(&other.days).skip(start).take(PIECE_DAYS) {
        // Tuesday to Thursday are alike.
        let weekdays =
            if (1..=3).contains(&day.weekday) { 1..=3 } else { day.weekday..=day.weekday };
        for weekday in weekdays {
            for ((sum, count), value) in week[usize::from(weekday)].iter_mut().zip(hours) {
                if !value.is_nan() {
                    (*sum, *count) = (*sum + value, *count + 1.0);
                }
            }
        }
    }
    if week.as_flattened().iter().any(|&(_, count)| count == 0.0) {
        return;
    }
    let week: [Hours; 7] = week.map(|day| day.map(|(sum, count)| sum / count));
    let share = random.random_range(0.1..0.7);
    for (hours, day) in piece.means.iter_mut().zip(&piece.days) {
        let theirs = &week[usize::from(day.weekday)];
        hours.iter_mut().zip(theirs).for_each(|(mean, their)| *mean += share * (their - *mean));
    }
}

/// Makes everything happen some whole hours later or earlier.
fn shift(piece: &mut Series, hours: i8) {
    let (means, steps) = (piece.means.as_flattened_mut(), usize::from(hours.unsigned_abs()));
    let length = means.len();
    if hours > 0 {
        means.rotate_right(steps);
        means[..steps].fill(f32::NAN);
    } else {
        means.rotate_left(steps);
        means[length - steps..].fill(f32::NAN);
    }
}

fn subtract_solar(piece: &mut Series, random: &mut Pcg64) {
    let capacity = log_uniform(0.15, 4.0, random);
    let (noon, daylight) = (random.random_range(11.5..14.0), random.random_range(8.0..16.0));
    let clear_sky: Hours = std::array::from_fn(|hour| {
        let height = libm::cosf(PI * ((hour as f32 + 0.5 - noon) / daylight).clamp(-0.5, 0.5));
        height.max(0.0) * height.max(0.0).sqrt()
    });
    let (sunshine, fickleness) = (random.random_range(0.4..0.9), random.random_range(0.1..0.4));
    let (mut weather, mut clouds) = (Wander::new(0.97), Wander::new(0.6));
    for (mean, clear) in piece.means.as_flattened_mut().iter_mut().zip(clear_sky.iter().cycle()) {
        let sky = sunshine + fickleness * (weather.next(random) + 0.3 * clouds.next(random));
        *mean -= capacity * clear * sky.clamp(0.05, 1.0);
    }
}

fn subtract_wind(piece: &mut Series, random: &mut Pcg64) {
    let capacity = log_uniform(0.2, 4.0, random);
    let (mut weather, mut gusts) = (Wander::new(0.975), Wander::new(0.6));
    for mean in piece.means.as_flattened_mut() {
        let speed = (0.4 + 0.3 * weather.next(random) + 0.04 * gusts.next(random)).clamp(0.0, 1.0);
        *mean -= capacity * speed * speed * (3.0 - 2.0 * speed);
    }
}

pub fn log_uniform(low: f32, high: f32, random: &mut Pcg64) -> f32 {
    low * libm::powf(high / low, random.random())
}

/// An autoregression of unit variance.
struct Wander {
    persistence: f32,
    value: f32,
}

impl Wander {
    fn new(persistence: f32) -> Self {
        Self { persistence, value: 0.0 }
    }

    fn next(&mut self, random: &mut Pcg64) -> f32 {
        let reach = (3.0 * (1.0 - self.persistence * self.persistence)).sqrt();
        self.value = self.persistence * self.value + reach * random.random_range(-1.0..1.0);
        self.value
    }
}
