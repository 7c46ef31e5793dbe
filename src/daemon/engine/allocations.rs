//! The steady state allocates nothing, from a message's bytes to those of its prediction.

use super::*;
use crate::daemon::Stop;
use crate::forecaster::{Horizon, Profile, Training};
use crate::format::{MessageDecoder, ReadOptions};
use crate::monitor::Monitor;

/// Enough to fill the window of either profile.
const HISTORY: i64 = 2500;

fn message(hour: i64) -> String {
    // The early spike makes an event, for which there is then a buffer.
    let load = if hour == 500 { 9000 } else { 100 + hour % 24 * 3 + hour * hour % 7 };
    let time = 1_704_067_200 + 3600 * hour;
    format!(r#"{{"stream":"meter","time":{time},"value":{load}}}"#)
}

#[test]
fn an_observation_allocates_nothing() {
    for (profile, steps) in [(Profile::Full, 1), (Profile::Full, 24), (Profile::Light, 1)] {
        let mut settings = Settings::default();
        (settings.forecast.profile, settings.forecast.horizon) = (profile, Horizon::Steps(steps));
        let setup = Setup::new(Training::Off, &Monitor::off(), &Stop::default());
        let mut engine = Engine::new(&settings, setup).unwrap();
        engine.grow_to(1);
        let mut decoder = MessageDecoder::new(&ReadOptions::default()).unwrap();
        let mut batch = engine.new_batch();
        let mut predicts = |message: &String| {
            batch.clear();
            let decoded = decoder.decode(None, message.as_bytes(), None).unwrap();
            batch.spare().observation.clone_from(&decoded[0]);
            batch.keep();
            engine.process(&batch);
            let has_prediction = !engine.results(&batch.entries()[0]).prediction.is_empty();
            engine.poll();
            has_prediction
        };

        (0..HISTORY).for_each(|hour| _ = predicts(&message(hour)));
        let messages: Vec<_> = (HISTORY..2 * HISTORY).map(message).collect();
        let counted = allocation_counter::measure(|| assert!(messages.iter().all(&mut predicts)));
        assert_eq!(counted.count_total, 0, "{profile:?} at {steps} steps");
    }
}
