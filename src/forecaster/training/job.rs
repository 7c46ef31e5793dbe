//! A training job and its result.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::forecaster::{CheckedSettings, Profile};
use crate::model::{Candidate, DirectJob, Member, Plan, TrainingSet, is_nonlinear, train};

/// The share of the full budget that a light stream's job gets.
const LIGHT_EFFORT: f64 = 0.1;

/// A search for a better model, on a copy of a stream's history. It can run on any thread.
#[derive(Debug)]
pub struct TrainingJob {
    pub(super) set: TrainingSet,
    pub(super) plan: Plan,
    /// The search at every anchor lead. On a nonlinear series it gives way to `plan`, for one step.
    pub(super) direct: Option<DirectJob>,
    pub(super) settings: Arc<CheckedSettings>,
    /// How many jobs the stream had asked for before this one.
    pub(super) number: u32,
}

/// What a job found.
#[derive(Debug)]
pub struct Trained(pub(super) Option<Found>);

#[derive(Debug)]
pub(super) enum Found {
    OneStep(Box<Candidate>),
    Direct(Member),
}

impl TrainingJob {
    /// Gives the same result for the same stream and seed, unless `cancel` is set meanwhile.
    pub fn run(self, cancel: &AtomicBool) -> Trained {
        let settings = &self.settings;
        let effort = if settings.profile == Profile::Light { LIGHT_EFFORT } else { 1.0 };
        let seed = settings.seed ^ u64::from(self.number).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let (set, methods) = (&self.set, &settings.methods);
        let direct = self.direct.filter(|_| !is_nonlinear(set, methods));
        // A history too short for any row of the direct search may still do for one step.
        let found =
            direct.and_then(|job| job.run(methods, effort, seed, cancel)).map(Found::Direct);
        let one_step = || train(set, &self.plan, methods, effort, seed, cancel).map(Box::new);
        Trained(found.or_else(|| one_step().map(Found::OneStep)))
    }
}

impl Trained {
    /// The result of a job that did not finish.
    pub fn failed() -> Self {
        Self(None)
    }
}
