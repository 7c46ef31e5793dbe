//! Six triangular sets whose peaks lie on a grid, and the ways to turn them back into a number.

use serde::{Deserialize, Serialize};

use crate::model::structure::Membership;

pub const SETS: usize = 6;
/// The places that a breakpoint can take, and so the keys in a chromosome.
pub const PLACES: usize = 50;
/// The grid has those places and its two ends.
const POINTS: usize = PLACES + 2;

/// The part of the values at each end that the sets' range leaves out, so that faults do not set it.
const TRIMMED: f64 = 0.005;

pub const NAMES: [&str; SETS] =
    ["lowest", "low", "lower middle", "upper middle", "high", "highest"];

/// The rising places, from 1 to [`PLACES`], of the four inner peaks.
pub type Breakpoints = [u8; SETS - 2];
pub const EVENLY_SPACED: Breakpoints = [10, 20, 31, 41];

pub fn are_breakpoints(places: &Breakpoints) -> bool {
    places.is_sorted_by(|a, b| a < b) && places[0] > 0 && usize::from(places[3]) <= PLACES
}

/// The range that the sets span, for at least one value.
pub fn range(mut values: Vec<f32>) -> (f32, f32) {
    values.sort_unstable_by(f32::total_cmp);
    let trimmed = (values.len() as f64 * TRIMMED) as usize;
    (values[trimmed], values[values.len() - 1 - trimmed])
}

/// How degrees of truth combine, within a rule and with its conclusion.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Inference {
    /// By their minimum.
    Mamdani,
    /// By their product.
    Larsen,
}

/// Which point of the rules' joint conclusion is the forecast.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Defuzzifier {
    Centroid,
    MiddleOfArea,
    MiddleOfMaxima,
}

impl Inference {
    /// In the order of their stored numbers.
    pub const ALL: [Self; 2] = [Self::Mamdani, Self::Larsen];

    #[inline]
    pub fn and(self, a: f32, b: f32) -> f32 {
        match self {
            Self::Mamdani => a.min(b),
            Self::Larsen => a * b,
        }
    }
}

impl Defuzzifier {
    /// In the order of their stored numbers.
    pub const ALL: [Self; 3] = [Self::Centroid, Self::MiddleOfArea, Self::MiddleOfMaxima];

    /// A place on the grid, given the conclusion's height at each point. Some height is above zero.
    fn place(self, heights: &[f32]) -> f32 {
        match self {
            Self::Centroid => centroid(heights.iter().copied()),
            Self::MiddleOfArea => {
                let mut wanted = 0.5 * heights.iter().sum::<f32>();
                for (point, &height) in heights.iter().enumerate() {
                    if height >= wanted {
                        return point as f32 - 0.5 + wanted / height;
                    }
                    wanted -= height;
                }
                heights.len() as f32 - 1.0
            }
            Self::MiddleOfMaxima => {
                let top = heights.iter().copied().fold(0.0, f32::max);
                centroid(heights.iter().map(|&height| f32::from(height == top)))
            }
        }
    }
}

fn centroid(heights: impl Iterator<Item = f32>) -> f32 {
    let add = |(moment, area), (point, height)| (moment + point as f32 * height, area + height);
    let (moment, area): (f32, f32) = heights.enumerate().fold((0.0, 0.0), add);
    moment / area
}

/// The sets that every input and the output share.
#[derive(Debug, Clone)]
pub struct Sets {
    pub range: (f32, f32),
    pub breakpoints: Breakpoints,
    pub peaks: [f32; SETS],
}

impl Sets {
    pub fn new(range: (f32, f32), breakpoints: Breakpoints) -> Self {
        let mut sets = Self { range, breakpoints, peaks: [0.0; SETS] };
        sets.peaks = sets.peak_places().map(|place| sets.value_at(place as f32));
        sets
    }

    pub fn membership(&self, value: f32) -> Membership {
        Membership::of(value, &self.peaks)
    }

    /// The number that stands for the sets together, each as true as its strength. 0 if none is.
    pub fn conclude(&self, strengths: &[f32; SETS], and: Inference, pick: Defuzzifier) -> f32 {
        let is_active = |strength: &f32| *strength > 0.0;
        let (Some(first), Some(last)) =
            (strengths.iter().position(is_active), strengths.iter().rposition(is_active))
        else {
            return 0.0;
        };
        let (first, last, places) =
            (first.saturating_sub(1), (last + 1).min(SETS - 1), self.peak_places());
        let mut heights = [0.0; POINTS];
        for set in first..last {
            let (start, end) = (places[set], places[set + 1]);
            let slope = 1.0 / (end - start) as f32;
            for (step, height) in (0_u8..).zip(&mut heights[start..=end]) {
                let rise = f32::from(step) * slope;
                *height =
                    and.and(strengths[set], 1.0 - rise).max(and.and(strengths[set + 1], rise));
            }
        }
        self.value_at(places[first] as f32 + pick.place(&heights[places[first]..=places[last]]))
    }

    fn peak_places(&self) -> [usize; SETS] {
        let [a, b, c, d] = self.breakpoints.map(usize::from);
        [0, a, b, c, d, POINTS - 1]
    }

    fn value_at(&self, place: f32) -> f32 {
        self.range.0 + place * (self.range.1 - self.range.0) / (POINTS - 1) as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_defuzzifier_picks_its_own_point() {
        let sets = Sets::new((0.0, 51.0), [10, 20, 30, 40]);
        let strengths = [0.0, 1.0, 0.0, 0.0, 0.5, 0.0];
        let at = |and, pick| sets.conclude(&strengths, and, pick);
        // Triangles of area 10 at 10, and of area 5.25 with its centre at 40.33.
        assert!((at(Inference::Larsen, Defuzzifier::Centroid) - 20.44).abs() < 0.05);
        assert!((at(Inference::Larsen, Defuzzifier::MiddleOfArea) - 13.1).abs() < 0.05);
        assert_eq!(at(Inference::Larsen, Defuzzifier::MiddleOfMaxima), 10.0);
        // Cutting the second triangle's top off leaves more of it than scaling it does.
        assert!((at(Inference::Mamdani, Defuzzifier::Centroid) - 23.38).abs() < 0.1);
    }
}
