//! Any bytes as a Green Button feed.

#![no_main]

mod reading;

const START: &[u8] = b"<?xml";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let rest = data.get(START.len()..).unwrap_or_default();
    reading::check(&[START, rest].concat(), &Default::default());
});
