//! State of version 1 opens after the terms have changed.

use super::{Forecaster, Settings};
use crate::model::edit::{EDIT, Edit};
use crate::record::Record;
use crate::series::Observation;

/// What the first release stored after the first [`STORED`] readings of the example.
const SNAPSHOT: &[u8] = include_bytes!("../../tests/fixtures/state-v1/example.stream");
const SETTINGS: &str = "model = 'linear'\nhorizon = 3\ncountry = 'PT'";
const STORED: usize = 3000;

fn example() -> Vec<Observation> {
    let observation = |line: &str| {
        let (time, value) = line.split_once(',').unwrap();
        Observation::at(format!("{time}Z").parse::<jiff::Timestamp>().unwrap())
            .with_value(value.parse().unwrap())
    };
    include_str!("../../examples/load.csv").lines().skip(1).map(observation).collect()
}

fn stored_bytes() -> Vec<u8> {
    // The store's envelope has 17 bytes before its record.
    let envelope = Record::from_bytes(&SNAPSHOT[17..]).unwrap();
    envelope.get::<serde_bytes::ByteBuf>("forecaster").unwrap().into_vec()
}

fn settings() -> Settings {
    SETTINGS.parse().unwrap()
}

/// Over the errors of a stream that was never stored, in the week after.
fn error_ratio(mut restored: Forecaster) -> f64 {
    let (readings, mut unbroken) = (example(), Forecaster::new(settings()));
    readings[..STORED].iter().for_each(|reading| drop(unbroken.observe(reading)));
    let window = |snapshot: Vec<u8>| {
        let running = record_of(&snapshot).get::<Option<Record>>("running").unwrap();
        let window: Record =
            running.unwrap().get::<Record>("tracker").unwrap().get("window").unwrap();
        window.get::<Vec<f64>>("values").unwrap()
    };
    assert!(window(restored.snapshot()) == window(stored_bytes()), "the window was not kept");
    let error = |forecaster: &mut Forecaster| -> f64 {
        let misses = readings[STORED..].windows(4).take(168).flat_map(|ahead| {
            let path = forecaster.observe(&ahead[0]).prediction().unwrap().values.clone();
            path.into_iter().zip(&ahead[1..]).map(|(value, actual)| value - actual.value.unwrap())
        });
        misses.map(f64::abs).sum()
    };
    error(&mut restored) / error(&mut unbroken)
}

fn record_of(snapshot: &[u8]) -> Record {
    Record::from_bytes(&snapshot[8..snapshot.len() - 4]).unwrap()
}

#[test]
fn a_term_may_be_added_removed_or_moved() {
    for edit in [None, Some(Edit::Add), Some(Edit::Remove), Some(Edit::Reorder)] {
        EDIT.set(edit);
        let restored = Forecaster::restore(&stored_bytes(), settings()).unwrap();
        assert_eq!(restored.refits(), [], "{edit:?}");
        let ratio = error_ratio(restored);
        assert!((ratio - 1.0).abs() < 0.02, "{edit:?}: {ratio}");
    }
}

fn with_regression_of_version(version: u32) -> Vec<u8> {
    let stored = stored_bytes();
    let record = record_of(&stored);
    let running = record.get::<Option<Record>>("running").unwrap().unwrap();
    let tracker = (running.get::<Record>("tracker").unwrap())
        .with("linear", &Record::new().with("version", &version));
    let record = record.with("running", &Some(running.with("tracker", &tracker)));
    let mut bytes = [&stored[..8], &record.to_bytes()].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

#[test]
fn a_part_of_an_unknown_older_layout_is_refitted_and_says_so() {
    let restored = Forecaster::restore(&with_regression_of_version(0), settings()).unwrap();
    let [refit] = restored.refits() else { panic!("{:?}", restored.refits()) };
    assert!(refit.to_string().starts_with("the regression had to be refitted"), "{refit}");
    assert!(refit.to_string().contains("version 0"), "{refit}");
    let ratio = error_ratio(restored);
    assert!(ratio < 1.1, "{ratio}");
}

#[test]
fn a_part_from_a_newer_release_is_refused() {
    let error = Forecaster::restore(&with_regression_of_version(99), settings()).unwrap_err();
    assert!(error.to_string().contains("newer"), "{error}");
}
