//! The probability of passing a limit, and the events that go with it.

use serde_json::Value;

use super::replay::*;
use crate::support::driftcast;

/// A daily cycle whose level wanders over about half a day.
fn wandering(minute: i64) -> f64 {
    let level: f64 = (0..12).map(|back| noise(minute + back * HOUR, 6)).sum();
    100.0 - (minute % DAY / HOUR - 14).abs() as f64 + 2.0 * level
}

fn hourly(days: i64, load: impl Fn(i64) -> f64) -> String {
    lines(every(HOUR, 0..days * DAY), load)
}

#[test]
fn the_probability_is_that_of_the_whole_path_on_either_side() {
    let run =
        Replay::of(&hourly(150, wandering), &["--horizon=12", "--limit=101", "--lower-limit=85"]);
    for (key, sign, limit) in [("limit", 1.0, 101.0), ("lower_limit", -1.0, 85.0)] {
        let mut thirds = [(0.0, 0.0, 0.0); 3];
        for prediction in &run.predictions[720..] {
            let mut times = prediction["points"]
                .as_array()
                .unwrap()
                .iter()
                .map(|each| minute_of(&each["time"]));
            let is_passed = times.any(|at| sign * (wandering(at) - limit) > 0.0);
            let probability = prediction[key]["probability"].as_f64().unwrap();
            let (count, said, seen) = &mut thirds[(probability * 2.999) as usize];
            (*count, *said, *seen) =
                (*count + 1.0, *said + probability, *seen + f64::from(is_passed));
        }
        let is_calibrated = |&(count, said, seen): &(f64, f64, f64)| {
            count > 100.0 && (said - seen).abs() < 0.1 * count
        };
        assert!(thirds.iter().all(is_calibrated), "{key}: {thirds:?}");
    }
}

#[test]
fn a_prediction_has_its_peak_and_the_first_time_that_its_band_reaches_the_limit() {
    let input = hourly(15, workshop);
    let run = Replay::with_restarts(&input, &["--horizon=24", "--limit=90"], &[200]);
    let last = run.predictions.last().unwrap();
    let points = last["points"].as_array().unwrap();
    let number = |value: &Value| value.as_f64().unwrap();
    let peak =
        points.iter().max_by(|a, b| number(&a["value"]).total_cmp(&number(&b["value"]))).unwrap();
    assert_eq!((&last["peak"]["time"], &last["peak"]["value"]), (&peak["time"], &peak["value"]));
    let first = points.iter().find(|point| number(&point["quantiles"]["0.95"]) >= 90.0).unwrap();
    assert_eq!((&last["limit"]["first"], number(&last["limit"]["value"])), (&first["time"], 90.0));
    let plain = &Replay::of(&input, &["--horizon=24"]).predictions;
    assert!(
        plain
            .last()
            .is_some_and(|each| each["points"] == last["points"] && each.get("peak").is_none())
    );
}

#[test]
fn each_overload_has_one_warning_before_it_and_one_clearing_after() {
    let run = Replay::of(&hourly(28, workshop), &["--horizon=4", "--limit=92"]);
    let of_last_week =
        |name| run.times_of(name).into_iter().filter(|&at| at >= 21 * DAY).collect::<Vec<_>>();
    let [warned, exceeded, cleared] =
        ["limit_warning", "limit_exceeded", "limit_cleared"].map(of_last_week);
    assert_eq!([warned.len(), exceeded.len(), cleared.len()], [5; 3]);
    assert!(
        (0..5).all(|day| warned[day] + 2 * HOUR <= exceeded[day] && exceeded[day] < cleared[day])
    );
}

#[test]
fn a_load_that_hovers_at_the_limit_does_not_flap() {
    let run = Replay::of(&hourly(20, |at| 50.0 + noise(at, 1)), &["--limit=50"]);
    let count = |name| run.times_of(name).len();
    assert!(
        count("limit_exceeded") + count("limit_warning") + count("limit_cleared") <= 4,
        "{:?}",
        run.events
    );
}

#[test]
fn a_jump_past_the_limit_is_reported_before_it_is_believed() {
    let jump = 15 * DAY + 3 * HOUR;
    let run = Replay::of(
        &hourly(16, |at| workshop(at) + if at >= jump { 300.0 } else { 0.0 }),
        &["--limit=200"],
    );
    assert_eq!(run.times_of("limit_exceeded"), [jump]);
    assert!(run.times_of("outlier").contains(&jump));
}

#[test]
fn limits_that_cross_are_refused() {
    let error = driftcast(&["check-config", "--limit", "-5", "--lower-limit", "3"]).run().refused();
    assert!(error.contains("must be below limit"), "{error}");
}
