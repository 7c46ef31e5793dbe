//! What was read, in one line, so that a misread shows: the streams, the interval and the span.

use compact_str::CompactString;
use foldhash::HashMap;
use indexmap::IndexMap;

use crate::format::text::list;
use crate::series::{DAY, Interval, Observation, Time};

/// Streams, and distances between readings, past these numbers are not told apart.
const MAX_STREAMS: usize = 10_000;
const MAX_DISTANCES: usize = 1000;
/// Distances are counted for every one of the first readings, and then for some.
const COUNTED_IN_FULL: u64 = 10_000;

#[derive(Default)]
pub(super) struct Account {
    readings: u64,
    span: Option<(Time, Time)>,
    /// The time of each stream's latest reading.
    streams: IndexMap<CompactString, i64, foldhash::fast::RandomState>,
    /// The index after that of the latest reading's stream.
    next: usize,
    distances: HashMap<i64, u64>,
    /// The covariates that have come since the last reading, for times after all readings.
    unused: Vec<CompactString>,
}

impl Account {
    #[inline]
    pub(super) fn add(&mut self, observation: &Observation) {
        let (time, ticks) = (observation.time, observation.time.ticks());
        if observation.value.is_none() {
            let is_future = self.span.is_some_and(|(_, last)| ticks > last.ticks());
            if is_future && self.unused.is_empty() {
                self.unused.extend(observation.covariates.iter().map(|(name, _)| name.clone()));
            }
            return;
        }
        self.unused.clear();
        self.readings += 1;
        let (first, last) = self.span.get_or_insert((time, time));
        if ticks < first.ticks() {
            *first = time;
        } else if ticks > last.ticks() {
            *last = time;
        }
        let has_room = self.streams.len() <= MAX_STREAMS;
        // A fleet tends to report in the same order each time, and a right guess spares a hash.
        let is_next =
            self.streams.get_index(self.next).is_some_and(|it| *it.0 == observation.stream);
        match is_next
            .then_some(self.next)
            .or_else(|| self.streams.get_index_of(&observation.stream))
        {
            Some(index) => {
                let latest = &mut self.streams[index];
                self.next = index + 1;
                let distance = ticks.saturating_sub(std::mem::replace(latest, ticks));
                let weight = if self.readings <= COUNTED_IN_FULL { 1 } else { 61 };
                if distance > 0 && self.readings.is_multiple_of(weight) {
                    self.count(distance, weight);
                }
            }
            None if has_room => drop(self.streams.insert(observation.stream.clone(), ticks)),
            None => {}
        }
    }

    fn count(&mut self, distance: i64, weight: u64) {
        if self.distances.len() < MAX_DISTANCES || self.distances.contains_key(&distance) {
            *self.distances.entry(distance).or_default() += weight;
        }
    }

    pub(super) fn describe(&self) -> Option<String> {
        const NAMED: usize = 6;
        let (first, last) = self.span?;
        let names = list(self.streams.keys().take(NAMED));
        let streams = match self.streams.len() {
            1 => format!("the stream {names}"),
            count @ ..=NAMED => format!("{count} streams ({names})"),
            count @ ..=MAX_STREAMS => format!("{count} streams ({names} and more)"),
            _ => format!("over {MAX_STREAMS} streams ({names} and more)"),
        };
        let every = if first.is_clock() { self.describe_intervals() } else { String::new() };
        Some(format!("read {} readings of {streams}{every}, from {first} to {last}", self.readings))
    }

    /// Those that at least a tenth of the readings have, the commonest first.
    fn describe_intervals(&self) -> String {
        let total: u64 = self.distances.values().sum();
        let mut common: Vec<_> =
            self.distances.iter().filter(|each| 10 * each.1 >= total).collect();
        common.sort_by_key(|&(distance, count)| (std::cmp::Reverse(count), distance));
        let name = |(&distance, _): (&i64, _)| match distance % DAY {
            0 => Interval::Days(distance / DAY).to_string(),
            _ => Interval::Millis(distance).to_string(),
        };
        match common.into_iter().map(name).collect::<Vec<_>>() {
            names if names.is_empty() && total > 0 => ", at no regular interval".to_owned(),
            names if names.is_empty() => String::new(),
            names => format!(", every {}", names.join(" or ")),
        }
    }

    /// A warning, if the input ends in forecasts of covariates that came too late to be used.
    pub(super) fn describe_unused(&self, known_ahead: &[String]) -> Option<String> {
        let is_unused = |name: &&CompactString| known_ahead.iter().all(|known| known != *name);
        let unused: Vec<&str> = self.unused.iter().filter(is_unused).map(|name| &**name).collect();
        (!unused.is_empty()).then(|| {
            format!(
                "the values of {} after the last reading are not used; to forecast with them, name \
                 them in --known-ahead",
                list(unused)
            )
        })
    }
}
