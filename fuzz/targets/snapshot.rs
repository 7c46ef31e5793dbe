//! Damaged snapshots, with the checksum made right so that the damage reaches the decoder.
//!
//! The first byte chooses a sound snapshot. Each four after it choose a field, a place in that
//! field and the byte to write there. A snapshot that opens must then forecast.

#![no_main]

use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;

use driftcast::internals::{CheckedSettings, Forecaster, HOUR, Observation, Outcome, Time};
use serde_json::json;

const READINGS: i64 = 130;
const MODELS: [&str; 6] =
    ["auto", "perturbation", "rough-fuzzy", "genetic-fuzzy", "neural-tree", "recency-net"];

/// A snapshot with no checksum, and where each field's name ends.
struct Sound {
    body: Vec<u8>,
    fields: Vec<usize>,
}

static SOUND: LazyLock<Vec<Sound>> = LazyLock::new(|| MODELS.map(sound).into());

fn observation(hour: i64, value: f64) -> Observation {
    let mut observation = Observation::new("a", Time::Clock((475_000 + hour) * HOUR), value);
    observation.covariates.push(("temperature".into(), (hour % 24) as f64));
    observation
}

fn sound(model: &str) -> Sound {
    let retraining = json!({"first_fit": 60, "trial": 20});
    let settings =
        json!({"model": model, "profile": "light", "horizon": 3, "retraining": retraining});
    let settings = serde_json::from_value(settings).expect("valid settings");
    let mut forecaster = Forecaster::new(CheckedSettings::new(settings).expect("valid settings"));
    let mut state = 0.3;
    for index in 0..READINGS {
        state = 3.9 * state * (1.0 - state);
        // A gap near the end leaves a jump open.
        let hour = index + if model == "auto" && index > READINGS - 5 { 20 } else { 0 };
        forecaster.observe_into(&observation(hour, state), None, &mut Outcome::default());
        if let Some(job) = forecaster.start_training() {
            forecaster.finish_training(job.run(&AtomicBool::new(false)));
        }
    }
    let mut body = forecaster.snapshot();
    body.truncate(body.len() - 4);
    let is_name = |byte: &u8| byte.is_ascii_lowercase() || *byte == b'_';
    let ends_name = |&at: &usize| body[at - 4..at].iter().all(is_name) && !is_name(&body[at]);
    Sound { fields: (4..body.len()).filter(ends_name).collect(), body }
}

libfuzzer_sys::fuzz_target!(init: { LazyLock::force(&SOUND); }, |data: &[u8]| {
    assert!(Forecaster::restore_as_stored(data).is_err());
    let Some((&choice, edits)) = data.split_first() else { return };
    let Sound { body, fields } = &SOUND[usize::from(choice) % SOUND.len()];
    let mut bytes = body.clone();
    for &[low, high, place, byte] in edits.as_chunks().0 {
        let field = fields[usize::from(u16::from_le_bytes([low, high])) % fields.len()];
        bytes[(field + usize::from(place)) % body.len()] = byte;
    }
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    let Ok(mut forecaster) = Forecaster::restore_as_stored(&bytes) else { return };
    let mut outcome = Outcome::default();
    for hour in READINGS..READINGS + 6 {
        forecaster.observe_into(&observation(hour, 0.5), None, &mut outcome);
    }
    forecaster.snapshot();
});
