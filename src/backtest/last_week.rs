//! The readings that the last-week baseline looks back on.

use std::collections::VecDeque;

use crate::series::{Interval, Time};

const WEEK: i64 = 7 * 24 * 3_600_000;

#[derive(Debug, Default)]
pub(super) struct LastWeek {
    readings: VecDeque<(i64, f64)>,
}

impl LastWeek {
    /// Adds a reading, and forgets those that a forecast `reach` milliseconds old cannot need.
    pub(super) fn push(&mut self, time: Time, value: f64, reach: i64) {
        let Time::Clock(now) = time else { return };
        if self.readings.back().is_some_and(|&(latest, _)| latest >= now) {
            self.readings.clear();
        }
        self.readings.push_back((now, value));
        let needed_from = now.saturating_sub(reach).saturating_sub(WEEK);
        while self.readings.get(1).is_some_and(|&(second, _)| second < needed_from) {
            self.readings.pop_front();
        }
    }

    /// The reading a week before `target` or, in a gap, the one before that. A forecast issued
    /// more than a week ahead goes back whole weeks until it reaches what was known.
    pub(super) fn forecast(&self, issued: Time, target: Time, interval: Interval) -> Option<f64> {
        let (Time::Clock(issued), Time::Clock(target)) = (issued, target) else { return None };
        if interval.ticks() > WEEK {
            return None;
        }
        // Half an interval absorbs the hour by which a clock change moves a daily stamp.
        let slack = interval.ticks() / 2;
        let weeks = (target - issued - slack).max(0) / WEEK + 1;
        let wanted = (target - weeks * WEEK + slack).min(issued);
        let later = self.readings.partition_point(|&(time, _)| time <= wanted);
        self.readings.get(later.checked_sub(1)?).map(|&(_, value)| value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_looks_back_whole_weeks_to_what_was_known() {
        let day = |number: i64| Time::Clock(number * WEEK / 7);
        let mut last_week = LastWeek::default();
        for number in (0..30).filter(|&number| number != 22) {
            last_week.push(day(number), number as f64, 2 * WEEK);
        }
        let baseline =
            |issued, target| last_week.forecast(day(issued), day(target), Interval::Days(1));
        assert_eq!(baseline(29, 30), Some(23.0));
        assert_eq!(baseline(23, 30), Some(23.0));
        assert_eq!(baseline(21, 30), Some(16.0));
        assert_eq!(baseline(28, 29), Some(21.0), "the day before the gap");
    }
}
