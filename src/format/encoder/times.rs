//! Times as JSON.

use jiff::tz::Offset;

use crate::series::Time;

/// Keeps the text of the last time, so that the date is worked out once a day.
#[derive(Debug, Clone)]
pub struct TimeWriter {
    day: Option<i64>,
    text: [u8; 22],
}

impl TimeWriter {
    /// The years that have four digits, in milliseconds.
    const USUAL: std::ops::Range<i64> = -62_135_596_800_000..253_402_000_000_000;

    pub fn new() -> Self {
        Self { day: None, text: *b"\"0000-00-00T00:00:00Z\"" }
    }

    pub fn write(&mut self, out: &mut Vec<u8>, time: Time) {
        let seconds = match time {
            Time::Clock(millis) if millis % 1000 == 0 && Self::USUAL.contains(&millis) => {
                millis / 1000
            }
            _ => return drop(serde_json::to_writer(out, &time)),
        };
        let (day, second) = (seconds.div_euclid(86_400), seconds.rem_euclid(86_400) as u32);
        if self.day.replace(day) != Some(day) {
            let date = Offset::UTC.to_datetime(time.timestamp().unwrap_or_default()).date();
            self.set_pair(1, date.year() as u32 / 100);
            self.set_pair(3, date.year() as u32 % 100);
            self.set_pair(6, date.month() as u32);
            self.set_pair(9, date.day() as u32);
        }
        self.set_pair(12, second / 3600);
        self.set_pair(15, second / 60 % 60);
        self.set_pair(18, second % 60);
        out.extend_from_slice(&self.text);
    }

    fn set_pair(&mut self, at: usize, number: u32) {
        self.text[at] = b'0' + (number / 10) as u8;
        self.text[at + 1] = b'0' + (number % 10) as u8;
    }
}
