//! The starting model: a small network, trained once on a fleet and shared by all streams, that
//! forecasts a stream until its own models have learned.

mod choice;
mod curve;
mod features;
mod file;
mod history;
mod kernel;
mod network;
mod pretrain;
mod profiles;
mod share;
mod starter;

pub use choice::StartingModel;
pub use network::Network;
pub use pretrain::{Series, pretrain};
pub use starter::Starter;
