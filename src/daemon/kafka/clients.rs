//! Makes librdkafka's clients: the daemon's defaults, then the user's properties, then the
//! properties on which the guarantees rest. All that librdkafka says is logged here, less secrets.

use std::cell::Cell;
use std::collections::HashMap;
use std::env;
use std::mem::discriminant;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;
use rdkafka::{ClientConfig, ClientContext};

use crate::config::{DaemonSettings, Topics};
use crate::daemon::Failure;
use crate::monitor::{Monitor, Signal};

/// How long a question to a broker may take.
pub(super) const REQUEST: Duration = Duration::from_secs(10);
/// Several clients meet the same outage, again and again. Each kind of error is told once in this.
const REPEAT: Duration = Duration::from_secs(10);
/// Ends a turn even if a client talks faster than it can be logged.
const MAX_LOGS: usize = 100_000;

thread_local! {
    /// A client queues its logs ahead of its errors, with no bound, and an outage adds dozens a
    /// second. A poll serves one of them, and but for this looks like a poll that found nothing.
    static HAS_LOGGED: Cell<bool> = const { Cell::new(false) };
}

const COMMON: [(&str, &str); 6] = [
    ("client.id", "driftcast"),
    ("reconnect.backoff.max.ms", "2000"),
    // Partitions that are added get no owner, and are not read, until the clients have seen them.
    ("topic.metadata.refresh.interval.ms", "10000"),
    ("metadata.max.age.ms", "900000"),
    // Load balancers drop a quiet connection without telling either end.
    ("socket.keepalive.enable", "true"),
    ("socket.nagle.disable", "true"),
];

/// A consumer that is told its partitions, and joins no group.
pub(super) type Fetcher = BaseConsumer<Clients>;

#[derive(Clone)]
pub(super) struct Clients(Arc<Shared>);

pub(super) struct Shared {
    pub(super) settings: DaemonSettings,
    pub(super) topics: Topics,
    pub(super) monitor: Monitor,
    has_seen_new_topic: AtomicBool,
    told: Mutex<HashMap<std::mem::Discriminant<RDKafkaErrorCode>, Instant>>,
}

impl std::ops::Deref for Clients {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Clients {
    pub(super) fn new(settings: &DaemonSettings, monitor: &Monitor) -> Self {
        // Started by librdkafka, OpenSSL would free its tables at exit, under the threads of clients
        // that are still waiting for a broker. Started this way, it leaves them.
        openssl_sys::init();
        let (topics, monitor) = (settings.topics(), monitor.clone());
        Self(Arc::new(Shared {
            settings: settings.clone(),
            topics,
            monitor,
            has_seen_new_topic: AtomicBool::new(false),
            told: Mutex::default(),
        }))
    }

    /// A property that the user has set.
    pub(super) fn property(&self, name: &str) -> Option<&str> {
        let mut properties = self.settings.kafka.properties.exposed();
        properties.find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    pub(super) fn config(&self, defaults: &[(&str, &str)]) -> ClientConfig {
        let mut config = ClientConfig::new();
        // The built-in OpenSSL looks in /usr/local/ssl, where no system keeps its certificates.
        if ["SSL_CERT_FILE", "SSL_CERT_DIR"].iter().all(|name| env::var_os(name).is_none()) {
            config.set("ssl.ca.location", "probe");
        }
        let chosen = self.settings.kafka.properties.exposed();
        for (name, value) in COMMON.iter().chain(defaults).copied().chain(chosen) {
            config.set(name, value);
        }
        config.set("bootstrap.servers", self.settings.brokers.as_deref().unwrap_or_default());
        config.set_log_level(RDKafkaLogLevel::Debug);
        config
    }

    pub(super) fn consumer_config(&self, defaults: &[(&str, &str)]) -> ClientConfig {
        let mut config = self.config(defaults);
        config.set("group.id", &self.settings.group).set("allow.auto.create.topics", "false");
        config.set("enable.auto.commit", "false").set("enable.auto.offset.store", "false");
        config
    }

    /// It fetches a bounded amount ahead, and says when it has reached the end.
    pub(super) fn fetcher_config(&self, fetch_wait_millis: &str) -> ClientConfig {
        let mut config = self.consumer_config(&[
            ("fetch.wait.max.ms", fetch_wait_millis),
            ("queued.max.messages.kbytes", "8192"),
            ("fetch.queue.backoff.ms", "10"),
        ]);
        config.set("enable.partition.eof", "true");
        config
    }

    /// A reader of one of the daemon's own topics.
    pub(super) fn own_fetcher(&self, fetch_wait_millis: &str) -> Result<Fetcher, Failure> {
        let mut config = self.fetcher_config(fetch_wait_millis);
        config.set("isolation.level", "read_committed").set("auto.offset.reset", "earliest");
        self.create(&config, self.clone())
    }

    pub(super) fn create<C: ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        config: &ClientConfig,
        context: C,
    ) -> Result<T, Failure> {
        config.create_with_context(context).map_err(|error| {
            let cause = match error {
                // Its own text ends with the value, which may be a secret under a misspelt name.
                KafkaError::ClientConfig(_, cause, ..) | KafkaError::ClientCreation(cause) => cause,
                other => other.to_string(),
            };
            Failure::usage(format!("kafka.properties: {}", self.redact(&cause)))
        })
    }

    pub(super) fn check(&self) -> Result<(), Failure> {
        let mut config = self.config(&[]);
        config.remove("bootstrap.servers");
        self.create::<_, Fetcher>(&config, self.clone()).map(drop)
    }

    /// Whether a client has found another topic under a name that it knew, since this was last asked.
    pub(super) fn has_seen_new_topic(&self) -> bool {
        self.has_seen_new_topic.load(Relaxed) && self.has_seen_new_topic.swap(false, Relaxed)
    }

    fn redact(&self, text: &str) -> String {
        self.settings.kafka.properties.redact(text)
    }
}

impl ConsumerContext for Clients {}

impl ClientContext for Clients {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        HAS_LOGGED.set(true);
        // The id of a topic that is new to the client is zero, which is all A in base64.
        if message.contains(" changed id from ") && !message.contains(&"A".repeat(22)) {
            self.has_seen_new_topic.store(true, Relaxed);
        }
        // A failure also comes as an error. And every client gets the properties of both kinds.
        let is_noise = matches!(facility, "FAIL" | "ERROR" | "CONFWARN")
            // Every restart after a crash waits for the old transaction to be aborted.
            || facility == "GETPID" && message.contains("another concurrent operation");
        if level as i32 <= RDKafkaLogLevel::Warning as i32 && !is_noise {
            tracing::warn!(facility, "Kafka: {}", self.redact(message));
        } else {
            tracing::debug!(facility, "Kafka: {}", self.redact(message));
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        HAS_LOGGED.set(true);
        let code = error.rdkafka_error_code().unwrap_or(RDKafkaErrorCode::Unknown);
        let mut told = lock(&self.told);
        let is_repeat = told.get(&discriminant(&code)).is_some_and(|at| at.elapsed() < REPEAT);
        if code != RDKafkaErrorCode::PartitionEOF && !is_repeat {
            told.insert(discriminant(&code), Instant::now());
            self.monitor.report(Signal::BrokerError { error: &self.redact(reason) });
        }
    }
}

/// The next message or error, past any logs.
pub(super) fn next_message<C: ConsumerContext>(
    consumer: &BaseConsumer<C>,
    mut wait: Duration,
) -> Option<KafkaResult<BorrowedMessage<'_>>> {
    for _ in 0..MAX_LOGS {
        HAS_LOGGED.set(false);
        let polled = consumer.poll(std::mem::take(&mut wait));
        if polled.is_some() || !HAS_LOGGED.get() {
            return polled;
        }
    }
    None
}

/// Serves the logs and errors of a client that expects nothing else.
pub(super) fn drain_logs<T>(poll: impl Fn(Duration) -> T) {
    for _ in 0..MAX_LOGS {
        HAS_LOGGED.set(false);
        poll(Duration::ZERO);
        if !HAS_LOGGED.get() {
            return;
        }
    }
}

/// The first offset of a partition and the one after its last, at the fetcher's isolation level.
pub(super) fn watermarks(
    fetcher: &Fetcher,
    topic: &str,
    partition: i32,
) -> KafkaResult<(i64, i64)> {
    let ask = || fetcher.fetch_watermarks(topic, partition, REQUEST);
    ask().or_else(|error| match error.rdkafka_error_code() {
        // It may be newer than what the client remembers of its topic.
        Some(RDKafkaErrorCode::UnknownPartition) => {
            fetcher.fetch_metadata(Some(topic), REQUEST).and_then(|_| ask())
        }
        _ => Err(error),
    })
}

/// Closes a client on a thread of its own: after an outage, that can take for ever.
pub(super) fn close_aside(client: impl Send + 'static) {
    let _ = std::thread::Builder::new().name("closer".into()).spawn(move || drop(client));
}

/// Locks a value that is whole after every write.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
