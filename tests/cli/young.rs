//! Young streams: the starting model, and `pretrain`.

use std::f64::consts::{PI, TAU};

use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::*;

const NONE: &str = "--starting-model=none";

/// Load with a morning and an evening peak, lower weekends, slow weather and noise, at so many
/// hours after the start of Monday 1 January 2024.
fn town(hours: f64) -> f64 {
    let peak = |at: f64, width: f64| (-((hours % 24.0 - at) / width).powi(2)).exp();
    let work = if hours % 168.0 < 120.0 { 1.0 } else { 0.7 };
    let weather = 3.0 * (hours / 17.0).sin() + 2.0 * (hours / 7.3).sin();
    let noise = rand_pcg::Pcg64::seed_from_u64(hours.to_bits()).random_range(-1.0..1.0);
    100.0
        + work * (25.0 * peak(9.5, 3.0) + 15.0 * peak(14.0, 4.0))
        + 35.0 * peak(18.5, 2.5)
        + weather
        + noise
}

/// The same behind enough solar to export at noon.
fn sunny_town(hours: f64) -> f64 {
    let sun = (PI * (hours % 24.0 - 6.0) / 12.0).sin().max(0.0);
    town(hours) - 200.0 * sun * (0.9 + 0.1 * (hours / 11.0).sin())
}

/// A table of a load, with a row each `minutes`. A value that is NaN has no row.
fn table(load: impl Fn(f64) -> f64, minutes: usize, days: usize) -> String {
    let row = |minute: usize| {
        let time = jiff::Timestamp::from_second(1_704_067_200 + 60 * minute as i64).unwrap();
        let value = load(minute as f64 / 60.0);
        if value.is_nan() { String::new() } else { format!("{time},{value}\n") }
    };
    "time,value\n".to_owned() + &(0..days * 1440).step_by(minutes).map(row).collect::<String>()
}

fn run(table: &str, flags: &[&str]) -> Finished {
    let scratch = Scratch::new();
    let input = scratch.write("load.csv", table);
    driftcast(&["run", &input, "--training=off"]).args(flags).run().ok()
}

/// The points of the predictions that were issued from an hour on, each with its hour.
fn points(predictions: &[Value], from: f64) -> impl Iterator<Item = (f64, &Value)> {
    let hours = |time: &Value| {
        let time: jiff::Timestamp = time.as_str().unwrap().parse().unwrap();
        (time.as_second() - 1_704_067_200) as f64 / 3600.0
    };
    (predictions.iter().filter(move |each| hours(&each["issued"]) >= from))
        .flat_map(|each| each["points"].as_array().unwrap())
        .map(move |point| (hours(&point["time"]), point))
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    assert!(!values.is_empty());
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean error of the paths that were issued from the second day on.
fn error(table: &str, load: fn(f64) -> f64, flags: &[&str]) -> f64 {
    let predictions = run(table, flags).json();
    mean(
        points(&predictions, 24.0)
            .map(|(at, point)| (point["value"].as_f64().unwrap() - load(at)).abs()),
    )
}

#[track_caller]
fn assert_helps(table: &str, load: fn(f64) -> f64, flags: &[&str]) {
    let (with, without) =
        (error(table, load, flags), error(table, load, &[flags, &[NONE]].concat()));
    assert!(with < 0.75 * without, "{with} against {without}, with {flags:?}");
}

#[test]
fn helps_from_the_second_day_at_any_interval_and_in_both_profiles() {
    for (minutes, profile) in [(60, "full"), (60, "light"), (45, "light"), (15, "light")] {
        assert_helps(&table(town, minutes, 3), town, &["--horizon=24h", "--profile", profile]);
    }
    assert_helps(&table(town, 5, 2), town, &["--horizon=12h", "--profile=light"]);
}

#[test]
fn helps_net_load_that_goes_negative() {
    assert!(sunny_town(12.0) < -50.0);
    assert_helps(&table(sunny_town, 60, 3), sunny_town, &["--horizon=24h"]);
}

#[test]
fn helps_across_gaps() {
    let holed =
        |at: f64| if (33.0..41.0).contains(&at) || at % 17.0 == 16.0 { f64::NAN } else { town(at) };
    assert_helps(&table(holed, 60, 3), town, &["--horizon=24h"]);
}

#[test]
fn helps_far_beyond_its_reach() {
    assert_helps(&table(town, 60, 3), town, &["--horizon=10d", "--profile=light"]);
}

#[test]
fn follows_the_local_clock_across_a_change() {
    // London's clocks go forward at 01:00 on 31 March.
    const CHANGE: f64 = 90.0 * 24.0 + 1.0;
    let error_after = |zone, load: fn(f64) -> f64| {
        let young = table(|at| if at < CHANGE - 120.0 { f64::NAN } else { load(at) }, 60, 93);
        let predictions = run(&young, &["--horizon=24h", "--timezone", zone]).json();
        let miss = |(at, point): (f64, &Value)| (point["value"].as_f64().unwrap() - load(at)).abs();
        mean(points(&predictions, CHANGE).map(miss))
    };
    let changed = error_after("Europe/London", |at| town(at + f64::from(at >= CHANGE)));
    let steady = error_after("UTC", town);
    assert!(changed < 1.15 * steady, "{changed} against {steady}");
}

#[test]
fn joins_the_last_reading() {
    let predictions = run(&table(town, 5, 1), &["--profile=light"]).json();
    let step = |(at, point): (f64, &Value)| {
        (point["value"].as_f64().unwrap() - town(at - 1.0 / 12.0)).abs()
    };
    let largest = points(&predictions, 3.0).map(step).fold(0.0, f64::max);
    assert!(largest < 3.0, "{largest}");
}

#[test]
fn is_free_of_scale() {
    let path = |unit: f64| {
        let predictions = run(&table(|at| unit * town(at), 60, 2), &["--horizon=24h"]).json();
        points(&predictions, 47.0)
            .map(|(_, point)| point["value"].as_f64().unwrap() / unit)
            .collect::<Vec<_>>()
    };
    for unit in [1e-9, 1e12] {
        assert!(mean(path(unit).iter().zip(path(1.0)).map(|(a, b)| (a - b).abs())) < 0.01);
    }
}

#[test]
fn bands_hold_in_the_first_week() {
    let jumpy: fn(f64) -> f64 = |at| town(at) + 10.0 * (town(at + 1e-9) - town(at));
    for (load, minutes) in [(town as fn(f64) -> f64, 60), (sunny_town, 60), (jumpy, 15)] {
        let predictions =
            run(&table(load, minutes, 7), &["--horizon=24h", "--profile=light"]).json();
        let coverage = mean(points(&predictions, 0.0).map(|(at, point)| {
            let edge = |level| point["quantiles"][level].as_f64().unwrap();
            f64::from((edge("0.05")..=edge("0.95")).contains(&load(at)))
        }));
        assert!((0.8..=0.96).contains(&coverage), "{coverage} at {minutes} minutes");
    }
}

#[test]
fn gives_way_to_models_that_do_better() {
    // No load has a cycle of five hours, but a regression soon learns one.
    let cycle = table(|at| 50.0 + 10.0 * (TAU * at / 5.0).sin(), 60, 20);
    let weight_after = |hours: usize| {
        let (scratch, rows) = (Scratch::new(), cycle.lines().take(1 + hours).collect::<Vec<_>>());
        let state = format!("--state-dir={}", scratch.path("state"));
        run(&rows.join("\n"), &[&state]);
        let explanation = &driftcast(&["explain", &state, "--json"]).run().ok().json()[0];
        let mut weights = explanation["weights"].as_array().unwrap().iter();
        weights
            .find(|each| each["expert"] == "starting model")
            .map(|each| each["weight"].as_f64().unwrap())
    };
    assert!(weight_after(12).is_some_and(|weight| weight > 0.0));
    assert_eq!(weight_after(480), None);
    let last_value =
        |flags| run(&cycle, flags).json().last().unwrap()["points"][0]["value"].clone();
    assert_eq!(last_value(&[]), last_value(&[NONE]));
}

#[test]
fn leaves_other_models_and_coarser_streams_alone() {
    for (minutes, model) in [(60, "--model=linear"), (120, "--model=auto")] {
        let load = table(town, minutes, 3);
        assert_eq!(run(&load, &[model]).stdout, run(&load, &[model, NONE]).stdout);
    }
}

#[test]
fn a_restart_between_two_runs_of_the_network_changes_no_byte() {
    let (scratch, load) = (Scratch::new(), table(town, 15, 2));
    let flags =
        ["--horizon=6h", "--profile=light", &format!("--state-dir={}", scratch.path("state"))];
    let first: Vec<&str> = load.lines().take(123).collect();
    let parts = run(&first.join("\n"), &flags).stdout + &run(&load, &flags).stdout;
    assert_eq!(parts, run(&load, &flags[..2]).stdout);
}

/// A fleet whose load no real fleet has: it repeats every eight hours.
fn shifts(hours: f64) -> f64 {
    town(hours) / 10.0 + if hours % 8.0 < 3.0 { 40.0 } else { 0.0 }
}

fn fleet(scratch: &Scratch) -> String {
    scratch.write("mill.csv", table(shifts, 60, 30));
    scratch.write("mine.csv", table(|at| 3.0 * shifts(at + 168.0), 30, 20));
    scratch.write("new.csv", table(shifts, 60, 1));
    scratch.write(
        "index.csv",
        "name,timezone,country,readings\nmill,UTC,US,720\nmine.csv,,,960\nnew,UTC,FR,24\n",
    )
}

#[test]
fn pretrain_learns_a_fleets_own_habits() {
    let scratch = Scratch::new();
    let (index, model) = (fleet(&scratch), scratch.path("ours.model"));
    let log = driftcast(&["pretrain", &index, "--output", &model, "--steps=200"]).run().ok().stderr;
    assert!(
        log.contains("new.csv") && log.contains("left out") && log.contains("on 2 series"),
        "{log}"
    );

    let load = table(shifts, 60, 2);
    let ours = error(&load, shifts, &["--horizon=24h", "--starting-model", &model]);
    let built_in = error(&load, shifts, &["--horizon=24h"]);
    assert!(ours < 0.7 * built_in, "{ours} against {built_in}");
}

#[test]
fn pretrain_gives_the_same_bytes_for_the_same_seed() {
    let scratch = Scratch::new();
    let (index, model) = (fleet(&scratch), scratch.path("ours.model"));
    let bytes = |seed| {
        driftcast(&["pretrain", &index, "--output", &model, "--steps=3", "--seed", seed])
            .run()
            .ok();
        std::fs::read(&model).unwrap()
    };
    assert!(bytes("1") == bytes("1") && bytes("1") != bytes("2"));
    assert!(bytes("1").len() < 1_000_000);
}

#[test]
fn pretrain_names_what_is_wrong_and_keeps_the_old_model() {
    let scratch = Scratch::new();
    let (good, model) = (fleet(&scratch), scratch.write("ours.model", "old"));
    scratch.write("daily.csv", table(town, 1440, 100));
    for (rows, complaint) in [
        ("name\nlost\n", "lost.csv"),
        ("series\nmill\n", "`name`"),
        ("name,timezone\nmill,Mars/Tharsis\n", "Mars/Tharsis"),
        ("name\ndaily\n", "more than an hour apart"),
        ("name\n", "no series"),
    ] {
        let index = scratch.write("bad.csv", rows);
        let log = driftcast(&["pretrain", &index, "--output", &model]).run().refused();
        assert!(log.contains("bad.csv") && log.contains(complaint), "{log}");
    }
    assert_eq!(scratch.read("ours.model"), "old");
    let nowhere = scratch.path("nowhere/ours.model");
    assert!(
        driftcast(&["pretrain", &good, "--output", &nowhere]).run().refused().contains(&nowhere)
    );
}

#[test]
fn a_damaged_or_foreign_file_is_refused() {
    let (scratch, sound) =
        (Scratch::new(), include_bytes!("../../src/model/starting/built-in.model"));
    let changed = |at: usize| [&sound[..at], &[sound[at] ^ 2], &sound[at + 1..]].concat();
    for (bytes, complaint) in [
        (Vec::new(), "not a starting model"),
        (b"time,value\n".to_vec(), "not a starting model"),
        (sound[..6].to_vec(), "cut short"),
        (sound[..sound.len() - 1].to_vec(), "cut short"),
        ([&sound[..], b"\n"].concat(), "too long"),
        (changed(5000), "checksum"),
        (changed(4), "format version 3"),
    ] {
        let file = scratch.write("bad.model", bytes);
        let log = driftcast(&["run", "--starting-model", &file]).stdin("").run().refused();
        assert!(log.contains(&file) && log.contains(complaint), "{log}");
    }
    let lost = scratch.path("lost.model");
    assert!(
        driftcast(&["check-config", "--starting-model", &lost]).run().refused().contains(&lost)
    );
}

#[test]
fn a_file_serves_as_the_built_in_model_does_and_state_opens_without_it() {
    let (scratch, load) = (Scratch::new(), table(town, 60, 2));
    let file =
        scratch.write("copy.model", include_bytes!("../../src/model/starting/built-in.model"));
    let state = format!("--state-dir={}", scratch.path("state"));
    let first: Vec<&str> = load.lines().take(30).collect();
    let before = run(&first.join("\n"), &[&state, "--starting-model", &file]).stdout;
    std::fs::remove_file(file).unwrap();
    assert_eq!(before + &run(&load, &[&state]).stdout, run(&load, &[]).stdout);
}
