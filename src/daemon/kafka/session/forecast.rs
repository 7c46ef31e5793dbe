//! From input messages to the outbox.

use std::fmt::Display;
use std::time::{Duration, Instant};

use super::Session;
use crate::daemon::kafka::clients::Clients;
use crate::daemon::kafka::input::Polled;
use crate::daemon::kafka::intake::Original;
use crate::daemon::kafka::outbox::{Outbox, Target};
use crate::daemon::kafka::trouble::Trouble;
use crate::monitor::Signal;

/// Ends a turn in which the messages hold no observations.
const MAX_MESSAGES: usize = 8192;

impl Session {
    /// Answers the input that is waiting, or the first to come within `wait`.
    pub(super) fn forecast(&mut self, wait: Duration) -> Result<(), Trouble> {
        let is_out_of_range = self.fill(wait)?;
        if !self.intake.batch.is_empty() {
            self.restore_evicted()?;
            self.engine.process(&self.intake.batch);
            self.post_results();
        }
        if is_out_of_range {
            let reading = self.partitions.iter().filter(|(_, it)| it.held.is_none());
            for number in reading.map(|(&number, _)| number).collect::<Vec<_>>() {
                self.input.stop(number);
                self.start_reading(number)?;
            }
        }
        Ok(())
    }

    /// Takes the weather of other instances, and resumes the partitions that need wait no more.
    pub(super) fn follow_weather(&mut self) -> Result<(), Trouble> {
        let Some(relay) = &mut self.relay else { return Ok(()) };
        relay.receive(&mut self.engine, &self.partitions)?;
        for (&number, partition) in &mut self.partitions {
            if let Some((reading, timestamp)) = &partition.held
                && !relay.is_awaited((reading, *timestamp), (number, partition), &self.engine)
            {
                partition.held = None;
                self.input.start(number, partition.read)?;
            }
        }
        Ok(())
    }

    /// True if a partition has stopped at an offset that the broker does not have.
    fn fill(&mut self, mut wait: Duration) -> Result<bool, Trouble> {
        self.intake.clear();
        for _ in 0..MAX_MESSAGES {
            let message = match self.input.poll(std::mem::take(&mut wait))? {
                Polled::Message(message) => message,
                Polled::End(number) => {
                    if let Some(partition) = self.partitions.get_mut(&number)
                        && partition.held.is_none()
                    {
                        partition.read =
                            partition.read.max(self.input.position(number).unwrap_or(0));
                    }
                    continue;
                }
                Polled::OutOfRange => return Ok(true),
                Polled::Hiccup => continue,
                Polled::Nothing => break,
            };
            let original @ Original { partition: number, offset, timestamp, key, payload } =
                Original::of(&message);
            let Some(partition) = self.partitions.get_mut(&number) else { continue };
            if partition.held.is_some() || offset < partition.read {
                continue;
            }
            let is_silent = offset < partition.progress.next;
            match self.decoder.decode(key, payload.unwrap_or_default(), timestamp) {
                Ok(observations) => {
                    if let (Some(relay), [first, ..]) = (&self.relay, observations)
                        && !is_silent
                        && relay.is_awaited((first, timestamp), (number, partition), &self.engine)
                    {
                        partition.held = Some((first.clone(), timestamp));
                        self.input.stop(number);
                        continue;
                    }
                    self.intake.add(original, observations, is_silent);
                }
                Err(_) if is_silent => {}
                Err(cause) => {
                    reject(&self.clients, original, cause.kind(), &cause, &mut self.outbox)
                }
            }
            partition.read = offset + 1;
            if !is_silent {
                self.oldest_read.get_or_insert_with(Instant::now);
            }
            if key.is_none() && self.limits.input_partitions > 1 && !self.has_warned_of_keys {
                self.has_warned_of_keys = true;
                tracing::warn!(
                    "some messages have no key. Key them by stream: one that is spread over \
                     partitions gets a model in each, and each sees only part of it"
                );
            }
            if self.intake.is_full() || self.outbox.is_full() {
                break;
            }
        }
        Ok(false)
    }

    fn post_results(&mut self) {
        let Self { clients, intake, engine, relay, encoder, outbox, events, .. } = self;
        let mut encoded = Vec::new();
        for (original, entries) in intake.messages() {
            let mut refusal = None;
            for entry in entries {
                let (observation, stream) = (&entry.observation, &entry.observation.stream);
                if let Some(relay) =
                    relay.as_mut().filter(|_| engine.weathers().is_for(observation))
                {
                    relay.forward(observation, original, (!entry.is_silent).then_some(outbox));
                }
                let (results, key) = (engine.results(entry), Some(stream.as_bytes()));
                match results.prediction.len() {
                    0 => {}
                    size if size <= outbox.max_payload() => {
                        outbox.push(Target::Predictions, key, Some(results.prediction));
                    }
                    size => {
                        let error = format!("its prediction of {size} bytes is too large to send");
                        refusal = Some(("limit", error));
                    }
                }
                for event in results.events {
                    events.push(stream, event);
                    encoded.clear();
                    encoder.event(stream, event, &mut encoded);
                    outbox.push(Target::Events, key, Some(&encoded));
                }
                refusal =
                    refusal.or_else(|| results.refusal.map(|it| (it.cause(), it.to_string())));
            }
            if let Some((cause, error)) = refusal {
                reject(clients, original, cause, &error, outbox);
            }
        }
    }
}

fn reject(
    clients: &Clients,
    original: Original,
    cause: &'static str,
    error: &dyn Display,
    outbox: &mut Outbox,
) {
    let place = &format_args!("partition {}, offset {}", original.partition, original.offset);
    clients.monitor.report(Signal::Rejected { cause, place, error });
    outbox.dead_letter(&clients.topics.input, original, cause, error);
}
