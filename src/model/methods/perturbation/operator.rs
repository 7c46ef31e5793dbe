//! The protected operators. Each gives a value, and says whether its protection tripped.

use crate::model::structure::math::{cos, exp, limit, ln, sin};

/// A smaller divisor or logarithm's argument counts as zero.
const TINY: f32 = 1e-6;
/// A larger exponent counts as an overflow.
const LARGEST_EXPONENT: f32 = 30.0;
/// Single precision cannot place a larger angle.
const LARGEST_ANGLE: f32 = 1e4;

/// A function of one number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unary {
    Sin,
    Cos,
    Exp,
    Log,
}

/// A function of two numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

impl Unary {
    /// In the order of their stored numbers.
    pub const ALL: [Self; 4] = [Self::Sin, Self::Cos, Self::Exp, Self::Log];

    #[inline(always)]
    pub fn apply(self, x: f32) -> (f32, bool) {
        let (low, high) = match self {
            Self::Sin | Self::Cos => (-LARGEST_ANGLE, LARGEST_ANGLE),
            Self::Exp => (-LARGEST_EXPONENT, LARGEST_EXPONENT),
            Self::Log => (TINY, f32::MAX),
        };
        let safe = limit(x, low, high);
        let value = match self {
            Self::Sin => sin(safe),
            Self::Cos => cos(safe),
            Self::Exp => exp(safe),
            Self::Log => ln(safe),
        };
        (value, safe != x)
    }
}

impl Binary {
    /// In the order of their stored numbers.
    pub const ALL: [Self; 5] =
        [Self::Add, Self::Subtract, Self::Multiply, Self::Divide, Self::Power];

    #[inline(always)]
    pub fn apply(self, left: f32, right: f32) -> (f32, bool) {
        match self {
            Self::Add => (left + right, false),
            Self::Subtract => (left - right, false),
            Self::Multiply => (left * right, false),
            Self::Divide => {
                let is_zero = right.abs() < TINY;
                (left / if is_zero { TINY } else { right }, is_zero)
            }
            Self::Power => {
                let (logarithm, bad_base) = Unary::Log.apply(left);
                let (power, overflow) = Unary::Exp.apply(right * logarithm);
                (power, bad_base | overflow)
            }
        }
    }
}

/// The last protection, of a whole formula's value against overflow.
#[inline(always)]
pub fn finish(value: f32) -> (f32, bool) {
    let safe = limit(value, -1e9, 1e9);
    (safe, safe != value)
}
