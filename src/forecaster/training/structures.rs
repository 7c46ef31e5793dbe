//! The life of a stream's structures: request, training, trial, and promotion or discard.

use std::sync::Arc;

use super::trial::Trial;
use super::triggers::Triggers;
use super::{Expert, History, Trained, TrainingJob};
use crate::forecaster::drift::Drift;
use crate::forecaster::{CheckedSettings, DiscardReason, EventKind, Model, Trigger};
use crate::model::{Inputs, Plan, TrackRecord};
use crate::record::{Record, RecordError};

#[derive(Debug, Default)]
enum Stage {
    #[default]
    Settled,
    /// A job is wanted, or under way.
    Requested(Trigger, f64),
    /// The job made no structure, which has yet to be reported.
    Failed,
    OnTrial(Box<Trial>),
}

/// Ties a job's result to the request and the window that it was for.
#[derive(Debug, Clone, Copy)]
pub struct Ticket {
    number: u32,
    slot: i64,
}

impl Ticket {
    /// The ticket of a job whose stream has started over. No request has its number.
    pub fn voided(self) -> Self {
        Self { number: 0, ..self }
    }
}

#[derive(Debug, Default)]
pub struct Structures {
    pub incumbent: Option<Box<Expert>>,
    /// The number that predictions carry.
    pub promotions: u32,
    stage: Stage,
    triggers: Triggers,
    track_record: TrackRecord,
    requests: u32,
}

impl Structures {
    /// A new line of structures for the same window, whose numbers go on from this one's.
    pub fn anew(&self) -> Self {
        let triggers = Triggers::after(self.readings());
        Self { promotions: self.promotions, triggers, ..Self::default() }
    }

    pub fn challenger(&self) -> Option<&Expert> {
        match &self.stage {
            Stage::OnTrial(trial) => Some(&trial.challenger),
            _ => None,
        }
    }

    pub fn readings(&self) -> u64 {
        self.triggers.readings()
    }

    pub fn is_idle(&self) -> bool {
        self.incumbent.is_none() && self.challenger().is_none()
    }

    /// Learns from a reading whose forecast had `inputs`, and was `published`.
    pub fn learn(&mut self, inputs: &Inputs, published: f64, actual: f64) {
        if let Some(incumbent) = &mut self.incumbent {
            incumbent.learn(inputs, actual);
        }
        if let Stage::OnTrial(trial) = &mut self.stage {
            trial.learn(inputs, published, actual);
        }
    }

    pub fn refresh(&mut self) {
        if let Some(incumbent) = &mut self.incumbent {
            incumbent.candidate.refresh();
        }
        if let Stage::OnTrial(trial) = &mut self.stage {
            trial.challenger.candidate.refresh();
        }
    }

    pub fn note_drift(&mut self, drift: Drift, slot: i64) {
        self.triggers.note_drift(drift, slot);
    }

    /// Counts a reading, ends a trial that is over, and asks for a job that is due.
    pub fn review(&mut self, settings: &CheckedSettings, mut report: impl FnMut(EventKind)) {
        self.triggers.count(self.incumbent.as_ref().is_some_and(|each| each.has_strayed()));
        self.stage = match std::mem::take(&mut self.stage) {
            Stage::OnTrial(trial) => self.judge(trial, settings, &mut report),
            Stage::Failed => {
                self.triggers.note_trial(false);
                report(EventKind::Discarded { method: None, reason: DiscardReason::Failed });
                Stage::Settled
            }
            stage => stage,
        };
        if matches!(self.stage, Stage::Settled)
            && settings.trains()
            && let Some((trigger, urgency)) = self.triggers.request(settings)
        {
            self.stage = Stage::Requested(trigger, urgency);
            self.requests = self.requests.wrapping_add(1);
        }
    }

    fn judge(
        &mut self,
        mut trial: Box<Trial>,
        settings: &CheckedSettings,
        report: &mut impl FnMut(EventKind),
    ) -> Stage {
        let method = trial.challenger.method();
        if let Some(trigger) = trial.unreported.take() {
            report(EventKind::Trained { method, trigger });
        }
        // For a method alone, the regression only stands in until there is a structure.
        let is_unopposed = settings.model != Model::Auto && self.incumbent.is_none();
        if !(is_unopposed || trial.is_over(settings.retraining.trial)) {
            return Stage::OnTrial(trial);
        }
        let error_ratio = trial.error_ratio();
        let is_won = is_unopposed || error_ratio < 1.0;
        self.triggers.note_trial(is_won);
        self.track_record.record(trial.challenger.candidate.method(), is_won);
        if is_won {
            self.promotions = self.promotions.saturating_add(1);
            self.incumbent = Some(Box::new(trial.challenger));
            report(EventKind::Promoted { method, model: self.promotions, error_ratio });
        } else {
            report(EventKind::Discarded { method: Some(method), reason: DiscardReason::NoBetter });
        }
        Stage::Settled
    }

    /// A drift moves a stream up the queue, whatever it was waiting for.
    pub fn urgency(&self) -> Option<f64> {
        let Stage::Requested(_, urgency) = self.stage else { return None };
        Some(urgency.max(self.triggers.ripe_drift().unwrap_or(0.0)))
    }

    pub fn job(&self, history: History, settings: &Arc<CheckedSettings>) -> (TrainingJob, Ticket) {
        let plan = match history.model {
            Model::Alone(method) => Plan::Alone(method),
            Model::Auto | Model::Linear => Plan::Auto(self.track_record.clone()),
        };
        let (set, number) = (history.copy(i64::MIN, self.triggers.change()), self.requests);
        let job = TrainingJob { set, plan, settings: Arc::clone(settings), number };
        (job, Ticket { number, slot: history.window.slot() })
    }

    /// Puts a job's structure on trial, once it has caught up on the readings that came meanwhile.
    pub fn receive(&mut self, Trained(found): Trained, ticket: Ticket, history: History) {
        let Stage::Requested(trigger, _) = self.stage else { return };
        if ticket.number != self.requests {
            return;
        }
        let Some(mut candidate) = found else {
            self.stage = Stage::Failed;
            return;
        };
        if ticket.slot < history.window.slot() {
            let set = history.copy(ticket.slot, None);
            set.rows.iter().for_each(|row| candidate.learn(&set.inputs(row), set.actual(row)));
            candidate.refresh();
        }
        self.stage = Stage::OnTrial(Box::new(Trial::new(Expert::new(candidate), trigger)));
    }

    pub fn save(&self) -> Record {
        let record = Record::new()
            .with("incumbent", &self.incumbent.as_deref().map(Expert::save))
            .with("counts", &(self.promotions, self.requests))
            .with("schedule", &self.triggers.save())
            .with("track_record", &self.track_record.save());
        match &self.stage {
            Stage::Settled => record.with("stage", "settled"),
            Stage::Failed => record.with("stage", "failed"),
            Stage::OnTrial(trial) => record.with("stage", "on trial").with("trial", &trial.save()),
            Stage::Requested(trigger, urgency) => {
                record.with("stage", "requested").with("request", &(trigger, urgency))
            }
        }
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let stage = match record.get::<String>("stage")?.as_str() {
            "settled" => Stage::Settled,
            "failed" => Stage::Failed,
            "on trial" => Stage::OnTrial(Box::new(Trial::load(&record.get("trial")?)?)),
            "requested" => {
                record.get("request").map(|(why, urgency)| Stage::Requested(why, urgency))?
            }
            _ => return Err(RecordError::Invalid("stage")),
        };
        let incumbent: Option<Record> = record.get("incumbent")?;
        let (promotions, requests) = record.get("counts")?;
        Ok(Self {
            incumbent: incumbent.as_ref().map(Expert::load).transpose()?.map(Box::new),
            promotions,
            stage,
            triggers: Triggers::load(&record.get("schedule")?)?,
            track_record: TrackRecord::load(&record.get("track_record")?)?,
            requests,
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::forecaster::{Forecaster, Settings};
    use crate::series::{HOUR, Observation, Time};

    #[test]
    fn a_stream_that_waits_moves_up_by_the_size_of_its_drift() {
        let urgency = |surge: i64| {
            let mut forecaster = Forecaster::new(Settings::default());
            for hour in 0..1100 {
                let machine = if hour >= 1000 && hour % 5 < 2 { surge } else { 0 };
                let load = (500 + hour % 24 * 3 + hour * hour % 101 / 10 + machine) as f64;
                let observation = Observation::new("a", Time::Clock(hour * HOUR), load);
                forecaster.observe(&observation);
            }
            forecaster.wants_training().unwrap()
        };
        let [calm, mild, severe] = [0, 40, 160].map(urgency);
        assert!(calm < mild && mild < severe, "{calm} {mild} {severe}");
    }
}
