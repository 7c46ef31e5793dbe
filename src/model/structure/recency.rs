//! How much less older rows count than newer ones.

use serde::{Deserialize, Serialize};

/// After a drift, the older rows fall into this many groups.
const GROUPS_BEFORE_CHANGE: usize = 3;
/// After a drift, what the oldest group counts for.
const OLDEST_BEFORE_CHANGE: f64 = 0.125;

/// How the weight of a group of rows falls with its age.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Recency {
    /// Not at all.
    Uniform,
    /// By the same amount from each group to the next.
    Arithmetic,
    /// By the same ratio.
    #[default]
    Geometric,
}

impl Recency {
    /// The weight at an `age` from 0, which gets 1, to 1, which gets `oldest`.
    fn weight(self, age: f64, oldest: f64) -> f32 {
        match self {
            Self::Uniform => 1.0,
            Self::Arithmetic => (1.0 - age * (1.0 - oldest)) as f32,
            Self::Geometric => libm::pow(oldest, age) as f32,
        }
    }

    /// The weights of rows, oldest first, in groups of equal size.
    pub fn equal_groups(self, rows: usize, groups: usize, oldest: f64) -> Vec<f32> {
        let age = |newer: usize| (newer * groups / rows) as f64 / (groups - 1).max(1) as f64;
        (0..rows).rev().map(|newer| self.weight(age(newer), oldest)).collect()
    }

    /// The weights of rows, oldest first, when the newest group is the `recent` rows after a change.
    pub fn after_change(self, rows: usize, recent: usize) -> Vec<f32> {
        let old = rows.saturating_sub(recent);
        let weight = |row: usize| {
            let group = (old.saturating_sub(row) * GROUPS_BEFORE_CHANGE).div_ceil(old.max(1));
            self.weight(group as f64 / GROUPS_BEFORE_CHANGE as f64, OLDEST_BEFORE_CHANGE)
        };
        (0..rows).map(weight).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_fall_by_a_step_or_a_ratio() {
        let weights = |schedule: Recency| schedule.equal_groups(6, 3, 0.25);
        assert_eq!(weights(Recency::Uniform), [1.0; 6]);
        assert_eq!(weights(Recency::Arithmetic), [0.25, 0.25, 0.625, 0.625, 1.0, 1.0]);
        assert_eq!(weights(Recency::Geometric), [0.25, 0.25, 0.5, 0.5, 1.0, 1.0]);
    }

    #[test]
    fn the_rows_after_a_change_are_the_newest_group() {
        let weights = Recency::Geometric.after_change(8, 2);
        assert_eq!(weights, [0.125, 0.125, 0.25, 0.25, 0.5, 0.5, 1.0, 1.0]);
        assert_eq!(Recency::Geometric.after_change(2, 5), [1.0, 1.0]);
    }
}
