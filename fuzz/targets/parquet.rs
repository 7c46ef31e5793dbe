//! Any bytes as a Parquet file.

#![no_main]

mod reading;

const START: &[u8] = b"PAR1";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let rest = data.get(START.len()..).unwrap_or_default();
    reading::check(&[START, rest].concat(), &Default::default());
});
