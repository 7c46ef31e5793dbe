//! The CSV file of `--forecasts`.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use super::pending::IssuedForecast;
use crate::format::{write_csv_text, write_number};

pub struct ForecastsFile {
    writer: BufWriter<File>,
    levels: Vec<f64>,
    line: Vec<u8>,
}

impl ForecastsFile {
    /// Starts a file with a column for each of the `levels` that any stream publishes.
    pub fn new(file: File, mut levels: Vec<f64>) -> io::Result<Self> {
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        let quantiles: String = levels.iter().map(|level| format!(",q{level}")).collect();
        writeln!(writer, "stream,issued,time,lead,forecast,actual{quantiles}")?;
        Ok(Self { writer, levels, line: Vec::new() })
    }

    /// Writes an entry whose quantiles are at `levels`.
    pub(super) fn write(
        &mut self,
        stream: &str,
        entry: &IssuedForecast,
        levels: &[f64],
    ) -> io::Result<()> {
        let line = &mut self.line;
        line.clear();
        write_csv_text(line, stream);
        write!(line, ",{},{},{},", entry.issued, entry.time, entry.lead)?;
        write_number(line, entry.forecast);
        line.push(b',');
        if let Some(actual) = entry.actual {
            write_number(line, actual);
        }
        for column in &self.levels {
            line.push(b',');
            let mut published = levels.iter().zip(&entry.quantiles);
            if let Some((_, &quantile)) = published.find(|(level, _)| *level == column) {
                write_number(line, quantile);
            }
        }
        line.push(b'\n');
        self.writer.write_all(line)
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}
