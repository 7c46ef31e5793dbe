//! The loop: follow rebalances, restore, forecast, commit.

use std::collections::VecDeque;
use std::thread;
use std::time::Duration;

use super::Session;
use crate::daemon::kafka::trouble::{BACKOFF, Trouble};
use crate::daemon::kafka::{clients::lock, group::Change, loader::Loader};
use crate::daemon::kafka::{partition::Partition, writer::Writer};
use crate::daemon::{Failure, Stop, duration};
use crate::monitor::{Health, Signal};

/// The longest wait for input, after which trainers and the group get a look.
const TICK: Duration = Duration::from_millis(20);

impl Session {
    pub fn run(mut self, stop: &Stop) -> Result<(), Failure> {
        lock(&self.status).has_joined = true;
        while !stop.is_requested() {
            match self.step() {
                Ok(()) => self.report(),
                Err(Trouble::Passing(error)) => self.rewind(&error),
                Err(Trouble::Fatal(failure)) => {
                    // Closing a client can hang, and the process is about to end.
                    std::mem::forget(self);
                    return Err(failure);
                }
            }
        }
        let all: Vec<i32> = self.partitions.keys().copied().collect();
        let handed_over = self.hand_over(&all);
        self.group.leave();
        // Freeing a large fleet piece by piece takes seconds.
        std::mem::forget(self.engine);
        match handed_over {
            Ok(()) => {}
            Err(Trouble::Passing(error)) => {
                tracing::warn!("{error}; that input will be read again")
            }
            Err(Trouble::Fatal(failure)) => return Err(failure),
        }
        Ok(())
    }

    fn step(&mut self) -> Result<(), Trouble> {
        while let Some(change) = self.group.poll()? {
            self.rebalance(&change)?;
        }
        self.follow_weather()?;
        self.evicted_loader.iter().for_each(Loader::drain_logs);
        match &self.writer {
            Some(writer) => writer.drain_logs(),
            None => self.writer = Some(Writer::reconnect(&self.clients, self.limits)?),
        }
        self.restore()?;

        let interval = duration(self.clients.settings.kafka.commit_interval);
        let until_commit = interval.saturating_sub(self.committed_at.elapsed());
        let wait = match self.loader.partition() {
            Some(_) => Duration::ZERO,
            None if self.outbox.is_empty() => TICK,
            // librdkafka waits in whole milliseconds, and would spin through a fraction of one.
            None => TICK.min(Duration::from_millis(until_commit.as_millis() as u64 + 1)),
        };
        self.forecast(wait)?;
        self.engine.poll();
        if self.committed_at.elapsed() >= interval || self.outbox.is_full() {
            self.commit_due()?;
        }
        Ok(())
    }

    fn rebalance(&mut self, change: &Change) -> Result<(), Trouble> {
        let result = match change {
            Change::Assigned(added) => {
                self.unloaded.get_or_insert_default().extend(added);
                Ok(())
            }
            Change::Revoked(_) if self.group.has_lost() && !self.partitions.is_empty() => {
                Err(Trouble::Passing("the group has dropped this instance".into()))
            }
            Change::Revoked(taken) => self.hand_over(taken),
        };
        if let Change::Revoked(taken) = change {
            self.unload(taken);
            self.unloaded.iter_mut().for_each(|all| all.retain(|it| !taken.contains(it)));
        }
        self.group.acknowledge(change)?;
        let partitions = self.unloaded.as_ref().map_or(0, VecDeque::len) + self.partitions.len();
        self.clients.monitor.report(Signal::Rebalanced { partitions });
        result
    }

    /// Forgets all that is not committed. The partitions are then restored as after a crash.
    fn rewind(&mut self, error: &str) {
        lock(&self.status).health = Health::Unavailable;
        self.clients.monitor.report(match self.writer {
            None if !self.outbox.is_empty() => Signal::TransactionAborted { error: &error },
            _ => Signal::BrokerError { error: &error },
        });
        self.outbox.clear();
        self.events.discard();
        self.oldest_read = None;
        let loaded: Vec<i32> = self.partitions.keys().copied().collect();
        self.unload(&loaded);
        self.loader.finish();
        self.unloaded.iter_mut().for_each(|unloaded| unloaded.extend(&loaded));
        // While the trouble lasts, a step may never get as far as these two.
        self.input.drain_logs();
        self.loader.drain_logs();
        thread::sleep(BACKOFF);
    }

    fn unload(&mut self, numbers: &[i32]) {
        for &number in numbers {
            if self.partitions.remove(&number).is_some() {
                self.input.stop(number);
                self.engine.clear(number as usize);
            }
            if self.loader.partition() == Some(number) {
                self.loader.finish();
            }
        }
    }

    fn report(&self) {
        let mut status = lock(&self.status);
        status.health = match &self.unloaded {
            None => Health::Starting,
            Some(unloaded) if !unloaded.is_empty() => Health::Restoring,
            Some(_) if self.partitions.values().any(Partition::is_replaying) => Health::Restoring,
            Some(_) => Health::Ready,
        };
        status.positions.clear();
        status.positions.extend(self.partitions.iter().map(|(&at, it)| (at, it.progress.next)));
    }
}
