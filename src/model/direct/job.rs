//! Trains a member: one structure for each group of neighbouring leads.

use std::sync::atomic::{AtomicBool, Ordering};

use rand::SeedableRng;

use super::member::{Group, Member};
use super::replay::Replay;
use crate::model::structure::{Budget, Random};
use crate::model::{Method, MethodSettings};
use crate::record::Record;

/// With fewer rows than this, a group of leads gets no structure.
const FEWEST_ROWS: usize = 24;

/// All that a search needs of its stream.
#[derive(Debug)]
pub struct DirectJob {
    pub(super) method: Method,
    pub(super) share_of_rows: f64,
    pub(super) replay: Replay,
    /// The first lead, the inputs' names and the structure of each of the incumbent's groups.
    pub(super) incumbent: Vec<(usize, Vec<String>, Record)>,
}

impl DirectJob {
    /// `effort` scales the rows and the budget. Returns `None` if the history is too short or the
    /// job is cancelled.
    pub fn run(
        self,
        settings: &MethodSettings,
        effort: f64,
        seed: u64,
        cancel: &AtomicBool,
    ) -> Option<Member> {
        let Self { method, share_of_rows, replay, incumbent } = self;
        let (algorithm, mut random) = (settings.of(method), Random::seed_from_u64(seed));
        let is_residual = replay.is_mixed && algorithm.models_residuals();
        let rows = algorithm.table_rows() as f64 * share_of_rows * effort.sqrt();
        let mut groups = Vec::new();
        for rows in replay.rows(is_residual, rows, &mut random, cancel)? {
            if rows.row_leads.len() < FEWEST_ROWS {
                continue;
            }
            let scaled = rows.scaled();
            let names = || scaled.table.inputs.iter().map(|input| &input.name);
            let alike = incumbent
                .iter()
                .find(|(lead, inputs, _)| *lead == scaled.leads[0] && inputs.iter().eq(names()));
            let evaluations = algorithm.needs().evaluations as f64 * effort.sqrt();
            let budget = &mut Budget::new(evaluations as u64, cancel);
            let structure = algorithm.fit_direct(
                &scaled.table,
                alike.map(|found| &found.2),
                budget,
                &mut random,
            );
            groups.push(Group::primed(structure, scaled, replay.timeline.pace()));
        }
        let is_whole = !groups.is_empty() && !cancel.load(Ordering::Relaxed);
        is_whole.then_some(Member { method, is_residual, groups })
    }
}
