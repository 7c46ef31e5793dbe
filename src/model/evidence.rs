//! Whether a challenger gains more than chance would give it.
//!
//! Errors an hour apart, and at neighbouring leads, go together. So the unit is the day: each gives
//! one gain, and Student's t says how far the mean gain is from none.

use crate::record::{Record, RecordError};

const FEWEST_DAYS: usize = 3;
/// The standard errors that the mean gain must be from none.
const CLEAR_T: f64 = 1.5;
/// The most days that a trial counts.
const MAX_DAYS: usize = 400;

#[derive(Debug, Clone)]
pub struct Evidence {
    /// For each lead, the sums of the errors with the challenger and without it.
    totals: Vec<[f64; 2]>,
    /// The same for the open day.
    today: Vec<[f64; 2]>,
    day: Option<i64>,
    /// For each whole day, the error that it saved at each lead.
    gains: Vec<Vec<f64>>,
}

impl Evidence {
    pub fn new(leads: usize) -> Self {
        Self {
            totals: vec![[0.0; 2]; leads],
            today: vec![[0.0; 2]; leads],
            day: None,
            gains: Vec::new(),
        }
    }

    /// Takes the errors at one of the leads, with the challenger and without it.
    pub fn add(&mut self, lead: usize, day: i64, with: f64, without: f64) {
        if self.day.replace(day).is_some_and(|before| before != day) && self.gains.len() < MAX_DAYS
        {
            self.gains.push(self.today.iter().map(|[with, without]| without - with).collect());
            self.today.fill([0.0; 2]);
        }
        for sums in [&mut self.totals[lead], &mut self.today[lead]] {
            *sums = [sums[0] + with, sums[1] + without];
        }
    }

    /// Whether the challenger is better; `None` while the days so far leave that open.
    pub fn is_better(&self) -> Option<bool> {
        let t = if self.gains.len() >= FEWEST_DAYS { self.t() } else { 0.0 };
        (t.abs() > CLEAR_T).then(|| t > 0.0 && self.error_ratio() < 1.0)
    }

    /// The error with the challenger over that without it, as the mean of the leads.
    pub fn error_ratio(&self) -> f64 {
        ratio(&self.totals)
    }

    /// The mean gain in standard errors; 0 with fewer than two days.
    fn t(&self) -> f64 {
        let count = self.gains.len() as f64;
        // Each lead counts in its own typical gains, or the noisiest would drown the others.
        let size = |lead: usize| self.gains.iter().map(|day| day[lead].abs()).sum::<f64>();
        let sizes: Vec<_> =
            (0..self.totals.len()).map(|lead| size(lead).max(f64::MIN_POSITIVE)).collect();
        let of_day = |day: &Vec<f64>| day.iter().zip(&sizes).map(|(gain, size)| gain / size).sum();
        let gains: Vec<f64> = self.gains.iter().map(of_day).collect();
        let mean = gains.iter().sum::<f64>() / count;
        let variance =
            gains.iter().map(|gain| (gain - mean) * (gain - mean)).sum::<f64>() / (count - 1.0);
        Some(mean / (variance / count).sqrt()).filter(|t| !t.is_nan()).unwrap_or(0.0)
    }

    pub fn save(&self) -> Record {
        (Record::new().with("totals", &self.totals).with("today", &self.today))
            .with("day", &self.day)
            .with("gains", &self.gains)
    }

    pub fn load(record: &Record, leads: usize) -> Result<Self, RecordError> {
        Ok(Self {
            totals: record.get_list("totals", leads)?,
            today: record.get_list("today", leads)?,
            day: record.get("day")?,
            gains: record.get_if("gains", |all: &Vec<Vec<_>>| {
                all.len() <= MAX_DAYS && all.iter().all(|day| day.len() == leads)
            })?,
        })
    }
}

fn ratio(sums: &[[f64; 2]]) -> f64 {
    let ratios =
        sums.iter().map(|[with, without]| with / without).filter(|ratio| ratio.is_finite());
    let (total, count) =
        ratios.fold((0.0, 0.0), |(total, count), ratio| (total + ratio, count + 1.0));
    if count > 0.0 { total / count } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_pcg::Pcg64;

    use super::*;

    /// The share of 12-day trials that are won, when a day's gain is `gain` standard deviations.
    fn wins(gain: f64) -> f64 {
        let mut random = Pcg64::seed_from_u64(1);
        let is_won = |_: &u32| {
            let mut evidence = Evidence::new(1);
            let verdict = (0..=12).find_map(|day| {
                let luck: f64 = random.sample(StandardNormal);
                (0..24).for_each(|_| evidence.add(0, day, 1.0 - 0.02 * (gain + luck), 1.0));
                evidence.is_better()
            });
            verdict == Some(true)
        };
        (0..2000).filter(is_won).count() as f64 / 2000.0
    }

    #[test]
    fn a_real_gain_wins_and_luck_seldom_does() {
        let [loss, none, gain] = [-0.5, 0.0, 1.0].map(wins);
        assert!(loss < 0.07 && none < 0.3 && gain > 0.95, "{loss} {none} {gain}");
    }
}
