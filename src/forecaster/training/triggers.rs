//! When a stream asks for a new structure.

use crate::forecaster::drift::Drift;
use crate::forecaster::{ForecastSettings, Trigger};
use crate::record::{Record, RecordError};

/// Readings of a new regime that it takes to train on it.
const ROWS_AFTER_CHANGE: u64 = 64;
/// The share of recent inputs outside a structure's range that calls for another.
const STRAY_SHARE: f32 = 0.2;
const STRAY_MEMORY: f32 = 50.0;
/// How many times lost trials can double the time between fits.
const LONGEST_BACKOFF: u32 = 5;

/// All counts are of readings.
#[derive(Debug, Clone, Default)]
pub struct Triggers {
    readings: u64,
    /// The count at the latest request.
    requested_at: Option<u64>,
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
    /// A committee gives its own `period`, and whether it pays well.
    pub fn request(
        &mut self,
        settings: &ForecastSettings,
        period: Option<(u64, bool)>,
    ) -> Option<(Trigger, f64)> {
        let request = self.due(settings, period)?;
        (self.requested_at, self.unanswered, self.stray_share) = (Some(self.readings), None, 0.0);
        Some(request)
    }

    fn due(
        &self,
        settings: &ForecastSettings,
        period: Option<(u64, bool)>,
    ) -> Option<(Trigger, f64)> {
        let rules = &settings.retraining;
        let Some(requested_at) = self.requested_at else {
            // The forecast that follows a warm-up is issued at its last reading, so train before it.
            let warmup = settings.warmup.map(|readings| (readings as u64).saturating_sub(1));
            let first_fit = warmup.unwrap_or(rules.first_fit.into());
            return (self.readings >= first_fit).then_some((Trigger::FirstFit, 0.5));
        };
        let age = self.readings.saturating_sub(requested_at);
        let losses = if period.is_some_and(|(_, pays)| pays) { 0 } else { self.losses };
        let doublings = if period.is_some() { 0 } else { losses.min(3) };
        if !rules.enabled || age < u64::from(rules.cooldown) << doublings {
            return None;
        }
        if self.unanswered.is_some() {
            self.ripe_drift().map(|severity| (Trigger::Drift, severity))
        } else if self.stray_share > STRAY_SHARE {
            Some((Trigger::OutOfRange, 0.6))
        } else {
            // A stream that keeps losing waits longer and longer. It still refits each time that
            // a committee's history has grown by half, or else the latest regime has doubled.
            let usual = period.map_or(u64::MAX, |(readings, _)| readings).min(rules.max_age.into());
            let wait = usual << losses.saturating_sub(2).min(LONGEST_BACKOFF);
            let rows = if period.is_some() { self.readings / 3 } else { self.regime() / 2 };
            (age >= wait.min(rows)).then_some((Trigger::Age, 0.1))
        }
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("counts", &(self.readings, self.requested_at, self.losses))
            .with("change", &(self.change, self.unanswered))
            .with("stray_share", &self.stray_share)
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let (readings, requested_at, losses) = record.get("counts")?;
        let (change, unanswered) = record.get("change")?;
        let stray_share = record.get("stray_share")?;
        Ok(Self { readings, requested_at, change, unanswered, stray_share, losses })
    }
}
