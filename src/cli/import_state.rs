//! `driftcast import-state`: a state directory's streams, into a group's state topic.

use std::path::PathBuf;

use super::flags::{BrokerFlags, GeneralFlags};
use crate::daemon::{self, Failure};

const EXAMPLES: &str = "\
Example: train on history, then go live with the same model settings.
  driftcast run history.csv --config driftcast.toml --state-dir state > /dev/null
  driftcast import-state state --brokers kafka:9092
  driftcast run --config driftcast.toml --brokers kafka:9092";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The directory that `run --state-dir` wrote
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    #[command(flatten)]
    brokers: BrokerFlags,
    #[command(flatten)]
    general: GeneralFlags,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let settings = args.general.load(&[args.brokers.checked()?])?;
    if settings.daemon.brokers.is_none() {
        return Err(Failure::usage("`import-state` writes to Kafka: give --brokers"));
    }
    daemon::import_state(&args.directory, &settings)
}
