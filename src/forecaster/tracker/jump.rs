//! A long jump forward in a stream's stamps: the end of an outage, or a wrong clock.
//!
//! The two look alike at first, so the stream follows the jump at once and keeps a way back. If
//! the next readings go on from before the jump instead, it is undone.

use crate::record::{Record, RecordError};
use crate::series::{Interval, Time};

/// A gap of more steps than this is a jump. A shorter wrong one is caught up with soon enough.
const LONGEST_GAP: i64 = 12;
/// Readings in a row that settle which side of a jump the stream is on.
const PROOF: usize = 24;

/// What a stream's stamps have been doing.
#[derive(Debug, Default)]
pub struct LatestStamps {
    /// That of the newest reading.
    pub latest: Time,
    /// That of the reading that led to the latest prediction.
    pub issued: Time,
    pub jump: Option<Box<Jump>>,
}

impl LatestStamps {
    pub fn at(latest: Time) -> Self {
        Self { latest, issued: latest, jump: None }
    }
}

/// The stamps on either side of a jump.
#[derive(Debug, Clone, Copy)]
struct Stretch {
    from: Time,
    to: Time,
}

impl Stretch {
    fn length(self) -> i64 {
        self.to.ticks().saturating_sub(self.from.ticks())
    }

    fn spans(self, time: Time) -> bool {
        self.from < time && time < self.to
    }
}

#[derive(Debug)]
pub struct Jump {
    skipped: Stretch,
    /// The stream's longest jump. If that was a wrong clock, later ones must not hide it.
    longest: Stretch,
    /// The tracker as it was, until the jump is proven or undone.
    pub before: Option<Record>,
    /// The readings since the jump. Once it is undone, they wait for the stream to reach them.
    beyond: Vec<(Time, f64)>,
    /// Readings in a row that fell inside the jump.
    doubts: usize,
}

pub enum Ruling {
    Stands,
    Undone {
        before: Record,
        latest: Time,
        /// The readings between an earlier jump, which stands, and the one that is undone.
        sound: Vec<(Time, f64)>,
    },
    /// The stream has gone back to before its window, and there is no way back for its models.
    Lost,
}

impl Jump {
    /// Whether a gap starts a new jump. One that has just opened covers more gaps, as a wrong
    /// clock may give any stamps.
    pub fn is_called_for(latest: Option<&Self>, steps: i64) -> bool {
        steps > LONGEST_GAP
            && latest.is_none_or(|jump| jump.before.is_none() || jump.beyond.len() >= PROOF / 2)
    }

    pub fn new(before: Record, from: Time, to: Time, earlier: Option<&Self>) -> Self {
        let skipped = Stretch { from, to };
        let longer = earlier.map(|jump| jump.longest).filter(|old| old.length() > skipped.length());
        let (longest, before) = (longer.unwrap_or(skipped), Some(before));
        Self { skipped, longest, before, beyond: Vec::new(), doubts: 0 }
    }

    /// The time that the stream may yet return to.
    pub fn way_back(&self) -> Option<Time> {
        self.before.as_ref().map(|_| self.skipped.from)
    }

    /// Notes a reading that advanced the stream. Returns the waiting ones that it has passed.
    pub fn follow(&mut self, time: Time, reading: f64) -> Vec<(Time, f64)> {
        self.doubts = 0;
        if self.before.is_none() {
            return self.beyond.extract_if(.., |waiting| waiting.0 <= time).collect();
        }
        self.beyond.push((time, reading));
        if self.beyond.len() >= PROOF {
            (self.before, self.beyond) = (None, Vec::new());
        }
        Vec::new()
    }

    /// Weighs a reading that is older than the stream's newest.
    pub fn doubt(&mut self, time: Time, is_in_window: bool, interval: Interval) -> Ruling {
        let open = if self.before.is_some() { &self.beyond[..] } else { &[] };
        let sound = open.partition_point(|reading| reading.0 < time);
        let is_inside = match (sound.checked_sub(1), open.get(sound)) {
            (Some(last), Some(&(to, _))) => {
                let later = Stretch { from: open[last].0, to };
                later.spans(time) && later.length() / interval.ticks() > LONGEST_GAP
            }
            _ => self.skipped.spans(time),
        };
        if !is_inside && !self.longest.spans(time) {
            return Ruling::Stands;
        }
        self.doubts = self.doubts.saturating_add(1);
        let is_outweighed = is_inside && self.doubts >= open.len() - sound;
        if let Some(before) = self.before.take_if(|_| is_outweighed) {
            let latest = self.skipped.from;
            self.skipped.to = latest;
            if self.longest.from == latest {
                self.longest = self.skipped;
            }
            return Ruling::Undone { before, latest, sound: self.beyond.drain(..sound).collect() };
        }
        if self.doubts >= PROOF && !is_in_window { Ruling::Lost } else { Ruling::Stands }
    }

    pub fn save(&self) -> Record {
        let beyond: Vec<_> =
            self.beyond.iter().map(|(time, value)| (time.stored(), value)).collect();
        Record::new()
            .with("jump", &[self.skipped.from, self.skipped.to].map(Time::stored))
            .with("longest", &[self.longest.from, self.longest.to].map(Time::stored))
            .with("before", &self.before)
            .with("beyond", &beyond)
            .with("doubts", &self.doubts)
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let read = |name| {
            let [from, to] = record.get::<[_; 2]>(name)?.map(Time::from_stored);
            Ok(Stretch { from, to })
        };
        let skipped = read("jump")?;
        let longest = read("longest").unwrap_or(skipped);
        let beyond = record.get_if("beyond", |all: &Vec<(_, f64)>| {
            all.len() <= PROOF && all.iter().all(|reading| reading.1.is_finite())
        })?;
        let beyond =
            beyond.into_iter().map(|(time, value)| (Time::from_stored(time), value)).collect();
        Ok(Self {
            skipped,
            longest,
            before: record.get("before")?,
            beyond,
            doubts: record.get("doubts")?,
        })
    }
}
