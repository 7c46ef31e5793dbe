//! What the regression made a forecast from, for the structures that go on from it.

use super::covariates::{CovariateSeries, Covariates};
use super::regressors::Regressors;

pub struct LinearInputs<'a> {
    /// The terms without weather.
    pub regressors: Regressors<'a>,
    pub day: usize,
    /// The covariates, and for how many leads there were any.
    pub(super) weather: Option<(&'a Covariates, usize)>,
}

impl<'a> LinearInputs<'a> {
    /// The covariates in use, the leading one first.
    pub fn covariates(&self) -> impl Iterator<Item = CovariateSeries<'a>> + Clone + use<'a> {
        let in_use = self.weather.filter(|&(_, leads)| leads > 0);
        in_use.into_iter().flat_map(|(covariates, _)| covariates.series())
    }

    /// Whether those covariates are known as far as a lead.
    pub fn reaches(&self, lead: usize) -> bool {
        self.weather.is_none_or(|(_, leads)| leads == 0 || lead <= leads)
    }
}
