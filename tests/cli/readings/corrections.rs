//! Readings that come provisional, and are replaced.

use super::replay::*;

const END: i64 = 24 * DAY;
const STEP: i64 = 30;

/// Each half hour comes as `provisional` makes it, and its final value `delay` steps later.
fn feed(delay: i64, provisional: impl Fn(i64) -> f64) -> String {
    let both = |now: i64| {
        let then = now - delay * STEP;
        line(now, provisional(now))
            + &if then >= 0 { line(then, workshop(then)) } else { String::new() }
    };
    every(STEP, 0..END).map(both).collect()
}

#[test]
fn a_feed_that_always_corrects_is_forecast_from_its_final_values() {
    let flags = ["--horizon=6"];
    let error = |run: &Replay, lead| run.error(lead, 17 * DAY..END, workshop);
    let clean = Replay::of(&lines(every(STEP, 0..END), workshop), &flags);
    let feeds = [
        (0, feed(0, |_| 0.0)),
        (0, feed(0, |at| workshop(at) * (0.55 + 0.4 * noise(at, 5)))),
        (4, feed(4, |at| 0.7 * workshop(at))),
    ];
    for (delay, input) in feeds {
        let run = Replay::of(&input, &flags);
        // It is as good as a clean feed that does not have the provisional readings yet.
        let (error, bar) = (error(&run, 1), 1.3 * error(&clean, delay + 2));
        assert!(error < bar, "{error} against {bar}, with a delay of {delay}");
        assert_eq!(run.predictions.len(), clean.predictions.len());
        assert!(run.times_of("outlier").iter().all(|&at| at < DAY), "{:?}", run.events);
    }
}

#[test]
fn a_feed_that_starts_to_correct_shifts_no_level_and_survives_restarts() {
    let input = feed(0, |at| workshop(at) / if at < 10 * DAY + 12 * HOUR { 1.0 } else { 4.0 });
    let run = Replay::with_restarts(&input, &[], &[1011, 1500]);
    assert!(run.times_of("level_shift").is_empty(), "{:?}", run.events);
    assert!(run.error(1, 17 * DAY..END, workshop) < 1.5);
}
