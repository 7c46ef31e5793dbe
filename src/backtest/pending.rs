//! Forecasts that wait for their readings.

use std::collections::VecDeque;

use crate::forecaster::{Point, Prediction};
use crate::series::Time;

/// One forecast, and what became of it.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct IssuedForecast {
    pub(super) issued: Time,
    pub(super) lead: usize,
    pub(super) time: Time,
    pub(super) forecast: f64,
    pub(super) quantiles: Vec<f64>,
    /// The reading at which it was issued.
    pub(super) last_value: f64,
    pub(super) actual: Option<f64>,
    is_open: bool,
}

impl IssuedForecast {
    /// From the lowest quantile to the highest, if there are two.
    pub(super) fn band(&self) -> Option<[f64; 2]> {
        let [lowest, .., highest] = self.quantiles[..] else { return None };
        Some([lowest, highest])
    }
}

/// One stream's forecasts in order of issue. It holds at most a horizon of them for each lead.
#[derive(Debug, Default)]
pub(super) struct PendingForecasts {
    entries: VecDeque<IssuedForecast>,
    /// How many entries have left, which makes a serial number into an index.
    departed: usize,
    /// For each lead, the serial numbers of its open entries.
    open: Vec<(usize, VecDeque<usize>)>,
}

impl PendingForecasts {
    /// Enters these leads of a prediction that was issued at the reading `last_value`.
    pub(super) fn add(
        &mut self,
        prediction: &Prediction,
        last_value: f64,
        leads: impl Iterator<Item = usize>,
    ) {
        for lead in leads {
            if let Some(point) = prediction.points().nth(lead - 1) {
                self.enter(prediction.issued, last_value, lead, point);
            }
        }
    }

    fn enter(&mut self, issued: Time, last_value: f64, lead: usize, point: Point<'_>) {
        let place = self.open.binary_search_by_key(&lead, |(lead, _)| *lead).unwrap_or_else(|at| {
            self.open.insert(at, (lead, VecDeque::new()));
            at
        });
        self.open[place].1.push_back(self.departed + self.entries.len());
        self.entries.push_back(IssuedForecast {
            issued,
            lead,
            time: point.time,
            forecast: point.value,
            quantiles: point.quantiles.to_vec(),
            last_value,
            actual: None,
            is_open: true,
        });
    }

    /// Closes the entries that a new reading meets or passes, and shows `score` those it meets.
    pub(super) fn settle(
        &mut self,
        time: Time,
        actual: f64,
        mut score: impl FnMut(&IssuedForecast),
    ) {
        for (lead, serials) in &mut self.open {
            while let Some(serial) = serials.front() {
                let entry = &mut self.entries[serial - self.departed];
                // A full queue means that the stream has left the grid that the oldest was made on.
                if entry.time > time && serials.len() < *lead {
                    break;
                }
                entry.is_open = false;
                if entry.time == time {
                    entry.actual = Some(actual);
                    score(entry);
                }
                serials.pop_front();
            }
        }
    }

    /// Takes the oldest entry, if it is closed.
    pub(super) fn pop_closed(&mut self) -> Option<IssuedForecast> {
        self.entries.front().filter(|entry| !entry.is_open)?;
        self.departed += 1;
        self.entries.pop_front()
    }

    /// The entries that remain when the input ends.
    pub(super) fn remaining(&self) -> impl Iterator<Item = &IssuedForecast> {
        self.entries.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_scores_only_the_forecasts_made_for_the_reading() {
        let mut pending = PendingForecasts::default();
        let mut scored = Vec::new();
        for step in [1, 2, 4, 5] {
            pending.settle(Time::Step(step), 0.0, |entry| scored.push((entry.issued, entry.lead)));
            for lead in [1, 3] {
                let time = Time::Step(step + lead as i64);
                pending.enter(
                    Time::Step(step),
                    0.0,
                    lead,
                    Point { time, value: 0.0, quantiles: &[] },
                );
            }
        }
        let expected = [(1, 1), (1, 3), (4, 1), (2, 3)].map(|(at, lead)| (Time::Step(at), lead));
        assert_eq!(scored, expected);
        let closed: Vec<_> = std::iter::from_fn(|| pending.pop_closed()).collect();
        let has_actual: Vec<_> = closed.iter().map(|entry| entry.actual.is_some()).collect();
        assert_eq!(has_actual, [true, true, false, true, true]);
    }
}
