//! Any bytes as an Excel 97 workbook.

#![no_main]

mod reading;

const START: &[u8] = b"\xd0\xcf\x11\xe0";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let rest = data.get(START.len()..).unwrap_or_default();
    reading::check(&[START, rest].concat(), &Default::default());
});
