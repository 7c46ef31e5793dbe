//! The streams are bounded by the memory that the process may use.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::*;

/// Readings of many streams, `minutes` apart.
fn fleet(streams: usize, steps: std::ops::Range<usize>, minutes: usize) -> String {
    let line = |step: usize, stream: usize| {
        let (time, value) = (1_704_067_200 + 60 * minutes * step, daily_load(step, stream as u64));
        format!("{{\"stream\":\"m{stream}\",\"time\":{time},\"value\":{value}}}\n")
    };
    steps.flat_map(|step| (0..streams).map(move |stream| line(step, stream))).collect()
}

fn names(predictions: &str) -> BTreeSet<String> {
    json_lines(predictions).iter().map(|line| line["stream"].to_string()).collect()
}

#[test]
fn streams_that_will_not_fit_are_refused_and_counted_and_the_others_go_on() {
    let flags = ["run", "--max-memory=64MiB", "--horizon=24", "--listen=127.0.0.1:0"];
    let mut daemon = driftcast(&flags).spawn();
    let address = daemon.address();
    daemon.send(&fleet(50, 0..11, 60));
    daemon.wait_for_log("line 550: too many streams: no more fit in the 64.0 MiB");
    let [reserved, budget] = ["reserved", "budget"]
        .map(|name| metric(&address, &format!("driftcast_stream_memory_{name}_bytes")).unwrap());
    assert!(budget / 2.0 < reserved && reserved <= budget, "{reserved} of {budget}");
    let refused = metric(&address, "driftcast_rejects_total").unwrap() as usize;
    let finished = daemon.finish().ok();
    assert_eq!(finished.stderr.matches("within `max_memory` of 64.0 MiB").count(), 1);
    assert!(refused.abs_diff(11 * (50 - names(&finished.stdout).len())) <= 1);
}

#[test]
fn a_fleet_that_would_pass_the_limit_of_the_process_does_not_end_it() {
    let scratch = Scratch::new();
    // They are admitted as hourly streams, and then turn out far larger.
    let input = scratch.write("in.jsonl", fleet(600, 0..11, 5));
    let limited = ["-c", r#"ulimit -d 262144; exec "$@""#, "sh", BINARY];
    let flags = ["run", &input, "--horizon=24h", "--training=off"];
    let output = Command::new("sh").args(limited).args(flags).output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && log.contains("within `ulimit -d` of 256.0 MiB"), "{log}");
    assert!((10..600).contains(&names(&String::from_utf8_lossy(&output.stdout)).len()));
}

#[test]
fn a_stored_stream_without_room_is_left_as_it_was() {
    let scratch = Scratch::new();
    let run = |state: &str, memory: &str, steps| {
        let flags =
            ["run", "--horizon=24", "--max-memory", memory, "--state-dir", &scratch.path(state)];
        driftcast(&flags).stdin(fleet(20, steps, 60)).run().ok()
    };
    run("state", "1Gi", 0..12);
    let cramped = run("state", "40M", 12..13);
    assert!(cramped.stderr.contains("no room for some stored streams"), "{}", cramped.stderr);
    let rest = run("state", "1.5GB", 12..13);
    assert_eq!(cramped.json().len() + rest.json().len(), 20);
    assert!(driftcast(&["run", "--max-memory=2"]).run().refused().contains("such as 2GiB"));
}
