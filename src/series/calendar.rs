//! Local time: the time of day, the kind of day, and "the same time yesterday" across clock changes.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::Country;
use super::time::{DAY, HOUR, timestamp};

/// Days that the holiday cache holds, and how many of them lie behind when it is filled.
const CACHED_DAYS: i64 = 64;
const CACHED_PAST: i64 = 24;

/// Where streams are: their zone and their days off.
#[derive(Debug)]
pub struct Locale {
    pub zone: TimeZone,
    pub country: Option<Country>,
    pub extra_holidays: BTreeSet<Date>,
}

/// A moment on the local clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LocalTime {
    /// Days since 1970.
    pub day: i64,
    pub since_midnight: i64,
}

impl LocalTime {
    /// From milliseconds since 1970 on the local clock.
    #[inline]
    pub fn at(millis: i64) -> Self {
        Self { day: millis.div_euclid(DAY), since_midnight: millis.rem_euclid(DAY) }
    }

    #[inline]
    pub fn hour(self) -> usize {
        (self.since_midnight as u32 / HOUR as u32) as usize
    }

    /// How many times of day are told apart: one for each step, but at most one a minute.
    pub fn bins(steps_per_day: usize) -> usize {
        steps_per_day.min(1440)
    }

    /// Which of so many equal parts of the day it is in.
    #[inline]
    pub fn bin(self, bins: usize) -> usize {
        (self.since_midnight as u64 * bins as u64 / DAY as u64) as usize
    }

    /// From 0 at midnight up to 1.
    pub fn phase(self) -> f64 {
        self.since_midnight as f64 / DAY as f64
    }
}

/// From 0 for Monday to 6 for Sunday.
pub fn weekday(day: i64) -> usize {
    (day + 3).rem_euclid(7) as usize
}

/// Days since the start of a mean year, which is within a day of 1 January.
pub fn day_of_year(day: i64) -> f64 {
    const YEAR: f64 = 365.2425;
    let years = (day as f64 + 0.5) / YEAR;
    (years - libm::floor(years)) * YEAR
}

/// A locale, with the answers for the weeks around the present kept at hand.
#[derive(Debug, Clone)]
pub struct Calendar {
    locale: Arc<Locale>,
    /// The span of time in which `offset` holds.
    steady: Range<i64>,
    offset: i64,
    cached_days: Range<i64>,
    /// A bit for each cached day.
    holidays: u64,
}

impl Calendar {
    pub fn new(locale: Arc<Locale>) -> Self {
        Self { locale, steady: 0..0, offset: 0, cached_days: 0..0, holidays: 0 }
    }

    /// Moves the caches to a time. Answers never depend on this, only their cost.
    pub fn move_to(&mut self, millis: i64) {
        if !self.steady.contains(&millis) {
            let (zone, now) = (&self.locale.zone, timestamp(millis));
            let just_after = timestamp(millis.saturating_add(1000));
            let start = zone.preceding(just_after).next().map(|change| change.timestamp());
            let end = zone.following(now).next().map(|change| change.timestamp());
            self.offset = self.offset_at(millis);
            self.steady = start.map_or(i64::MIN, |start| start.as_millisecond().min(millis))
                ..end.map_or(i64::MAX, |end| end.as_millisecond());
        }
        let first = self.local(millis).day - CACHED_PAST;
        if self.cached_days.is_empty() || !(0..24).contains(&(first - self.cached_days.start)) {
            let bit = |index| u64::from(self.is_holiday(first + index)) << index;
            self.holidays = (0..CACHED_DAYS).map(bit).sum();
            self.cached_days = first..first + CACHED_DAYS;
        }
    }

    #[inline]
    pub fn local(&self, millis: i64) -> LocalTime {
        LocalTime::at(millis.saturating_add(self.offset_at(millis)))
    }

    /// The span around the present in which the clocks do not change, and their offset in it.
    pub fn steady(&self) -> (&Range<i64>, i64) {
        (&self.steady, self.offset)
    }

    /// How long ago the local clock showed the same time, `days` days back.
    #[inline]
    pub fn span_of_days(&self, millis: i64, days: i64) -> i64 {
        days * DAY - self.offset_at(millis) + self.offset_at(millis.saturating_sub(days * DAY))
    }

    #[inline]
    pub fn is_holiday(&self, day: i64) -> bool {
        if self.cached_days.contains(&day) {
            return self.holidays >> (day - self.cached_days.start) & 1 == 1;
        }
        self.look_up_holiday(day)
    }

    #[inline(never)]
    fn look_up_holiday(&self, day: i64) -> bool {
        let Locale { country, extra_holidays, .. } = &*self.locale;
        let date = TimeZone::UTC.to_datetime(timestamp(day.saturating_mul(DAY))).date();
        extra_holidays.contains(&date) || country.as_ref().is_some_and(|c| c.is_holiday(date))
    }

    /// The weekday that a day behaves as: a holiday counts as a Sunday.
    #[inline]
    pub fn working_weekday(&self, day: i64) -> usize {
        if self.is_holiday(day) { 6 } else { weekday(day) }
    }

    /// From Christmas Eve to just after New Year, when much work stops whatever the holidays are.
    pub fn is_years_end(&self, day: i64) -> bool {
        !(2.0..357.0).contains(&day_of_year(day))
    }

    pub fn is_rest_day(&self, day: i64) -> bool {
        self.working_weekday(day) >= 5
    }

    #[inline]
    fn offset_at(&self, millis: i64) -> i64 {
        if self.steady.contains(&millis) {
            return self.offset;
        }
        self.look_up_offset(millis)
    }

    #[inline(never)]
    fn look_up_offset(&self, millis: i64) -> i64 {
        i64::from(self.locale.zone.to_offset(timestamp(millis)).seconds()) * 1000
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn yesterday_is_23_or_25_hours_ago_across_a_clock_change() {
        let zone = TimeZone::get("Europe/Berlin").unwrap();
        let locale = Locale { zone, country: None, extra_holidays: BTreeSet::new() };
        let mut calendar = Calendar::new(Arc::new(locale));
        for (noon, hours) in [("2024-03-31T10:00:00Z", 23), ("2024-10-27T11:00:00Z", 25)] {
            let noon = noon.parse::<jiff::Timestamp>().unwrap().as_millisecond();
            calendar.move_to(noon);
            let local = calendar.local(noon);
            assert_eq!((local.hour(), weekday(local.day)), (12, 6));
            assert_eq!(calendar.span_of_days(noon, 1), hours * HOUR);
        }
    }
}
