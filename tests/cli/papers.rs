//! Each method's own idea, through its paper's settings file.
//!
//! A straight line forecasts Mackey-Glass better than the papers do, so their figures alone prove
//! nothing. Each test also runs its method with the idea switched off.

use rand::{RngExt, SeedableRng};

use crate::support::{Scratch, driftcast};

/// The Mackey-Glass difference equation, from `skip` steps after a constant start.
fn mackey_glass(delay: usize, skip: usize, count: usize) -> Vec<f64> {
    let mut values = vec![1.2_f64; delay + 1];
    for step in 0..skip + count {
        let (delayed, now) = (values[step], values[step + delay]);
        values.push(0.9 * now + 0.2 * delayed / (1.0 + delayed.powi(10)));
    }
    values.split_off(values.len() - count)
}

/// The Hénon map, of which a straight line leaves three quarters of the variance.
fn henon(count: usize) -> Vec<f64> {
    let next = |&(x, y): &(f64, f64)| Some((1.0 - 1.4 * x * x + 0.3 * y, x));
    std::iter::successors(Some((0.1, 0.1)), next).skip(100).take(count).map(|(x, _)| x).collect()
}

/// A paper's settings file, with other values for some of its keys.
fn settings(method: &str, changes: &[(&str, &str)]) -> String {
    let path = format!("{}/config/papers/{method}.toml", env!("CARGO_MANIFEST_DIR"));
    let change =
        |line: &str| match changes.iter().find(|(key, _)| line.starts_with(&format!("{key} ="))) {
            Some((key, value)) => format!("{key} = {value}\n"),
            None => format!("{line}\n"),
        };
    std::fs::read_to_string(path).unwrap().lines().map(change).collect()
}

/// The mean squared error past the warm-up, averaged over some seeds.
fn mse(settings: &str, values: &[f64], warmup: usize, seeds: u32) -> f64 {
    let scratch = Scratch::new();
    let series =
        scratch.write("in.csv", values.iter().map(|y| format!("{y}\n")).collect::<String>());
    let (config, forecasts) = (scratch.write("paper.toml", settings), scratch.path("out.csv"));
    let of_seed = |seed: u32| {
        driftcast(&["backtest", &series, "--config", &config, "--forecasts", &forecasts])
            .args(&["--warmup", &warmup.to_string(), "--seed", &seed.to_string()])
            .run()
            .ok();
        let squared_error = |line: &str| {
            let cells: Vec<_> = line.split(',').collect();
            let time = cells[2].parse().ok().filter(|&time: &usize| time > warmup)?;
            Some((values.get(time - 1)? - cells[4].parse::<f64>().unwrap()).powi(2))
        };
        let errors: Vec<_> = scratch.read("out.csv").lines().filter_map(squared_error).collect();
        assert_eq!(errors.len(), values.len() - warmup);
        mean(&errors)
    };
    mean(&(1..=seeds).map(of_seed).collect::<Vec<_>>())
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    mean(&values.iter().map(|value| value * value).collect::<Vec<_>>()) - mean(values).powi(2)
}

/// The NMSE past the warm-up of a paper's settings with some changes, averaged over three seeds.
fn nmse(method: &str, changes: &[(&str, &str)], values: &[f64], warmup: usize) -> f64 {
    mse(&settings(method, changes), values, warmup, 3) / variance(&values[warmup..])
}

#[test]
fn perturbation_s_later_stages_model_what_the_first_leaves_over() {
    let values = henon(500);
    // A stage of one population takes at most 300 evaluations, and gives one formula.
    let error = |evaluations| {
        nmse("perturbation", &[("populations", "1"), ("evaluations", evaluations)], &values, 300)
    };
    let (line, one_stage, stages) = (error("1"), error("250"), error("10000"));
    assert!(one_stage < 0.5 * line, "{one_stage} against {line}");
    assert!(stages < 0.1 * one_stage && stages < 0.001, "{stages} against {one_stage}");
}

#[test]
fn rough_fuzzy_s_rules_beat_its_table_11_and_one_line() {
    let values = mackey_glass(17, 123, 1000);
    let rmse = |changes| mse(&settings("rough-fuzzy", changes), &values, 500, 1).sqrt();
    let (rules, line) = (rmse(&[]), rmse(&[("rules", "0")]));
    assert!(rules < 0.001 && rules < 0.9 * line, "{rules} against {line}");
}

#[test]
fn genetic_fuzzy_does_better_with_tuned_sets_than_even_ones() {
    let values = mackey_glass(17, 1000, 1000);
    let error = |changes| mse(&settings("genetic-fuzzy", changes), &values, 300, 5);
    assert!(error(&[]) < error(&[("generations", "0")]));
}

#[test]
fn neural_trees_evolve_far_past_their_first_generation() {
    let values = henon(500);
    for search in ["'bayesian'", "'genetic'"] {
        let error = |evaluations| {
            nmse("neural-tree", &[("search", search), ("evaluations", evaluations)], &values, 300)
        };
        let (first, evolved) = (error("50"), error("50000"));
        assert!(evolved < 0.02 && evolved < 0.1 * first, "{search}: {evolved} against {first}");
    }
}

#[test]
fn the_prior_keeps_a_neural_tree_from_fitting_noise() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let values: Vec<f64> = (0..340).map(|_| random.random()).collect();
    let error = |search| {
        let changes = [
            ("search", search),
            ("evaluations", "50000"),
            ("noise", "0.3"),
            ("size_penalty", "0.0"),
        ];
        nmse("neural-tree", &changes, &values, 40)
    };
    let (with_prior, without) = (error("'bayesian'"), error("'genetic'"));
    assert!(with_prior < 0.8 * without, "{with_prior} against {without}");
}

#[test]
fn recency_net_s_schedules_learn_a_new_law_that_uniform_training_blurs() {
    // Upside down, the map follows another law on the same range.
    let mut values = henon(500);
    values[..150].iter_mut().for_each(|value| *value = -*value);
    let error = |schedule, passes| {
        let changes = [("inputs", "2"), ("schedule", schedule), ("passes", passes)];
        nmse("recency-net", &changes, &values, 300)
    };
    let uniform = error("'uniform'", "1000");
    for schedule in ["'arithmetic'", "'geometric'"] {
        let (own, untrained) = (error(schedule, "1000"), error(schedule, "1"));
        assert!(own < 0.5 * uniform, "{schedule}: {own} against {uniform}");
        assert!(own < 0.8 * untrained, "{schedule}: {own} against {untrained}");
    }
}

#[test]
fn after_a_change_of_regime_each_schedule_beats_uniform_training() {
    let values = [mackey_glass(75, 1000, 180), mackey_glass(17, 1000, 320)].concat();
    let error = |schedule| {
        let changes = [("schedule", schedule), ("passes", "1000")];
        mse(&settings("recency-net", &changes), &values, 300, 5)
    };
    let uniform = error("'uniform'");
    assert!(error("'arithmetic'") < uniform && error("'geometric'") < uniform);
}
