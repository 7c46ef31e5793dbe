//! The flags of the Kafka transport.

use clap::Args;
use serde::Serialize;

use crate::config::{Assignment, Flags};

#[derive(Args, Serialize)]
#[command(next_help_heading = "Kafka")]
pub struct KafkaFlags {
    /// Read from and write to Kafka, through these bootstrap servers
    #[arg(long, value_name = "HOST:PORT,...")]
    brokers: Option<String>,
    /// Consumer group; it also names the daemon's own topics [default: driftcast]
    #[arg(long)]
    group: Option<String>,
    /// Topic of observations [default: observations]
    #[arg(long, value_name = "TOPIC")]
    input_topic: Option<String>,
    /// Topic of predictions [default: predictions]
    #[arg(long, value_name = "TOPIC")]
    output_topic: Option<String>,
    /// A lasting name for this instance: a restart takes its partitions back at once
    #[arg(long, value_name = "ID")]
    instance_id: Option<String>,
}

/// The flags that set a key in the `[kafka]` table.
#[derive(Args)]
#[command(next_help_heading = "Kafka")]
pub struct KafkaTableFlags {
    /// `at-least-once` is for brokers without transactions [default: exactly-once]
    #[arg(long, value_name = "GUARANTEE", value_parser = ["exactly-once", "at-least-once"])]
    delivery: Option<String>,
    /// Any librdkafka property, such as security.protocol=SASL_SSL
    #[arg(short = 'X', long, value_name = "NAME=VALUE")]
    pub(super) kafka_property: Vec<String>,
}

impl Flags for KafkaTableFlags {
    fn assignments(&self) -> Vec<Assignment> {
        let delivery = (self.delivery.iter())
            .map(|text| Assignment::text("--delivery".into(), "kafka.delivery", text));
        let pairs = self.kafka_property.iter().filter_map(|pair| pair.split_once('='));
        let properties = pairs.map(|(name, text)| {
            Assignment::text(format!("-X {name}"), &format!("kafka.properties.{name}"), text)
        });
        delivery.chain(properties).collect()
    }
}
