//! When a stream asks for a new structure.

use crate::forecaster::drift::Drift;
use crate::forecaster::{ForecastSettings, Trigger};
use crate::model::Worth;
use crate::record::{Record, RecordError};

/// Readings of a new regime that it takes to train on it.
const ROWS_AFTER_CHANGE: u64 = 64;
/// The share of recent inputs outside a structure's range that calls for another.
const STRAY_SHARE: f32 = 0.2;
const STRAY_MEMORY: f32 = 50.0;
/// How many times lost trials can double the time between fits.
const LONGEST_BACKOFF: u32 = 5;

/// What decides the time between a committee's refits.
#[derive(Debug, Clone, Copy)]
pub struct Period {
    pub worth: Worth,
    /// The readings in a day.
    pub day: usize,
    /// How many the stream has had.
    pub jobs: u32,
}

/// All counts are of readings.
#[derive(Debug, Clone, Default)]
pub struct Triggers {
    readings: u64,
    /// The counts at the latest request, and at the one before.
    requested_at: Option<u64>,
    requested_before: u64,
    /// The slot where the latest change began, and the readings since.
    change: Option<(i64, u64)>,
    /// The severity of a drift that no request has answered yet.
    unanswered: Option<f64>,
    stray_share: f32,
    /// Trials lost in a row.
    losses: u32,
}

impl Triggers {
    /// For a stream that has had readings, and no structure.
    pub fn after(readings: u64) -> Self {
        Self { readings, ..Self::default() }
    }

    /// Counts a reading, whose inputs may have been outside the structure's range.
    pub fn count(&mut self, is_stray: bool) {
        self.readings = self.readings.saturating_add(1);
        if let Some((_, since)) = &mut self.change {
            *since = since.saturating_add(1);
        }
        self.stray_share += (f32::from(is_stray) - self.stray_share) / STRAY_MEMORY;
    }

    pub fn readings(&self) -> u64 {
        self.readings
    }

    /// The slot where the latest change began.
    pub fn change(&self) -> Option<i64> {
        self.change.map(|(slot, _)| slot)
    }

    pub fn note_drift(&mut self, drift: Drift, slot: i64) {
        (self.change, self.losses) = (Some((drift.began, slot.abs_diff(drift.began))), 0);
        self.unanswered = Some(self.unanswered.unwrap_or(0.0).max(drift.severity));
    }

    /// The severity of an unanswered drift, once there are enough readings since it to train on.
    pub fn ripe_drift(&self) -> Option<f64> {
        self.unanswered.filter(|_| self.regime() >= ROWS_AFTER_CHANGE)
    }

    fn regime(&self) -> u64 {
        self.change.map_or(self.readings, |(_, since)| since)
    }

    pub fn note_trial(&mut self, is_won: bool) {
        self.losses = if is_won { 0 } else { self.losses.saturating_add(1) };
    }

    /// Makes the request that is due, if any: its cause, and its urgency among other streams'.
    pub fn request(
        &mut self,
        settings: &ForecastSettings,
        period: Option<Period>,
    ) -> Option<(Trigger, f64)> {
        let request = self.due(settings, period)?;
        self.requested_before = self.requested_at.unwrap_or(0);
        (self.requested_at, self.unanswered, self.stray_share) = (Some(self.readings), None, 0.0);
        Some(request)
    }

    fn due(&self, settings: &ForecastSettings, period: Option<Period>) -> Option<(Trigger, f64)> {
        let rules = &settings.retraining;
        let Some(requested_at) = self.requested_at else {
            // The forecast that follows a warm-up is issued at its last reading, so train before it.
            let warmup = settings.warmup.map(|readings| (readings as u64).saturating_sub(1));
            let first_fit = warmup.unwrap_or(rules.first_fit.into());
            return (self.readings >= first_fit).then_some((Trigger::FirstFit, 0.5));
        };
        let age = self.readings.saturating_sub(requested_at);
        let doublings = if period.is_some() { 0 } else { self.losses.min(3) };
        if !rules.enabled || age < u64::from(rules.cooldown) << doublings {
            return None;
        }
        if self.unanswered.is_some() {
            self.ripe_drift().map(|severity| (Trigger::Drift, severity))
        } else if self.stray_share > STRAY_SHARE {
            Some((Trigger::OutOfRange, 0.6))
        } else {
            let wait = self.wait(rules.max_age.into(), period);
            (age >= wait).then_some((Trigger::Age, 0.1))
        }
    }

    /// The readings between two fits that nothing else calls for. A stream that keeps losing waits
    /// longer and longer. It still refits each time that its history, or else the latest regime,
    /// has doubled; or has grown by half, unless its jobs are thrifty.
    fn wait(&self, max_age: u64, period: Option<Period>) -> u64 {
        let backoff = |jobs: u32| jobs.saturating_sub(2).min(LONGEST_BACKOFF);
        let Some(Period { worth, day, jobs }) = period else {
            return (max_age << backoff(self.losses)).min(self.regime() / 2);
        };
        let usual = (worth.days_between_refits() * day as f64) as u64;
        if worth.is_thrifty() {
            let usual = (usual << backoff(self.losses)).min(max_age << backoff(jobs));
            return usual.min(self.readings / 2);
        }
        let losses = if worth.pays() { 0 } else { self.losses };
        (usual.min(max_age) << backoff(losses)).min(self.readings / 3)
    }

    /// The share of the readings that came between the latest request and the one before.
    pub fn fresh_share(&self) -> f64 {
        self.requested_at.map_or(1.0, |at| 1.0 - self.requested_before as f64 / at.max(1) as f64)
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("counts", &(self.readings, self.requested_at, self.losses))
            .with("change", &(self.change, self.unanswered))
            .with("stray_share", &self.stray_share)
            .with("requested_before", &self.requested_before)
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let (readings, requested_at, losses) = record.get("counts")?;
        let (change, unanswered) = record.get("change")?;
        let stray_share = record.get("stray_share")?;
        let has_before = record.has("requested_before");
        let requested_before = if has_before { record.get("requested_before")? } else { 0 };
        Ok(Self {
            readings,
            requested_at,
            requested_before,
            change,
            unanswered,
            stray_share,
            losses,
        })
    }
}
