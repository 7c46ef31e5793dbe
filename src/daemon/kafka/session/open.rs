//! A session's parts, and how they are made.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::config::Settings;
use crate::daemon::engine::{Batch, Engine, Setup};
use crate::daemon::event_log::EventLog;
use crate::daemon::kafka::topics::{self, TopicLimits};
use crate::daemon::kafka::{clients::Clients, group::Group, input::Input, intake::Intake};
use crate::daemon::kafka::{loader::Loader, outbox::Outbox, partition::Partitions, probe::Probe};
use crate::daemon::kafka::{trouble::retry, watch::Status, weather::Relay, writer::Writer};
use crate::daemon::{Failure, Stop};
use crate::forecaster::Training;
use crate::format::{Encoder, MessageDecoder};

/// Each observation may wait for a job, and the group drops a member that is away for minutes.
const WAITING_BATCH: usize = 32;

pub struct Session {
    pub(super) clients: Clients,
    pub(super) probe: Arc<Probe>,
    pub(super) status: Arc<Mutex<Status>>,
    pub(super) limits: TopicLimits,
    pub(super) group: Group,
    pub(super) input: Input,
    pub(super) loader: Loader,
    /// Fetches the snapshots of evicted streams. Most instances never need one.
    pub(super) evicted_loader: Option<Loader>,
    pub(super) relay: Option<Relay>,
    /// `None` after a failure, until a new one has settled what the last left open.
    pub(super) writer: Option<Writer>,

    pub(super) engine: Engine,
    /// `None` while the group has not said which partitions are this instance's.
    pub(super) unloaded: Option<VecDeque<i32>>,
    pub(super) partitions: Partitions,
    pub(super) decoder: MessageDecoder,
    pub(super) intake: Intake,
    pub(super) encoder: Encoder,
    pub(super) outbox: Outbox,
    pub(super) events: EventLog,
    /// When the first message that the outbox answers was read.
    pub(super) oldest_read: Option<Instant>,
    pub(super) committed_at: Instant,
    /// Since when a transaction of an earlier owner has kept every partition from loading.
    pub(super) blocked_since: Option<Instant>,
    pub(super) has_warned_of_keys: bool,
}

impl Session {
    /// Waits for the brokers and the topics, and asks to join the group.
    pub fn open(
        settings: &Settings,
        clients: Clients,
        probe: Arc<Probe>,
        status: Arc<Mutex<Status>>,
    ) -> Result<Self, Failure> {
        let monitor = &clients.monitor;
        // A stop lets the batch finish, since its offsets are committed as a whole.
        let mut setup = Setup::new(Training::Background, monitor, &Stop::default());
        setup.encoder = Encoder::new;
        let mut engine = Engine::new(settings, setup)?;
        let events = EventLog::open(&settings.daemon, true)?;
        let decoder = MessageDecoder::new(&settings.read_options())?;

        let has_weather = !engine.weathers().is_empty();
        let limits = retry(monitor, || topics::prepare(&clients, &probe, has_weather))?;
        let writer = retry(monitor, || Writer::connect(&clients, limits))?;
        let relay = has_weather.then(|| Relay::new(&clients, limits.input_partitions));
        let waits = settings.all_forecasts().any(|each| each.training == Some(Training::Wait));
        Ok(Self {
            input: Input::new(&clients)?,
            loader: Loader::new(&clients)?,
            evicted_loader: None,
            relay: relay.transpose()?,
            writer: Some(writer),
            group: Group::join(&clients)?,
            intake: Intake::new(if waits { Batch::new(WAITING_BATCH) } else { engine.new_batch() }),
            engine,
            unloaded: None,
            partitions: Partitions::new(),
            decoder,
            encoder: Encoder::new(settings.daemon.output_format),
            outbox: Outbox::new(limits.message_bytes),
            events,
            oldest_read: None,
            committed_at: Instant::now(),
            blocked_since: None,
            has_warned_of_keys: false,
            clients,
            probe,
            status,
            limits,
        })
    }
}
