//! Quick looks at a window, by nearest neighbours, that decide how it is put to the methods.

use crate::model::{Row, TrainingSet};

/// Rows that are forecast in a probe.
const QUERIES: usize = 100;
/// Rows among which their neighbours are sought.
const LIBRARY: usize = 1000;

/// Whether the latest value says much about the next, so that changes are the better target.
pub fn is_smooth(set: &TrainingSet, rows: &[Row]) -> bool {
    let level = mean(rows.iter().map(|row| set.actual(row)));
    let spread = mean(rows.iter().map(|row| (set.actual(row) - level).abs()));
    mean(rows.iter().map(|row| (set.actual(row) - set.inputs(row).lag(0)).abs())) < 0.5 * spread
}

/// Whether the latest values alone forecast the series clearly better than the regression does.
pub fn is_nonlinear(set: &TrainingSet, rows: &[Row]) -> bool {
    // The queries are spread out, or one quiet week would make a meter look deterministic.
    let library = latest(rows, LIBRARY);
    let queries: Vec<_> =
        library.iter().step_by(library.len().div_ceil(QUERIES)).copied().collect();
    let miss = |row: &Row| set.actual(row) - row.baseline.unwrap_or(set.inputs(row).lag(0));
    let regression = mean(queries.iter().map(|row| miss(row).abs()));
    neighbour_error(set, &queries, library) < 0.7 * regression
}

/// Whether the `old` rows follow another law than the `new` ones, and would only mislead.
pub fn misleads(set: &TrainingSet, old: &[Row], new: &[Row]) -> bool {
    let (queries, size) = (latest(new, QUERIES), new.len().min(LIBRARY));
    let from_new = neighbour_error(set, queries, latest(new, size));
    neighbour_error(set, queries, latest(old, size)) > 2.0 * from_new
}

pub fn latest<T>(rows: &[T], count: usize) -> &[T] {
    &rows[rows.len().saturating_sub(count)..]
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.map(|value| value / count).sum()
}

/// The mean error of each query's two nearest other rows, in the best of a few embeddings.
fn neighbour_error(set: &TrainingSet, queries: &[Row], library: &[Row]) -> f64 {
    let state = |row: &Row| -> [f64; 4] { std::array::from_fn(|steps| set.inputs(row).lag(steps)) };
    let states: Vec<_> = library.iter().map(state).collect();
    let error = |query: &Row, lags: usize| {
        let own = state(query);
        let mut nearest = [(f64::INFINITY, own[0]); 2];
        for (row, other) in library.iter().zip(&states) {
            let distance: f64 = (0..lags).map(|lag| (own[lag] - other[lag]).abs()).sum();
            if distance < nearest[1].0 && row.index != query.index {
                nearest[1] = (distance, set.actual(row));
                nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
        }
        (0.5 * nearest[0].1 + 0.5 * nearest[1].1 - set.actual(query)).abs()
    };
    let errors = [1, 2, 4].map(|lags| mean(queries.iter().map(|query| error(query, lags))));
    errors.into_iter().fold(f64::INFINITY, f64::min)
}
