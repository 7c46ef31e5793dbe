//! A forecast as CSV for a spreadsheet, from `driftcast forecast` and from the live page.

use jiff::tz::TimeZone;

use crate::forecaster::Prediction;
use crate::format::{write_csv_text, write_number};
use crate::series::Time;

/// The columns of the quantiles. A stream leaves empty those that it does not publish.
pub struct ForecastCsv {
    levels: Vec<f64>,
}

impl ForecastCsv {
    pub fn new(levels: impl IntoIterator<Item = f64>) -> Self {
        let mut levels = Vec::from_iter(levels);
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        Self { levels }
    }

    pub fn header(&self) -> Vec<u8> {
        self.header_after("stream,issued,time,forecast")
    }

    /// A row for each point, with times at the zone's offset.
    pub fn rows(&self, stream: &str, prediction: &Prediction, zone: &TimeZone) -> Vec<u8> {
        let local = |time: Time| match time.timestamp() {
            Some(instant) => instant.display_with_offset(zone.to_offset(instant)).to_string(),
            None => time.to_string(),
        };
        let (mut rows, issued) = (Vec::new(), local(prediction.issued));
        for point in prediction.points() {
            write_csv_text(&mut rows, stream);
            rows.extend(format!(",{issued},{},", local(point.time)).bytes());
            write_number(&mut rows, point.value);
            self.end_row(&mut rows, &prediction.levels, point.quantiles);
        }
        rows
    }

    /// The header of a file that has other `columns` before the quantiles.
    pub fn header_after(&self, columns: &str) -> Vec<u8> {
        let quantiles: String = self.levels.iter().map(|level| format!(",q{level}")).collect();
        format!("{columns}{quantiles}\n").into_bytes()
    }

    /// Ends a row with the `quantiles` that were published at `levels`.
    pub fn end_row(&self, row: &mut Vec<u8>, levels: &[f64], quantiles: &[f64]) {
        for column in &self.levels {
            row.push(b',');
            if let Some((_, &quantile)) =
                levels.iter().zip(quantiles).find(|(level, _)| *level == column)
            {
                write_number(row, quantile);
            }
        }
        row.push(b'\n');
    }
}
