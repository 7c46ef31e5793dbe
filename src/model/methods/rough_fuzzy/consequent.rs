//! A rule's linear conclusion, by least squares.

use std::array::from_fn;

use nalgebra::{Matrix3, Vector3};

use super::sets::Pattern;

/// The sums that least squares needs: the inputs' six products, then each input times the target.
#[derive(Debug, Clone, Copy, Default)]
pub struct Moments(pub [f32; 9]);

impl Moments {
    pub fn add(&mut self, &[a, b, c]: &Pattern, target: f32, weight: f32) {
        let row = [a * a, a * b, a * c, b * b, b * c, c * c, a * target, b * target, c * target];
        self.absorb(&Self(row), weight);
    }

    pub fn absorb(&mut self, other: &Self, weight: f32) {
        self.0 = from_fn(|sum| self.0[sum] + weight * other.0[sum]);
    }

    /// The inverse of the inputs' products, with a ridge just above their rounding.
    pub fn inverse(&self) -> Matrix3<f64> {
        let [aa, ab, ac, bb, bc, cc, ..] = self.0.map(f64::from);
        let ridge = Matrix3::from_diagonal_element(1e-6 * (aa + bb + cc) + 1e-12);
        (Matrix3::new(aa, ab, ac, ab, bb, bc, ac, bc, cc) + ridge).try_inverse().unwrap_or_default()
    }

    pub fn solve(&self) -> Pattern {
        let [.., a, b, c] = self.0.map(f64::from);
        (self.inverse() * Vector3::new(a, b, c)).cast().into()
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Consequent {
    pub moments: Moments,
    /// As of the last refresh.
    pub coefficients: Pattern,
}

impl Consequent {
    pub fn new(moments: Moments) -> Self {
        Self { moments, coefficients: moments.solve() }
    }

    pub fn output(&self, pattern: &Pattern) -> f32 {
        self.coefficients.iter().zip(pattern).map(|(coefficient, input)| coefficient * input).sum()
    }
}
