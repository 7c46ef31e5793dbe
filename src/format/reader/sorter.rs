//! Puts observations in time order, holding them in a compact form.

use std::sync::Arc;

use foldhash::HashMap;

use crate::format::ReadError;
use crate::format::decoded::set_name;
use crate::format::limits::{MAX_SORTED, MIB};
use crate::series::{Observation, Time};

#[derive(Default)]
pub(super) struct Sorter {
    rows: Vec<Row>,
    /// Each row's covariates, as the index of a name and a value.
    covariates: Vec<(u32, f64)>,
    names: Vec<Arc<str>>,
    indexes: HashMap<Arc<str>, u32>,
    bytes: usize,
    /// How many rows have been given out, once all are in.
    given: Option<usize>,
}

struct Row {
    ticks: i64,
    /// NaN for none.
    value: f64,
    /// Its place in the input, which keeps a correction after what it corrects.
    arrival: u32,
    line: u32,
    stream: u32,
    first_covariate: u32,
    covariate_count: u8,
    is_clock: bool,
}

impl Sorter {
    pub(super) fn add(&mut self, observation: &Observation, line: u64) -> Result<(), ReadError> {
        let row = Row {
            ticks: observation.time.ticks(),
            value: observation.value.unwrap_or(f64::NAN),
            arrival: self.rows.len() as u32,
            line: line.try_into().unwrap_or(u32::MAX),
            stream: self.index_of(&observation.stream),
            first_covariate: self.covariates.len() as u32,
            covariate_count: observation.covariates.len() as u8,
            is_clock: observation.time.is_clock(),
        };
        self.bytes += size_of::<Row>() + observation.covariates.len() * size_of::<(u32, f64)>();
        if self.bytes > MAX_SORTED {
            return Err(ReadError::Refused(format!(
                "line {line}: sorting takes over {} MiB, the limit; split the input, or pipe it to \
                 `run` in time order",
                MAX_SORTED / MIB
            )));
        }
        for (name, value) in &observation.covariates {
            let name = self.index_of(name);
            push_sparingly(&mut self.covariates, (name, *value));
        }
        push_sparingly(&mut self.rows, row);
        Ok(())
    }

    /// Sorts what was added. False if there is nothing new to give out.
    pub(super) fn finish(&mut self, notes: &mut Vec<String>) -> bool {
        if self.given.is_some() || self.rows.is_empty() {
            return false;
        }
        let key = |row: &Row| (row.is_clock, row.ticks, row.arrival);
        if !self.rows.is_sorted_by_key(key) {
            self.rows.sort_unstable_by_key(key);
            notes.push("the rows were not in time order, and have been sorted".to_owned());
        }
        notes.extend(self.describe_repeats());
        self.given = Some(0);
        true
    }

    /// Readings for one time may be corrections, or may show that the times were misread.
    fn describe_repeats(&self) -> Option<String> {
        let mut latest = vec![None; self.names.len()];
        let mut repeats = self.rows.iter().filter(|row| {
            !row.value.is_nan() && latest[row.stream as usize].replace(row.ticks) == Some(row.ticks)
        });
        let (line, count) = (repeats.next()?.line, 1 + repeats.count());
        Some(format!(
            "readings with the stream and time of an earlier one: {count}, such as line {line}; \
             unless they are corrections, see --timezone and --stream-column"
        ))
    }

    /// Writes the next observation, and gives its line.
    #[inline]
    pub(super) fn next(&mut self, out: &mut Observation) -> Option<u64> {
        let given = self.given.as_mut()?;
        let row = self.rows.get(*given)?;
        *given += 1;
        set_name(&mut out.stream, &self.names[row.stream as usize]);
        out.time = Time::from_stored((row.is_clock, row.ticks));
        out.value = Some(row.value).filter(|value| !value.is_nan());
        let covariates =
            &self.covariates[row.first_covariate as usize..][..row.covariate_count.into()];
        out.covariates.clear();
        out.covariates.extend(
            covariates.iter().map(|&(name, value)| ((*self.names[name as usize]).into(), value)),
        );
        Some(row.line.into())
    }

    pub(super) fn progress(&self) -> f64 {
        self.given.map_or(0.0, |given| given as f64 / self.rows.len() as f64)
    }

    fn index_of(&mut self, name: &str) -> u32 {
        /// What a name costs in the list, the map and the allocator.
        const OVERHEAD: usize = 112;
        if let Some(&index) = self.indexes.get(name) {
            return index;
        }
        let (name, index) = (Arc::<str>::from(name), self.names.len() as u32);
        self.bytes += name.len() + OVERHEAD;
        self.names.push(Arc::clone(&name));
        self.indexes.insert(name, index);
        index
    }
}

/// Grows by a quarter, since doubling would ask for twice the limit.
fn push_sparingly<T>(list: &mut Vec<T>, item: T) {
    if list.len() == list.capacity() {
        list.reserve_exact(list.len() / 4 + 1024);
    }
    list.push(item);
}
