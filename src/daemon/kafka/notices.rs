//! The events of an input partition, which belong to no stream.

use prost::Message;
use prost_types::value::Kind;
use prost_types::{Struct, Timestamp};
use serde_json::{Value, json};

use crate::format::OutputFormat;

/// The fields of `driftcast.v1.Event` that they use.
#[derive(Message)]
struct Wire {
    #[prost(message, tag = 2)]
    time: Option<Timestamp>,
    #[prost(string, tag = 4)]
    event: String,
    #[prost(message, tag = 5)]
    details: Option<Struct>,
}

/// Reading was to go on at the offset `from`, and goes on at `to`.
#[derive(Clone, Copy)]
pub(super) struct Notice<'a> {
    pub(super) event: &'static str,
    pub(super) topic: &'a str,
    pub(super) partition: i32,
    pub(super) from: i64,
    pub(super) to: i64,
}

impl Notice<'_> {
    pub(super) fn encode(self, format: OutputFormat) -> Vec<u8> {
        let Self { event, topic, partition, from, to } = self;
        let seconds = jiff::Timestamp::now().as_second();
        let mut details = json!({"topic": topic, "partition": partition, "from": from, "to": to});
        if format != OutputFormat::Protobuf {
            details["stream"] = "".into();
            details["time"] = json!(jiff::Timestamp::from_second(seconds).unwrap_or_default());
            details["event"] = event.into();
            return details.to_string().into_bytes();
        }
        let field = |(name, value): (&String, &Value)| {
            let kind = value.as_f64().map_or(Kind::StringValue(topic.into()), Kind::NumberValue);
            (name.clone(), kind.into())
        };
        let fields = details.as_object().into_iter().flatten().map(field).collect();
        let time = Some(Timestamp { seconds, nanos: 0 });
        Wire { time, event: event.to_owned(), details: Some(Struct { fields }) }.encode_to_vec()
    }
}
