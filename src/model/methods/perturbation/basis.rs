//! Least squares on the outputs of formulas, by Gram-Schmidt.
//!
//! Rows of weight zero take no part in the fit but go through the same steps, so their residuals
//! are errors out of sample.

use multiversion::multiversion;

use crate::model::structure::math::{limit, sum_over};

/// Outputs that the basis explains but for this part of their variance mean nothing new.
const COLLINEAR: f32 = 1e-6;

/// Orthonormal axes that span a constant and some outputs, and what they leave of the targets.
#[derive(Debug, Clone)]
pub struct Basis<'a> {
    weights: &'a [f32],
    /// Each axis, and the same times the weights.
    axes: Vec<(Vec<f32>, Vec<f32>)>,
    residuals: Vec<f32>,
    /// One less each row's leverage.
    slack: Vec<f32>,
}

impl<'a> Basis<'a> {
    /// Fits a constant to the first targets, one for each weight.
    pub fn new(targets: &[f32], weights: &'a [f32]) -> Self {
        let (residuals, slack) = (targets.to_vec(), vec![1.0; weights.len()]);
        let mut basis = Self { weights, axes: Vec::new(), residuals, slack };
        basis.add(&vec![1.0; targets.len()]);
        basis
    }

    /// Adds outputs to the fit. False if they duplicate what is there.
    pub fn add(&mut self, outputs: &[f32]) -> bool {
        let mut axis = outputs.to_vec();
        if !orthonormalise(self, &mut axis) {
            return false;
        }
        let weighted: Vec<f32> = axis.iter().zip(self.weights).map(|(a, w)| a * w).collect();
        remove(&mut self.residuals, &axis, &weighted);
        for ((slack, axis), weighted) in self.slack.iter_mut().zip(&axis).zip(&weighted) {
            *slack -= axis * weighted;
        }
        self.axes.push((axis, weighted));
        true
    }

    /// The weighted sum of squared errors, each row's as if it had been left out of the fit.
    pub fn error(&self) -> f32 {
        let rows = [self.weights, &self.residuals, &self.slack];
        sum_over(rows, |[weight, residual, slack]| left_out(weight, residual, slack))
    }

    /// The [`error`](Self::error) with more outputs, which are overwritten. `None` for a duplicate.
    pub fn error_with(&self, outputs: &mut [f32]) -> Option<f32> {
        orthonormalise(self, outputs).then(|| error_with(self, outputs))
    }

    /// What the fit leaves of the targets past the weighted ones.
    pub fn held_out_residuals(&self) -> &[f32] {
        &self.residuals[self.weights.len()..]
    }
}

#[inline(always)]
fn left_out(weight: f32, residual: f32, slack: f32) -> f32 {
    let error = residual / limit(slack, 1e-3, 1.0);
    weight * error * error
}

/// Takes the part along an axis out of some values.
#[inline(always)]
fn remove(values: &mut [f32], axis: &[f32], weighted: &[f32]) -> f32 {
    let length = sum_over([weighted, values], |[weighted, value]| weighted * value);
    for (value, axis) in values.iter_mut().zip(axis) {
        *value -= length * axis;
    }
    length
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn orthonormalise(basis: &Basis, values: &mut [f32]) -> bool {
    let mut explained = 0.0;
    for (place, (axis, weighted)) in basis.axes.iter().enumerate() {
        let length = remove(values, axis, weighted);
        // A large mean is no duplicate, until rounding is all that is left beside it.
        explained += length * length * if place == 0 { 1e-2 } else { 1.0 };
    }
    let square = sum_over([basis.weights, values], |[weight, value]| weight * value * value);
    let is_new = square > COLLINEAR * explained && square > 1e-12;
    let scale = 1.0 / square.sqrt();
    for value in values {
        *value *= scale;
    }
    is_new
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn error_with(basis: &Basis, axis: &[f32]) -> f32 {
    let Basis { weights, residuals, slack, .. } = basis;
    let length = sum_over([weights, residuals, axis], |[w, residual, axis]| w * residual * axis);
    sum_over([weights, residuals, slack, axis], |[weight, residual, slack, axis]| {
        left_out(weight, residual - length * axis, slack - weight * axis * axis)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn column(value: impl Fn(f32) -> f32) -> Vec<f32> {
        (0..50).map(|row| value(row as f32 / 10.0)).collect()
    }

    #[test]
    fn outputs_that_mean_the_same_are_refused() {
        let mut basis = Basis::new(&column(f32::exp), &[1.0; 50]);
        assert!(basis.add(&column(|x| x.sin().powi(2))));
        assert!(!basis.add(&column(|x| (2.0 * x).cos())));
        assert!(!basis.add(&column(|_| 7.0)));
        assert!(basis.add(&column(f32::sin)));
    }

    #[test]
    fn held_out_rows_are_forecast_and_not_fitted() {
        let targets = column(|x| if x < 3.95 { 1.0 + 2.0 * x } else { 2.0 * x });
        let mut basis = Basis::new(&targets, &[1.0; 40]);
        basis.add(&column(|x| x));
        assert!(basis.error() < 1e-6);
        assert!(basis.held_out_residuals().iter().all(|residual| (residual + 1.0).abs() < 1e-3));
    }
}
