//! The CSV file of `--forecasts`.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use super::pending::IssuedForecast;
use crate::format::{write_csv_text, write_number};
use crate::monitor::ForecastCsv;

pub struct ForecastsFile {
    writer: BufWriter<File>,
    columns: ForecastCsv,
    line: Vec<u8>,
}

impl ForecastsFile {
    /// Starts a file with a column for each of the `levels` that any stream publishes.
    pub fn new(file: File, levels: Vec<f64>) -> io::Result<Self> {
        let (mut writer, columns) =
            (BufWriter::with_capacity(1 << 16, file), ForecastCsv::new(levels));
        writer.write_all(&columns.header_after("stream,issued,time,lead,forecast,actual"))?;
        Ok(Self { writer, columns, line: Vec::new() })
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
        self.columns.end_row(line, levels, &entry.quantiles);
        self.writer.write_all(line)
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}
