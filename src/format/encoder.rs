//! Predictions, events and observations as bytes.

use jiff::tz::Offset;
use prost::Message;
use serde::Serialize;

use super::{OutputFormat, protobuf, write_number};
use crate::forecaster::{Event, Peak, Prediction, Risk};
use crate::series::{Observation, Time};

/// Appends messages to a buffer. Its JSON is written by hand, since every observation pays for it.
#[derive(Debug, Clone)]
pub struct Encoder {
    format: OutputFormat,
    is_framed: bool,
    /// The last prediction's quantile levels, and the text that comes before each one's value.
    levels: Vec<f64>,
    level_keys: Vec<Vec<u8>>,
    times: TimeWriter,
}

impl Encoder {
    /// For messages that travel one at a time.
    pub fn new(format: OutputFormat) -> Self {
        let times = TimeWriter { day: None, text: *b"\"0000-00-00T00:00:00Z\"" };
        Self { format, is_framed: false, levels: Vec::new(), level_keys: Vec::new(), times }
    }

    /// For files and pipes: JSON ends its line, and protobuf is preceded by its length.
    pub fn framed(format: OutputFormat) -> Self {
        Self { is_framed: true, ..Self::new(format) }
    }

    pub fn prediction(&mut self, stream: &str, prediction: &Prediction, out: &mut Vec<u8>) {
        if self.format == OutputFormat::Protobuf {
            return self.protobuf(&protobuf::prediction(stream, prediction), out);
        }
        if self.levels != prediction.levels {
            self.set_levels(&prediction.levels);
        }
        out.extend_from_slice(b"{\"stream\":");
        write_json(out, stream);
        out.extend_from_slice(b",\"issued\":");
        self.times.write(out, prediction.issued);
        out.extend_from_slice(b",\"model\":");
        out.extend_from_slice(itoa::Buffer::new().format(prediction.model).as_bytes());
        if prediction.weather_missing {
            out.extend_from_slice(b",\"weather_missing\":true");
        }
        if prediction.revision > 0 {
            out.extend_from_slice(b",\"revision\":");
            out.extend_from_slice(itoa::Buffer::new().format(prediction.revision).as_bytes());
        }
        if let Some(Peak { time, value }) = prediction.peak {
            out.extend_from_slice(b",\"peak\":{\"time\":");
            self.times.write(out, time);
            out.extend_from_slice(b",\"value\":");
            write_number(out, value);
            out.push(b'}');
            self.risk(b",\"limit\":", prediction.limit, out);
            self.risk(b",\"lower_limit\":", prediction.lower_limit, out);
        }
        out.extend_from_slice(b",\"points\":[");
        for (lead, point) in prediction.points().enumerate() {
            if lead > 0 {
                out.push(b',');
            }
            out.extend_from_slice(b"{\"time\":");
            self.times.write(out, point.time);
            out.extend_from_slice(b",\"value\":");
            write_number(out, point.value);
            out.extend_from_slice(b",\"quantiles\":{");
            for (key, &quantile) in self.level_keys.iter().zip(point.quantiles) {
                out.extend_from_slice(key);
                write_number(out, quantile);
            }
            out.extend_from_slice(b"}}");
        }
        out.extend_from_slice(b"]}");
        self.end_line(out);
    }

    pub fn event(&mut self, stream: &str, event: &Event, out: &mut Vec<u8>) {
        #[derive(Serialize)]
        struct Named<'a> {
            stream: &'a str,
            #[serde(flatten)]
            event: &'a Event,
        }
        if self.format == OutputFormat::Protobuf {
            return self.protobuf(&protobuf::event(stream, event), out);
        }
        write_json(out, &Named { stream, event });
        self.end_line(out);
    }

    pub fn observation(&mut self, observation: &Observation, out: &mut Vec<u8>) {
        if self.format == OutputFormat::Protobuf {
            return self.protobuf(&protobuf::observation(observation), out);
        }
        out.extend_from_slice(b"{\"stream\":");
        write_json(out, observation.stream.as_str());
        out.extend_from_slice(b",\"time\":");
        self.times.write(out, observation.time);
        if observation.value.is_some() || observation.covariates.is_empty() {
            out.extend_from_slice(b",\"value\":");
            write_number(out, observation.value.unwrap_or(f64::NAN));
        }
        for (index, (name, value)) in observation.covariates.iter().enumerate() {
            out.extend_from_slice(if index == 0 { b",\"covariates\":{" } else { b"," });
            write_json(out, name.as_str());
            out.push(b':');
            write_number(out, *value);
        }
        out.extend_from_slice(if observation.covariates.is_empty() { b"}" } else { b"}}" });
        self.end_line(out);
    }

    fn risk(&mut self, key: &[u8], risk: Option<Risk>, out: &mut Vec<u8>) {
        let Some(Risk { value, probability, first }) = risk else { return };
        out.extend_from_slice(key);
        out.extend_from_slice(b"{\"value\":");
        write_number(out, value);
        out.extend_from_slice(b",\"probability\":");
        write_number(out, probability);
        if let Some(first) = first {
            out.extend_from_slice(b",\"first\":");
            self.times.write(out, first);
        }
        out.push(b'}');
    }

    fn set_levels(&mut self, levels: &[f64]) {
        let key = |(index, level)| format!("{}\"{level}\":", if index == 0 { "" } else { "," });
        self.level_keys = levels.iter().enumerate().map(key).map(String::into_bytes).collect();
        levels.clone_into(&mut self.levels);
    }

    fn protobuf(&self, message: &impl Message, out: &mut Vec<u8>) {
        // A vector grows to fit, so encoding cannot fail.
        let _ =
            if self.is_framed { message.encode_length_delimited(out) } else { message.encode(out) };
    }

    fn end_line(&self, out: &mut Vec<u8>) {
        if self.is_framed {
            out.push(b'\n');
        }
    }
}

fn write_json(out: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    // Only a map whose keys are not text can fail, and none is written.
    let _ = serde_json::to_writer(out, value);
}

/// Keeps the text of the last time, so that the date is worked out once a day.
#[derive(Debug, Clone)]
struct TimeWriter {
    day: Option<i64>,
    text: [u8; 22],
}

impl TimeWriter {
    /// The years that have four digits, in milliseconds.
    const USUAL: std::ops::Range<i64> = -62_135_596_800_000..253_402_000_000_000;

    fn write(&mut self, out: &mut Vec<u8>, time: Time) {
        let seconds = match time {
            Time::Clock(millis) if millis % 1000 == 0 && Self::USUAL.contains(&millis) => {
                millis / 1000
            }
            _ => return write_json(out, &time),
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
