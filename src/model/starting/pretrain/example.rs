//! One example: a series as a young stream would have seen it, and what came next.

use rand::RngExt;
use rand_pcg::Pcg64;

use super::series::Series;
use super::variants::log_uniform;
use crate::model::starting::features::{FEWEST_HOURS, Features, REACH, features};
use crate::model::starting::history::{DAYS, DAYS_AHEAD, Day, HourlyMeans, TODAY};
use crate::model::starting::network::{OUTPUTS, Outputs};

/// The weight of the spread in the loss, beside the forecast's.
const SPREAD_WEIGHT: f32 = 0.15;

pub struct Example {
    pub features: Features,
    /// The changes from the latest hour, free of scale. NaN where there was no reading.
    targets: [f32; REACH],
}

impl Example {
    /// Draws an hour and an age. `None` if there is nothing to forecast from at that hour.
    pub fn draw(series: &Series, random: &mut Pcg64) -> Option<Self> {
        let age = match random.random_range(0..10) {
            0 => log_uniform(FEWEST_HOURS as f32, 30.0, random) as usize,
            1..6 => log_uniform(24.0, 24.0 * TODAY as f32, random) as usize,
            _ => 24 * TODAY,
        };
        let hours = series.means.as_flattened();
        let age = age.min(hours.len() / 2);
        let origin = random.random_range(age - 1..hours.len() - 1);
        let level = Some(hours[origin]).filter(|level| level.is_finite())?;

        let day = |index| series.days.get((origin / 24 + index as usize).checked_sub(TODAY)?);
        let mut history = HourlyMeans {
            means: [[f32::NAN; 24]; DAYS],
            days: [Day::default(); DAYS + DAYS_AHEAD],
            level: f64::from(level),
            // A stream's hours need not start on the hour.
            clock: (origin % 24) as f32 + random.random_range(0.0..0.99),
            today: series.first_day + (origin / 24) as i64,
        };
        for (index, kind) in (0_u8..).zip(&mut history.days) {
            *kind = day(index).copied().unwrap_or_default();
        }
        let now = history.now();
        let seen = &mut history.means.as_flattened_mut()[now + 1 - age..=now];
        seen.iter_mut().zip(&hours[origin + 1 - age..]).for_each(|(to, mean)| *to = mean - level);
        if random.random_bool(0.08) {
            let end = age - (log_uniform(1.0, age as f32, random) as usize).min(age);
            let length = log_uniform(1.0, 200.0, random) as usize;
            seen[end.saturating_sub(length)..end].fill(f32::NAN);
        }

        let features = features(&history)?;
        let target = |lead| Some((hours.get(origin + 1 + lead)? - level) / features.scale);
        let targets = std::array::from_fn(|lead| target(lead).unwrap_or(f32::NAN));
        Some(Self { features, targets })
    }

    /// The mean absolute error of the network's outputs, and the gradient of their loss.
    ///
    /// The loss is Laplace's likelihood. It would count each error in units of its spread; the
    /// root of that keeps the hard days, which make up most of a mean error, from being ignored.
    pub fn judge(&self, outputs: &Outputs) -> (f32, Outputs) {
        let (mut errors, mut gradient) = (0.0, Outputs([0.0; OUTPUTS]));
        for (lead, target) in self.targets.iter().enumerate().filter(|each| each.1.is_finite()) {
            let (error, spread) =
                (outputs.change(&self.features, lead) - target, outputs.spread(lead));
            let by_change = (20.0 * error / spread).clamp(-1.0, 1.0) / spread.max(0.02).sqrt();
            // Without the excess, errors that no spread can match would drive the weights apart.
            let fit = (1.0 - error.abs() / spread).max(-8.0);
            let by_spread =
                SPREAD_WEIGHT * (fit + (4.0 * outputs.spread_excess(lead)).clamp(-9.0, 9.0));
            gradient.add_slopes(&self.features, lead, by_change, by_spread);
            errors += error.abs().min(5.0);
        }
        (errors / REACH as f32, gradient)
    }
}
