//! Any bytes as a file: unpacking, encodings, tables, times, JSON and line protocol.
//!
//! The first byte chooses the flags.

#![no_main]

mod reading;

use driftcast::internals::{DateOrder, ReadOptions, Stamps};
use jiff::tz::TimeZone;

fn options(choice: u8) -> ReadOptions {
    let has = |bit: u8| choice >> bit & 1 == 1;
    let mut options = ReadOptions::default();
    if has(0) {
        options.zone = TimeZone::get("Europe/Berlin").expect("the zones are bundled");
    }
    options.input.stamps = has(1).then_some(Stamps::End);
    options.input.date_order = has(2).then_some(DateOrder::MonthFirst);
    options.input.value_column = has(3).then(|| "load".into());
    options.input.time_column = has(4).then(|| "1,2".into());
    options.input.known_ahead.extend(has(5).then(|| "temperature".into()));
    options
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, content)) = data.split_first() else { return };
    reading::check(content, &options(choice));
});
