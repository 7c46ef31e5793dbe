//! Five fuzzy sets placed by k-means, and the rules that three inputs fire.

use crate::model::structure::Membership;

pub const SETS: usize = 5;
pub const INPUTS: usize = 3;
/// Every combination of the inputs' sets, numbered with the first input counting most.
pub const RULES: usize = SETS.pow(INPUTS as u32);

/// Differences over one interval, latest first.
pub type Pattern = [f32; INPUTS];
/// The two sets of each input make eight rules. Each comes with how strongly it fires.
pub type Firing = [(usize, f32); 1 << INPUTS];

/// The rising peaks of the sets.
#[derive(Debug, Clone, Copy)]
pub struct Sets(pub [f32; SETS]);

impl Sets {
    /// Lloyd's algorithm, from quantiles. There is at least one value.
    pub fn by_k_means(mut values: Vec<f32>) -> Self {
        values.sort_unstable_by(f32::total_cmp);
        let mut peaks = [1, 3, 5, 7, 9].map(|tenths| values[values.len() * tenths / 10]);
        for _ in 0..20 {
            let (before, mut rest) = (peaks, &values[..]);
            for (set, peak) in peaks.iter_mut().enumerate() {
                let border = before.get(set + 1).map_or(f32::INFINITY, |next| 0.5 * (*peak + next));
                let cluster;
                (cluster, rest) = rest.split_at(rest.partition_point(|&value| value <= border));
                if !cluster.is_empty() {
                    *peak = cluster.iter().sum::<f32>() / cluster.len() as f32;
                }
            }
            peaks.sort_unstable_by(f32::total_cmp);
        }
        Self(peaks)
    }

    /// The strengths add up to 1.
    pub fn fire(&self, pattern: &Pattern) -> Firing {
        let memberships = pattern.map(|value| Membership::of(value, &self.0));
        std::array::from_fn(|corner| {
            (0..INPUTS).fold((0, 1.0), |(rule, strength), input| {
                let (set, degree) = memberships[input].side(corner >> input & 1);
                (rule * SETS + set, strength * degree)
            })
        })
    }

    /// In which of the six regions that the peaks mark off a value lies.
    pub fn region(&self, value: f32) -> u8 {
        self.0.iter().filter(|&&peak| peak <= value).count() as u8
    }

    pub fn regions(&self, pattern: &Pattern) -> [u8; INPUTS] {
        pattern.map(|value| self.region(value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn peaks_settle_on_the_clusters() {
        let centres = [-9.0, -1.0, 0.0, 2.0, 20.0];
        let values = centres
            .iter()
            .flat_map(|centre| [centre - 0.25, centre + 0.125, centre + 0.125])
            .collect();
        let sets = Sets::by_k_means(values);
        assert_eq!(sets.0, centres);
        assert_eq!(sets.regions(&[-10.0, 1.0, 21.0]), [0, 3, 5]);
        let firing = sets.fire(&[-10.0, 1.0, 21.0]);
        let fired: Vec<_> = firing.into_iter().filter(|rule| rule.1 > 0.0).collect();
        assert_eq!(fired, [(2 * SETS + 4, 0.5), (3 * SETS + 4, 0.5)]);
    }
}
