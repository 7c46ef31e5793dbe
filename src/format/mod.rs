//! Bytes to observations, and predictions to bytes.
//!
//! A [`Reader`] takes files and pipes, a [`MessageDecoder`] takes Kafka payloads, and an
//! [`Encoder`] writes what comes out.

mod decoded;
mod encoder;
mod error;
mod json;
pub mod limits;
mod line_protocol;
pub mod message;
mod number;
#[cfg(test)]
mod properties;
mod protobuf;
mod reader;
mod settings;
mod source;
mod stamp;
mod table;
mod text;

pub use encoder::Encoder;
pub use error::{Cause, ReadError, Reject};
pub use message::MessageDecoder;
pub use reader::{Item, Reader, WeatherFile};
pub use settings::{
    DateOrder, DecimalMark, InputFormat, InputSettings, LineProtocolMapping, OutputFormat,
    ReadOptions, Stamps, TimeUnit,
};
pub use text::{Printable, plain_spaces, write_csv_text, write_number};
