//! Reports health and lag from outside the session, which may be stuck on a broker.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::clients::{Clients, lock};
use super::probe::Probe;
use crate::daemon::{Failure, Stop, task};
use crate::monitor::{Health, Signal};

const TICK: Duration = Duration::from_millis(20);
const PROBE_EVERY: Duration = Duration::from_secs(1);
/// A broker that takes longer to answer, or to commit, counts as unavailable.
const SLOW: Duration = Duration::from_secs(3);
/// A stop takes at most this long, which is within the 30 seconds that Kubernetes allows.
const MAX_DRAIN: Duration = Duration::from_secs(25);

/// What the session and the watch tell each other.
#[derive(Default)]
pub(super) struct Status {
    pub(super) health: Health,
    /// Until then it waits for its brokers and topics, and has nothing to finish.
    pub(super) has_joined: bool,
    pub(super) committing_since: Option<Instant>,
    /// For each of its partitions, by the index of the topic, the first offset not yet answered.
    pub(super) positions: Vec<((usize, i32), i64)>,
    /// Those of each input topic, if they have been counted since the session last looked.
    pub(super) input_partitions: Option<Vec<usize>>,
    is_unreachable: bool,
}

type Positions = BTreeMap<(usize, i32), i64>;

#[derive(Clone)]
pub(super) struct Watch {
    pub(super) clients: Clients,
    pub(super) probe: Arc<Probe>,
    pub(super) status: Arc<Mutex<Status>>,
}

impl Watch {
    /// Ends when a stop has been asked for, and the session is not worth waiting for.
    pub(super) async fn report_health(&self, stop: &Stop) {
        while !stop.is_requested() {
            self.clients.monitor.set_health(self.health());
            sleep(TICK).await;
        }
        self.clients.monitor.set_health(Health::Draining);
        let stopped = Instant::now();
        while lock(&self.status).has_joined {
            if lock(&self.status).is_unreachable || stopped.elapsed() > MAX_DRAIN {
                return tracing::warn!(
                    "stopping now; input that is not committed will be read again"
                );
            }
            sleep(TICK).await;
        }
    }

    pub(super) async fn probe_brokers(&self) -> Result<(), Failure> {
        let mut shown = BTreeMap::new();
        loop {
            sleep(PROBE_EVERY).await;
            let watch = self.clone();
            shown = task::blocking(move || Ok(watch.update_lags(&shown))).await?;
        }
    }

    fn health(&self) -> Health {
        let status = lock(&self.status);
        let is_slow = status.committing_since.is_some_and(|since| since.elapsed() > SLOW);
        if is_slow || status.is_unreachable { Health::Unavailable } else { status.health }
    }

    /// Takes and gives the positions whose lag is on show, and notes whether the brokers answer.
    fn update_lags(&self, shown: &Positions) -> Positions {
        let inputs = &self.clients.topics.inputs;
        let report = |(topic, partition): (usize, i32), lag| {
            self.clients.monitor.report(Signal::ConsumerLag {
                topic: &inputs[topic],
                partition,
                lag,
            })
        };
        let positions: Positions = lock(&self.status).positions.iter().copied().collect();
        shown.keys().filter(|key| !positions.contains_key(key)).for_each(|&key| report(key, None));
        let counts = self.probe.counts(inputs, SLOW).ok();
        let mut is_reachable = counts.is_some();
        for (index, topic) in inputs.iter().enumerate() {
            let own = || positions.keys().filter(|key| key.0 == index).map(|key| key.1);
            if is_reachable && own().next().is_some() {
                let ends = self.probe.ends(topic, own(), SLOW);
                is_reachable = ends.is_ok();
                for (partition, end) in ends.into_iter().flatten() {
                    let next = positions.get(&(index, partition));
                    report((index, partition), next.map(|next| (end - next).max(0) as u64));
                }
            }
        }
        self.probe.drain_logs();
        let mut status = lock(&self.status);
        (status.is_unreachable, status.input_partitions) = (!is_reachable, counts);
        positions
    }
}
