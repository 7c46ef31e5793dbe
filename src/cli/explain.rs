//! `driftcast explain`: what the stored model of a stream has learned.

use serde::Serialize;

use super::console::print;
use super::flags::{GeneralFlags, StoreFlags};
use crate::daemon::{Failure, read_stored};
use crate::forecaster::Explanation;
use crate::format::Printable;
use crate::monitor::ExplanationText;

const EXAMPLES: &str = "\
Examples:
  driftcast explain --state-dir state
  driftcast explain feeder-7 --brokers localhost:9092 --all
  driftcast explain feeder-7 --state-dir state --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The stream to explain [default: every stream]
    stream: Option<String>,
    /// Print every weight, formula and term
    #[arg(long)]
    all: bool,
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
            let zone = forecaster.settings().timezone.time_zone();
            let text = ExplanationText { explanation: &explanation, zone, in_full: args.all };
            format!("{}{}: {text}", std::mem::replace(&mut gap, "\n"), Printable(stream))
        })
    })
}
