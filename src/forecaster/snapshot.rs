//! A forecaster as bytes: a mark, a version, a [`Record`], and a CRC-32 of all of those.

use std::sync::Arc;

use super::placement::Placement;
use super::{CheckedSettings, ForecastSettings, Forecaster, Outcome};
use crate::record::{Record, RecordError};
use crate::series::{Cadence, Register, Weather};

const MARK: &[u8; 4] = b"DCST";
const VERSION: u32 = 1;

/// Why a snapshot cannot be opened.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SnapshotError {
    #[error("the snapshot is damaged: {0}")]
    Damaged(String),
    #[error("the snapshot has format version {version}, and this release reads up to {VERSION}")]
    Newer { version: u32 },
}

impl From<RecordError> for SnapshotError {
    fn from(error: RecordError) -> Self {
        damaged(error)
    }
}

fn damaged(cause: impl ToString) -> SnapshotError {
    SnapshotError::Damaged(cause.to_string())
}

impl Forecaster {
    /// Everything that later predictions depend on. A job that is out is stored as still wanted.
    pub fn snapshot(&self) -> Vec<u8> {
        let record = Record::new()
            .with("settings", self.settings.as_json())
            .with("register", &self.register.save())
            .with("cadence", &self.cadence.save())
            .with("weather", &self.weather.save())
            .with("running", &self.running.as_ref().map(Placement::save))
            .with("earlier_promotions", &self.earlier_promotions);
        let mut bytes = [MARK, &VERSION.to_le_bytes()[..], &record.to_bytes()].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Opens a snapshot under today's settings. Where they differ from the stored ones, the
    /// window is kept and what depends on them is refitted.
    pub fn restore(bytes: &[u8], settings: Arc<CheckedSettings>) -> Result<Self, SnapshotError> {
        let record = open(bytes)?;
        if record.get::<String>("settings")? == settings.as_json() {
            return Ok(Self::load(&record, settings)?);
        }
        let mut forecaster = Self::load(&record, stored_settings(&record)?)?;
        forecaster.change_settings(settings);
        Ok(forecaster)
    }

    /// Opens a snapshot under the settings that it was made with.
    pub fn restore_as_stored(bytes: &[u8]) -> Result<Self, SnapshotError> {
        let record = open(bytes)?;
        Ok(Self::load(&record, stored_settings(&record)?)?)
    }

    fn load(record: &Record, settings: Arc<CheckedSettings>) -> Result<Self, RecordError> {
        let mut loaded = Self::new(settings);
        let running: Option<Record> = record.get("running")?;
        loaded.running =
            running.map(|each| Placement::load(&each, &loaded.settings)).transpose()?;
        loaded.register = Register::load(&record.get("register")?)?;
        loaded.cadence = Cadence::load(&record.get("cadence")?)?;
        loaded.weather = Weather::load(&record.get("weather")?)?;
        loaded.earlier_promotions = record.get("earlier_promotions")?;
        Ok(loaded)
    }

    fn change_settings(&mut self, settings: Arc<CheckedSettings>) {
        let before = std::mem::replace(&mut self.settings, settings);
        let Some(running) = &mut self.running else { return };
        if shape(&before) == shape(&self.settings) {
            return running.adapt(&before, &self.settings);
        }
        let (readings, latest, interval) =
            (running.tracker.readings(), running.latest, running.interval());
        let interval = self.stated_interval(latest).unwrap_or(interval);
        self.restart(&readings, interval, None, &mut Outcome::default());
        if let Some(running) = &mut self.running {
            running.latest = running.latest.max(latest);
        }
    }
}

/// The settings that decide which regressions a stream has, and what their terms mean.
fn shape(settings: &ForecastSettings) -> impl PartialEq {
    (settings.profile, settings.horizon, settings.interval, settings.timezone.to_string())
}

fn open(bytes: &[u8]) -> Result<Record, SnapshotError> {
    let (body, checksum) = bytes.split_last_chunk().ok_or_else(|| damaged("it is cut short"))?;
    let (version, record) = (body.strip_prefix(MARK).and_then(<[u8]>::split_first_chunk))
        .ok_or_else(|| damaged("it does not begin as a snapshot does"))?;
    let version = u32::from_le_bytes(*version);
    if version > VERSION {
        return Err(SnapshotError::Newer { version });
    }
    if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
        return Err(damaged("its checksum is wrong"));
    }
    Record::from_bytes(record).ok_or_else(|| damaged("its fields cannot be read"))
}

fn stored_settings(record: &Record) -> Result<Arc<CheckedSettings>, SnapshotError> {
    let settings = serde_json::from_str(&record.get::<String>("settings")?).map_err(damaged)?;
    CheckedSettings::new(settings).map_err(damaged)
}
