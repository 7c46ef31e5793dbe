//! Any bytes as a NEM12 file.

#![no_main]

mod reading;

const START: &[u8] = b"100,NEM12";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let rest = data.get(START.len()..).unwrap_or_default();
    reading::check(&[START, rest].concat(), &Default::default());
});
