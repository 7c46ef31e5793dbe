//! What a formula reads: the features, and Chebyshev polynomials of them.

use std::fmt;

use crate::model::structure::math::limit;

/// The highest order of a Chebyshev terminal.
pub const MAX_ORDER: u8 = 10;
/// The terminals that are made from each feature.
pub const PER_FEATURE: usize = MAX_ORDER as usize + 2;

/// One form of one feature: itself, its place in its range, or a polynomial of that place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Terminal(pub u16);

impl Terminal {
    pub fn plain(feature: usize) -> Self {
        Self((feature * PER_FEATURE) as u16)
    }

    /// From 0 to 1 over the range, so that logarithms and powers are defined.
    pub fn place(feature: usize) -> Self {
        Self(Self::plain(feature).0 + 1)
    }

    pub fn chebyshev(feature: usize, order: u8) -> Self {
        Self(Self::place(feature).0 + u16::from(order))
    }

    pub fn feature(self) -> usize {
        usize::from(self.0) / PER_FEATURE
    }

    pub fn is_plain(self) -> bool {
        self.form() == 0
    }

    fn form(self) -> usize {
        usize::from(self.0) % PER_FEATURE
    }

    /// Its value, given its feature's. A value outside the range is clamped.
    #[inline]
    pub fn read(self, value: f32, range: Range) -> f32 {
        let place = limit(range.place(value), 0.0, 1.0);
        match self.form() {
            0 => value,
            1 => place,
            form => {
                let x = 2.0 * place - 1.0;
                (2..form).fold((1.0, x), |(lower, own), _| (own, 2.0 * x * own - lower)).1
            }
        }
    }
}

impl fmt::Display for Terminal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = self.feature() + 1;
        match self.form() {
            0 => write!(out, "x{number}"),
            1 => write!(out, "u{number}"),
            form => write!(out, "T{}(u{number})", form - 1),
        }
    }
}

/// The range on which a feature's polynomials are defined.
#[derive(Debug, Clone, Copy)]
pub struct Range {
    pub low: f32,
    pub width: f32,
}

impl Range {
    /// The range of some values, widened on each side by `expansion` times itself.
    pub fn of(values: &[f32], expansion: f32) -> Self {
        let low = values.iter().copied().fold(f32::INFINITY, f32::min);
        let spread = (values.iter().copied().fold(low, f32::max) - low).max(1e-3);
        Self { low: low - expansion * spread, width: (1.0 + 2.0 * expansion) * spread }
    }

    fn place(self, value: f32) -> f32 {
        (value - self.low) / self.width
    }

    pub fn holds(self, value: f32) -> bool {
        (0.0..=1.0).contains(&self.place(value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polynomials_follow_their_definition_on_the_expanded_range() {
        let range = Range::of(&[2.0, 4.0], 0.5);
        for order in 1..=MAX_ORDER {
            for (value, x) in [(1.0, -1.0_f32), (2.0, -0.5), (3.4, 0.2), (5.0, 1.0), (9.0, 1.0)] {
                let expected = (f32::from(order) * x.acos()).cos();
                assert!((Terminal::chebyshev(3, order).read(value, range) - expected).abs() < 1e-4);
            }
        }
        assert!(range.holds(4.9) && !range.holds(5.1));
    }
}
