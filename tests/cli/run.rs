//! `run` on files and pipes: flushing, threads, limits, signals and exit statuses.

mod forecast;
mod how_to;
mod revisions;

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::support::*;

#[test]
fn a_live_reading_is_answered_before_the_next_comes() {
    let mut daemon = driftcast(&["run"]).spawn();
    daemon.send(&readings(&["a"], 0..12));
    while !daemon.next_line().contains(&format!(r#""issued":"{}""#, hour(11))) {}
    for index in 12..20 {
        daemon.send(&readings(&["a"], index..index + 1));
        assert_eq!(json_lines(&daemon.next_line())[0]["issued"], hour(index));
    }
    assert_eq!(daemon.finish().ok().stdout, "");
}

#[test]
fn waiting_gives_the_same_bytes_on_any_number_of_threads() {
    let scratch = Scratch::new();
    let input = scratch.write("in.jsonl", chaotic_readings(&["a", "b", "c", "d"], 0..300));
    let run = |threads: &str, workers: &str| {
        let events = scratch.path("events");
        let flags = ["--training-threads", threads, "--workers", workers, "--events", &events];
        let output = driftcast(&["run", &input]).args(QUICK_TRAINING).args(&flags).run().ok();
        (output.stdout, scratch.read("events"))
    };
    let single = run("1", "1");
    assert!(single.1.contains(r#""event":"promoted""#), "{}", single.1);
    assert!(single == run("4", "1"));
    assert!(single == run("4", "3"));
}

#[test]
fn background_training_finishes_while_the_input_is_silent() {
    let mut daemon = driftcast(&["run", "--listen", "127.0.0.1:0"]).args(QUICK_TRAINING).spawn();
    let address = daemon.address();
    daemon.send(&chaotic_readings(&["a", "b", "c"], 0..100));
    eventually("three jobs", || {
        (metric(&address, "driftcast_training_duration_seconds_count") == Some(3.0)).then_some(())
    });
    assert_eq!(http_get(&address, "/readyz").0, 200);
}

#[test]
fn signals_stop_it_cleanly_while_it_waits_for_input_or_for_training() {
    for signal in [Signal::TERM, Signal::INT] {
        let mut daemon = driftcast(&["run"]).spawn();
        daemon.send(&readings(&["a"], 0..20));
        daemon.next_line();
        daemon.stop(signal).ok();
    }
    let endless = ["evaluations=100000000", "patience=10000", "generations=10000"]
        .map(|setting| format!("--set=methods.perturbation.{setting}"));
    let flags = ["run", "--model=perturbation", "--training=wait", "--listen=127.0.0.1:0"];
    let mut daemon = driftcast(&flags).args(&endless.each_ref().map(String::as_str)).spawn();
    let address = daemon.address();
    daemon.send(&readings(&["a"], 0..200));
    eventually("the job", || metric(&address, "driftcast_training_running").filter(|&n| n > 0.0));
    daemon.send(&readings(&["a"], 200..210));
    daemon.stop(Signal::TERM).ok();
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let mut command = Command::new(BINARY);
    command.args(["run", "--training", "off", "--log-level", "warn"]);
    let pipes = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = pipes.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(readings(&["a"], 0..20).as_bytes()).unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    (20..).find(|&at| stdin.write_all(readings(&["a"], at..at + 1).as_bytes()).is_err());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(0), &b""[..]));
}

#[test]
fn a_bad_line_is_logged_with_its_number_and_the_rest_go_on() {
    let input = format!("{}{{oops\n{}", readings(&["a"], 0..15), readings(&["a"], 15..20));
    let output = driftcast(&["run", "--log-format", "json"]).stdin(input).run().ok();
    assert_eq!(output.json().last().unwrap()["issued"], hour(19));
    let logs = json_lines(&output.stderr);
    assert!(logs.iter().any(|log| log["message"].as_str().unwrap().starts_with("line 16: ")));
}

#[test]
fn unusable_input_and_outputs_have_their_exit_statuses() {
    let scratch = Scratch::new();
    let input = scratch.write("in.jsonl", readings(&["a"], 0..20));
    assert!(driftcast(&["run", "no-such.csv"]).run().refused().contains("no-such.csv"));
    driftcast(&["run"]).stdin("{oops\n").run().refused();
    driftcast(&["run", &input, "--events", &input]).run().refused();
    assert_eq!(scratch.read("in.jsonl"), readings(&["a"], 0..20));
    driftcast(&["run", &input, "--brokers", "127.0.0.1:1"]).run().refused();

    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let output = driftcast(&["run", &input, "--listen", &address]).run();
    assert_eq!(output.code, Some(1));
    assert!(output.stderr.contains(&address));
}

#[test]
fn streams_past_the_limit_are_refused_and_the_others_go_on() {
    let input = readings(&["a", "b", "c"], 0..12);
    let output = driftcast(&["run", "--max-streams", "2"]).stdin(input).run().ok();
    assert!(output.stderr.contains("line 3: too many streams"), "{}", output.stderr);
    let has = |stream: &str| output.json().iter().any(|line| line["stream"] == stream);
    assert_eq!(["a", "b", "c"].map(has), [true, true, false]);
}

#[test]
fn an_idle_stream_makes_room() {
    let flags = ["run", "--max-streams", "1", "--idle-timeout", "200ms", "--log-level", "debug"];
    let mut daemon = driftcast(&flags).spawn();
    daemon.send(&readings(&["a"], 0..1));
    daemon.wait_for_log("evicted an idle stream");
    daemon.send(&readings(&["b"], 0..12));
    assert_eq!(json_lines(&daemon.next_line())[0]["stream"], "b");
}

#[test]
fn a_weather_stream_serves_the_streams_that_name_it() {
    let input = weather_readings("sky", &["a", "b"], 0..700);
    let run = |flags: &[&str]| {
        driftcast(&["run", "--model", "linear"]).args(flags).stdin(&input).run().ok()
    };
    let (with, without) = (run(&["--weather-stream", "sky"]), run(&[]));
    assert!(weather_error(&with.json()) < 0.5 * weather_error(&without.json()));
    assert!(with.json().iter().all(|prediction| prediction["stream"] != "sky"));
    assert!(with.stdout == run(&["--weather-stream", "sky", "--workers", "2"]).stdout);
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    for command in ["run", "forecast", "explain", "check-config"] {
        assert!(driftcast(&[command, "--help"]).run().ok().stdout.contains("Examples:"));
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(driftcast(&["completions", shell]).run().ok().stdout.contains("state-dir"));
    }
}

#[test]
fn a_backlog_is_answered_in_its_order_and_as_each_stream_alone_would_be() {
    let (scratch, streams) =
        (Scratch::new(), (0..80).map(|it| format!("m{it}")).collect::<Vec<_>>());
    let lines = readings(&streams.iter().map(String::as_str).collect::<Vec<_>>(), 0..120);
    let run = |lines: &str| {
        let input = scratch.write("in.jsonl", lines);
        driftcast(&["run", &input, "--training=off", "--horizon=6"]).run().ok().json()
    };
    let (all, asked) = (run(&lines), json_lines(&lines));
    assert!(all.len() >= 80 * 110);
    for (prediction, reading) in all.iter().rev().zip(asked.iter().rev()) {
        assert_eq!(
            (&prediction["stream"], &prediction["issued"]),
            (&reading["stream"], &reading["time"])
        );
    }
    let own: String = lines.split_inclusive('\n').filter(|line| line.contains("\"m41\"")).collect();
    assert!(run(&own).iter().eq(all.iter().filter(|each| each["stream"] == "m41")));
}

#[test]
fn predictions_have_seven_digits_or_as_many_as_their_error_calls_for() {
    let decimals = |level: f64, swing: f64| {
        let line = |index| observation("a", index, level + swing * daily_load(index, 1));
        let finished = driftcast(&["run", "--training=off"])
            .stdin((0..400).map(line).collect::<String>())
            .run()
            .ok();
        let of = |each: &serde_json::Value| {
            each["points"][0]["value"].to_string().rsplit('.').next().unwrap().len()
        };
        finished.json().iter().skip(300).map(of).max().unwrap()
    };
    assert_eq!(decimals(50_000.0, 20.0), 2);
    assert!(decimals(50_000.0, 0.001) >= 5);
}
