//! Dates with times of day, and the zone or the end of a range that may follow.

use jiff::Timestamp;
use jiff::tz::Offset;

use super::scanner::Scanner;
use super::zone::{Zone, scan_offset, scan_zone};
use super::{DAY, Day, HOUR, MINUTE};

const MORNING: &[&str] = &["am", "a.m.", "a. m.", "오전", "午前"];
const AFTERNOON: &[&str] = &["pm", "p.m.", "p. m.", "오후", "午後"];

/// A date, and perhaps a time of day, before any choice of date order or zone.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::format) struct Stamp<'a> {
    pub day: Day,
    pub clock: Option<Clock<'a>>,
}

impl<'a> Stamp<'a> {
    /// Of a "from - to" range, this is the start.
    pub(in crate::format) fn parse(text: &'a str) -> Option<Self> {
        if let Some(inside) = text.trim_start_matches('\\').strip_prefix("/Date(") {
            return Self::dotnet(inside.trim_end_matches(['\\', '/']).strip_suffix(')')?);
        }
        Self::scan(Scanner::new(text), true).or_else(|| Self::with_clock_inside(text))
    }

    /// .NET's `/Date(1700000000000+0100)/` counts from 1970 in UTC, whatever offset follows.
    #[cold]
    fn dotnet(inside: &str) -> Option<Self> {
        let end = inside.rfind(['+', '-']).filter(|&at| at > 0).unwrap_or(inside.len());
        let millis: i64 = inside[..end].parse().ok()?;
        let date = Offset::UTC.to_datetime(Timestamp::from_millisecond(millis).ok()?);
        let day = Day::Known([date.year().into(), date.month().into(), date.day().into()]);
        let clock = Clock { zone: Some(Zone::Offset(0)), ..Clock::at(millis.rem_euclid(DAY)) };
        Some(Self { day, clock: Some(clock) })
    }

    /// Reads `14:00 25/01/2024` and `Thu Jan 25 14:00:00 CET 2024`.
    #[cold]
    fn with_clock_inside(text: &'a str) -> Option<Self> {
        const LONGEST: usize = 60;
        let colon = text.find(':').filter(|_| text.len() <= LONGEST)?;
        let (before, rest) = text.split_at(text[..colon].rfind(' ').map_or(0, |space| space + 1));
        rest.rmatch_indices(' ').find_map(|(space, _)| {
            let clock = Clock::scan(Scanner::new(rest[..space].trim_end_matches(',')), false)?;
            let date = [before, rest[space..].trim_start()].concat();
            let stamp = Stamp::scan(Scanner::new(&date), false)?;
            stamp.clock.is_none().then_some(Self { day: stamp.day, clock: Some(clock) })
        })
    }

    fn scan(mut scanner: Scanner<'a>, may_be_range: bool) -> Option<Self> {
        let day = Day::scan(&mut scanner)?;
        if scanner.skip_any(&[' ', '.', ',', ')']).is_done()
            || (may_be_range && scanner.after_range_mark().is_some_and(Self::is_end_of_range))
        {
            return Some(Self { day, clock: None });
        }
        scanner.skip_any(&['T', 't', '_', ':', '-', ' ']);
        Some(Self { day, clock: Some(Clock::scan(scanner, may_be_range)?) })
    }

    fn is_end_of_range(scanner: Scanner<'a>) -> bool {
        Self::scan(scanner, false).is_some()
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::format) struct Clock<'a> {
    /// Since midnight on the wall clock, up to 24:00.
    pub millis: i64,
    pub zone: Option<Zone<'a>>,
    /// It is the start of a "from - to" range.
    pub is_range: bool,
    /// Like `04:00-05:00`: the offset may be the end of a range. Only other rows can tell.
    pub offset_may_be_end: bool,
}

impl<'a> Clock<'a> {
    pub(in crate::format) fn at(millis: i64) -> Self {
        Self { millis, zone: None, is_range: false, offset_may_be_end: false }
    }

    /// A time of day in a cell of its own, where a bare number is not one.
    pub(in crate::format) fn parse(text: &'a str) -> Option<Self> {
        let is_marked = text.contains([':', '時', '시']) || text.ends_with(['m', 'M']);
        let is_marked = is_marked || (text.contains('h') && !text.ends_with('h'));
        is_marked.then(|| Self::scan(Scanner::new(text), true))?
    }

    /// Reads to the end of the text.
    pub(super) fn scan(mut scanner: Scanner<'a>, may_be_range: bool) -> Option<Self> {
        let (millis, has_seconds) = scan_time(&mut scanner)?;
        let mut clock = Self::at(millis);
        let mut ahead = scanner;
        if let Some(offset) = scan_offset(&mut ahead).filter(|_| ahead.is_done()) {
            let length = (-offset - millis).rem_euclid(DAY);
            clock.offset_may_be_end = !has_seconds && offset <= 0 && (1..=HOUR).contains(&length);
            clock.zone = Some(Zone::Offset(offset));
            return Some(clock);
        }
        let mut ahead = scanner;
        clock.zone = scan_zone(&mut ahead);
        if skip_remarks(&mut ahead).is_done() {
            return Some(clock);
        }
        let is_end = |end| Stamp::is_end_of_range(end) || Self::scan(end, false).is_some();
        let starts_range =
            |at: Scanner<'a>| may_be_range && at.after_range_mark().is_some_and(is_end);
        if !starts_range(ahead) {
            // What looked like an offset may have been the start of the range's end.
            clock.zone = None;
            starts_range(scanner).then_some(())?;
        }
        Some(Self { is_range: true, ..clock })
    }
}

/// The milliseconds since midnight, and whether seconds were written.
fn scan_time(scanner: &mut Scanner<'_>) -> Option<(i64, bool)> {
    let half_before = scan_half_of_day(scanner);
    let (mut hour, minute, second) = match scanner.skip_spaces().number()? {
        (hour, 1 | 2) => {
            // German tables number the repeated hour 2A and 2B.
            if scanner.rest.starts_with("A:") || scanner.rest.starts_with("B:") {
                scanner.eat(&['A', 'B']);
            }
            let minute = scanner.pair_after(&[':', '.', 'h', '時', '시']);
            (hour, minute, minute.and_then(|_| scanner.pair_after(&[':', '.', '分', '분'])))
        }
        (digits, 4) => (digits / 100, Some(digits % 100), None),
        (digits, 6) => (digits / 10_000, Some(digits / 100 % 100), Some(digits % 100)),
        _ => return None,
    };
    let mut millis = 0;
    if second.is_some() && scanner.eat(&['.', ',']) {
        let digits = scanner.take_while(|c| c.is_ascii_digit()).bytes();
        millis =
            digits.zip([100, 10, 1]).map(|(digit, worth)| i64::from(digit - b'0') * worth).sum();
    }
    scanner.eat(&['時', '分', '秒', '시', '분', '초']);
    if let Some(start) = half_before.or_else(|| scan_half_of_day(scanner)) {
        hour = (hour <= 12).then_some(hour % 12 + start)?;
    }
    let (minute, seconds) = (minute.unwrap_or(0), second.unwrap_or(0));
    let millis = hour * HOUR + minute * MINUTE + seconds * 1000 + millis;
    (minute < 60 && seconds <= 60 && millis <= DAY).then_some((millis, second.is_some()))
}

/// The hour at which the half of the day starts.
fn scan_half_of_day(scanner: &mut Scanner<'_>) -> Option<i64> {
    let mut ahead = *scanner;
    let halves = [(MORNING, 0), (AFTERNOON, 12)];
    let (_, start) = halves.into_iter().find(|(words, _)| ahead.skip_spaces().eat_word(words))?;
    *scanner = ahead;
    Some(start)
}

/// Marks of the repeated hour, which the order of the rows shows as well, and names for the offset.
fn skip_remarks<'s, 'a>(scanner: &'s mut Scanner<'a>) -> &'s mut Scanner<'a> {
    scanner.skip_spaces().eat_word(&["dst", "(dst)", "*", "uhr", "h", "utc"]);
    let rest = scanner.rest;
    if (rest.starts_with('[') && rest.ends_with(']'))
        || (rest.starts_with('(') && rest.ends_with(" Time)"))
    {
        scanner.rest = "";
    }
    scanner
}
