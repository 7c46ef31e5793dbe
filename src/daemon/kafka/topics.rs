//! Creates the topics that the daemon owns, and checks those that exist.

use std::time::Duration;

use rdkafka::admin::{
    AdminClient, AdminOptions, ConfigResource, NewTopic, ResourceSpecifier, TopicReplication,
};
use rdkafka::error::RDKafkaErrorCode;
use tokio::runtime::Handle;

use super::clients::{Clients, REQUEST};
use super::probe::Probe;
use super::trouble::{Doing, Trouble};
use crate::config::Topics;
use crate::daemon::Failure;

/// librdkafka's own limit on a message, just under a broker's usual one.
const USUAL_LIMIT: usize = 1_000_000;
/// A broker that does not tell its topics' settings is not waited for long.
const DESCRIBE: Duration = Duration::from_secs(3);

type Configs = &'static [(&'static str, &'static str)];
/// A topic's name, and the partitions and settings that it is created with.
type Owned<'a> = (&'a str, usize, Configs);

/// Only closed segments are compacted, and a restore reads all that is not.
const STATE: Configs =
    &[("cleanup.policy", "compact"), ("segment.ms", "600000"), ("segment.bytes", "134217728")];
const WEATHER: Configs = &[
    ("cleanup.policy", "compact,delete"),
    ("segment.ms", "3600000"),
    ("retention.ms", "2592000000"),
];

/// What the brokers' topics allow.
#[derive(Debug, Clone, Copy)]
pub(super) struct TopicLimits {
    pub(super) input_partitions: usize,
    /// The largest message that every topic takes.
    pub(super) message_bytes: usize,
}

/// Fails until the input topic exists. Nothing can poll an admin client, so none is kept waiting.
pub(super) fn prepare(
    clients: &Clients,
    probe: &Probe,
    has_weather: bool,
) -> Result<TopicLimits, Trouble> {
    let input = &clients.topics.input;
    let input_partitions = probe.partitions(input, REQUEST)?.ok_or_else(|| {
        Trouble::Passing(format!("the input topic `{input}` does not exist; waiting for it"))
    })?;
    let client = clients.create(&clients.config(&[]), clients.clone())?;
    Admin { clients, probe, client }.prepare(input_partitions, has_weather)
}

struct Admin<'a> {
    clients: &'a Clients,
    probe: &'a Probe,
    client: AdminClient<Clients>,
}

impl Admin<'_> {
    fn prepare(&self, input_partitions: usize, has_weather: bool) -> Result<TopicLimits, Trouble> {
        let Topics { output, state, events, dead_letters, weather, .. } = &self.clients.topics;
        let mut owned: Vec<Owned> = vec![
            (state, input_partitions, STATE),
            (output, input_partitions, &[]),
            (events, 1, &[]),
            (dead_letters, 1, &[]),
        ];
        owned.extend(has_weather.then_some((weather.as_str(), 1, WEATHER)));
        self.create_missing(&owned)?;
        check_state_partitions(self.clients, self.probe, input_partitions)?;

        let described = self.describe(owned.iter().map(|&(topic, ..)| topic));
        let mut limit = USUAL_LIMIT;
        for (&(topic, ..), resource) in owned.iter().zip(&described) {
            let setting = |name| resource.as_ref()?.get(name)?.value.as_deref();
            let bytes = setting("max.message.bytes").and_then(|bytes| bytes.parse().ok());
            limit = limit.min(bytes.unwrap_or(limit));
            if topic == state && setting("cleanup.policy") == Some("delete") {
                return Err(Trouble::Fatal(Failure::usage(format!(
                    "the state topic `{state}` would delete models as they age: set its \
                     cleanup.policy to compact"
                ))));
            }
        }
        let chosen = self.clients.property("message.max.bytes").and_then(|it| it.parse().ok());
        Ok(TopicLimits { input_partitions, message_bytes: chosen.unwrap_or(limit) })
    }

    fn create_missing(&self, owned: &[Owned]) -> Result<(), Trouble> {
        let copies = self.clients.settings.kafka.replication_factor.map_or(-1, i32::from);
        let mut missing = Vec::new();
        for &(topic, partitions, configs) in owned {
            if self.probe.partitions(topic, REQUEST)?.is_none() {
                let new = NewTopic::new(topic, partitions as i32, TopicReplication::Fixed(copies));
                missing.push(configs.iter().fold(new, |new, (name, value)| new.set(name, value)));
            }
        }
        if missing.is_empty() {
            return Ok(());
        }
        let task = |topic: &str| format!("create the topic `{topic}`");
        let options = AdminOptions::new().request_timeout(Some(REQUEST));
        match Handle::current().block_on(self.client.create_topics(&missing, &options)) {
            Ok(results) => results.into_iter().try_for_each(|result| match result {
                Ok(topic) => {
                    tracing::info!("created the topic `{topic}`");
                    Ok(())
                }
                Err((_, RDKafkaErrorCode::TopicAlreadyExists)) => Ok(()),
                Err((topic, code)) => Err(Trouble::of_code(task(&topic), code)),
            }),
            // Some brokers make a topic only when a producer asks about it.
            Err(error) => missing.iter().try_for_each(|NewTopic { name, .. }| {
                self.client.inner().fetch_metadata(Some(name), REQUEST).doing(task(name))?;
                let made = self.probe.partitions(name, REQUEST)?;
                made.map(drop).ok_or_else(|| Trouble::new(task(name), &error))
            }),
        }
    }

    /// The settings of each topic, as far as the broker tells them.
    fn describe<'t>(&self, topics: impl Iterator<Item = &'t str>) -> Vec<Option<ConfigResource>> {
        let topics: Vec<_> = topics.map(ResourceSpecifier::Topic).collect();
        let options = AdminOptions::new().request_timeout(Some(DESCRIBE));
        let described = Handle::current().block_on(self.client.describe_configs(&topics, &options));
        described.unwrap_or_default().into_iter().map(Result::ok).collect()
    }
}

pub(super) fn check_state_partitions(
    clients: &Clients,
    probe: &Probe,
    needed: usize,
) -> Result<(), Trouble> {
    let Topics { input, state, .. } = &clients.topics;
    match probe.partitions(state, REQUEST)? {
        None => Err(Trouble::Passing(format!("the state topic `{state}` is not there yet"))),
        Some(count) if count < needed => Err(Trouble::Fatal(Failure::usage(format!(
            "the state topic `{state}` has {count} partitions, and needs one for each of the \
             {needed} of `{input}`: add partitions to it"
        )))),
        Some(_) => Ok(()),
    }
}
