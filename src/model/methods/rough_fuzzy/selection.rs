//! The rough-set decision table that picks a model for each step.

use std::collections::BTreeMap;

use super::sets::INPUTS;
use crate::record::{Record, RecordError};

/// The region of each input.
pub type Regions = [u8; INPUTS];
/// Stands for a region that a rule does not test.
pub const ANY: u8 = u8::MAX;

/// Rules from regions to a model, those that most rows support first.
#[derive(Debug, Clone, PartialEq)]
pub struct Selection(pub Vec<(Regions, u8)>);

impl Selection {
    /// Takes each row's regions and best model. A decision stands if its share passes `threshold`.
    pub fn learn(rows: impl Iterator<Item = (Regions, u8)>, threshold: f32) -> Self {
        let (mut votes, mut totals) = (BTreeMap::new(), BTreeMap::new());
        for row in rows {
            *votes.entry(row).or_insert(0_u32) += 1;
            *totals.entry(row.0).or_insert(0_u32) += 1;
        }
        votes.retain(|(regions, _), count| *count as f32 >= threshold * totals[regions] as f32);

        let consistent: Vec<_> = votes.keys().copied().collect();
        let mut supports = BTreeMap::new();
        for ((regions, model), count) in votes {
            *supports.entry((reduce(regions, model, &consistent), model)).or_insert(0) += count;
        }
        let mut rules: Vec<_> = supports.keys().copied().collect();
        rules.sort_by_key(|rule| std::cmp::Reverse(supports[rule]));
        Self(rules)
    }

    /// Loads a record's `selection` among so many models.
    pub fn load(record: &Record, models: usize) -> Result<Self, RecordError> {
        let is_known = |&(_, model): &(Regions, u8)| usize::from(model) < models;
        record.get_if("selection", |rules: &Vec<_>| rules.iter().all(is_known)).map(Self)
    }

    /// The model of the first rule that matches, or else model 0.
    pub fn choose(&self, regions: Regions) -> usize {
        self.0.iter().find(|rule| matches(rule.0, regions)).map_or(0, |rule| rule.1.into())
    }
}

fn matches(condition: Regions, regions: Regions) -> bool {
    condition.into_iter().zip(regions).all(|(wanted, region)| wanted == ANY || wanted == region)
}

/// Drops each attribute that the rule stays consistent without. The core always remains.
fn reduce(mut condition: Regions, model: u8, table: &[(Regions, u8)]) -> Regions {
    for attribute in (0..INPUTS).rev() {
        let mut wider = condition;
        wider[attribute] = ANY;
        if table.iter().all(|&(regions, other)| other == model || !matches(wider, regions)) {
            condition = wider;
        }
    }
    condition
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Table 1 of the paper, with regions A, D and E as 0, 3 and 4.
    const TABLE: [(Regions, u8); 8] = [
        ([0, 4, 0], 1),
        ([0, 4, 4], 1),
        ([4, 4, 4], 2),
        ([0, 0, 0], 2),
        ([0, 0, 3], 3),
        ([3, 3, 3], 4),
        ([3, 3, 3], 4),
        ([3, 3, 3], 5),
    ];

    #[test]
    fn reduced_rules_keep_their_core_and_their_decisions() {
        let selection = Selection::learn(TABLE.into_iter(), 0.6);
        for &(regions, model) in &TABLE[..7] {
            assert_eq!(selection.choose(regions), usize::from(model));
        }
        assert!(selection.0.contains(&([4, ANY, ANY], 2)));
        assert!(selection.0.contains(&([ANY, 0, 0], 2)));
        assert_eq!(selection.choose([5, 5, 5]), 0);
    }

    #[test]
    fn a_decision_below_the_threshold_is_dropped() {
        let selection = Selection::learn(TABLE.into_iter(), 0.7);
        assert!(selection.0.iter().all(|&(_, model)| model < 4));
    }
}
