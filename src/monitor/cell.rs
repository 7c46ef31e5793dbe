//! Values that one thread writes and any thread reads.
//!
//! With a single writer, adding is a plain load and store: no lock and no bus traffic.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::series::Time;

#[derive(Debug, Default)]
pub(super) struct Count(AtomicU64);

impl Count {
    pub(super) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub(super) fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub(super) fn add(&self, amount: u64) {
        self.set(self.get().wrapping_add(amount));
    }
}

#[derive(Debug, Default)]
pub(super) struct Float(AtomicU64);

impl Float {
    pub(super) fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    pub(super) fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }

    pub(super) fn add(&self, amount: f64) {
        self.set(self.get() + amount);
    }

    /// One step of an exponential mean.
    pub(super) fn approach(&self, value: f64, rate: f64) {
        self.add(rate * (value - self.get()));
    }
}

/// A time, or none at first.
#[derive(Debug, Default)]
pub(super) struct Moment(Count);

impl Moment {
    const CLOCK: i64 = 1;
    const STEP: i64 = 2;

    pub(super) fn get(&self) -> Option<Time> {
        let bits = self.0.get() as i64;
        match bits & 3 {
            Self::CLOCK => Some(Time::Clock(bits >> 2)),
            Self::STEP => Some(Time::Step(bits >> 2)),
            _ => None,
        }
    }

    /// A bounded time leaves two bits to spare for its kind.
    pub(super) fn set(&self, time: Time) {
        let kind = if time.is_clock() { Self::CLOCK } else { Self::STEP };
        self.0.set((time.bounded().ticks() << 2 | kind) as u64);
    }
}

/// Locks a value that is whole after every write, so that a panic elsewhere cannot spoil it.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
