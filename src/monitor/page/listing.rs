//! How each stream has done of late, and which go on one page of the list.

use std::sync::Arc;

use serde::Deserialize;

use crate::monitor::StreamView;
use crate::monitor::cell::lock;
use crate::monitor::chart::Marker;
use crate::monitor::daemon::DaemonStats;
use crate::monitor::stats::StreamStats;

pub(super) const PAGE_SIZE: usize = 20;

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct ListQuery {
    /// Part of a name, in any case.
    #[serde(rename = "search")]
    pub(super) text: String,
    /// From 1.
    pub(super) page: usize,
}

pub struct Listing {
    pub(super) search: ListQuery,
    pub(super) streams: usize,
    /// How many streams the search found. The next figures are of those.
    pub(super) found: usize,
    pub(super) worse_than_baseline: usize,
    pub(super) median_ratio: Option<f64>,
    pub(super) mean_coverage: Option<f64>,
    /// Worst first. The caller adds the views that it can get.
    pub rows: Vec<(StreamSummary, Option<StreamView>)>,
}

impl Listing {
    pub fn new(daemon: &DaemonStats, mut search: ListQuery) -> Self {
        let all = daemon.streams();
        let (streams, wanted) = (all.len(), search.text.trim().to_lowercase());
        let mut found: Vec<StreamSummary> = (all.into_iter())
            .filter(|stream| wanted.is_empty() || stream.name.to_lowercase().contains(&wanted))
            .map(|stream| StreamSummary::of(stream, daemon))
            .collect();
        let rank = |summary: &StreamSummary| summary.ratio.unwrap_or(-1.0);
        found.sort_by(|a, b| rank(b).total_cmp(&rank(a)));

        let ratios: Vec<f64> = found.iter().filter_map(|summary| summary.ratio).collect();
        let coverages: Vec<f64> = found.iter().filter_map(|summary| summary.coverage).collect();
        let mean_coverage = coverages.iter().sum::<f64>() / coverages.len() as f64;
        search.page = search.page.min(found.len().div_ceil(PAGE_SIZE)).max(1);
        Self {
            streams,
            found: found.len(),
            worse_than_baseline: ratios.iter().filter(|&&ratio| ratio > 1.005).count(),
            median_ratio: ratios.get(ratios.len() / 2).copied(),
            mean_coverage: mean_coverage.is_finite().then_some(mean_coverage),
            rows: (found.into_iter().skip((search.page - 1) * PAGE_SIZE).take(PAGE_SIZE))
                .map(|summary| (summary, None))
                .collect(),
            search,
        }
    }

    /// A list of one would only be in the way, so the page shows the stream itself.
    pub fn is_of_one_stream(&self) -> bool {
        self.found == 1
    }
}

/// A stream's one-step figures at one moment, so that they hold still while a page is made.
pub struct StreamSummary {
    pub stream: Arc<StreamStats>,
    pub(super) error: Option<f64>,
    /// The error over the last value's: below 1 is better.
    pub(super) ratio: Option<f64>,
    pub(super) coverage: Option<f64>,
    /// Seconds since a reading arrived.
    pub(super) age: f64,
}

impl StreamSummary {
    pub fn of(stream: Arc<StreamStats>, daemon: &DaemonStats) -> Self {
        let live = &stream.live;
        let error = (live.scored.get() > 0).then(|| live.recent_error.get());
        // On a flat stream both errors are rounding, and neither is worse.
        let floor = 1e-6 * live.actual.get().abs() + 1e-12;
        Self {
            error,
            ratio: error.map(|error| (error + floor) / (live.recent_baseline.get() + floor)),
            coverage: error.and(live.band_target()).map(|_| live.recent_coverage.get()),
            age: daemon.seconds_since(live.advanced_at.get()),
            stream,
        }
    }

    pub(super) fn markers(&self) -> Vec<Marker> {
        lock(&self.stream.markers).iter().copied().collect()
    }
}
