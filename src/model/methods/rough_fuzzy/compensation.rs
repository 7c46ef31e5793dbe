//! Corrects each rule by the error that it made on its most correlated training pattern.

use super::sets::{Firing, Pattern, Sets};

/// A pattern must correlate more than this to count.
const LEAST_CORRELATION: f32 = 0.5;

/// A training pattern, and a model's error on it.
#[derive(Debug, Clone, Copy)]
pub struct Precedent {
    shape: [f32; 2],
    error: f32,
    /// The rules that it fired: a bit for each, counted from `first_rule`.
    rules: u32,
    first_rule: u8,
}

pub type Stored = ([f32; 2], f32, u32, u8);

impl Precedent {
    pub fn new(sets: &Sets, pattern: &Pattern, error: f32) -> Self {
        let firing = sets.fire(pattern);
        let first_rule = firing[0].0;
        let bit =
            |&(rule, strength): &(usize, f32)| u32::from(strength > 0.0) << (rule - first_rule);
        let rules = firing.iter().map(bit).sum();
        Self { shape: shape(pattern), error, rules, first_rule: first_rule as u8 }
    }

    fn fired(&self, rule: usize) -> bool {
        let bit = rule.wrapping_sub(self.first_rule.into());
        bit < 32 && self.rules >> bit & 1 == 1
    }

    pub fn encode(&self) -> Stored {
        (self.shape, self.error, self.rules, self.first_rule)
    }

    pub fn decode(&(shape, error, rules, first_rule): &Stored) -> Self {
        Self { shape, error, rules, first_rule }
    }
}

/// Three centred numbers lie in a plane. The product of two such directions is their correlation.
fn shape(&[a, b, c]: &Pattern) -> [f32; 2] {
    let (slope, bend) = ((a - c) / 2.0_f32.sqrt(), (a - 2.0 * b + c) / 6.0_f32.sqrt());
    let length = (slope * slope + bend * bend).sqrt().max(f32::MIN_POSITIVE);
    [slope / length, bend / length]
}

/// The sum of the rules' corrections, each times its rule's strength.
pub fn correction<'a>(
    sets: &Sets,
    pattern: &Pattern,
    precedents: impl IntoIterator<Item = &'a Precedent>,
) -> f32 {
    let (firing, own): (Firing, _) = (sets.fire(pattern), shape(pattern));
    let mut closest = firing.map(|_| (LEAST_CORRELATION, 0.0));
    for precedent in precedents {
        let correlation = own[0] * precedent.shape[0] + own[1] * precedent.shape[1];
        if correlation > LEAST_CORRELATION {
            for (&(rule, _), closest) in firing.iter().zip(&mut closest) {
                if precedent.fired(rule) && correlation > closest.0 {
                    *closest = (correlation, precedent.error);
                }
            }
        }
    }
    firing.iter().zip(closest).map(|((_, strength), (_, error))| strength * error).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_correlated_pattern_of_the_same_rule_gives_the_correction() {
        let sets = Sets([-40.0, -30.0, -20.0, -10.0, 0.0]);
        let precedents =
            [([1.0, 2.0, 4.0], 5.0), ([2.0, 4.0, 6.0], 7.0), ([-33.0, -32.0, -31.0], 9.0)]
                .map(|(pattern, error)| Precedent::new(&sets, &pattern, error));
        assert_eq!(correction(&sets, &[1.0, 2.0, 3.0], &precedents), 7.0);
        assert_eq!(correction(&sets, &[3.0, 2.0, 1.0], &precedents), 0.0);
    }
}
