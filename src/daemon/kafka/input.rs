//! Reads the input partitions, each from the offset that its state calls for.

use std::cell::RefCell;
use std::collections::HashSet;
use std::time::Duration;

use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{BorrowedMessage, OwnedMessage};
use rdkafka::{Message, Offset};

use super::clients::{Clients, Fetcher, drain_logs, next_message};
use super::intake::Original;
use super::merge::{Item, Merge};
use super::probe::offsets;
use super::trouble::{Doing, Trouble};
use crate::daemon::Failure;

pub(super) enum Polled<'a> {
    Message(Fetched<'a>),
    /// A partition of a topic has been read to its end, which is at this offset.
    End {
        topic: usize,
        partition: i32,
        offset: i64,
    },
    /// Some partition no longer has the offset that was asked for, or is not the one that it was.
    Changed,
    /// Nothing yet, but there may be more at once.
    Again,
    Nothing,
}

/// A message, with the index of its topic.
pub(super) enum Fetched<'a> {
    Direct(usize, BorrowedMessage<'a>),
    Merged(usize, OwnedMessage),
}

impl Fetched<'_> {
    pub(super) fn original(&self) -> Original<'_> {
        match self {
            Self::Direct(topic, it) => Original::of(*topic, it, it.headers()),
            Self::Merged(topic, it) => {
                Original::of(*topic, it, it.headers().map(|it| it.as_borrowed()))
            }
        }
    }
}

pub(super) struct Input {
    clients: Clients,
    /// One for each topic, since the end of a partition comes without its topic's name.
    fetchers: Vec<Fetcher>,
    /// The topics and partitions being fetched.
    assigned: RefCell<HashSet<(usize, i32)>>,
    /// Only for several topics.
    merge: Option<RefCell<Merge>>,
}

impl Input {
    pub(super) fn new(clients: &Clients) -> Result<Self, Failure> {
        let mut config = clients.fetcher_config("100");
        // Any other choice would skip deleted input without a word.
        config.set("auto.offset.reset", "error");
        // Only this log tells of a topic that was made anew, and is already longer than the old.
        config
            .set("debug", format!("metadata,{}", clients.property("debug").unwrap_or("metadata")));
        let fetchers =
            (clients.topics.inputs.iter().map(|_| clients.create(&config, clients.clone())))
                .collect::<Result<Vec<_>, _>>()?;
        let merge = (fetchers.len() > 1).then(RefCell::default);
        Ok(Self { clients: clients.clone(), fetchers, assigned: RefCell::default(), merge })
    }

    pub(super) fn start(&self, topic: usize, partition: i32, offset: i64) -> Result<(), Trouble> {
        self.merge.iter().for_each(|merge| merge.borrow_mut().add(topic, partition));
        self.assign(topic, partition, offset)
    }

    /// Stops a partition in every topic, and drops what was fetched ahead.
    pub(super) fn stop(&self, partition: i32) {
        self.merge.iter().for_each(|merge| merge.borrow_mut().remove(partition));
        (0..self.fetchers.len()).for_each(|topic| self.unassign(topic, partition));
    }

    /// Lets the clients log their errors, while they read no partition.
    pub(super) fn drain_logs(&self) {
        self.fetchers.iter().for_each(|fetcher| drain_logs(|wait| fetcher.poll(wait)));
    }

    pub(super) fn poll(&self, wait: Duration) -> Result<Polled<'_>, Trouble> {
        let Some(merge) = &self.merge else { return self.fetch(0, wait) };
        let mut merge = merge.borrow_mut();
        if let Some(((partition, topic), item, resume_at)) = merge.pop() {
            resume_at.map(|offset| self.assign(topic, partition, offset)).transpose()?;
            return Ok(match item {
                Item::Message(message) => Polled::Message(Fetched::Merged(topic, message)),
                Item::End(offset) => Polled::End { topic, partition, offset },
            });
        }
        let mut result = Polled::Nothing;
        for topic in (0..self.fetchers.len()).rev() {
            let waits = topic == 0 && matches!(result, Polled::Nothing);
            match self.fetch(topic, if waits { wait } else { Duration::ZERO })? {
                Polled::Nothing => {
                    merge.note_idle(topic);
                    continue;
                }
                Polled::Changed => return Ok(Polled::Changed),
                Polled::Message(Fetched::Direct(_, message)) => {
                    let item = Item::Message(message.detach());
                    if merge.push(topic, message.partition(), item) {
                        self.unassign(topic, message.partition());
                    }
                }
                Polled::End { partition, offset, .. } => {
                    merge.push(topic, partition, Item::End(offset));
                }
                _ => {}
            }
            result = Polled::Again;
        }
        Ok(result)
    }

    fn fetch(&self, topic: usize, wait: Duration) -> Result<Polled<'_>, Trouble> {
        let (fetcher, name) = (&self.fetchers[topic], &self.clients.topics.inputs[topic]);
        let polled = next_message(fetcher, wait);
        if self.clients.has_seen_new_topic() {
            return Ok(Polled::Changed);
        }
        Ok(match polled {
            None => Polled::Nothing,
            Some(Ok(message)) => Polled::Message(Fetched::Direct(topic, message)),
            Some(Err(KafkaError::PartitionEOF(partition))) => {
                // The last offset passed may be the marker of a transaction.
                let positions = fetcher.position().unwrap_or_default();
                let position = positions.find_partition(name, partition);
                let offset = position.and_then(|it| it.offset().to_raw()).unwrap_or(0);
                Polled::End { topic, partition, offset }
            }
            Some(Err(KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset))) => {
                Polled::Changed
            }
            Some(Err(error)) => {
                Trouble::new(format!("read the topic `{name}`"), &error).unless_passing()?;
                Polled::Again
            }
        })
    }

    fn assign(&self, topic: usize, partition: i32, offset: i64) -> Result<(), Trouble> {
        let list =
            offsets(&self.clients.topics.inputs[topic], [(partition, Offset::Offset(offset))]);
        self.assigned.borrow_mut().insert((topic, partition));
        self.fetchers[topic].incremental_assign(&list).doing("start to read the input")
    }

    fn unassign(&self, topic: usize, partition: i32) {
        // The client would log an error for a partition that is not being read.
        if self.assigned.borrow_mut().remove(&(topic, partition)) {
            let list = offsets(&self.clients.topics.inputs[topic], [(partition, Offset::End)]);
            let _ = self.fetchers[topic].incremental_unassign(&list);
        }
    }
}
