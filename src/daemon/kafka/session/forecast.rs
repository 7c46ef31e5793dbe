//! From input messages to the outbox.

use std::fmt::Display;
use std::time::{Duration, Instant};

use super::Session;
use super::open::Arrival;
use crate::daemon::kafka::clients::Clients;
use crate::daemon::kafka::decoder::Decoded;
use crate::daemon::kafka::input::Polled;
use crate::daemon::kafka::intake::Original;
use crate::daemon::kafka::outbox::{Outbox, Target};
use crate::daemon::kafka::partition::Pause;
use crate::daemon::kafka::progress::fingerprint;
use crate::daemon::kafka::trouble::Trouble;
use crate::monitor::Signal;

/// Ends a turn in which the messages hold no observations.
const MAX_MESSAGES: usize = 8192;
/// Each may bring a snapshot, and they are saved in one commit.
const MAX_ARRIVALS: usize = 128;

impl Session {
    /// Answers the input that is waiting, or the first to come within `wait`.
    pub(super) fn forecast(&mut self, wait: Duration) -> Result<(), Trouble> {
        let has_changed = self.fill(wait)?;
        if !self.intake.batch.is_empty() {
            self.settle_arrivals()?;
            self.restore_evicted()?;
            self.engine.process(&self.intake.batch);
            self.post_results()?;
        }
        if has_changed {
            self.loaded().into_iter().try_for_each(|number| self.start_reading(number))?;
        }
        Ok(())
    }

    /// True if some partition of the input is no longer as it was.
    fn fill(&mut self, mut wait: Duration) -> Result<bool, Trouble> {
        self.intake.clear();
        self.arrivals.clear();
        for _ in 0..MAX_MESSAGES {
            let fetched = match self.input.poll(std::mem::take(&mut wait))? {
                Polled::Message(fetched) => fetched,
                Polled::End { topic, partition, offset } => {
                    let reading =
                        self.partitions.get_mut(&partition).filter(|it| it.pause.is_none());
                    if let Some(source) = reading.and_then(|it| it.source(topic)) {
                        source.read = source.read.max(offset);
                    }
                    continue;
                }
                Polled::Changed => return Ok(true),
                Polled::Again => continue,
                Polled::Nothing => break,
            };
            let message @ Original { topic, partition: number, offset, timestamp, .. } =
                fetched.original();
            let reading = self.partitions.get_mut(&number).filter(|it| it.pause.is_none());
            let Some(partition) = reading else { continue };
            let Some(source) = partition.source(topic).filter(|it| offset >= it.read) else {
                continue;
            };
            let is_silent = offset < source.cursor.next;
            match self.decoder.decode(message) {
                Decoded::Waiting => partition.pause = Some(Pause::Schema),
                Decoded::Observations([first, ..])
                    if !is_silent
                        && (self.relay.as_ref()).is_some_and(|it| {
                            it.is_awaited((first, timestamp), partition, &self.engine)
                        }) =>
                {
                    partition.pause = Some(Pause::Weather(first.clone(), timestamp));
                }
                Decoded::Observations(observations) => {
                    let position = |name: &str| partition.position_of(name, topic, offset);
                    self.intake.add(message, observations, is_silent, position);
                    for each in observations.iter().filter(|_| partition.may_move && !is_silent) {
                        self.relies_on_shape = true;
                        let has_model =
                            each.reading().is_some() || !self.engine.weathers().is_for(each);
                        if has_model && partition.is_unsure_of(&each.stream) {
                            let arrival = Arrival { topic, offset, timestamp, time: each.time };
                            self.arrivals.entry((number, each.stream.clone())).or_insert(arrival);
                        }
                    }
                }
                _ if is_silent => {}
                Decoded::Deletion => self.clients.monitor.report(Signal::Deletion),
                Decoded::Unusable(cause) => {
                    reject(&self.clients, message, cause.kind(), &cause, &mut self.outbox);
                }
            }
            if partition.pause.is_some() {
                self.input.stop(number);
                continue;
            }
            if let Some(source) = partition.source(topic) {
                source.read = offset + 1;
                if !is_silent {
                    source.cursor.last = Some(fingerprint(message));
                    self.oldest_read.get_or_insert_with(Instant::now);
                }
            }
            if message.key.is_none() && self.shape.inputs[topic] > 1 && !self.has_warned_of_keys {
                self.has_warned_of_keys = true;
                tracing::warn!(
                    "some messages have no key. Key them by stream: one that is spread over \
                     partitions gets a model in each, and each sees only part of it"
                );
            }
            if self.intake.is_full() || self.outbox.is_full() || self.arrivals.len() >= MAX_ARRIVALS
            {
                break;
            }
        }
        Ok(false)
    }

    fn post_results(&mut self) -> Result<(), Trouble> {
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
                for made in
                    [results.revision, results.prediction].iter().filter(|it| !it.is_empty())
                {
                    let prediction = self.prediction_framing.apply(made)?;
                    let size = prediction.len();
                    if size <= outbox.max_payload() {
                        outbox.push(Target::Predictions, key, Some(prediction));
                    } else {
                        let error = format!("its prediction of {size} bytes is too large to send");
                        refusal = Some(("limit", error));
                    }
                }
                for event in results.events {
                    events.push(stream, event);
                    encoded.clear();
                    encoder.event(stream, event, &mut encoded);
                    outbox.push(Target::Events, key, Some(self.event_framing.apply(&encoded)?));
                }
                refusal =
                    refusal.or_else(|| results.refusal.map(|it| (it.cause(), it.to_string())));
            }
            if let Some((cause, error)) = refusal {
                reject(clients, original, cause, &error, outbox);
            }
        }
        Ok(())
    }
}

fn reject(
    clients: &Clients,
    original: Original,
    cause: &'static str,
    error: &dyn Display,
    outbox: &mut Outbox,
) {
    let Original { partition, offset, .. } = original;
    let topic = &clients.topics.inputs[original.topic];
    let place = &format_args!("`{topic}`, partition {partition}, offset {offset}");
    clients.monitor.report(Signal::Rejected { cause, place, error });
    outbox.dead_letter(topic, original, cause, error);
}
