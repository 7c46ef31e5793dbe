//! Scores the forecasts of a replayed file beside the last-value and last-week baselines.
//!
//! Only what `run` would have published is scored.

mod breakdown;
mod daily;
mod forecasts;
mod gate;
mod input;
mod last_week;
mod pending;
mod replay;
mod report;
mod scorer;
mod scores;
mod table;
mod tally;

pub use forecasts::ForecastsFile;
pub use gate::Gate;
pub use input::InputFile;
pub use replay::Backtest;
pub use scorer::Scoring;
pub use scores::Scores;
