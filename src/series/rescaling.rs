//! The map from readings to the values that models see.

/// Units beyond these would overflow what is done with them.
const UNITS: std::ops::Range<f64> = 1e-60..1e60;

/// A change of level or unit changes the rescaling, so that the series that models see goes on without
/// a step, and the step never comes back through a lag.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rescaling {
    offset: f64,
    unit: f64,
}

impl Rescaling {
    pub(super) const NONE: Self = Self { offset: 0.0, unit: 1.0 };

    pub fn to_model(self, reading: f64) -> f64 {
        (reading - self.offset) / self.unit
    }

    pub fn to_reading(self, value: f64) -> f64 {
        value * self.unit + self.offset
    }

    /// The size in readings of 1 in the model.
    pub fn unit(self) -> f64 {
        self.unit.abs()
    }

    /// Whether higher readings are higher values.
    pub fn is_upright(self) -> bool {
        self.unit > 0.0
    }

    /// Two readings as the models see them, the lower first. A reversed meter swaps them.
    pub fn range_to_model(self, (low, high): (f64, f64)) -> (f64, f64) {
        let (low, high) = (self.to_model(low), self.to_model(high));
        (low.min(high), low.max(high))
    }

    /// The rescaling for readings that have all risen by `step`.
    pub(super) fn raised(self, step: f64) -> Self {
        Self { offset: self.offset + step, ..self }
    }

    /// The rescaling for readings that have all been multiplied by `ratio`.
    pub(super) fn scaled(self, ratio: f64) -> Option<Self> {
        Self::from_stored((self.offset * ratio, self.unit * ratio))
    }

    pub(super) fn stored(self) -> (f64, f64) {
        (self.offset, self.unit)
    }

    pub(super) fn from_stored((offset, unit): (f64, f64)) -> Option<Self> {
        (offset.is_finite() && UNITS.contains(&unit.abs())).then_some(Self { offset, unit })
    }
}
