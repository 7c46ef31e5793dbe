//! Covariates that come, go or go wrong.

use serde_json::{Value, json};

use super::replay::*;

const FAULT: i64 = 35 * DAY;
const END: i64 = 45 * DAY;
const LEAD: usize = 3;

/// Wanders by a few degrees from hour to hour, which only its forecast gives away.
fn temperature(minute: i64) -> f64 {
    15.0 + (0..4).map(|back| 2.0 * noise(minute + back * HOUR, 7)).sum::<f64>()
}

fn load(minute: i64) -> f64 {
    workshop(minute) + 3.0 * temperature(minute)
}

fn sound(minute: i64) -> Value {
    json!({"temperature": temperature(minute)})
}

fn feed(measured: impl Fn(i64) -> Value, forecast: impl Fn(i64) -> Value) -> String {
    let of_hour = |now: i64| {
        let then = now + LEAD as i64 * HOUR;
        message(then, json!({"covariates": forecast(then)}))
            + &message(now, json!({"value": load(now), "covariates": measured(now)}))
    };
    every(HOUR, 0..END).map(of_hour).collect()
}

fn run(input: &str) -> Replay {
    Replay::of(input, &["--horizon=3"])
}

fn error(run: &Replay, days: std::ops::Range<i64>) -> f64 {
    run.error(LEAD, FAULT + days.start * DAY..FAULT + days.end * DAY, load)
}

/// The sound temperature until the fault, and a changed one after.
fn then(change: impl Fn(i64, f64) -> f64 + Copy) -> impl Fn(i64) -> Value + Copy {
    move |at| {
        if at < FAULT { sound(at) } else { json!({"temperature": change(at, temperature(at))}) }
    }
}

#[test]
fn one_that_comes_or_goes_leaves_the_others_in_use() {
    let clean = error(&run(&feed(sound, sound)), 0..3);
    for (status, span) in [("added", FAULT..END), ("missing", 0..FAULT)] {
        let both = |at| match span.contains(&at) {
            true => json!({"temperature": temperature(at), "wind": 5.0 + noise(at, 8)}),
            false => sound(at),
        };
        let run = Replay::with_restarts(&feed(both, both), &["--horizon=3"], &[1691]);
        assert_eq!(run.times_of(status).len(), 1, "{:?}", run.events);
        assert!(error(&run, 0..3) < 1.25 * clean, "{status}: {} for {clean}", error(&run, 0..3));
    }
}

#[test]
fn a_wild_value_or_a_new_unit_is_reported_and_does_no_lasting_harm() {
    let clean = error(&run(&feed(sound, sound)), 1..8);
    let spike = then(|at, degrees| if at == FAULT { -999.0 } else { degrees });
    let (fahrenheit, kelvin) = (then(|_, c| 1.8 * c + 32.0), then(|_, c| c + 273.15));
    let feeds = [
        ("outlier", feed(spike, sound)),
        ("outlier", feed(sound, spike)),
        ("new_unit", feed(fahrenheit, fahrenheit)),
        ("new_unit", feed(kelvin, kelvin)),
    ];
    for (status, input) in feeds {
        let run = run(&input);
        assert_eq!(run.times_of(status).len(), 1, "{:?}", run.events);
        assert!(error(&run, 1..8) < 1.1 * clean, "{status}: {} for {clean}", error(&run, 1..8));
    }
}

#[test]
fn weather_that_has_gone_wrong_is_soon_no_worse_than_none() {
    let without = error(&run(&lines(every(HOUR, 0..END), load)), 2..10);
    let elsewhere = then(|at, _| temperature(at + 100 * DAY));
    for (status, input) in
        [("disagrees", feed(sound, elsewhere)), ("misleading", feed(elsewhere, elsewhere))]
    {
        let run = run(&input);
        assert!(!run.times_of(status).is_empty(), "{:?}", run.events);
        assert!(
            error(&run, 2..10) < 1.1 * without,
            "{status}: {} for {without}",
            error(&run, 2..10)
        );
    }
}

#[test]
fn a_wrong_stamp_does_not_turn_measurements_into_missing_forecasts() {
    let measured = |hours| -> String {
        every(HOUR, hours)
            .map(|at| message(at, json!({"value": load(at), "covariates": sound(at)})))
            .collect()
    };
    let stray = message(9000 * DAY, json!({"covariates": sound(0)}));
    let run = run(&[measured(0..3 * DAY), stray, measured(3 * DAY..5 * DAY)].concat());
    assert_eq!(run.times_of("far_stamp").len(), 1);
    assert!(run.predictions == self::run(&measured(0..5 * DAY)).predictions);
}

#[test]
fn weather_sent_far_ahead_is_used_as_if_it_came_in_time() {
    let forecast = |at| message(at, json!({"covariates": sound(at)}));
    let readings = lines(every(HOUR, 0..5 * DAY), load);
    let ahead =
        |days| run(&(every(HOUR, 0..days * DAY).map(forecast).collect::<String>() + &readings));
    assert!(ahead(400).predictions == ahead(6).predictions);
    assert!(ahead(6).predictions != run(&readings).predictions);
}

#[test]
fn a_fifth_covariate_is_used_and_a_ninth_is_named() {
    let nine = |at| {
        let value = |index: u64| if index == 5 { temperature(at) } else { noise(at, 10 + index) };
        Value::from_iter((1..=9).map(|index| (format!("c{index}"), value(index))))
    };
    let (run, without) = (run(&feed(nine, nine)), run(&lines(every(HOUR, 0..END), load)));
    assert!(error(&run, 0..10) < 0.6 * error(&without, 0..10));
    let left_out: Vec<_> = run.events.iter().filter(|each| each["status"] == "left_out").collect();
    assert!(left_out.len() == 1 && left_out[0]["name"] == "c9", "{left_out:?}");
    assert!(run.log.contains("c9") && run.log.contains("--covariates"), "{}", run.log);
}
