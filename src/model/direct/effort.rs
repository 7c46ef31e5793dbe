//! Training is most of a stream's cost, so it goes where it has paid.

/// Structures that save this share of the error are worth the most training.
const BEST_GAIN: f64 = 0.06;
const LEAST_WORTH: f64 = 0.1;
/// Structures gain most from weather, so it is trusted to be worth this for its first days.
const WEATHER_WORTH: f64 = 0.7;
const WEATHER_DAYS: usize = 200;
/// Structures of at least this worth pay for whole jobs.
const PAYING_WORTH: f64 = 0.6;
/// The days between refits at full worth. They grow with the inverse square of the worth.
const SOONEST_REFIT: f64 = 14.0;
/// The shares of the rows and the evaluations that a job gets while its structures do not pay.
const THRIFTY_ROWS: f64 = 0.44;
const THRIFTY_EVALUATIONS: f64 = 0.5;
/// Those rows are for a history of which half is new since the last job. Less gets as few as this.
const FEWEST_FRESH: f64 = 0.4;

/// How much training a stream's structures deserve, up to 1.
#[derive(Debug, Clone, Copy)]
pub enum Worth {
    Earned(f64),
    /// A method alone has no regression to gain on.
    Alone,
}

/// What one job may spend, as shares of its method's own figures.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    pub rows: f64,
    pub evaluations: f64,
    pub is_thrifty: bool,
}

impl Worth {
    /// `gain` is the share of the regression's error that the structures save, and `weather_days` the
    /// history of the leading covariate, while that still grows.
    pub fn of(gain: f64, weather_days: Option<usize>) -> Self {
        let least = if weather_days.is_some_and(|days| days < WEATHER_DAYS) {
            WEATHER_WORTH
        } else {
            LEAST_WORTH
        };
        Self::Earned((gain / BEST_GAIN).clamp(least, 1.0))
    }

    pub fn pays(self) -> bool {
        matches!(self, Self::Earned(PAYING_WORTH..))
    }

    pub fn is_thrifty(self) -> bool {
        matches!(self, Self::Earned(..PAYING_WORTH))
    }

    pub fn days_between_refits(self) -> f64 {
        let worth = if let Self::Earned(worth) = self { worth } else { WEATHER_WORTH };
        SOONEST_REFIT / (worth * worth)
    }

    /// `fresh` is the share of the history that has come since the last job.
    pub fn effort(self, fresh: f64) -> Effort {
        if self.is_thrifty() {
            let rows = THRIFTY_ROWS * (2.0 * fresh).clamp(FEWEST_FRESH, 1.0);
            return Effort { rows, evaluations: THRIFTY_EVALUATIONS, is_thrifty: true };
        }
        let rows = if self.pays() { 1.0 } else { THRIFTY_ROWS };
        Effort { rows, evaluations: 1.0, is_thrifty: false }
    }
}
