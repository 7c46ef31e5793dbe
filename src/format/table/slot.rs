//! Places within a day: a time on the clock, or the number of an hour or a settlement period.

use super::words;
use crate::format::number;
use crate::format::stamp::{Clock, DAY, HOUR, MINUTE};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Slot<'a> {
    At(Clock<'a>),
    Numbered(i64),
}

impl<'a> Slot<'a> {
    /// Reads `13:30`, `13 - 14`, `14`, `HE14` or `Period 14`.
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        if let Some(clock) = Clock::parse(text) {
            return Some(Self::At(clock));
        }
        let hour = |text: &str| text.trim().parse::<u8>().ok().filter(|&hour| hour <= 24);
        if let Some((from, to)) = text.split_once(['-', '–'])
            && let (Some(from), Some(_)) = (hour(from), hour(to))
        {
            return Some(Self::At(Clock { is_range: true, ..Clock::at(i64::from(from) * HOUR) }));
        }
        if let Some(number) =
            (!text.is_ascii() || text.contains("E+")).then(|| number::whole(text)).flatten()
        {
            return Some(Self::Numbered(number.into()));
        }
        let (before, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
        let (digits, after) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
        // The repeated hour is marked, as in `2*`, `02X` or `3B`.
        let is_known = |word: &String| {
            [words::HOUR, words::PERIOD, words::END, "a b x dst"]
                .iter()
                .any(|all| words::lists(all, word))
        };
        let is_plain = before.is_empty() && matches!(after, "" | ".0");
        let is_labelled =
            || before != "-" && words::words(&format!("{before} {after}")).iter().all(is_known);
        (is_plain || is_labelled())
            .then(|| digits.parse::<u16>().ok())?
            .map(|n| Self::Numbered(n.into()))
    }

    pub(super) fn number(self) -> Option<i64> {
        if let Self::Numbered(number) = self { Some(number) } else { None }
    }

    pub(super) fn clock(self) -> Option<Clock<'a>> {
        if let Self::At(clock) = self { Some(clock) } else { None }
    }

    /// Reads `1330`, `930` and `13.30` as times of day.
    pub(super) fn parse_hhmm(text: &str) -> Option<Self> {
        let digits = match text.split_once('.') {
            Some((hour, minute)) if minute.len() == 2 => [hour, minute].concat().parse::<u16>(),
            _ => text.parse(),
        };
        let digits = i64::from(digits.ok()?);
        let millis = digits / 100 * HOUR + digits % 100 * MINUTE;
        (digits % 100 < 60 && millis <= DAY).then(|| Self::At(Clock::at(millis)))
    }
}

/// The length of a period, from the highest number that a day has.
pub(super) fn period_for(highest: i64) -> Option<i64> {
    let fits = |&length: &i64| (23 * HOUR..=25 * HOUR).contains(&(highest * length));
    [60, 30, 15, 10, 5].into_iter().map(|minutes| minutes * MINUTE).find(fits)
}

/// The columns of a header that lays a day out from left to right.
pub(super) fn across<'a>(
    header: impl Iterator<Item = &'a str>,
) -> Option<Vec<(usize, Slot<'static>)>> {
    let label = |(column, text): (usize, &str)| {
        // A unit may follow, as in `00:30 kWh`.
        let bare =
            text.rsplit_once(' ').filter(|(_, last)| words::is_unit(last)).map(|parts| parts.0);
        // The repeated hour is marked, as in `2:15"`, `02:00 bis` or, by pandas, `02:00.1`.
        let unmarked =
            ["bis", "(2)", ".1", "B", "b", "X"].iter().find_map(|mark| text.strip_suffix(mark));
        let unmarked = unmarked.unwrap_or(text).trim_end_matches(['"', '\'', '″', '′', '*', ' ']);
        let is_copy = text.ends_with(".1");
        let mut forms =
            [Some(text).filter(|_| !is_copy), bare, Some(unmarked)].into_iter().flatten();
        Some(match forms.find_map(Slot::parse)? {
            Slot::Numbered(number) => (column, Slot::Numbered(number)),
            Slot::At(clock) => {
                let is_range = clock.is_range || clock.offset_may_be_end;
                (column, Slot::At(Clock { is_range, ..Clock::at(clock.millis) }))
            }
        })
    };
    let mut slots: Vec<_> = header.enumerate().filter_map(label).collect();
    let millis = |slot: Slot| slot.clock().map(|clock| clock.millis);
    for index in 1..slots.len() {
        if millis(slots[index - 1].1) >= Some(22 * HOUR)
            && let Slot::At(clock @ Clock { millis: 0, .. }) = &mut slots[index].1
        {
            clock.millis = DAY;
        }
    }
    let numbers = slots.iter().filter_map(|(_, slot)| slot.number());
    let clocks = slots.iter().filter_map(|(_, slot)| millis(*slot));
    let is_day = match (slots.first()?.1, slots.last()?.1) {
        (Slot::Numbered(_), Slot::Numbered(_)) => {
            let highest = numbers.clone().max()?;
            numbers.min()? <= 1 && period_for(highest + 1).or(period_for(highest)).is_some()
        }
        (Slot::At(_), Slot::At(_)) => clocks.clone().max()? - clocks.min()? >= 22 * HOUR,
        _ => false,
    };
    (is_day && slots.len() >= 23).then_some(slots)
}

/// The places of the slots that an earlier column has too, if they are no more than an hour's.
pub(super) fn second_passes(slots: &[(usize, Slot)]) -> Vec<usize> {
    let is_again = |&at: &usize| slots[..at].iter().any(|(_, slot)| *slot == slots[at].1);
    let again: Vec<usize> = (0..slots.len()).filter(is_again).collect();
    if 20 * again.len() <= slots.len() { again } else { Vec::new() }
}
