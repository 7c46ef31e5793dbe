//! The Prometheus metrics.
//!
//! Signals and events go through the `metrics` recorder. Figures of streams are written at each
//! scrape from the workers' own sums, because the recorder has no fractional counters and cannot
//! drop the series of a stream that has gone.

pub(super) mod catalog;
mod exposition;

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

use self::catalog::{MetricType, RECORDED, REJECTS};
pub(super) use self::exposition::render;
use super::events;
use crate::format::Cause;

const BUCKET_SECONDS: [f64; 16] = [
    0.0001, 0.00025, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0,
    60.0,
];

/// A recorder in which every metric is described, and those with known labels stand at zero.
pub(super) fn recorder() -> PrometheusRecorder {
    let builder = PrometheusBuilder::new().set_buckets(&BUCKET_SECONDS);
    let recorder = builder.expect("there are buckets").build_recorder();
    metrics::with_local_recorder(&recorder, || {
        for metric in RECORDED {
            match metric.kind {
                MetricType::Counter => describe_counter!(metric.name, metric.help),
                MetricType::Gauge => describe_gauge!(metric.name, metric.help),
                MetricType::Histogram => describe_histogram!(metric.name, metric.help),
            }
            match (metric.kind, metric.labels) {
                (MetricType::Counter, []) => drop(counter!(metric.name)),
                (MetricType::Gauge, []) => drop(gauge!(metric.name)),
                (MetricType::Histogram, []) => drop(histogram!(metric.name)),
                _ => {}
            }
        }
        events::register();
        Cause::KINDS.iter().for_each(|&cause| drop(counter!(REJECTS.name, "cause" => cause)));
    });
    recorder
}
