//! Evaluation of formulas over a batch of rows.
//!
//! With `TREES_EXPORT=FOLDER`, it also writes the rows, trees and values for scripts/compare_trees.py.

mod cpu;

use std::path::Path;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use driftcast::internals::formulas::{Binary, Evaluator, Formula, Node, Terminal, Unary};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

const ROWS: usize = 4000;
const COLUMNS: u16 = 10;
const TREES: usize = 200;
const NODES: usize = 25;
const ARITHMETIC: [Binary; 4] = [Binary::Add, Binary::Subtract, Binary::Multiply, Binary::Divide];

/// A function set: its name, its unary operators and its binary ones.
type Functions = (&'static str, &'static [Unary], &'static [Binary]);
const SETS: [Functions; 2] = [("arithmetic", &[], &ARITHMETIC), ("all", &Unary::ALL, &Binary::ALL)];

fn grow(size: usize, set: Functions, random: &mut Pcg64) -> Vec<Node> {
    let (_, unary, binary) = set;
    let is_unary = size == 2 || random.random_range(0..unary.len() + binary.len()) < unary.len();
    match (size, unary.choose(random), binary.choose(random)) {
        (2.., Some(&operator), _) if is_unary => {
            [grow(size - 1, set, random), vec![Node::Unary(operator)]].concat()
        }
        (3.., _, Some(&operator)) => {
            let left = 1 + 2 * random.random_range(0..(size - 1) / 2);
            let operands = [grow(left, set, random), grow(size - 1 - left, set, random)];
            [operands.concat(), vec![Node::Binary(operator)]].concat()
        }
        _ if random.random_bool(0.2) => vec![Node::Constant(random.random_range(0.5..2.0))],
        _ => vec![Node::Terminal(Terminal(random.random_range(0..COLUMNS)))],
    }
}

/// Trees that trip no protection, and so mean the same to an evaluator that has none.
fn clean_trees(
    set: Functions,
    evaluator: &mut Evaluator,
    random: &mut Pcg64,
) -> Vec<(Formula, Vec<f32>)> {
    let attempt = || {
        let (formula, mut values) = (Formula::new(grow(NODES, set, random))?, vec![0.0; ROWS]);
        evaluator.evaluate(&formula, &mut values).then_some((formula, values))
    };
    std::iter::repeat_with(attempt).flatten().take(TREES).collect()
}

fn export(file: &Path, columns: &[Vec<f32>], trees: &[(Formula, Vec<f32>)]) {
    let word = |node: &Node| match node {
        Node::Terminal(column) => json!(column.0),
        Node::Constant(value) => json!(value),
        Node::Unary(operator) => json!(format!("{operator:?}")),
        Node::Binary(operator) => json!(format!("{operator:?}")),
    };
    let postfix = |formula: &Formula| formula.nodes().iter().map(word).collect::<Value>();
    let (trees, values): (Vec<_>, Vec<_>) = trees.iter().map(|(a, b)| (postfix(a), b)).unzip();
    let text = json!({"columns": columns, "trees": trees, "values": values}).to_string();
    std::fs::write(file, text).expect("TREES_EXPORT names a folder that can be written");
}

fn main() {
    let mut random = Pcg64::seed_from_u64(1);
    let column = |_| (0..ROWS).map(|_| random.random_range(0.1..2.0)).collect();
    let columns: Vec<Vec<f32>> = (0..COLUMNS).map(column).collect();
    let mut evaluator = Evaluator::new(ROWS, columns.clone());
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .sample_size(20)
        .configure_from_args();

    let mut group = criterion.benchmark_group("trees");
    group.throughput(Throughput::Elements(TREES as u64));
    for set @ (name, ..) in SETS {
        let mut trees = clean_trees(set, &mut evaluator, &mut random);
        if let Some(folder) = std::env::var_os("TREES_EXPORT") {
            export(&Path::new(&folder).join(format!("{name}.json")), &columns, &trees);
        }
        group.bench_function(name, |bencher| {
            cpu::iter(bencher, || {
                for (formula, values) in &mut trees {
                    evaluator.evaluate(formula, values);
                }
            });
        });
    }
    group.finish();
    criterion.final_summary();
}
