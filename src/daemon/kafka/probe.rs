//! Questions to the brokers, on connections where no fetch is ahead of them.

use std::time::Duration;

use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::metadata::{Metadata, MetadataPartition};
use rdkafka::{Offset, TopicPartitionList};

use super::clients::{Clients, Fetcher, REQUEST, drain_logs, watermarks};
use super::trouble::{Doing, Trouble};
use crate::config::Topics;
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
        let count = self.describe(topic, timeout, |_, partitions| partitions.len())?;
        Ok(Some(count).filter(|&count| count > 0))
    }

    /// The partitions of each topic. One that does not exist has none.
    pub(super) fn counts(
        &self,
        topics: &[String],
        timeout: Duration,
    ) -> Result<Vec<usize>, Trouble> {
        topics.iter().map(|topic| Ok(self.partitions(topic, timeout)?.unwrap_or(0))).collect()
    }

    /// A topic's replication factor, and the number of brokers.
    pub(super) fn copies(&self, topic: &str) -> Result<(usize, usize), Trouble> {
        self.describe(topic, REQUEST, |metadata, partitions| {
            let copies = partitions.iter().map(|partition| partition.replicas().len()).min();
            (copies.unwrap_or(usize::MAX), metadata.brokers().len())
        })
    }

    pub(super) fn expect_leader(&self, topic: &str, partition: i32) -> Result<(), Trouble> {
        let is_led = |it: &MetadataPartition| it.id() == partition && it.leader() >= 0;
        if self.describe(topic, REQUEST, |_, partitions| partitions.iter().any(is_led))? {
            return Ok(());
        }
        Err(Trouble::Passing(format!("partition {partition} of `{topic}` has no leader")))
    }

    /// The first offset of a partition, and the one after its last, open transactions included.
    pub(super) fn bounds(&self, topic: &str, partition: i32) -> Result<(i64, i64), Trouble> {
        watermarks(&self.0, topic, partition)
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

    /// What the daemon first needs a topic for.
    fn first_task(&self, topic: &str) -> String {
        let Topics { output, events, dead_letters, .. } = &self.0.context().topics;
        let is_output = [output, events, dead_letters].iter().any(|name| *name == topic);
        format!("{} the topic `{topic}`", if is_output { "write to" } else { "read" })
    }

    fn describe<T>(
        &self,
        topic: &str,
        timeout: Duration,
        read: impl FnOnce(&Metadata, &[MetadataPartition]) -> T,
    ) -> Result<T, Trouble> {
        let metadata = self.0.fetch_metadata(Some(topic), timeout).doing("reach a broker")?;
        let found = metadata.topics().first();
        match found.and_then(|it| it.error()).map(RDKafkaErrorCode::from) {
            None => Ok(read(&metadata, found.map_or(&[], |it| it.partitions()))),
            Some(RDKafkaErrorCode::UnknownTopicOrPartition) => Ok(read(&metadata, &[])),
            // It has no right there at all, since each implies this one.
            Some(code) => Err(Trouble::of_code(self.first_task(topic), code)),
        }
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
