//! `--weather`: covariates from a file of their own.

mod file;
mod forecasts;
mod open_meteo;

pub use file::WeatherFile;
