//! Reads the state topic.

use std::time::{Duration, Instant};

use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaError;
use rdkafka::{Message, Offset};

use super::clients::{Clients, Fetcher, REQUEST, drain_logs};
use super::probe::{Probe, offsets};
use super::state::{Compacted, stream_key};
use super::trouble::{Doing, Trouble};
use crate::daemon::Failure;

/// How long loading goes on before the partitions that are running get their turn.
const TURN: Duration = Duration::from_millis(20);

pub(super) struct Loader {
    reader: Fetcher,
    topic: String,
    /// The partition being read, and its records so far.
    loading: Option<(i32, Compacted)>,
}

impl Loader {
    pub(super) fn new(clients: &Clients) -> Result<Self, Failure> {
        let topic = clients.topics.state.clone();
        Ok(Self { reader: clients.own_fetcher("10")?, topic, loading: None })
    }

    pub(super) fn partition(&self) -> Option<i32> {
        self.loading.as_ref().map(|(partition, _)| *partition)
    }

    /// Begins to load a partition, unless its last owner has a transaction open there. Until that
    /// is settled, nobody can tell which input has been answered.
    pub(super) fn begin(&mut self, partition: i32, probe: &Probe) -> Result<bool, Trouble> {
        let (_, end) = probe.bounds(&self.topic, partition)?;
        let bounds = self.reader.fetch_watermarks(&self.topic, partition, REQUEST);
        let (_, settled) = bounds.doing(self.task())?;
        if settled >= end {
            self.read_from(partition, Offset::Beginning)?;
        }
        Ok(settled >= end)
    }

    /// Reads on for one turn, and gives the partition's records once it has them all.
    pub(super) fn advance(&mut self) -> Result<Option<(i32, Compacted)>, Trouble> {
        if self.loading.is_none() {
            self.drain_logs();
            return Ok(None);
        }
        Ok(if self.read(None)? { self.finish() } else { None })
    }

    /// Lets the client log its errors, while it loads nothing.
    pub(super) fn drain_logs(&self) {
        drain_logs(|wait| self.reader.poll(wait));
    }

    /// The records from an offset up to a stream's snapshot.
    pub(super) fn fetch(
        &mut self,
        partition: i32,
        from: i64,
        stream: &str,
    ) -> Result<Compacted, Trouble> {
        self.read_from(partition, Offset::Offset(from))?;
        let (began, key) = (Instant::now(), stream_key(stream));
        while began.elapsed() < REQUEST {
            if self.read(Some(&key))? {
                return Ok(self.finish().map(|(_, records)| records).unwrap_or_default());
            }
        }
        self.finish();
        Err(Trouble::Passing(format!("cannot {} in time", self.task())))
    }

    /// Stops reading, wherever it is.
    pub(super) fn finish(&mut self) -> Option<(i32, Compacted)> {
        let _ = self.reader.unassign();
        self.loading.take()
    }

    fn read_from(&mut self, partition: i32, offset: Offset) -> Result<(), Trouble> {
        self.reader.assign(&offsets(&self.topic, [(partition, offset)])).doing(self.task())?;
        self.loading = Some((partition, Compacted::default()));
        Ok(())
    }

    /// Reads for one turn. True on reaching the `last` key or, without one, the end.
    fn read(&mut self, last: Option<&str>) -> Result<bool, Trouble> {
        let (began, task) = (Instant::now(), self.task());
        let Some((partition, records)) = &mut self.loading else { return Ok(true) };
        while began.elapsed() < TURN {
            match self.reader.poll(TURN) {
                Some(Ok(record)) if record.partition() == *partition => {
                    let key = record.key_view::<str>().and_then(Result::ok).unwrap_or_default();
                    records.add(record.offset(), key, record.payload());
                    if last == Some(key) {
                        return Ok(true);
                    }
                }
                Some(Err(KafkaError::PartitionEOF(at))) if at == *partition && last.is_none() => {
                    return Ok(true);
                }
                Some(Err(error)) => Trouble::new(&task, &error).unless_passing()?,
                _ => {}
            }
        }
        Ok(false)
    }

    fn task(&self) -> String {
        format!("read the topic `{}`", self.topic)
    }
}
