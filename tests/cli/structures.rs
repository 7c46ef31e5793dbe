//! Structures at every lead, on made-up load in which the weather and the clock act together.

use std::f64::consts::TAU;
use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::support::*;

/// Each hour's load and temperature. Spells of weather last for days.
fn series(days: usize, noise: f64, load: impl Fn(usize, f64) -> f64) -> Vec<(f64, f64)> {
    let (mut random, mut spell) = (rand_pcg::Pcg64::seed_from_u64(1), 0.0);
    let reading = |index: usize| {
        spell = 0.98 * spell + random.sample::<f64, _>(StandardNormal);
        let temperature = 18.0 + spell - 3.0 * (TAU * index as f64 / 24.0).cos();
        let noise = noise * random.sample::<f64, _>(StandardNormal);
        (load(index, temperature) + noise, temperature)
    };
    (0..24 * days).map(reading).collect()
}

/// Cooling that grows with the square of the heat, on working days' afternoons.
fn offices(days: usize) -> Vec<(f64, f64)> {
    series(days, 2.0, |index, temperature| {
        let occupied =
            f64::from(index / 24 % 7 < 5) * (-(TAU * index as f64 / 24.0).cos()).max(0.0);
        200.0 + occupied * (40.0 + (temperature - 15.0).max(0.0).powi(2))
    })
}

fn table(series: &[(f64, f64)]) -> String {
    let mut text = "time,value,temperature\n".to_owned();
    for (index, (load, temperature)) in series.iter().enumerate() {
        writeln!(text, "{},{load:.3},{temperature:.2}", hour(index)).unwrap();
    }
    // The last prediction needs weather too: tomorrow's is today's.
    for (index, (_, temperature)) in (series.len()..).zip(&series[series.len() - 24..]) {
        writeln!(text, "{},,{temperature:.2}", hour(index)).unwrap();
    }
    text
}

struct Run {
    /// The mean error a day ahead, over the last third.
    error: f64,
    events: Vec<Value>,
    explanation: Value,
}

fn run(series: &[(f64, f64)], flags: &[&str]) -> Run {
    let scratch = Scratch::new();
    let (input, state) = (scratch.write("in.csv", table(series)), scratch.path("state"));
    let predictions = driftcast(&["run", &input, "--horizon=24h", "--known-ahead=temperature"])
        .args(&["--quantiles=", "--state-dir", &state, "--events", &scratch.path("events")])
        .args(flags)
        .run()
        .ok()
        .json();
    let forecasts = predictions.iter().rev().skip(24).map(|each| &each["points"][23]["value"]);
    let errors =
        forecasts.zip(series.iter().rev()).map(|(own, (load, _))| own.as_f64().unwrap() - load);
    let scored = series.len() / 3;
    Run {
        error: errors.take(scored).map(f64::abs).sum::<f64>() / scored as f64,
        events: json_lines(&scratch.read("events")),
        explanation: driftcast(&["explain", "--json", "--state-dir", &state])
            .run()
            .ok()
            .json()
            .remove(0),
    }
}

#[test]
fn structures_beat_the_regression_a_day_ahead_and_explain_says_how() {
    let series = offices(120);
    let (linear, auto) = (run(&series, &["--model=linear"]), run(&series, &[]));
    assert!(auto.error < 0.8 * linear.error, "{} against {}", auto.error, linear.error);
    let once = run(&series, &["--set=retraining.enabled=false"]);
    assert!(auto.error < 0.9 * once.error, "{} against {}", auto.error, once.error);

    let description = auto.explanation["structure"]["description"].as_str().unwrap();
    assert!(description.contains("at lead 24") && description.contains("] + ..."), "{description}");
    let effects = auto.explanation["structure_by_lead"].as_array().unwrap();
    let leads: Vec<_> = effects.iter().map(|effect| &effect["lead"]).collect();
    assert_eq!(json!(leads), json!([1, 3, 6, 12, 18, 24]));
    let peak = |part: &str| auto.explanation["peak"][part].as_f64().unwrap();
    let sum: f64 = ["usual", "calendar", "trend", "weather", "structure"].map(peak).iter().sum();
    assert!(
        (sum - peak("value")).abs() < 1e-6 && peak("structure") != 0.0,
        "{}",
        auto.explanation["peak"]
    );
}

#[test]
fn each_method_alone_beats_the_last_value_a_day_ahead() {
    let series = offices(90);
    let changes = series.windows(25).rev().take(series.len() / 3).map(|day| day[24].0 - day[0].0);
    let last_value = changes.map(f64::abs).sum::<f64>() / (series.len() / 3) as f64;
    for method in &MODELS[2..] {
        let alone = run(&series, &["--model", method]);
        assert_eq!(alone.explanation["structure_by_lead"][5]["weight"], 1.0, "{method}");
        assert!(alone.error < last_value, "{method}: {} against {last_value}", alone.error);
    }
}

#[test]
fn restarts_change_no_byte_with_structures_seated_and_on_trial() {
    let (scratch, series) = (Scratch::new(), offices(70));
    let forecast = |index: usize| json!({"stream": "a", "time": hour(index), "covariates": {"temperature": series[index].1}});
    let line =
        |index| format!("{}\n{}", forecast(index + 6), observation("a", index, series[index].0));
    let run = |hours: std::ops::Range<usize>, state: &str| {
        let flags = ["run", "--horizon=6", "--training=wait", "--state-dir", &scratch.path(state)];
        driftcast(&flags).stdin(hours.map(line).collect::<String>()).run().ok().json()
    };
    let unbroken = run(0..1650, "one");
    assert!(unbroken[1300]["model"].as_u64() > Some(0), "no structure was promoted");
    let pieces: Vec<_> =
        (0..11).flat_map(|piece| run(150 * piece..150 * (piece + 1), "many")).collect();
    assert!(pieces == unbroken);
}

#[test]
fn a_stream_with_nothing_to_find_trains_less_and_less_often() {
    let series = series(500, 3.0, |index, _| 100.0 + 20.0 * (TAU * index as f64 / 24.0).sin());
    let events = run(&series, &["--profile=light"]).events;
    let trained = |days: std::ops::Range<usize>| {
        let times = hour(24 * days.start)..hour(24 * days.end);
        let is_within =
            |event: &&Value| times.contains(&event["time"].as_str().unwrap().to_owned());
        events.iter().filter(is_within).filter(|event| event["event"] == "trained").count()
    };
    assert!(trained(250..500) * 2 <= trained(0..250), "{events:?}");
}

#[test]
fn load_that_structures_do_not_help_gets_a_job_only_when_its_history_has_doubled() {
    let scratch = Scratch::new();
    let input = scratch.write("in.jsonl", readings(&["meter"], 0..13_000));
    driftcast(&["run", &input, "--events", &scratch.path("events")]).run().ok();
    let events = json_lines(&scratch.read("events"));
    let jobs = events.iter().filter(|event| event["event"] == "trained").count();
    assert!((7..=9).contains(&jobs), "{events:?}");
}

#[test]
fn a_new_response_to_the_weather_is_a_drift_a_day_ahead() {
    let drifts = |later: f64| {
        let response = |index| if index < 24 * 100 { 0.5 } else { later };
        let series = series(140, 0.0, |index, temperature| response(index) * (temperature - 18.0));
        // Heat takes hours to tell, so one step ahead the change is lost in the noise.
        let (mut random, mut heat, mut noise) = (rand_pcg::Pcg64::seed_from_u64(2), 0.0, 0.0);
        let delayed = series.into_iter().map(|(load, temperature)| {
            heat += (load - heat) / 12.0;
            noise = 0.8 * noise + random.sample::<f64, _>(StandardNormal);
            (100.0 + heat + noise, temperature)
        });
        let events = run(&delayed.collect::<Vec<_>>(), &["--model=linear"]).events;
        events.into_iter().filter(|event| event["event"] == "drift").collect::<Vec<_>>()
    };
    assert_eq!(drifts(0.5), [] as [Value; 0]);
    let found = drifts(2.5);
    assert!(found.first().is_some_and(|drift| drift["lead"] == 24), "{found:?}");
}
