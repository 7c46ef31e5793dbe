//! A forecast made again, or from readings that may still change.

use crate::record::{Record, RecordError};

/// A path that is published, and that no model learns from.
#[derive(Debug, Default)]
pub struct Preview {
    /// As the models see values. Empty while the tracker's own path is the one published.
    pub path: Vec<f64>,
    pub weather_missing: bool,
    pub revision: u32,
}

impl Preview {
    pub fn save(&self) -> Record {
        Record::new().with("path", &self.path).with("marks", &(self.weather_missing, self.revision))
    }

    pub fn load(record: &Record, horizon: usize) -> Result<Self, RecordError> {
        let path = record.get_if("path", |path: &Vec<f64>| [0, horizon].contains(&path.len()))?;
        let (weather_missing, revision) = record.get("marks")?;
        Ok(Self { path, weather_missing, revision })
    }
}
