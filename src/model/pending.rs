//! Forecasts that wait for their reading.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Columns;
use crate::prefetch::Prefetch;
use crate::record::{Record, RecordError};

const EMPTY: i64 = i64::MIN;

/// A row of numbers for each of the next `lead` slots.
#[derive(Debug, Clone)]
pub struct Pending<T> {
    width: usize,
    slots: Box<[i64]>,
    rows: Box<[T]>,
}

impl<T: Copy + Default + Serialize + DeserializeOwned> Pending<T> {
    pub fn new(lead: usize, width: usize) -> Self {
        Self {
            width,
            slots: vec![EMPTY; lead].into(),
            rows: vec![T::default(); lead * width].into(),
        }
    }

    /// The row to fill for a target slot. It replaces the one for `lead` slots earlier.
    #[inline]
    pub fn insert(&mut self, slot: i64) -> &mut [T] {
        let index = self.index(slot);
        self.slots[index] = slot;
        &mut self.rows[index * self.width..][..self.width]
    }

    #[inline]
    pub fn get(&self, slot: i64) -> Option<&[T]> {
        let index = self.index(slot);
        (self.slots[index] == slot).then(|| &self.rows[index * self.width..][..self.width])
    }

    fn index(&self, slot: i64) -> usize {
        if self.slots.len() == 1 { 0 } else { slot.rem_euclid(self.slots.len() as i64) as usize }
    }

    #[inline]
    pub fn prefetch(&self, fetch: Prefetch, slot: i64) {
        let index = self.index(slot);
        fetch.block(&self.slots[index]);
        fetch.block(&self.rows[index * self.width..][..self.width]);
    }

    pub fn save(&self) -> Record {
        Record::new().with("slots", &self.slots).with("rows", &self.rows)
    }

    pub fn load(&mut self, record: &Record) -> Result<(), RecordError> {
        record.fill("slots", &mut self.slots)?;
        record.fill("rows", &mut self.rows)
    }

    /// Loads rows of terms, which may differ from today's, and then `others` more numbers.
    pub fn load_columns(
        &mut self,
        record: &Record,
        columns: &Columns,
        others: usize,
    ) -> Result<(), RecordError> {
        record.fill("slots", &mut self.slots)?;
        let width = columns.stored_width() + others;
        let stored: Vec<T> = record.get_list("rows", self.slots.len() * width)?;
        for (row, stored) in self.rows.chunks_mut(self.width).zip(stored.chunks(width)) {
            columns.arrange(stored, row)?;
            row[self.width - others..].copy_from_slice(&stored[width - others..]);
        }
        Ok(())
    }
}
