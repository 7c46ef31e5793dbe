//! The transport from Kafka to Kafka.
//!
//! The input partitions of one number are a shard of the engine, and have that partition of the
//! state topic for their snapshots and their progress. Output gathers in memory and is written in
//! one short transaction.
//! Whatever goes wrong, the cure is the one for a crash: forget what is in memory, and restore.

mod clients;
mod coverage;
mod decoder;
mod framing;
mod group;
mod input;
mod intake;
mod loader;
mod merge;
mod notices;
mod offline;
mod outbox;
mod partition;
mod probe;
mod progress;
mod registry;
mod scanner;
mod session;
mod state;
mod topics;
mod trouble;
mod watch;
mod weather;
mod writer;

use std::sync::Arc;

use super::{Failure, Stop, task};
use crate::config::Settings;
use crate::monitor::Monitor;
use clients::Clients;
pub use offline::{import_state, read_streams};
use probe::Probe;
use session::Session;
use watch::Watch;

/// librdkafka's transactions block, so the session has a thread of its own. This task reports on
/// it, and can stop, while it waits for a broker.
pub(super) async fn run(settings: Settings, monitor: Monitor, stop: Stop) -> Result<(), Failure> {
    let clients = Clients::new(&settings.daemon, &monitor);
    let (probe, status) = (Arc::new(Probe::new(&clients)?), Arc::default());
    let watch =
        Watch { clients: clients.clone(), probe: probe.clone(), status: Arc::clone(&status) };
    let requested = stop.clone();
    let work = move || Session::open(&settings, clients, probe, status)?.run(&requested);
    tokio::select! {
        result = task::blocking(work) => result,
        result = watch.probe_brokers() => result,
        () = watch.report_health(&stop) => Ok(()),
    }
}

/// Has librdkafka judge the properties, without connecting.
pub(super) fn check(settings: &Settings) -> Result<(), Failure> {
    Clients::new(&settings.daemon, &Monitor::off()).check()
}
