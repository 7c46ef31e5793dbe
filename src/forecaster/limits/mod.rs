//! Watches a stream's limits: how likely a path is to pass one, and the events that say so.

mod alarm;
mod overshoot;

use self::alarm::Alarm;
use self::overshoot::Overshoot;
use super::{Disposition, EventKind, ForecastSettings, Outcome, Peak, Prediction, Risk, Side};
use crate::record::{Record, RecordError};

/// The fewest readings that it takes to end an alarm.
const LEAST_PATIENCE: usize = 3;

/// What is known of each side that has a limit. A stream with none holds nothing.
#[derive(Debug, Default)]
pub struct Limits([Option<Box<Watch>>; 2]);

#[derive(Debug, Default)]
struct Watch {
    overshoot: Overshoot,
    alarm: Alarm,
}

impl Limits {
    /// Follows an outcome of the stream's newest reading. That reading counts as it came, whatever
    /// cleaning made of it. `pace` is the number of steps in an hour.
    pub fn observe(&mut self, settings: &ForecastSettings, pace: usize, outcome: &mut Outcome) {
        let Some(reading) = outcome.reading else { return };
        let patience = pace.max(LEAST_PATIENCE) as u32;
        for (watch, (side, limit)) in self.0.iter_mut().zip(sides(settings)) {
            let Some(limit) = limit else { continue };
            let Watch { overshoot, alarm } = &mut **watch.get_or_insert_default();
            overshoot.observe(outcome.time, side.sign() * reading);
            let excess = side.sign() * (reading - limit);
            if alarm.is_newly_exceeded(excess) {
                outcome.report(EventKind::LimitExceeded { side, limit, value: reading });
            }
            if outcome.disposition != Disposition::Advanced || outcome.prediction().is_none() {
                continue;
            }
            let prediction = &mut outcome.prediction;
            overshoot.open(outcome.time, prediction, side.sign(), limit);
            let Risk { probability, first, .. } = assess(overshoot, side, limit, prediction);
            alarm.note_reading(excess, prediction.spreads[0], patience);
            match alarm.note_probability(probability, patience) {
                Some(true) => {
                    outcome.report(EventKind::LimitWarning { side, limit, probability, first });
                }
                Some(false) => outcome.report(EventKind::LimitCleared { side, limit, probability }),
                None => {}
            }
        }
    }

    /// Gives a prediction its peak and its risks, if the stream has a limit.
    pub fn describe(&self, settings: &ForecastSettings, prediction: &mut Prediction) {
        for (watch, (side, limit)) in self.0.iter().zip(sides(settings)) {
            match (watch, limit) {
                (Some(watch), Some(limit)) => assess(&watch.overshoot, side, limit, prediction),
                (None, Some(limit)) => assess(&Overshoot::default(), side, limit, prediction),
                (_, None) => continue,
            };
        }
    }

    /// Forgets the sides that no longer have a limit.
    pub fn adapt(&mut self, settings: &ForecastSettings) {
        for (watch, (_, limit)) in self.0.iter_mut().zip(sides(settings)) {
            watch.take_if(|_| limit.is_none());
        }
    }

    pub fn save(&self) -> Record {
        let save = |Watch { overshoot, alarm }: &Watch| {
            Record::new().with("overshoot", &overshoot.save()).with("alarm", &alarm.save())
        };
        Record::new().with("sides", &self.0.each_ref().map(|watch| watch.as_deref().map(save)))
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let load = |record: Record| {
            let overshoot = Overshoot::load(&record.get("overshoot")?)?;
            Ok(Box::new(Watch { overshoot, alarm: Alarm::load(&record.get("alarm")?)? }))
        };
        let [upper, lower] = record.get::<[Option<Record>; 2]>("sides")?.map(|each| each.map(load));
        Ok(Self([upper.transpose()?, lower.transpose()?]))
    }
}

fn sides(settings: &ForecastSettings) -> [(Side, Option<f64>); 2] {
    [(Side::Upper, settings.limit), (Side::Lower, settings.lower_limit)]
}

/// Writes a prediction's peak and its risk on one side, and returns that risk.
fn assess(overshoot: &Overshoot, side: Side, limit: f64, prediction: &mut Prediction) -> Risk {
    let reaches = |value: &f64| side.sign() * (value - limit) >= 0.0;
    let first = (prediction.points())
        .find(|point| reaches(&point.value) || point.quantiles.iter().any(reaches))
        .map(|point| point.time);
    let probability = overshoot.probability(prediction, side.sign(), limit);
    let risk = Risk { value: limit, probability: (probability * 1e4).round() / 1e4, first };
    let peak = prediction.points().reduce(|a, b| if b.value > a.value { b } else { a });
    prediction.peak = peak.map(|point| Peak { time: point.time, value: point.value });
    match side {
        Side::Upper => prediction.limit = Some(risk),
        Side::Lower => prediction.lower_limit = Some(risk),
    }
    risk
}
