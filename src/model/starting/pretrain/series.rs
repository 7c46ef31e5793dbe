//! A series to pretrain on: hourly means on the local clock.

use crate::model::starting::history::{Day, Hours};
use crate::series::Calendar;

/// A series needs this many hours with readings to be of use.
const FEWEST_HOURS: usize = 72;
/// A longer series is taken for one with a wrong stamp.
const MOST_DAYS: i64 = 100 * 366;

/// Why readings cannot be trained on.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SeriesError {
    #[error("it has readings in {0} hours, and pretraining needs {FEWEST_HOURS}")]
    Short(usize),
    #[error("its readings span more than 100 years")]
    Long,
    #[error("its readings are more than an hour apart")]
    Coarse,
    #[error("its readings never change")]
    Flat,
}

#[derive(Debug, Clone)]
pub struct Series {
    /// In days since 1970.
    pub(super) first_day: i64,
    /// In units of their mean size. NaN where there was no reading.
    pub(super) means: Vec<Hours>,
    pub(super) days: Vec<Day>,
}

impl Series {
    /// From readings in any order, each with the milliseconds since 1970 at which it starts.
    pub fn new(readings: &[(i64, f64)], mut calendar: Calendar) -> Result<Self, SeriesError> {
        let place = |&(millis, value): &(i64, f64)| {
            calendar.move_to(millis);
            let local = calendar.local(millis);
            (local.day, local.hour(), value)
        };
        let readings: Vec<_> = readings.iter().map(place).collect();
        let dates = || readings.iter().map(|reading| reading.0);
        let (first_day, last_day) =
            dates().min().zip(dates().max()).ok_or(SeriesError::Short(0))?;
        if last_day - first_day > MOST_DAYS {
            return Err(SeriesError::Long);
        }
        let size = readings.iter().map(|each| each.2.abs()).sum::<f64>() / readings.len() as f64;
        let mut sums = vec![[(0.0, 0.0); 24]; (last_day - first_day + 1) as usize];
        for &(day, hour, value) in &readings {
            let (sum, count) = &mut sums[(day - first_day) as usize][hour];
            (*sum, *count) = (*sum + value / size, *count + 1.0);
        }
        let series = Self {
            first_day,
            means: sums.iter().map(|day| day.map(|(sum, count)| (sum / count) as f32)).collect(),
            days: (first_day..=last_day).map(|day| Day::new(&calendar, day)).collect(),
        };
        let is_read = |hour: &(f64, f64)| hour.1 > 0.0;
        let hours = sums.as_flattened();
        match hours.iter().filter(|hour| is_read(hour)).count() {
            known @ ..FEWEST_HOURS => Err(SeriesError::Short(known)),
            _ if readings.iter().all(|each| each.2 == readings[0].2) => Err(SeriesError::Flat),
            _ if !hours.windows(3).any(|three| three.iter().all(is_read)) => {
                Err(SeriesError::Coarse)
            }
            _ => Ok(series),
        }
    }

    /// The size of its bends over that of its steps: low for a grid, and high for a home.
    pub(super) fn roughness(&self) -> f64 {
        let (mut bends, mut steps) = (0.0, f64::MIN_POSITIVE);
        for three in self.means.as_flattened().windows(3) {
            let (step, next) = (three[1] - three[0], three[2] - three[1]);
            if (next - step).is_finite() {
                bends += f64::from((next - step).abs());
                steps += f64::from(step.abs());
            }
        }
        bends / steps
    }

    /// The hours of a day since 1970, if the series has it.
    pub(super) fn on(&self, day: i64) -> Option<&Hours> {
        self.means.get(usize::try_from(day - self.first_day).ok()?)
    }
}
