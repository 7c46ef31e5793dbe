//! The work of one stream: the readout, the regression's terms, a whole observation, and snapshots.

mod cpu;

use std::f64::consts::TAU;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use driftcast::internals::{
    Calendar, CheckedSettings, Detail, ForecastSettings, Forecaster, Grid, HOUR, Horizon, Interval,
    Linear, Locale, Observation, Outcome, Profile, Readout, Time, Timeline, Tuning, Weather,
    Window,
};
use jiff::tz::TimeZone;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// Enough to fill the window and the like days.
const HISTORY: i64 = 10_000;
const SHAPES: [(Profile, usize); 3] =
    [(Profile::Light, 1), (Profile::Full, 1), (Profile::Full, 24)];

fn load(hour: i64) -> f64 {
    100.0
        + 20.0 * (TAU * hour as f64 / 24.0).sin()
        + Pcg64::seed_from_u64(hour as u64).random::<f64>()
}

fn readout(criterion: &mut Criterion) {
    let mut random = Pcg64::seed_from_u64(1);
    for terms in [24, 48] {
        let numbers: Vec<f32> = (0..1000 * terms).map(|_| random.random_range(-1.0..1.0)).collect();
        let mut rows = numbers.chunks(terms).cycle();
        let mut readout = Readout::new(terms, Tuning { prior: 0.1, walk: 1e-6, huber: 1.2 });
        criterion.bench_function(&format!("readout/{terms}"), |bencher| {
            cpu::iter(bencher, || {
                let row = rows.next().expect("a cycle has no end");
                readout.learn(row, f64::from(row[0] * row[1]), 1.0);
                readout.refresh();
                readout.predict(row)
            });
        });
    }
}

/// Writes and scales the terms of every lead, and weighs them. Nothing is learned.
fn terms(criterion: &mut Criterion) {
    for (profile, leads) in SHAPES {
        let grid = Grid::through(&[Time::Clock(0)], Interval::Millis(HOUR), TimeZone::UTC);
        let locale = Locale { zone: TimeZone::UTC, country: None, extra_holidays: [].into() };
        let mut timeline = Timeline::new(grid, Calendar::new(Arc::new(locale)), None);
        let mut window = Window::new(2048, 0, load(0));
        let detail = if profile == Profile::Full { Detail::Full } else { Detail::Light };
        let mut linear = Linear::new(&window, &timeline, leads, detail);
        for hour in 1..HISTORY {
            timeline.move_to(hour);
            window.push(load(hour), 0.0);
            linear.learn(&window, &timeline);
        }
        let (weather, mut path) = (Weather::default(), vec![0.0; leads]);
        criterion.bench_function(&format!("terms/{profile}/{leads}"), |bencher| {
            cpu::iter(bencher, || {
                linear.forecast(&window, &timeline, &weather, &mut path, |_, _| {})
            });
        });
    }
}

fn stream(criterion: &mut Criterion) {
    let loads: Vec<f64> = (0..24 * 1000).map(load).collect();
    for (profile, leads) in SHAPES {
        let settings =
            ForecastSettings { profile, horizon: Horizon::Steps(leads), ..Default::default() };
        let settings = CheckedSettings::new(settings).expect("valid settings");
        let (mut forecaster, mut outcome) =
            (Forecaster::new(Arc::clone(&settings)), Outcome::default());
        let mut observations = (0..)
            .zip(loads.iter().cycle())
            .map(|(hour, &load)| Observation::new("meter", Time::Clock(hour * HOUR), load));
        let mut observe = |forecaster: &mut Forecaster| {
            forecaster.observe_into(&observations.next().expect("no end"), None, &mut outcome);
            black_box(&outcome);
        };
        (0..HISTORY).for_each(|_| observe(&mut forecaster));

        let snapshot = forecaster.snapshot();
        let mut group = criterion.benchmark_group(format!("snapshot/{profile}/{leads}"));
        group.throughput(Throughput::Bytes(snapshot.len() as u64));
        group.bench_function(format!("save {} bytes", snapshot.len()), |bencher| {
            cpu::iter(bencher, || forecaster.snapshot());
        });
        group.bench_function("restore", |bencher| {
            cpu::iter(bencher, || Forecaster::restore(&snapshot, Arc::clone(&settings)));
        });
        group.finish();
        criterion.bench_function(&format!("observe/{profile}/{leads}"), |bencher| {
            cpu::iter(bencher, || observe(&mut forecaster));
        });
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    readout(&mut criterion);
    terms(&mut criterion);
    stream(&mut criterion);
    criterion.final_summary();
}
