//! Reads the input partitions, each from the offset that its state calls for.

use std::time::Duration;

use rdkafka::Offset;
use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;

use super::clients::{Clients, Fetcher, drain_logs, next_message};
use super::probe::offsets;
use super::trouble::{Doing, Trouble};
use crate::daemon::Failure;

pub(super) enum Polled<'a> {
    Message(BorrowedMessage<'a>),
    /// A partition has been read to its end.
    End(i32),
    /// Some partition no longer has the offset that was asked for, and has stopped.
    OutOfRange,
    /// An error that the client has logged, and gets over by itself.
    Hiccup,
    Nothing,
}

pub(super) struct Input {
    reader: Fetcher,
    topic: String,
}

impl Input {
    pub(super) fn new(clients: &Clients) -> Result<Self, Failure> {
        let mut config = clients.fetcher_config("100");
        // Any other choice would skip deleted input without a word.
        config.set("auto.offset.reset", "error");
        let reader = clients.create(&config, clients.clone())?;
        Ok(Self { reader, topic: clients.topics.input.clone() })
    }

    pub(super) fn start(&self, partition: i32, offset: i64) -> Result<(), Trouble> {
        let list = offsets(&self.topic, [(partition, Offset::Offset(offset))]);
        self.reader.incremental_assign(&list).doing("start to read the input")
    }

    /// Also drops what was fetched ahead.
    pub(super) fn stop(&self, partition: i32) {
        // It fails only for a partition that is not being read.
        let _ = self.reader.incremental_unassign(&offsets(&self.topic, [(partition, Offset::End)]));
    }

    /// The offset after the last one passed, which may be the marker of a transaction.
    pub(super) fn position(&self, partition: i32) -> Option<i64> {
        self.reader.position().ok()?.find_partition(&self.topic, partition)?.offset().to_raw()
    }

    /// Lets the client log its errors, while it reads no partition.
    pub(super) fn drain_logs(&self) {
        drain_logs(|wait| self.reader.poll(wait));
    }

    pub(super) fn poll(&self, wait: Duration) -> Result<Polled<'_>, Trouble> {
        Ok(match next_message(&self.reader, wait) {
            None => Polled::Nothing,
            Some(Ok(message)) => Polled::Message(message),
            Some(Err(KafkaError::PartitionEOF(partition))) => Polled::End(partition),
            Some(Err(KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset))) => {
                Polled::OutOfRange
            }
            Some(Err(error)) => {
                Trouble::new(format!("read the topic `{}`", self.topic), &error)
                    .unless_passing()?;
                Polled::Hiccup
            }
        })
    }
}
