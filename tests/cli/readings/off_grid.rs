//! Readings that are finer than the interval, irregular or sent on a change, and new intervals.

use super::replay::*;

const END: i64 = 15 * DAY;
const FLAGS: [&str; 2] = ["--interval=30m", "--horizon=4"];

/// A pump that runs from 10 to 20 minutes past each hour of the working day.
fn pump(minute: i64) -> f64 {
    let is_on = (10..20).contains(&(minute % HOUR)) && (8..18).contains(&(minute % DAY / HOUR));
    if is_on { 95.0 } else { 5.0 }
}

fn half_hour(minute: i64) -> f64 {
    (minute..minute + 30).map(pump).sum::<f64>() / 30.0
}

fn is_change(minute: i64) -> bool {
    minute == 0 || pump(minute) != pump(minute - 1)
}

#[test]
fn a_slot_holds_the_mean_of_its_time_however_it_is_sampled() {
    // A plain mean of these would count the pump's minutes far too often.
    let is_sent =
        |&at: &i64| is_change(at) || (pump(at) > 5.0 && at % 2 == 0) || noise(at, 2) > 0.8;
    let stamps: [Vec<i64>; 3] = [
        every(2, 0..END).collect(),
        (0..END).filter(is_sent).collect(),
        (0..END).filter(|&at| is_change(at)).collect(),
    ];
    for (kind, stamps) in stamps.into_iter().enumerate() {
        let run = Replay::with_restarts(&lines(stamps.into_iter(), pump), &FLAGS, &[301]);
        let error = run.error(4, 10 * DAY..END, half_hour);
        assert!(error < 1.5, "{error} for kind {kind}");
        assert!(run.times_of("gap").iter().all(|&at| at < 5 * DAY), "{:?}", run.events);
    }
}

#[test]
fn a_slot_holds_the_energy_that_a_register_counted_in_it() {
    let mut counts = vec![1000.0];
    (0..END).for_each(|at| counts.push(counts[at as usize] + pump(at) / 30.0));
    let stamps = (0..END).filter(|&at| at % 5 == 0 || noise(at, 3) > 0.5);
    let input = lines(stamps, |at| counts[at as usize + 1]);
    let run = Replay::of(&input, &[&FLAGS[..], &["--set=cumulative=true"]].concat());
    let error = run.error(4, 10 * DAY..END, half_hour);
    assert!(error < 1.5, "{error}");
}

#[test]
fn an_outage_of_a_fast_meter_is_still_a_gap() {
    let stamps = every(10, 0..3 * DAY).chain(every(10, 3 * DAY + 5 * HOUR..4 * DAY));
    assert_eq!(Replay::of(&lines(stamps, workshop), &FLAGS).times_of("gap"), [3 * DAY + 5 * HOUR]);
}

#[test]
fn a_new_interval_keeps_the_week_that_was_learned_as_power_or_as_energy() {
    let (change, end) = (24 * DAY + 12 * HOUR, 30 * DAY);
    let mean = |at, step| every(10, at..at + step).map(workshop).sum::<f64>() / (step / 10) as f64;
    for (before, after, is_energy) in [(60, 20, false), (60, 20, true), (20, 60, true)] {
        let load =
            |at, step| mean(at, step) * if is_energy { step as f64 / after as f64 } else { 1.0 };
        let input = lines(every(before, 0..change), |at| load(at, before))
            + &lines(every(after, change..end), |at| load(at, after));
        let run = Replay::of(&input, &["--horizon=12h"]);
        assert_eq!(run.times_of("interval_changed").len(), 1);
        // These days hold a weekend and a Monday, which only the old readings have shown.
        let error =
            run.error((12 * HOUR / after) as usize, change + DAY..end, |at| load(at, after));
        assert!(error < 3.0, "{error} from {before} to {after} minutes");
    }
}
