//! Predictions are published with no more digits than they have, which shortens every message.

use multiversion::multiversion;

use super::Prediction;

/// The models work in single precision, so seven digits of the path's largest value are all.
const SEVEN_DIGITS: f64 = 1e6;
/// A series that is forecast more closely than that keeps three digits of its typical error.
const THREE_DIGITS: f64 = 1e3;
/// The powers of ten that are exact.
const POWERS: [f64; 23] = {
    let (mut powers, mut at) = ([1.0; 23], 1);
    while at < powers.len() {
        powers[at] = 10.0 * powers[at - 1];
        at += 1;
    }
    powers
};
/// Adding this rounds a smaller number to a whole one.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

impl Prediction {
    /// Rounds the path and its quantiles to one number of decimals, and keeps them within bounds.
    pub(super) fn round(&mut self, bounds: (f64, f64)) {
        let sizes = self.values.iter().map(|value| value.abs());
        let largest = sizes.fold(0.0, |most, size| if size > most { size } else { most });
        let error = self.spreads.first().copied().unwrap_or(0.0);
        let is_enough =
            |power: &f64| largest * power >= SEVEN_DIGITS && error * power >= THREE_DIGITS;
        self.decimals = POWERS.iter().position(is_enough).filter(|&at| largest * POWERS[at] < 1e14);
        if let Some(decimals) = self.decimals {
            round(&mut self.values, POWERS[decimals], bounds);
            round(&mut self.quantiles, POWERS[decimals], bounds);
        }
    }

    /// The decimals that its numbers have as a rule, and ten to that power.
    pub(crate) fn decimals(&self) -> Option<(usize, f64)> {
        self.decimals.map(|decimals| (decimals, POWERS[decimals]))
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn round(values: &mut [f64], power: f64, (low, high): (f64, f64)) {
    for value in values {
        let rounded = (*value * power + ROUNDER - ROUNDER) / power;
        let rounded = if rounded < high { rounded } else { high };
        *value = if rounded > low { rounded } else { low };
    }
}
