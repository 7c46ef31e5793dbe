//! Robust ridge regression on a table, to which columns are added and from which they are dropped.

use multiversion::multiversion;
use nalgebra::{DMatrix, DVector};

use super::math::sum_over;
use super::table::Table;

/// The inverse of a coefficient's prior variance, for columns and targets of unit size.
const PRIOR_PRECISION: f64 = 8.0;
/// As a part of the weights' sum. A smaller penalty would drown in single precision's rounding.
const LEAST_PENALTY: f64 = 2e-5;

/// A fit of a table's inputs, then a constant, then any further columns.
#[derive(Debug)]
pub struct Ridge {
    /// The square root of each row's weight. Targets and columns are kept multiplied by it.
    roots: Vec<f32>,
    targets: Vec<f32>,
    columns: Vec<Vec<f32>>,
    /// The inverse of the columns' products, with the penalty on their diagonal.
    inverse: DMatrix<f64>,
    coefficients: DVector<f64>,
    noise: f64,
    penalty: f64,
}

/// How a further column relates to a fit.
struct Overlap {
    /// The coefficients by which the fit's columns explain it.
    explained: DVector<f64>,
    /// What is left of its square.
    novelty: f64,
    /// Its product with the residuals.
    pull: f64,
}

impl Ridge {
    /// Fits twice: the first fit's errors give the second its Huber weights and its penalty.
    pub fn robust(table: &Table, inputs: &[Vec<f32>], further: &[Vec<f32>]) -> Self {
        let constant = vec![1.0; table.len()];
        let fit = |errors: &[f32], limit: f32, noise: &dyn Fn(&[f32]) -> f64| {
            let root =
                |(weight, error): (&f32, &f32)| (weight / (error.abs() / limit).max(1.0)).sqrt();
            let roots: Vec<_> = table.weights.iter().zip(errors).map(root).collect();
            let noise = noise(&times(errors, &roots));
            let mut fit = Self {
                penalty: (PRIOR_PRECISION * noise).max(LEAST_PENALTY * dot(&roots, &roots)),
                targets: times(&table.targets, &roots),
                columns: Vec::new(),
                inverse: DMatrix::zeros(0, 0),
                coefficients: DVector::zeros(0),
                roots,
                noise,
            };
            inputs.iter().chain([&constant]).chain(further).for_each(|column| fit.add(column));
            fit
        };
        // The first fit only has to keep the wildest targets from bending it.
        let errors = fit(&table.targets, 3.0, &|_| 0.1).residuals();
        let size = errors.iter().map(|error| error.abs()).sum::<f32>() / errors.len() as f32;
        fit(&errors, size.max(1e-6), &noise)
    }

    /// The fall in the squared error that a column of pure noise would bring.
    pub fn noise(&self) -> f64 {
        self.noise
    }

    pub fn penalty(&self) -> f64 {
        self.penalty
    }

    pub fn weights(&self) -> Vec<f32> {
        times(&self.roots, &self.roots)
    }

    pub fn coefficients(&self) -> &[f64] {
        self.coefficients.as_slice()
    }

    pub fn residuals(&self) -> Vec<f32> {
        let mut left = self.targets.clone();
        for (column, &coefficient) in self.columns.iter().zip(&self.coefficients) {
            left.iter_mut().zip(column).for_each(|(left, x)| *left -= coefficient as f32 * x);
        }
        left.iter().zip(&self.roots).map(|(left, root)| left / root).collect()
    }

    /// The fall in the squared error with a further column, signed as its coefficient.
    pub fn gain(&self, column: &[f32]) -> f64 {
        let Overlap { novelty, pull, .. } = self.overlap(&times(column, &self.roots));
        pull * pull.abs() / novelty
    }

    /// The rise in the error without a column.
    pub fn worth(&self, column: usize) -> f64 {
        self.coefficients[column] * self.coefficients[column] / self.inverse[(column, column)]
    }

    pub fn add(&mut self, column: &[f32]) {
        let (column, count) = (times(column, &self.roots), self.columns.len());
        let Overlap { explained, novelty, pull } = self.overlap(&column);
        let direction = explained.push(-1.0);
        self.inverse.resize_mut(count + 1, count + 1, 0.0);
        self.inverse.ger(1.0 / novelty, &direction, &direction, 1.0);
        self.coefficients = self.coefficients.push(0.0) - direction * (pull / novelty);
        self.columns.push(column);
    }

    pub fn remove(&mut self, column: usize) {
        let direction = self.inverse.column(column).into_owned();
        self.inverse.ger(-1.0 / direction[column], &direction, &direction, 1.0);
        self.inverse = self.inverse.clone().remove_row(column).remove_column(column);
        let step = self.coefficients[column] / direction[column];
        self.coefficients = (&self.coefficients - direction * step).remove_row(column);
        self.columns.remove(column);
    }

    fn overlap(&self, weighted: &[f32]) -> Overlap {
        let products = self.columns.iter().map(|own| dot(own, weighted));
        let products = DVector::from_iterator(self.columns.len(), products);
        let explained = &self.inverse * &products;
        Overlap {
            novelty: (dot(weighted, weighted) - products.dot(&explained)).max(0.0) + self.penalty,
            pull: dot(&self.targets, weighted) - self.coefficients.dot(&products),
            explained,
        }
    }
}

/// Each input of a table on every row.
pub fn columns(table: &Table) -> Vec<Vec<f32>> {
    let width = table.inputs.len();
    (0..width).map(|input| table.values[input..].iter().step_by(width).copied().collect()).collect()
}

/// The errors' variance, times the rows that it takes to make one independent of its neighbours.
fn noise(errors: &[f32]) -> f64 {
    let square = dot(errors, errors).max(1e-12);
    let correlation = (dot(&errors[1..], errors) / square).clamp(0.0, 0.95);
    square / errors.len() as f64 * (1.0 + correlation) / (1.0 - correlation)
}

fn times(values: &[f32], factors: &[f32]) -> Vec<f32> {
    values.iter().zip(factors).map(|(value, factor)| value * factor).collect()
}

/// The sum of the products, over the length of the first.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn dot(left: &[f32], right: &[f32]) -> f64 {
    sum_over([left, right], |[a, b]| a * b).into()
}
