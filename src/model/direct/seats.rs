//! The mixture of one anchor lead: a seat for the regression, and one for each method.

use crate::model::linear::Blend;
use crate::model::{Method, Pending};
use crate::record::{Record, RecordError};

pub const SEATS: usize = 1 + Method::ALL.len();
const RATE: f64 = 0.02;
/// The hours over which the mixture's gain is judged.
const GAIN_HOURS: f64 = 2000.0;

/// The changes that each seat forecasts. An empty seat repeats the regression's.
pub type Forecasts = [f64; SEATS];

pub fn seat(method: Method) -> usize {
    1 + method as usize
}

#[derive(Debug)]
pub struct Seats {
    pub lead: usize,
    pub blend: Blend<SEATS>,
    /// The regression's change, for each open forecast.
    pub pending: Pending<f32>,
    /// What the members added to the latest forecast.
    pub added: f64,
    /// Fading means of the mixture's errors, of the regression's, and of 1.
    errors: [f64; 3],
}

impl Seats {
    pub fn new(lead: usize) -> Self {
        let blend = Blend::new(std::array::from_fn(|seat| f64::from(seat == 0)));
        Self { lead, blend, pending: Pending::new(lead, 1), added: 0.0, errors: [0.0; 3] }
    }

    /// `pace` is the number of steps in an hour.
    pub fn learn(&mut self, forecasts: &Forecasts, change: f64, pace: usize) {
        let rate = RATE / ((self.lead * pace) as f64).sqrt();
        let errors = [self.blend.learn(forecasts, change, rate), change - forecasts[0], 1.0];
        for (mean, error) in self.errors.iter_mut().zip(errors) {
            *mean += (error.abs() - *mean) / (GAIN_HOURS * pace as f64);
        }
    }

    /// The share of the regression's recent error that the mixture has saved. A short record counts for less.
    pub fn gain(&self) -> f64 {
        let [mixed, alone, length] = self.errors;
        Some((1.0 - mixed / alone) * length.sqrt()).filter(|gain| gain.is_finite()).unwrap_or(0.0)
    }

    /// The weights if a method had at least `share`, and the empty seats' were the regression's.
    pub fn weights_with(
        &self,
        method: Method,
        share: f64,
        is_taken: impl Fn(Method) -> bool,
    ) -> Forecasts {
        let mut weights = self.blend.weights();
        for empty in Method::ALL.into_iter().filter(|&each| !is_taken(each)) {
            weights[0] += std::mem::take(&mut weights[seat(empty)]);
        }
        let held = weights[seat(method)];
        if held < share {
            weights = weights.map(|weight| weight * (1.0 - share) / (1.0 - held));
            weights[seat(method)] = share;
        }
        weights
    }

    pub fn save(&self) -> Record {
        Record::new()
            .with("blend", &self.blend.save_named(names()))
            .with("pending", &self.pending.save())
            .with("latest", &(self.added, self.errors))
    }

    pub fn load(&mut self, record: &Record) -> Result<(), RecordError> {
        (self.added, self.errors) = record.get("latest")?;
        self.blend.load_named(&record.get("blend")?, names())?;
        self.pending.load(&record.get("pending")?)
    }
}

fn names() -> [&'static str; SEATS] {
    std::array::from_fn(|seat| {
        seat.checked_sub(1).map_or("regression", |at| Method::ALL[at].name())
    })
}
