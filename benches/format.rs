//! Parsing and writing, for each observation of 1,000 interleaved hourly streams.

mod cpu;

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use driftcast::internals::{
    Encoder, HOUR, Item, MessageDecoder, Observation, OutputFormat, Prediction, ReadOptions,
    Reader, Time,
};

const STREAMS: i64 = 1000;
/// Enough that finding a table's layout, which is done once, takes a small part of the time.
const COUNT: i64 = 500_000;
const MESSAGES: usize = 10_000;

fn observations() -> impl Iterator<Item = Observation> {
    (0..COUNT).map(|index| {
        let time = Time::Clock((475_000 + index / STREAMS) * HOUR);
        let value = (index * 7919 % 100_000) as f64 / 1000.0;
        Observation::new(&format!("meter-{}", index % STREAMS), time, value)
    })
}

fn encoded(format: OutputFormat, observation: &Observation) -> Vec<u8> {
    let mut bytes = Vec::new();
    Encoder::new(format).observation(observation, &mut bytes);
    bytes
}

fn line(format: &str, observation: &Observation) -> Vec<u8> {
    let Observation { stream, time, value, .. } = observation;
    let value = value.unwrap_or_default();
    match format {
        "json" => encoded(OutputFormat::Json, observation),
        "protobuf" => encoded(OutputFormat::Protobuf, observation),
        "table" => format!("{stream},{time},{value}").into(),
        _ => format!("power,meter={stream} value={value} {}000000", time.ticks()).into(),
    }
}

fn files(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("read");
    group.throughput(Throughput::Elements(COUNT as u64)).sample_size(10);
    for format in ["json", "table", "line-protocol"] {
        let header = (format == "table").then(|| b"stream,time,value".to_vec());
        let lines: Vec<_> =
            header.into_iter().chain(observations().map(|each| line(format, &each))).collect();
        let file = tempfile::NamedTempFile::new().expect("a scratch file");
        std::fs::write(&file, lines.join(&b'\n')).expect("room for it");
        group.bench_function(format, |bencher| {
            cpu::iter(bencher, || {
                let reader = Reader::open(Some(file.path()), &ReadOptions::default());
                let (mut reader, mut observation) =
                    (reader.expect("it opens"), Observation::default());
                let mut count = 0;
                while reader.read(&mut observation).expect("it reads") == Item::Observation {
                    count += 1;
                }
                assert_eq!(count, COUNT);
            });
        });
    }
}

fn messages(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("decode");
    for format in ["json", "protobuf", "line-protocol"] {
        let payloads: Vec<_> =
            observations().take(MESSAGES).map(|each| line(format, &each)).collect();
        let mut decoder = MessageDecoder::new(&ReadOptions::default()).expect("valid options");
        let mut payloads = payloads.iter().cycle();
        group.bench_function(format, |bencher| {
            cpu::iter(bencher, || {
                let payload = payloads.next().expect("a cycle has no end");
                black_box(decoder.decode(None, payload, None).expect("it is sound")).len()
            });
        });
    }
}

fn predictions(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("write");
    for (format, leads) in
        [(OutputFormat::Json, 1), (OutputFormat::Json, 24), (OutputFormat::Protobuf, 1)]
    {
        // Forecasts use every digit of a float.
        let predict = |Observation { stream, time, value, .. }| {
            let value = value.unwrap_or_default() / 0.97;
            let mut prediction = Prediction::default();
            (prediction.issued, prediction.levels) = (time, vec![0.05, 0.5, 0.95]);
            prediction.times =
                (1..=leads).map(|lead| Time::Clock(time.ticks() + lead * HOUR)).collect();
            prediction.values = vec![value; leads as usize];
            prediction.quantiles = [value / 1.1, value / 1.001, value * 1.1].repeat(leads as usize);
            (stream, prediction)
        };
        let predictions: Vec<_> = observations().take(STREAMS as usize).map(predict).collect();
        let (mut encoder, mut out) = (Encoder::framed(format), Vec::new());
        let mut predictions = predictions.iter().cycle();
        group.bench_function(format!("{format}/{leads}"), |bencher| {
            cpu::iter(bencher, || {
                let (stream, prediction) = predictions.next().expect("a cycle has no end");
                out.clear();
                encoder.prediction(stream, prediction, &mut out);
                black_box(&out).len()
            });
        });
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    files(&mut criterion);
    messages(&mut criterion);
    predictions(&mut criterion);
    criterion.final_summary();
}
