//! Times that are numbers.

use crate::format::text::Quoted;
use crate::format::{Cause, TimeUnit};
use crate::series::Time;

/// From the start of year 1 to late in 9999.
const CALENDAR: std::ops::RangeInclusive<i64> = -62_135_596_800_000..=253_402_207_200_000;

/// Steps stay exact as JSON numbers, and far from overflow.
const MAX_STEP: i128 = 1 << 53;

pub(in crate::format) fn from_millis(millis: i64) -> Result<Time, Cause> {
    if CALENDAR.contains(&millis) {
        Ok(Time::Clock(millis))
    } else {
        Err(Cause::Time("the time is outside the years 1 to 9999".to_owned()))
    }
}

/// With no unit, the size decides: the units do not overlap between 1973 and 5138.
pub(in crate::format) fn from_number(text: &str, unit: Option<TimeUnit>) -> Result<Time, Cause> {
    let number =
        text.parse::<f64>().ok().filter(|n| n.is_finite()).ok_or_else(|| not_a_time(text))?;
    // A float is too coarse for nanoseconds.
    let whole = text.parse::<i128>().ok().or((number.fract() == 0.0).then_some(number as i128));
    let unit = unit.unwrap_or(match number.abs() {
        ..1e8 => TimeUnit::Steps,
        ..1e11 => TimeUnit::Seconds,
        ..1e14 => TimeUnit::Milliseconds,
        ..1e17 => TimeUnit::Microseconds,
        _ => TimeUnit::Nanoseconds,
    });
    let nanos: i128 = match unit {
        TimeUnit::Steps => {
            let step = whole.filter(|step| (-MAX_STEP..=MAX_STEP).contains(step));
            return step.map(|step| Time::Step(step as i64)).ok_or_else(|| not_a_time(text));
        }
        TimeUnit::Seconds => 1_000_000_000,
        TimeUnit::Milliseconds => 1_000_000,
        TimeUnit::Microseconds => 1000,
        TimeUnit::Nanoseconds => 1,
    };
    from_millis(match whole {
        Some(whole) => {
            whole.saturating_mul(nanos).div_euclid(1_000_000).try_into().unwrap_or(i64::MAX)
        }
        None => (number * (nanos as f64 / 1e6)).round() as i64,
    })
}

pub(in crate::format) fn not_a_time(text: &str) -> Cause {
    Cause::Time(format!("{} is not a time", Quoted(text)))
}
