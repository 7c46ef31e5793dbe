//! The flags of the Kafka transport.

use clap::Args;
use serde::{Serialize, Serializer};

use crate::config::{Assignment, Flags};
use crate::daemon::Failure;

/// Every flag of the transport.
#[derive(Args)]
pub struct BrokerFlags {
    #[command(flatten)]
    kafka: KafkaFlags,
    #[command(flatten)]
    table: KafkaTableFlags,
}

impl BrokerFlags {
    /// Checked here because clap's message would quote what may be a password.
    pub fn checked(&self) -> Result<&Self, Failure> {
        let are_pairs = self.table.kafka_property.iter().all(|pair| pair.contains('='));
        are_pairs.then_some(self).ok_or_else(|| Failure::usage("-X takes NAME=VALUE"))
    }
}

#[derive(Args, Serialize)]
#[command(next_help_heading = "Kafka")]
struct KafkaFlags {
    /// Read from and write to Kafka, through these bootstrap servers
    #[arg(long, value_name = "HOST:PORT,...")]
    brokers: Option<String>,
    /// Consumer group; it also names the daemon's own topics [default: driftcast]
    #[arg(long)]
    group: Option<String>,
    /// Topics of observations; the first must have the most partitions [default: observations]
    #[arg(long, value_name = "TOPIC,...")]
    #[serde(serialize_with = "with_commas", skip_serializing_if = "Vec::is_empty")]
    input_topic: Vec<String>,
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
struct KafkaTableFlags {
    /// `at-least-once` is for brokers without transactions [default: exactly-once]
    #[arg(long, value_name = "GUARANTEE", value_parser = ["exactly-once", "at-least-once"])]
    delivery: Option<String>,
    /// A schema registry: reads Avro, and frames Avro and protobuf output
    #[arg(long, value_name = "URL")]
    schema_registry: Option<String>,
    /// Any librdkafka property, such as security.protocol=SASL_SSL
    #[arg(short = 'X', long, value_name = "NAME=VALUE")]
    kafka_property: Vec<String>,
}

impl Flags for BrokerFlags {
    fn assignments(&self) -> Vec<Assignment> {
        let KafkaTableFlags { delivery, schema_registry, kafka_property } = &self.table;
        let keys = [("delivery", delivery), ("schema_registry", schema_registry)];
        let keys = keys.into_iter().filter_map(|(key, text)| {
            let flag = format!("--{}", key.replace('_', "-"));
            Some(Assignment::text(flag, &format!("kafka.{key}"), text.as_ref()?))
        });
        let pairs = kafka_property.iter().filter_map(|pair| pair.split_once('='));
        let properties = pairs.map(|(name, text)| {
            Assignment::text(format!("-X {name}"), &format!("kafka.properties.{name}"), text)
        });
        self.kafka.assignments().into_iter().chain(keys).chain(properties).collect()
    }
}

fn with_commas<S: Serializer>(names: &[String], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&names.join(","))
}
