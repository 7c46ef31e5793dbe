//! Brings partitions, and streams that were evicted, back from the state topic.

use std::fmt::Display;
use std::time::{Duration, Instant};

use super::Session;
use crate::config::Topics;
use crate::daemon::Failure;
use crate::daemon::engine::Engine;
use crate::daemon::kafka::loader::Loader;
use crate::daemon::kafka::outbox::Target;
use crate::daemon::kafka::partition::Partition;
use crate::daemon::kafka::skipped;
use crate::daemon::kafka::state::{Compacted, PROGRESS, Place, Progress, stream_key};
use crate::daemon::kafka::topics::check_state_partitions;
use crate::daemon::kafka::trouble::Trouble;
use crate::daemon::store::envelope::{self, StateError};
use crate::format::{OutputFormat, Printable};
use crate::monitor::Signal;

/// How often to say that an open transaction is in the way.
const REMINDER: Duration = Duration::from_secs(10);

impl Session {
    /// Loads a little more of the partitions that have been assigned, one at a time.
    pub(super) fn restore(&mut self) -> Result<(), Trouble> {
        let has_weather = self.relay.as_ref().is_none_or(|relay| relay.has_caught_up());
        let first = self.unloaded.as_ref().and_then(|unloaded| unloaded.front().copied());
        if let Some(number) = first.filter(|_| has_weather && self.loader.partition().is_none()) {
            self.begin_loading(number)?;
        }
        let Some((number, records)) = self.loader.advance()? else { return Ok(()) };
        let partition = self.open_partition(number, records)?;
        let (streams, Progress { replay_from, next }) =
            (partition.places.len(), partition.progress);
        tracing::info!(partition = number, streams, replay_from, next, "restored a partition");
        self.partitions.insert(number, partition);
        self.unloaded.iter_mut().for_each(|unloaded| unloaded.retain(|&it| it != number));
        self.start_reading(number)
    }

    fn begin_loading(&mut self, number: i32) -> Result<(), Trouble> {
        if number as usize >= self.limits.input_partitions {
            check_state_partitions(&self.clients, &self.probe, number as usize + 1)?;
        }
        if self.loader.begin(number, &self.probe)? {
            self.blocked_since = None;
            return Ok(());
        }
        self.unloaded.iter_mut().for_each(|unloaded| unloaded.rotate_left(1));
        if self.blocked_since.get_or_insert_with(Instant::now).elapsed() > REMINDER {
            self.blocked_since = None;
            tracing::warn!(partition = number, "waiting for its last owner's transaction to end");
        }
        Ok(())
    }

    fn open_partition(
        &mut self,
        number: i32,
        mut records: Compacted,
    ) -> Result<Partition, Trouble> {
        let topics @ Topics { input, state, .. } = &self.clients.topics;
        let stored =
            records.progress().map_err(|error| unusable(topics, number, PROGRESS, error))?;
        let mut partition = Partition::new(match stored {
            Some((topic, progress)) if topic == *input => progress,
            Some((topic, _)) => {
                return Err(Trouble::Fatal(Failure::usage(format!(
                    "the state topic `{state}` belongs to the input `{}`, not `{input}`: give \
                     another `group`",
                    Printable(&topic)
                ))));
            }
            None => self.first_progress(number)?,
        });
        self.engine.grow_to(number as usize + 1);
        for name in records.streams() {
            partition.has_evicted |= self.engine.is_full();
            let place = restore(&mut self.engine, topics, number, &name, &mut records)?;
            partition.places.insert(name, place);
        }
        Ok(partition)
    }

    /// Without stored progress, the models learn silently from all that the group has passed.
    fn first_progress(&self, number: i32) -> Result<Progress, Trouble> {
        let (start, end) = self.probe.bounds(&self.clients.topics.input, number)?;
        let reset = self.clients.property("auto.offset.reset");
        Ok(match (self.group.committed(number)?, reset) {
            (Some(next), _) => Progress { replay_from: start.min(next), next },
            (None, Some("latest" | "largest" | "end")) => Progress { replay_from: end, next: end },
            (None, _) => Progress { replay_from: start, next: start },
        })
    }

    /// Reads a partition on from where it is, or reports what the broker no longer has.
    pub(super) fn start_reading(&mut self, number: i32) -> Result<(), Trouble> {
        let Some(partition) = self.partitions.get_mut(&number) else { return Ok(()) };
        let topic = &self.clients.topics.input;
        let (start, end) = self.probe.bounds(topic, number)?;
        if partition.next() > end {
            return Err(Trouble::Fatal(Failure::other(format!(
                "partition {number} of `{topic}` ends at offset {end}, but was read up to {}. If \
                 the topic was made anew, give another `group`",
                partition.next()
            ))));
        }
        if partition.read < start {
            let lost @ std::ops::Range { start: from, end: to } = partition.read..start;
            let signal = Signal::OffsetsSkipped { topic, partition: number, from, to };
            self.clients.monitor.report(signal);
            let encode = |format| skipped::encode(format, topic, number, &lost);
            let event = encode(self.clients.settings.output_format);
            self.outbox.push(Target::Events, None, Some(&event));
            self.events.push_line(&encode(OutputFormat::Json));
            partition.read = start;
        }
        self.input.start(number, partition.read)
    }

    /// Restores the evicted streams that the batch is about to need.
    pub(super) fn restore_evicted(&mut self) -> Result<(), Trouble> {
        if !self.partitions.values().any(|partition| partition.has_evicted) {
            return Ok(());
        }
        for entry in self.intake.batch.entries() {
            let (number, name) = (entry.shard as i32, &entry.observation.stream);
            if self.engine.is_full() || self.engine.shard(entry.shard).forecaster(name).is_some() {
                continue;
            }
            if let Some(place) = self.partitions.get(&number).and_then(|it| it.places.get(name)) {
                let evicted_loader =
                    self.evicted_loader.take().map_or_else(|| Loader::new(&self.clients), Ok)?;
                let mut records =
                    self.evicted_loader.insert(evicted_loader).fetch(number, place.from, name)?;
                restore(&mut self.engine, &self.clients.topics, number, name, &mut records)?;
            }
        }
        Ok(())
    }
}

/// A stream for which there is no room stays in the topic.
fn restore(
    engine: &mut Engine,
    topics: &Topics,
    number: i32,
    name: &str,
    records: &mut Compacted,
) -> Result<Place, Failure> {
    let mut open = || -> Result<Place, StateError> {
        let (place, bytes) = records.take(name)?;
        if !engine.is_full() {
            engine.restore(number as usize, name, envelope::open_stream(&bytes)?.1)?;
        }
        Ok(place)
    };
    open().map_err(|error| unusable(topics, number, &stream_key(name), error))
}

fn unusable(topics: &Topics, number: i32, key: &str, cause: impl Display) -> Failure {
    Failure::other(format!(
        "cannot use the record `{}` in partition {number} of `{}`: {cause}. It is left untouched; \
         a tombstone under that key would discard it",
        Printable(key),
        topics.state
    ))
}
