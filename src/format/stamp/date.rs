//! Dates, and the order of day, month and year.

use jiff::civil::Date;

use super::scanner::Scanner;
use super::{DAY, words};
use crate::format::text::Quoted;
use crate::format::{Cause, DateOrder};

const ORDERS: [DateOrder; 3] = [DateOrder::DayFirst, DateOrder::MonthFirst, DateOrder::YearFirst];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::format) enum Day {
    /// The year, month and day, which may not be on the calendar.
    Known([i64; 3]),
    /// Three numbers, as written.
    Unordered { fields: [i64; 3], is_dotted: bool },
    /// Like `05-Jan-24`: the day is first unless the user says that the year is.
    AroundMonth([i64; 3]),
}

#[derive(Clone, Copy)]
enum Field {
    /// One or two digits.
    Short(i64),
    Year(i64),
    Month(i64),
}

impl Day {
    pub(super) fn scan(scanner: &mut Scanner<'_>) -> Option<Self> {
        use Field::{Month, Short, Year};

        // The time of day may follow with no mark between.
        if let Some((_, 8 | 10 | 12 | 14)) = { *scanner }.number() {
            let digits: i64 = scanner.rest[..8].parse().ok()?;
            scanner.rest = &scanner.rest[8..];
            return Some(Self::Known([digits / 10_000, digits / 100 % 100, digits % 100]));
        }
        let first = scan_field(scanner)?;
        let is_dotted = scanner.rest.starts_with('.');
        if let Year(year) = first
            && let Some(quarter) = scanner.rest.trim_start_matches(['-', ' ']).strip_prefix('Q')
        {
            scanner.rest = "";
            return Some(Self::Known([year, 3 * i64::from(quarter.parse::<u8>().ok()?) - 2, 1]));
        }
        let is_number_like = scanner.rest.starts_with(['.', ',', ' ']);
        let second = scan_field(scanner)?;
        let mut ahead = *scanner;
        let third = scan_field(&mut ahead).inspect(|_| *scanner = ahead);
        skip_fillers(scanner);
        Some(match (first, second, third) {
            (Year(y), Short(m) | Month(m), Some(Short(d)))
            | (Short(d), Month(m), Some(Year(y)))
            | (Month(m), Short(d), Some(Year(y))) => Self::Known([y, m, d]),
            (Month(m), Short(d), Some(Short(y))) => Self::Known([full_year(y), m, d]),
            (Short(a), Month(m), Some(Short(c))) => Self::AroundMonth([a, m, c]),
            (Short(a), Short(b), Some(Short(c) | Year(c))) => {
                Self::Unordered { fields: [a, b, c], is_dotted }
            }
            (Year(y), Month(m), None) | (Month(m), Year(y), None) => Self::Known([y, m, 1]),
            (Year(y), Short(m), None) | (Short(m), Year(y), None) if !is_number_like => {
                Self::Known([y, m, 1])
            }
            _ => return None,
        })
    }

    fn in_order(self, order: DateOrder) -> Option<Date> {
        let [year, month, day] = match (self, order) {
            (Self::Known(fields), _) => fields,
            (Self::Unordered { fields: [m, d, y], .. }, DateOrder::MonthFirst) => {
                [full_year(y), m, d]
            }
            (
                Self::Unordered { fields: [y, m, d], .. } | Self::AroundMonth([y, m, d]),
                DateOrder::YearFirst,
            ) => [full_year(y), m, d],
            (Self::Unordered { fields: [d, m, y], .. } | Self::AroundMonth([d, m, y]), _) => {
                [full_year(y), m, d]
            }
        };
        Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
    }

    /// The date. With no order given, it must have only one reading.
    pub(in crate::format) fn resolve(
        self,
        order: Option<DateOrder>,
        text: &str,
    ) -> Result<Date, Cause> {
        let order = match (order, self) {
            (Some(order), _) => Some(order),
            (None, Self::Unordered { .. }) => {
                let mut survey = OrderSurvey::default();
                survey.add(self, |_| true);
                survey.verdict(text).map_err(Cause::Time)?
            }
            (None, _) => None,
        };
        self.in_order(order.unwrap_or(DateOrder::DayFirst)).ok_or_else(|| {
            let as_read = match (order, self) {
                (Some(order), Self::Unordered { .. }) => {
                    format!(" when read as {order} (--date-order)")
                }
                _ => String::new(),
            };
            Cause::Time(format!("{} is not on the calendar{as_read}", Quoted(text)))
        })
    }
}

fn scan_field(scanner: &mut Scanner<'_>) -> Option<Field> {
    skip_fillers(scanner);
    scanner.skip_any(&[' ', '-', '/', '.', ',']);
    if !scanner.rest.starts_with(|c: char| c.is_ascii_digit()) {
        return words::month_number(scanner.take_while(char::is_alphabetic)).map(Field::Month);
    }
    match scanner.number()? {
        (number, 1 | 2) => Some(Field::Short(number)),
        (number, 4) => Some(Field::Year(number)),
        _ => None,
    }
}

fn skip_fillers(scanner: &mut Scanner<'_>) {
    loop {
        let mut ahead = *scanner;
        let word = ahead.skip_any(&[' ', ',', '.', '(', ')']).take_while(char::is_alphabetic);
        if word.is_empty() || !words::is_filler(word) {
            return;
        }
        *scanner = ahead;
    }
}

/// Two digits stand for 1969 to 2068, as in POSIX.
pub(in crate::format) fn full_year(year: i64) -> i64 {
    match year {
        0..=68 => 2000 + year,
        69..=99 => 1900 + year,
        _ => year,
    }
}

/// The start of a day, in milliseconds on a clock that never changes.
pub(in crate::format) fn midnight(date: Date) -> i64 {
    const EPOCH: Date = Date::constant(1970, 1, 1);
    date.duration_since(EPOCH).as_hours() / 24 * DAY
}

/// Gathers what a column's dates show about their order.
#[derive(Debug, Default)]
pub(in crate::format) struct OrderSurvey {
    fits: [Fit; 3],
    /// Whether each pair of orders has given two different dates.
    differ: [[bool; 3]; 3],
    has_undotted: bool,
}

#[derive(Debug, Clone, Copy, Default)]
struct Fit {
    valid: usize,
    years: Option<(i16, i16)>,
}

impl OrderSurvey {
    /// `is_possible` can rule out a reading by what else the table says of that day.
    pub(in crate::format) fn add(&mut self, day: Day, is_possible: impl Fn(&Date) -> bool) {
        let Day::Unordered { is_dotted, .. } = day else { return };
        self.has_undotted |= !is_dotted;
        let dates = ORDERS.map(|order| day.in_order(order).filter(&is_possible));
        for ((fit, differ), date) in self.fits.iter_mut().zip(&mut self.differ).zip(dates) {
            let Some(year) = date.map(Date::year) else { continue };
            fit.valid += 1;
            let (first, last) = fit.years.unwrap_or((year, year));
            fit.years = Some((first.min(year), last.max(year)));
            differ.iter_mut().zip(dates).for_each(|(differs, other)| *differs |= other != date);
        }
    }

    /// The one order that fits, or `None` if the dates seen do not depend on it.
    pub(in crate::format) fn verdict(&self, example: &str) -> Result<Option<DateOrder>, String> {
        // Days taken for years jump through the decades, so the fewer years the better.
        let rank = |index: usize| {
            let Fit { valid, years } = self.fits[index];
            (valid, years.map(|(first, last)| first - last))
        };
        let best = (0..3).map(rank).max().unwrap_or_default();
        let mut fitting: Vec<usize> = (0..3).filter(|&index| rank(index) == best).collect();
        // Dates with dots are written day first wherever the year is not first.
        if !self.has_undotted && fitting.contains(&0) {
            return Ok((best.0 > 0).then_some(DateOrder::DayFirst));
        }
        fitting.retain(|_| best.0 > 0);
        match fitting[..] {
            [only] => Ok(Some(ORDERS[only])),
            [first, ..] if fitting.iter().any(|&other| self.differ[first][other]) => {
                let flags = fitting.iter().map(|&index| format!("--date-order {}", ORDERS[index]));
                Err(format!(
                    "the order of day, month and year in {} is not certain; choose {}",
                    Quoted(example),
                    flags.collect::<Vec<_>>().join(" or ")
                ))
            }
            _ => Ok(None),
        }
    }
}
