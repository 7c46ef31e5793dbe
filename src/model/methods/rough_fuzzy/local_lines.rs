//! A line on all of a table's inputs for each fuzzy set of one of them.

use std::array::from_fn;

use nalgebra::{DMatrix, DVector};

use super::sets::{SETS, Sets};
use crate::model::structure::{Membership, Ridge, Table, columns, dot};

/// The parts into which rows are dealt, so that each is forecast by lines that have not seen it.
pub const FOLDS: usize = 3;
/// Rows are dealt in so many stretches, since neighbours are alike.
const STRETCHES: usize = 8 * FOLDS;
/// The penalty on a set's line, as a part of the overall line's. Overlapping sets smooth it enough.
const LOCAL_PENALTY: f64 = 0.1;

pub fn fold(row: usize, rows: usize) -> usize {
    row * STRETCHES / rows % FOLDS
}

pub struct LocalLines {
    pub sets: Sets,
    /// A coefficient for each input, then a constant.
    pub lines: [Vec<f32>; SETS],
    /// Each row's error, by lines that were fitted without its fold.
    pub errors: Vec<f32>,
}

/// What one line on all rows leaves over. Each set's line is shrunk toward that one.
pub struct Residuals<'a> {
    table: &'a Table,
    /// The inputs, a constant, and the residuals.
    columns: Vec<Vec<f32>>,
    overall: Vec<f64>,
    penalty: f64,
    pub weights: Vec<f32>,
}

impl<'a> Residuals<'a> {
    pub fn new(table: &'a Table) -> Self {
        let mut columns = columns(table);
        let fit = Ridge::robust(table, &columns, &[]);
        columns.extend([vec![1.0; table.len()], fit.residuals()]);
        Self {
            table,
            columns,
            overall: fit.coefficients().to_vec(),
            penalty: LOCAL_PENALTY * fit.penalty(),
            weights: fit.weights(),
        }
    }

    pub fn fit(&self, input: u8) -> LocalLines {
        let (values, width) = (&self.columns[usize::from(input)], self.overall.len());
        let sets = Sets::by_k_means(values.clone());
        let mut members: [[Vec<(usize, f32)>; FOLDS]; SETS] = Default::default();
        for (row, &value) in values.iter().enumerate() {
            let sides = [0, 1].map(|side| Membership::of(value, &sets.0).side(side));
            for (set, degree) in sides.into_iter().filter(|&(_, degree)| degree > 0.0) {
                members[set][fold(row, values.len())].push((row, degree));
            }
        }
        let mut errors = self.columns[width].clone();
        let lines = members.map(|folds| {
            let products: [_; FOLDS] = from_fn(|fold| self.products(&folds[fold]));
            let all: DMatrix<f64> = products.iter().sum();
            for (rows, own) in folds.iter().zip(&products) {
                let line: Vec<_> =
                    self.solve(&(&all - own)).iter().map(|&own| own as f32).collect();
                for &(row, degree) in rows {
                    errors[row] -=
                        degree * (dot(self.table.row(row), &line) as f32 + line[width - 1]);
                }
            }
            self.solve(&all)
                .iter()
                .zip(&self.overall)
                .map(|(own, overall)| (own + overall) as f32)
                .collect()
        });
        LocalLines { sets, lines, errors }
    }

    /// The lower triangle of the columns' products, over rows that count by their degrees.
    fn products(&self, rows: &[(usize, f32)]) -> DMatrix<f64> {
        let roots: Vec<_> =
            rows.iter().map(|&(row, degree)| (row, (self.weights[row] * degree).sqrt())).collect();
        let gather = |column: &Vec<f32>| {
            let mut own: Vec<_> = roots.iter().map(|&(row, root)| root * column[row]).collect();
            // Whole blocks spare each product a slow tail.
            own.resize(own.len().next_multiple_of(32), 0.0);
            own
        };
        let columns: Vec<_> = self.columns.iter().map(gather).collect();
        let product = |a: usize, b: usize| if a >= b { dot(&columns[a], &columns[b]) } else { 0.0 };
        DMatrix::from_fn(columns.len(), columns.len(), product)
    }

    /// The line through the residuals.
    fn solve(&self, products: &DMatrix<f64>) -> DVector<f64> {
        let width = self.overall.len();
        let square =
            products.view((0, 0), (width, width)) + DMatrix::identity(width, width) * self.penalty;
        let pulls = products.view((width, 0), (1, width)).row(0).transpose();
        square.cholesky().map_or_else(|| DVector::zeros(width), |factors| factors.solve(&pulls))
    }
}
