//! `--state-dir` and `explain`.

mod changed_settings;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::process::Command;

use crate::support::*;

/// `run` with a state directory, waiting for training.
fn resuming(state: &str) -> Invocation {
    driftcast(&["run", "--training", "wait", "--state-dir", state]).args(QUICK_TRAINING)
}

fn checkpoints(state: &str) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = std::fs::read_dir(state).unwrap().map(|entry| entry.unwrap().path());
    let streams = paths.filter(|path| path.extension().is_some_and(|it| it == "stream"));
    streams.map(|path| (path.clone(), std::fs::read(path).unwrap())).collect()
}

/// Checks that runs on each of `inputs` in turn give the predictions and events of one on `whole`.
#[track_caller]
fn assert_resumes(flags: &[&str], whole: &str, inputs: &[&str]) -> String {
    let scratch = Scratch::new();
    let run = |name: &str, input: &str| {
        let events = scratch.path(&format!("{name}.jsonl"));
        resuming(&scratch.path(name))
            .args(flags)
            .args(&["--events", &events])
            .stdin(input)
            .run()
            .ok()
    };
    let expected = run("whole", whole).stdout;
    let resumed: String = inputs.iter().map(|input| run("parts", input).stdout).collect();
    assert!(!expected.is_empty() && resumed == expected, "{flags:?}");
    assert_eq!(scratch.read("parts.jsonl"), scratch.read("whole.jsonl"), "{flags:?}");
    scratch.read("whole.jsonl")
}

#[test]
fn resuming_gives_the_bytes_of_one_run_for_every_model() {
    let part = |hours| chaotic_readings(&["a"], hours);
    // The stops fall before the first forecast, with a job wanted, and during a trial.
    let parts = [0..5, 5..60, 60..70, 70..130, 130..220].map(part);
    let models = MODELS.map(|model| ["--model", model]);
    for flags in models.into_iter().chain([["--profile", "light"]]) {
        let all = [&flags[..], &["--horizon", "6"]].concat();
        let events = assert_resumes(&all, &part(0..220), &parts.each_ref().map(String::as_str));
        assert_eq!(events.contains(r#""event":"trained""#), flags[1] != "linear", "{flags:?}");
    }
}

#[test]
fn weather_is_resumed_too() {
    let part = |hours| weather_readings("sky", &["a"], hours);
    let flags = ["--model", "linear", "--weather-stream", "sky"];
    assert_resumes(&flags, &part(0..300), &[&part(0..150), &part(150..300)]);
    assert_resumes(&flags, &part(0..300), &[&part(0..150), &part(0..300)]);
}

#[test]
fn what_was_seen_is_skipped_and_a_correction_is_not() {
    let part = |hours| readings(&["a"], hours);
    let (spike, correction) = (observation("a", 100, 9000.0), observation("a", 119, 50.0));
    let first = [part(0..100), spike.clone(), part(101..120)].concat();
    let (rest, linear) = (part(120..150), ["--model", "linear"]);
    let whole = format!("{first}{rest}");
    assert_resumes(&linear, &whole, &[&first, &whole, &whole, &first]);
    let overlapping = [part(90..100), spike, part(101..150)].concat();
    assert_resumes(&linear, &whole, &[&first, &overlapping]);
    let corrected = format!("{correction}{rest}");
    assert_resumes(&linear, &format!("{first}{corrected}"), &[&first, &corrected]);
}

#[test]
fn bare_numbers_go_on_counting() {
    let part = |steps: std::ops::Range<usize>| -> String {
        steps.map(|step| format!("{}\n", daily_load(step, 0))).collect()
    };
    let inputs = [0..30, 0..40, 40..50, 40..60].map(part);
    assert_resumes(&["--model", "linear"], &part(0..60), &inputs.each_ref().map(String::as_str));
}

#[test]
fn a_signal_saves_and_a_second_daemon_is_locked_out() {
    let scratch = Scratch::new();
    let state = scratch.path("state");
    let mut daemon = resuming(&state).spawn();
    daemon.send(&readings(&["a"], 0..20));
    while !daemon.next_line().contains(&hour(20)) {}
    let second = resuming(&state).run();
    assert!(second.code == Some(1) && second.stderr.contains("in use"), "{second:?}");
    daemon.stop(Signal::TERM).ok();
    assert_eq!(resuming(&state).stdin(readings(&["a"], 0..22)).run().ok().json().len(), 2);
}

#[test]
fn a_kill_during_checkpoints_leaves_state_that_resumes_exactly() {
    let scratch = Scratch::new();
    let (state, streams) = (scratch.path("state"), ["a", "b", "c", "d"]);
    let run = |state: &str| resuming(state).args(&["--model=linear", "--checkpoint-interval=1ms"]);
    let input = |hours| readings(&streams, 0..hours);
    let expected = run(&scratch.path("whole")).stdin(input(200)).run().ok().stdout;
    let mut printed = BTreeSet::new();
    for round in 1..10 {
        let mut daemon = run(&state).args(&["--log-level", "debug"]).spawn();
        daemon.send(&input(round * 20 - 10));
        daemon.wait_for_log("wrote a checkpoint");
        daemon.send(&readings(&streams, round * 20 - 10..round * 20));
        // The next checkpoint is due within a tick: kill it at the first sign of that, or soon.
        let is_writing = || std::fs::read_dir(&state).unwrap().count() > streams.len() + 1;
        (0..2000).find(|_| is_writing());
        let output = daemon.stop(Signal::KILL).stdout;
        let whole = output.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n'));
        printed.extend(whole.map(str::to_owned));
    }
    let last = run(&state).stdin(input(200)).run().ok().stdout;
    assert!(last.len() < expected.len(), "it started afresh");
    printed.extend(last.lines().map(str::to_owned));
    assert!(printed == expected.lines().map(str::to_owned).collect());
    assert_eq!(std::fs::read_dir(&state).unwrap().count(), streams.len() + 1);
}

#[test]
fn a_write_that_fails_leaves_the_last_checkpoint_whole() {
    let scratch = Scratch::new();
    let state = scratch.path("state");
    resuming(&state).stdin(readings(&["a"], 0..30)).run().ok();
    let before = checkpoints(&state);

    // A limit on the size of files cuts a write short as a full disk does, and needs no privilege.
    let input = scratch.write("more.jsonl", readings(&["a"], 30..40));
    let limited = ["-c", r#"ulimit -f 1; exec "$@""#, "sh", BINARY];
    let flags = ["run", &input, "--state-dir", &state];
    let output =
        Command::new("sh").args(limited).args(flags).args(QUICK_TRAINING).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write a checkpoint"));
    assert!(checkpoints(&state) == before);
    assert_eq!(resuming(&state).arg(input).run().ok().json().len(), 10);
}

#[test]
fn a_damaged_or_newer_checkpoint_is_named_and_left_untouched() {
    let scratch = Scratch::new();
    let state = scratch.path("state");
    resuming(&state).stdin(readings(&["a"], 0..30)).run().ok();
    let (path, good) = checkpoints(&state).pop_first().unwrap();
    let changed = |index: usize| {
        let mut bytes = good.clone();
        bytes[index] ^= 2;
        bytes
    };
    let (middle, version) = (good.len() / 2, "driftcast".len());
    let cases = [
        (changed(middle), "damaged"),
        (good[..middle].to_vec(), "damaged"),
        (Vec::new(), "damaged"),
        (changed(version), "newer"),
    ];
    for (bytes, expected) in cases {
        std::fs::write(&path, &bytes).unwrap();
        for command in [resuming(&state), driftcast(&["explain", "--state-dir", &state])] {
            let Finished { code, stderr, .. } = command.stdin(readings(&["a"], 30..40)).run();
            assert_eq!(code, Some(1));
            assert!(
                stderr.contains(expected) && stderr.contains(path.to_str().unwrap()),
                "{stderr}"
            );
        }
        assert!(std::fs::read(&path).unwrap() == bytes);
    }
}

#[test]
fn changed_settings_keep_the_window() {
    let scratch = Scratch::new();
    let state = scratch.path("state");
    resuming(&state).args(&["--model", "linear"]).stdin(readings(&["a"], 0..300)).run().ok();
    let flags = ["--horizon", "6", "--profile", "light", "--timezone", "Asia/Tokyo"];
    let output = resuming(&state).args(&flags).stdin(readings(&["a"], 300..301)).run().ok().json();
    // Six hours on, the load has moved by 20, which only its history can tell.
    let forecast = output[0]["points"][5]["value"].as_f64().unwrap();
    assert!((forecast - daily_load(306, 0)).abs() < 8.0, "{forecast}");
}

#[test]
fn an_evicted_stream_is_saved_and_comes_back() {
    let scratch = Scratch::new();
    let expected =
        resuming(&scratch.path("whole")).stdin(readings(&["a"], 0..40)).run().ok().stdout;
    let flags = ["--idle-timeout", "50ms", "--log-level", "debug"];
    let mut daemon = resuming(&scratch.path("state")).args(&flags).spawn();
    daemon.send(&readings(&["a"], 0..20));
    daemon.wait_for_log("evicted an idle stream");
    daemon.send(&readings(&["a"], 20..40));
    assert!(daemon.finish().ok().stdout == expected);
}

#[test]
fn any_name_stays_inside_the_directory_and_can_be_explained() {
    let scratch = Scratch::new();
    let (state, long) = (scratch.path("state"), "é".repeat(120));
    let names = ["../up", "/root", "a", "A", "a\u{1b}[2J", &long];
    resuming(&state).stdin(readings(&names, 0..12)).run().ok();
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 1);
    let explain = || driftcast(&["explain", "--state-dir", &state]);
    for name in names {
        assert_eq!(explain().args(&["--json", name]).run().ok().json()[0]["stream"], name);
    }
    assert_eq!(explain().arg("--json").run().ok().json().len(), names.len());
    assert!(!explain().run().ok().stdout.contains('\u{1b}'));
    assert!(explain().arg("b").run().refused().contains("`b`"));
}

#[test]
fn explain_shows_the_promoted_formulas() {
    let scratch = Scratch::new();
    let state = scratch.path("state");
    let input = chaotic_readings(&["a"], 0..120);
    resuming(&state).args(&["--model", "perturbation"]).stdin(input).run().ok();
    let explain = || driftcast(&["explain", "--state-dir", &state]);
    let json = explain().arg("--json").run().ok().json().remove(0);
    assert!(json["model"].as_u64() > Some(0));
    let formulas = json["structure"]["description"].as_str().unwrap();
    let text = explain().run().ok().stdout;
    assert!(text.starts_with("a: perturbation") && formulas.lines().all(|it| text.contains(it)));
    driftcast(&["explain"]).run().refused();
    driftcast(&["explain", "--state-dir", &scratch.path("none")]).run().refused();
}
