//! Readings and their place in time: grid, window, calendar, weather and cleaning.

mod cadence;
mod calendar;
mod cleaner;
mod clock_check;
mod grid;
mod holidays;
mod observation;
mod register;
mod rescaling;
mod time;
mod timeline;
mod weather;
mod window;

pub use cadence::Cadence;
pub use calendar::{Calendar, LocalTime, Locale, day_of_year, weekday};
pub use cleaner::{Cleaner, Expectation, Verdict, without_wild};
pub use grid::Grid;
pub use holidays::Country;
pub use observation::{MAX_COVARIATES, Observation};
pub use register::Register;
pub use rescaling::Rescaling;
pub use time::{DAY, HOUR, Interval, MINUTE, Time};
pub use timeline::Timeline;
pub use weather::{Track, Weather};
pub use window::Window;
