//! Questions to the brokers, on connections where no fetch is ahead of them.

use std::time::Duration;

use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::clients::{Clients, Fetcher, REQUEST, drain_logs};
use super::trouble::{Doing, Trouble};
use crate::daemon::Failure;

pub(super) struct Probe(Fetcher);

impl Probe {
    pub(super) fn new(clients: &Clients) -> Result<Self, Failure> {
        let mut config = clients.consumer_config(&[]);
        config.remove("group.id").set("isolation.level", "read_uncommitted");
        clients.create(&config, clients.clone()).map(Self)
    }

    /// `None` if there is no such topic.
    pub(super) fn partitions(
        &self,
        topic: &str,
        timeout: Duration,
    ) -> Result<Option<usize>, Trouble> {
        let metadata = self.0.fetch_metadata(Some(topic), timeout).doing("reach a broker")?;
        let Some(found) = metadata.topics().first() else { return Ok(None) };
        match found.error().map(RDKafkaErrorCode::from) {
            None => Ok(Some(found.partitions().len()).filter(|&count| count > 0)),
            Some(RDKafkaErrorCode::UnknownTopicOrPartition) => Ok(None),
            Some(code) => Err(Trouble::of_code(format!("describe the topic `{topic}`"), code)),
        }
    }

    /// The first offset of a partition, and the one after its last, open transactions included.
    pub(super) fn bounds(&self, topic: &str, partition: i32) -> Result<(i64, i64), Trouble> {
        (self.0.fetch_watermarks(topic, partition, REQUEST))
            .doing(format_args!("describe partition {partition} of `{topic}`"))
    }

    /// The ends of several partitions, in one round of requests.
    pub(super) fn ends(
        &self,
        topic: &str,
        partitions: impl Iterator<Item = i32>,
        timeout: Duration,
    ) -> KafkaResult<Vec<(i32, i64)>> {
        let list = offsets(topic, partitions.map(|partition| (partition, Offset::End)));
        let ends = self.0.offsets_for_times(list, timeout)?;
        let end = |each: &rdkafka::topic_partition_list::TopicPartitionListElem| {
            each.error()?;
            let offset = each.offset().to_raw().ok_or(KafkaError::NoMessageReceived)?;
            Ok((each.partition(), offset))
        };
        ends.elements().iter().map(end).collect()
    }

    /// Lets the client log its errors.
    pub(super) fn drain_logs(&self) {
        drain_logs(|wait| self.0.poll(wait));
    }
}

pub(super) fn offsets(
    topic: &str,
    partitions: impl IntoIterator<Item = (i32, Offset)>,
) -> TopicPartitionList {
    let mut list = TopicPartitionList::new();
    for (partition, offset) in partitions {
        // Only a negative offset is refused, and that leaves the partition without one.
        let _ = list.add_partition(topic, partition).set_offset(offset);
    }
    list
}
