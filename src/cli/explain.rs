//! `driftcast explain`: what the stored model of a stream has learned.

use serde::Serialize;

use super::console::print;
use super::flags::{GeneralFlags, StoreFlags};
use crate::daemon::{Failure, read_stored};
use crate::forecaster::Explanation;
use crate::format::Printable;

const EXAMPLES: &str = "\
Examples:
  driftcast explain --state-dir state
  driftcast explain feeder-7 --state-dir state --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The stream to explain [default: every stream]
    stream: Option<String>,
    /// Print a line of JSON for each stream
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    store: StoreFlags,
    #[command(flatten)]
    general: GeneralFlags,
}

#[derive(Serialize)]
struct Named<'a> {
    stream: &'a str,
    #[serde(flatten)]
    explanation: Explanation,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let settings = args.store.load(&args.general, &[])?;
    let mut gap = "";
    read_stored(&settings, args.stream.as_deref(), |stream, forecaster| {
        let explanation = forecaster.explain();
        print(if args.json {
            serde_json::to_string(&Named { stream, explanation }).map_err(Failure::other)? + "\n"
        } else {
            format!("{}{}: {explanation}", std::mem::replace(&mut gap, "\n"), Printable(stream))
        })
    })
}
