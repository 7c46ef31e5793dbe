//! Writes an outbox, and the offsets that it answers, as one transaction.
//!
//! A writer that has failed is dropped. Its successor has the same transactional id, so the broker
//! settles whatever was left open before it lets that one begin.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{ClientContext, Message, TopicPartitionList};

use super::clients::{Clients, drain_logs, lock};
use super::group::Group;
use super::outbox::{Outbox, Stage};
use super::topics::Shape;
use super::trouble::{Doing, Trouble};
use crate::config::Delivery;
use crate::daemon::Failure;

const TIMEOUT_MILLIS: u64 = 30_000;
/// Names an instance that has no `instance_id`.
static RANDOM_ID: LazyLock<String> =
    LazyLock::new(|| format!("{:016x}", RandomState::new().hash_one(std::process::id())));

/// For each partition of the state topic, the offsets that a commit took, its marker included.
pub(super) type Written = HashMap<i32, Range<i64>>;

/// What entitles a member of the group to commit.
pub(super) struct Claim<'a> {
    pub(super) group: &'a Group,
    pub(super) offsets: TopicPartitionList,
    /// Where each of its partitions of the state topic ended when it last read or wrote there.
    pub(super) state_ends: HashMap<i32, i64>,
}

pub(super) struct Writer {
    producer: BaseProducer<Receipts>,
    clients: Clients,
    is_transactional: bool,
    timeout: Duration,
}

/// Gathers the delivery reports of one commit.
struct Receipts {
    clients: Clients,
    written: Mutex<Written>,
    failure: Mutex<Option<Trouble>>,
    has_lost_brokers: AtomicBool,
}

impl Writer {
    pub(super) fn connect(clients: &Clients, shape: &Shape) -> Result<Self, Trouble> {
        let task = "start transactions (a broker without them needs `--delivery at-least-once`)";
        Self::open(clients, shape, task)
    }

    /// The broker is known to have transactions by now, so an error does not suggest doing without.
    pub(super) fn reconnect(clients: &Clients, shape: &Shape) -> Result<Self, Trouble> {
        Self::open(clients, shape, "resume transactions")
    }

    fn open(clients: &Clients, shape: &Shape, task: &str) -> Result<Self, Trouble> {
        let settings = &clients.settings;
        let is_transactional = settings.kafka.delivery == Delivery::ExactlyOnce;
        let chosen = clients.property("transaction.timeout.ms").and_then(|it| it.parse().ok());
        let timeout = Duration::from_millis(chosen.unwrap_or(TIMEOUT_MILLIS));
        let (millis, bytes) = (timeout.as_millis().to_string(), shape.message_bytes.to_string());
        let mut defaults = vec![
            ("partitioner", "murmur2_random"),
            ("linger.ms", "1"),
            ("message.max.bytes", &bytes),
        ];
        if is_transactional {
            defaults.push(("transaction.timeout.ms", &millis));
        } else {
            // Such a broker may lack idempotence too, and then a retry could overtake.
            defaults.push(("max.in.flight.requests.per.connection", "1"));
        }
        let mut config = clients.config(&defaults);
        // The broker would replace a state topic that was deleted with one that is not compacted.
        config.set("allow.auto.create.topics", "false");
        if is_transactional {
            let instance = settings.instance_id.as_ref().unwrap_or(&RANDOM_ID);
            config.set("transactional.id", format!("{}-{instance}", settings.group));
        }

        let (written, failure, has_lost_brokers) = Default::default();
        let receipts = Receipts { clients: clients.clone(), written, failure, has_lost_brokers };
        let producer: BaseProducer<_> = clients.create(&config, receipts)?;
        if is_transactional {
            producer.init_transactions(timeout).doing(task)?;
        }
        Ok(Self { producer, clients: clients.clone(), is_transactional, timeout })
    }

    pub(super) fn commit(
        &self,
        outbox: &Outbox,
        claim: Option<&Claim>,
    ) -> Result<Written, Trouble> {
        let began = Instant::now();
        self.write(outbox, claim).map_err(|trouble| {
            // The broker also fences a transaction that has run out of time.
            if self.is_fenced() && began.elapsed() < self.timeout {
                Failure::other("fenced: another instance has taken this `instance_id`").into()
            } else {
                trouble
            }
        })?;
        Ok(std::mem::take(&mut lock(&self.producer.context().written)))
    }

    /// Whether it has been without any broker. librdkafka then finds the brokers anew, but can leave
    /// its transactions waiting on one that it has retired.
    pub(super) fn has_lost_brokers(&self) -> bool {
        self.is_transactional && self.producer.context().has_lost_brokers.load(Relaxed)
    }

    /// Lets an idle client log its errors.
    pub(super) fn drain_logs(&self) {
        drain_logs(|wait| self.producer.poll(wait));
    }

    fn write(&self, outbox: &Outbox, claim: Option<&Claim>) -> Result<(), Trouble> {
        let Self { producer, clients, timeout, .. } = self;
        if self.is_transactional {
            producer.begin_transaction().doing("begin a transaction")?;
        } else if let Some(claim) = claim {
            claim.group.credentials()?;
        }
        for stage in [Stage::Content, Stage::Snapshots, Stage::Progress] {
            outbox.records(stage, &clients.topics).try_for_each(|record| self.send(record))?;
            if !self.is_transactional {
                self.flush()?;
            }
        }
        if !self.is_transactional {
            claim.inspect(|claim| claim.group.show(&claim.offsets));
            return Ok(());
        }
        // The offsets go last. If the group accepts them, the records are already where a later
        // owner of these partitions will see them, and wait for their outcome.
        self.flush()?;
        if let Some(Claim { group, offsets, state_ends }) = claim {
            self.check_alone(state_ends)?;
            (producer.send_offsets_to_transaction(offsets, &group.credentials()?, *timeout))
                .doing("add the offsets to a transaction")?;
        }
        producer.commit_transaction(*timeout).doing("commit a transaction")
    }

    /// The group's word is not enough: it may drop a member and take it back without telling it,
    /// and another may have moved its streams on meanwhile. That leaves a gap before the records
    /// just written, of a record and a marker at least. Some brokers leave a gap of one themselves.
    fn check_alone(&self, state_ends: &HashMap<i32, i64>) -> Result<(), Trouble> {
        for (number, offsets) in lock(&self.producer.context().written).iter() {
            if state_ends.get(number).is_some_and(|end| offsets.start - end >= 2) {
                let error = format!("another has written to partition {number} of the state topic");
                return Err(Trouble::Passing(error));
            }
        }
        Ok(())
    }

    fn send(&self, mut record: BaseRecord<[u8], [u8]>) -> Result<(), Trouble> {
        loop {
            match self.producer.send(record) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(Code::QueueFull), unsent)) => {
                    self.flush()?;
                    record = unsent;
                }
                Err((error, unsent)) => {
                    // An earlier record that failed is the likelier cause.
                    self.flush()?;
                    return Err(cannot_write(unsent.topic, &error));
                }
            }
        }
    }

    /// Waits for every delivery report. The client's own `flush` does so in steps of 100 ms.
    fn flush(&self) -> Result<(), Trouble> {
        let began = Instant::now();
        while let waiting @ 1.. = self.producer.in_flight_count() {
            if began.elapsed() > self.timeout {
                return Err(Trouble::of_code("write to the brokers", Code::MessageTimedOut));
            }
            self.producer.poll(Duration::ZERO);
            if self.producer.in_flight_count() == waiting {
                thread::sleep(Duration::from_micros(500));
            }
        }
        lock(&self.producer.context().failure).take().map_or(Ok(()), Err)
    }

    fn is_fenced(&self) -> bool {
        let fatal = self.producer.client().fatal_error().map(|(code, _)| code);
        self.clients.settings.instance_id.is_some()
            && matches!(
                fatal,
                Some(Code::Fenced | Code::ProducerFenced | Code::InvalidProducerEpoch)
            )
    }
}

fn cannot_write(topic: &str, error: &KafkaError) -> Trouble {
    Trouble::new(format_args!("write to the topic `{topic}`"), error)
}

impl ProducerContext for Receipts {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult, (): ()) {
        match result {
            Ok(record) if record.topic() == self.clients.topics.state && record.offset() >= 0 => {
                let (mut written, offset) = (lock(&self.written), record.offset());
                written.entry(record.partition()).or_insert(offset..offset).end = offset + 2;
            }
            Ok(_) => {}
            // One failure purges the other records, whose reports may come first.
            Err((error, record)) => {
                let (mut failure, trouble) =
                    (lock(&self.failure), cannot_write(record.topic(), error));
                if failure.is_none() || matches!(trouble, Trouble::Fatal(_)) {
                    *failure = Some(trouble);
                }
            }
        }
    }
}

impl ClientContext for Receipts {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.clients.log(level, facility, message);
        // A transaction that is refused a topic purges every record alike, and only this says which.
        let is_refusal = facility == "ADDPARTS" && message.contains("Topic authorization failed");
        if let Some(topic) = message.split('"').nth(1).filter(|_| is_refusal) {
            let error = KafkaError::Global(Code::TopicAuthorizationFailed);
            *lock(&self.failure) = Some(cannot_write(topic, &error));
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        let is_outage = error.rdkafka_error_code() == Some(Code::AllBrokersDown);
        self.has_lost_brokers.fetch_or(is_outage, Relaxed);
        self.clients.error(error, reason);
    }
}
