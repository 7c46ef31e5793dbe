//! Reads a partition of the state topic whole, in turns, while other partitions are at work.

use std::time::{Duration, Instant};

use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaError;
use rdkafka::{Message, Offset};

use super::clients::{Clients, Fetcher, REQUEST, drain_logs, watermarks};
use super::probe::{Probe, offsets};
use super::state::Compacted;
use super::trouble::{Doing, Trouble};
use crate::daemon::Failure;

/// How long loading goes on before the partitions that are running get their turn.
const TURN: Duration = Duration::from_millis(20);

pub(super) struct Loader {
    fetcher: Fetcher,
    topic: String,
    loading: Option<Loading>,
}

pub(super) struct Loading {
    pub(super) records: Compacted,
    /// Where the partition ended when loading began.
    pub(super) end: i64,
    heard: Instant,
}

impl Loader {
    pub(super) fn new(clients: &Clients) -> Result<Self, Failure> {
        let topic = clients.topics.state.clone();
        Ok(Self { fetcher: clients.own_fetcher("10")?, topic, loading: None })
    }

    pub(super) fn partition(&self) -> Option<i32> {
        self.loading.as_ref().map(|loading| loading.records.partition)
    }

    /// Begins to load a partition, unless its last owner has a transaction open there. Until that
    /// is settled, nobody can tell which input has been answered.
    pub(super) fn begin(&mut self, partition: i32, probe: &Probe) -> Result<(), Trouble> {
        let (_, end) = probe.bounds(&self.topic, partition)?;
        let bounds = watermarks(&self.fetcher, &self.topic, partition);
        let (_, settled) = bounds.doing(self.task())?;
        if settled < end {
            return Err(Trouble::Passing("waiting for its last owner's transaction to end".into()));
        }
        let list = offsets(&self.topic, [(partition, Offset::Beginning)]);
        self.fetcher.assign(&list).doing(self.task())?;
        let records = Compacted::new(partition);
        self.loading = Some(Loading { records, end, heard: Instant::now() });
        Ok(())
    }

    /// Reads on for one turn, and gives the partition's records once it has them all.
    pub(super) fn advance(&mut self, probe: &Probe) -> Result<Option<Loading>, Trouble> {
        let (began, task) = (Instant::now(), self.task());
        let Some(Loading { records, end, heard }) = &mut self.loading else { return Ok(None) };
        while began.elapsed() < TURN {
            match self.fetcher.poll(TURN) {
                Some(Ok(record)) if record.partition() == records.partition => {
                    records.add(&record);
                    *heard = Instant::now();
                }
                // This is only the first open transaction, if one has begun meanwhile.
                Some(Err(KafkaError::PartitionEOF(at))) if at == records.partition => {
                    if probe.bounds(&self.topic, at)?.1 != *end {
                        return Err(Trouble::Passing("it was written to while it was read".into()));
                    }
                    return Ok(self.finish());
                }
                Some(Err(error)) => Trouble::new(&task, &error).unless_passing()?,
                None if heard.elapsed() > REQUEST => {
                    return Err(Trouble::Passing(format!("cannot {task} in time")));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// Lets the client log its errors, if it loads nothing.
    pub(super) fn drain_logs(&self) {
        if self.loading.is_none() {
            drain_logs(|wait| self.fetcher.poll(wait));
        }
    }

    /// Stops reading, wherever it is.
    pub(super) fn finish(&mut self) -> Option<Loading> {
        let _ = self.fetcher.unassign();
        self.loading.take()
    }

    fn task(&self) -> String {
        format!("read the topic `{}`", self.topic)
    }
}
