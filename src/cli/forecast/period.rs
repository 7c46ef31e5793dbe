//! The part of a stream's path that is asked for: a horizon, or a local day.

use std::ops::Range;
use std::str::FromStr;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::forecaster::{Forecaster, Horizon, MAX_HORIZON, Prediction};
use crate::series::{DAY, Interval, Time};

const TOO_YOUNG: &str = "it has too few readings; ten are enough";

#[derive(Debug, Clone, Copy)]
pub(super) enum Day {
    /// That of the stream's last reading.
    Today,
    Tomorrow,
    Date(Date),
}

impl FromStr for Day {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_lowercase().as_str() {
            "today" => Ok(Self::Today),
            "tomorrow" => Ok(Self::Tomorrow),
            date => (date.parse().map(Self::Date))
                .map_err(|_| "expected today, tomorrow or a date such as 2025-03-30"),
        }
    }
}

impl Day {
    /// From one local midnight to the next, which may be 23 or 25 hours on.
    fn times(self, today: Date, zone: &TimeZone) -> Result<(Date, Range<Time>), jiff::Error> {
        let date = match self {
            Self::Today => today,
            Self::Tomorrow => today.tomorrow()?,
            Self::Date(date) => date,
        };
        let start = |date: Date| zone.to_timestamp(date.into()).map(Time::from);
        Ok((date, start(date)?..start(date.tomorrow()?)?))
    }
}

pub(super) struct Period {
    /// The leads up to its end.
    pub(super) steps: usize,
    /// The horizon that was set or, if that ends too soon, the fewest whole days that do not.
    pub(super) horizon: Horizon,
    times: Option<Range<Time>>,
}

impl Period {
    /// The error says why the stream can have no forecast for it.
    pub(super) fn of(
        forecaster: &Forecaster,
        day: Option<Day>,
        horizon: Horizon,
    ) -> Result<Self, String> {
        let (path, interval) =
            forecaster.last_prediction().zip(forecaster.interval()).ok_or(TOO_YOUNG)?;
        let set_steps = match horizon {
            Horizon::Steps(steps) => steps,
            Horizon::Duration(span) => {
                interval.steps_in(span.ticks()).unwrap_or(1).clamp(1, MAX_HORIZON)
            }
        };
        let Some(day) = day else { return Ok(Self { steps: set_steps, horizon, times: None }) };

        let zone = forecaster.settings().timezone.time_zone();
        let last =
            path.issued.timestamp().ok_or("its readings have no times, so it has no days")?;
        let local = zone.to_datetime(last);
        let (date, times) = day.times(local.date(), &zone).map_err(|error| error.to_string())?;
        let span = times.end.ticks() - path.times.first().ok_or(TOO_YOUNG)?.ticks();
        let whole = |unit: i64| span.unsigned_abs().div_ceil(unit.unsigned_abs());
        let steps = whole(interval.ticks()) as usize;
        if span <= 0 {
            return Err(format!("nothing is left of {date} after its last reading, at {local}"));
        }
        if steps > MAX_HORIZON {
            return Err(format!(
                "{date} ends over {MAX_HORIZON} steps after its last reading, at {local}"
            ));
        }
        let days = Horizon::Duration(Interval::Days(whole(DAY) as i64));
        let horizon = if steps <= set_steps { horizon } else { days };
        Ok(Self { steps, horizon, times: Some(times) })
    }

    /// The stream's latest prediction, with only the points of this period.
    pub(super) fn cut(&self, forecaster: &Forecaster) -> Result<Prediction, String> {
        let path = forecaster.last_prediction().ok_or(TOO_YOUNG)?;
        if path.times.len() < self.steps {
            return Err(format!("it needs --horizon {}", self.steps));
        }
        let lead_at = |time| path.times.partition_point(|&it| it < time);
        let leads =
            self.times.as_ref().map_or(0..self.steps, |it| lead_at(it.start)..lead_at(it.end));
        let cut = Some(leads)
            .filter(|leads| !leads.is_empty())
            .and_then(|it| forecaster.prediction_over(it));
        cut.ok_or_else(|| "none of its intervals begins on that day".into())
    }
}
