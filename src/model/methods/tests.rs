//! What the evolved and the fuzzy methods must do with a table.

use std::sync::atomic::AtomicBool;

use rand::{RngExt, SeedableRng};

use super::{Method, MethodSettings};
use crate::model::structure::{
    Algorithm, Budget, DirectStructure, Input, InputKind, Random, Table,
};

const METHODS: [Method; 4] =
    [Method::Perturbation, Method::RoughFuzzy, Method::GeneticFuzzy, Method::NeuralTree];
const NAMES: [&str; 5] = ["change", "warming", "offset", "temperature", "hour"];

fn table(rows: usize, seed: u64, target: impl Fn(&[f32]) -> f32) -> Table {
    let mut random = Random::seed_from_u64(seed);
    let input = |(place, name): (usize, &str)| {
        let kind = if place < 3 { InputKind::Term } else { InputKind::Condition };
        Input { name: name.into(), kind, centre: 15.0, unit: 8.0 }
    };
    let values: Vec<f32> =
        (0..rows * NAMES.len()).map(|_| random.random_range(-1.7..1.7)).collect();
    let noisy = |row| target(row) + random.random_range(-0.2..0.2);
    Table {
        inputs: NAMES.into_iter().enumerate().map(input).collect(),
        targets: values.chunks(NAMES.len()).map(noisy).collect(),
        weights: vec![1.0; rows],
        values,
    }
}

/// Warming adds load in summer and takes it away in winter, which no line can say.
fn load(row: &[f32]) -> f32 {
    0.5 * row[0] + row[1] * row[3]
}

fn fit(
    method: Method,
    table: &Table,
    incumbent: Option<&dyn DirectStructure>,
    effort: f64,
) -> Box<dyn DirectStructure> {
    let (settings, cancel) = (MethodSettings::default(), AtomicBool::new(false));
    let (algorithm, incumbent) = (settings.of(method), incumbent.map(|own| own.save()));
    let mut budget = Budget::new((algorithm.needs().evaluations as f64 * effort) as u64, &cancel);
    let mut random = Random::seed_from_u64(1);
    algorithm.fit_direct(table, incumbent.as_ref(), &mut budget, &mut random)
}

fn error(structure: &dyn DirectStructure, table: &Table) -> f32 {
    let coefficients = structure.coefficients();
    let miss = |row: usize| {
        let mut terms = vec![0.0; coefficients.len()];
        structure.terms(table.row(row), &mut terms);
        let output: f32 = terms.iter().zip(&coefficients).map(|(term, own)| term * own).sum();
        (table.targets[row] - output).abs()
    };
    (0..table.len()).map(miss).sum::<f32>() / table.len() as f32
}

/// The best line leaves 0.73 of [`load`], and the noise alone 0.1.
const WELL_BELOW_A_LINE: f32 = 0.4;

#[test]
fn each_finds_how_two_inputs_act_together_and_names_them() {
    let (seen, unseen) = (table(1500, 1, load), table(500, 2, load));
    for method in METHODS {
        let structure = fit(method, &seen, None, 1.0);
        let error = error(&*structure, &unseen);
        assert!(error < WELL_BELOW_A_LINE, "{method:?}: {error}");
        let coefficients: Vec<_> = structure.coefficients().into_iter().map(f64::from).collect();
        let text = structure.describe(&seen.inputs, &coefficients);
        let opening = text.lines().take(12).collect::<String>();
        assert!(opening.contains("[temperature]") && opening.contains("[warming]"), "{text}");
    }
}

#[test]
fn a_refit_keeps_what_the_incumbent_found_and_drops_what_is_no_longer_true() {
    let (seen, later) = (table(1500, 1, load), table(1500, 2, load));
    let changed = |seed| table(1500, seed, |row| row[2]);
    for method in METHODS {
        let incumbent = fit(method, &seen, None, 1.0);
        let kept = error(&*fit(method, &later, Some(&*incumbent), 0.0), &seen);
        assert!(kept < WELL_BELOW_A_LINE, "{method:?}: {kept}");
        let dropped = error(&*fit(method, &changed(3), Some(&*incumbent), 0.0), &changed(4));
        assert!(dropped < 0.11, "{method:?}: {dropped}");
    }
}

#[test]
fn a_stored_structure_is_the_same_and_is_refused_for_other_inputs() {
    let table = table(600, 1, load);
    let loaders = [
        super::perturbation::Settings::load_direct,
        super::rough_fuzzy::Settings::load_direct,
        super::genetic_fuzzy::Settings::load_direct,
        super::neural_tree::Settings::load_direct,
    ];
    for (method, load_direct) in METHODS.into_iter().zip(loaders) {
        let structure = fit(method, &table, None, 0.3);
        let restored = load_direct(&structure.save(), NAMES.len()).unwrap();
        assert_eq!(error(&*restored, &table), error(&*structure, &table), "{method:?}");
        assert_eq!(fit(method, &table, None, 0.3).save(), structure.save(), "{method:?}");
        assert!(load_direct(&structure.save(), 2).is_err(), "{method:?}");
    }
}

#[test]
fn terms_are_finite_after_hard_tables() {
    let changes: [fn(&mut Table); 5] = [
        |table| table.values.fill(0.0),
        |table| table.targets.fill(0.0),
        |table| table.targets[0] = 1e4,
        |table| table.values.chunks_mut(NAMES.len()).for_each(|row| row.fill(row[0].signum())),
        |table| table.inputs.iter_mut().for_each(|input| input.kind = InputKind::Term),
    ];
    let mut far = table(50, 2, load);
    far.values.iter_mut().for_each(|value| *value *= 3.5);
    for (change, rows) in changes.into_iter().flat_map(|own| [(own, 1), (own, 24), (own, 300)]) {
        let mut table = table(rows, 1, load);
        change(&mut table);
        for method in METHODS {
            assert!(error(&*fit(method, &table, None, 0.2), &far).is_finite(), "{method:?}");
        }
    }
}
