//! What a stream's forecasts are made of.

use super::Tracker;
use crate::forecaster::training::Expert;
use crate::forecaster::{Explanation, Model, TermWeight, Weight};

impl Tracker {
    /// Adds the weights, terms and structures to an explanation.
    pub fn explain(&self, model: Model, explanation: &mut Explanation) {
        let incumbent = self.structures.incumbent.as_deref();
        explanation.observations = self.structures.readings();
        explanation.structure = incumbent.map(Expert::summary);
        explanation.challenger = self.structures.challenger().map(Expert::summary);
        if model != Model::Auto && incumbent.is_some() {
            return;
        }

        let [experts, terms] = self.linear.explain(&self.window, &self.timeline);
        let share = 1.0 - incumbent.map_or(0.0, Expert::weight);
        let weights = experts.into_iter().map(|(expert, weight)| (expert, share * weight));
        explanation.weights = weights
            .chain(incumbent.map(|each| (each.method().to_owned(), each.weight())))
            .map(|(expert, weight)| Weight { expert, weight })
            .collect();
        if let Some(weight) = self.starter.as_ref().map(|starter| starter.weight()) {
            explanation.weights.iter_mut().for_each(|each| each.weight *= 1.0 - weight);
            explanation.weights.push(Weight { expert: "starting model".into(), weight });
        }
        explanation.terms =
            terms.into_iter().map(|(term, coefficient)| TermWeight { term, coefficient }).collect();
        explanation.terms.sort_by(|a, b| b.coefficient.abs().total_cmp(&a.coefficient.abs()));
    }
}
