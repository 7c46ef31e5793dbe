//! Recent readings against their forecasts, and the path ahead.

use jiff::tz::TimeZone;

use super::{Axis, Chart, Geometry, Ink, Plot};
use crate::forecaster::{Event, EventKind, Prediction, Recent};
use crate::monitor::StreamView;
use crate::monitor::figures::{level, local_time};
use crate::series::Time;

/// A drift or a promotion, to be drawn on a chart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Marker {
    Drift(Time),
    Promotion(Time),
}

impl Marker {
    pub fn of(event: &Event) -> Option<Self> {
        match event.kind {
            EventKind::Drift { .. } => Some(Self::Drift(event.time)),
            EventKind::Promoted { .. } => Some(Self::Promotion(event.time)),
            _ => None,
        }
    }

    /// The markers from `first` to `last`, as a plot for each kind.
    pub fn plots(markers: &[Self], first: Time, last: Time, zone: &TimeZone) -> [Plot; 2] {
        let (mut drifts, mut promotions) = (Vec::new(), Vec::new());
        for marker in markers {
            let (list, name, time) = match *marker {
                Self::Drift(time) => (&mut drifts, "drift", time),
                Self::Promotion(time) => (&mut promotions, "promotion", time),
            };
            if (first..=last).contains(&time) {
                list.push((place(time), format!("{name} at {}", local_time(time, zone))));
            }
        }
        [
            Plot::new(Ink::Drift, "drift", Geometry::Markers(drifts)),
            Plot::new(Ink::Promotion, "promotion", Geometry::Markers(promotions)),
        ]
    }
}

/// `None` before the first reading.
pub fn forecast_chart(view: &StreamView, markers: &[Marker]) -> Option<Chart> {
    let (first, latest) = (view.recent.first()?.time, view.recent.last()?);
    let ahead = view.prediction.as_ref();
    let last = ahead.and_then(|path| path.times.last().copied()).unwrap_or(latest.time);
    let line = |read: fn(&Recent) -> Option<f64>| {
        let point = |recent: &Recent| (place(recent.time), read(recent).unwrap_or(f64::NAN));
        Geometry::Line(view.recent.iter().map(point).collect())
    };
    let mut plots = vec![
        Plot::new(Ink::Actual, "reading", line(|recent| recent.actual)),
        Plot::new(Ink::Forecast, "one-step forecast", line(|recent| recent.forecast)),
    ];
    plots.extend(ahead.into_iter().flat_map(|path| path_plots(path, latest)));
    plots.extend(Marker::plots(markers, first, last, &view.zone));
    let title = "Recent readings against their forecasts, and the path ahead";
    Some(Chart::new(title, Axis::times(first, last, &view.zone), plots))
}

/// The path and its band, which both grow out of the latest reading.
fn path_plots(path: &Prediction, latest: &Recent) -> [Plot; 3] {
    let now = place(latest.time);
    let mut values = Vec::from_iter(latest.actual.map(|actual| (now, actual)));
    let mut band = Vec::from_iter(latest.actual.map(|actual| (now, [actual; 2])));
    for point in path.points() {
        values.push((place(point.time), point.value));
        if let [low, .., high] = *point.quantiles {
            band.push((place(point.time), [low, high]));
        }
    }
    let line = if values.len() > 2 { Geometry::Line(values) } else { Geometry::Dots(values) };
    [
        Plot::new(Ink::Ahead, "path ahead", line),
        Plot::new(Ink::Ahead, band_name(&path.levels), Geometry::Band(band)),
        Plot::new(Ink::Guide, "", Geometry::Markers(vec![(now, "the latest reading".to_owned())])),
    ]
}

/// Such as "5% to 95%"; empty if the levels make no band.
pub fn band_name(levels: &[f64]) -> String {
    match *levels {
        [lowest, .., highest] => format!("{} to {}", level(lowest), level(highest)),
        _ => String::new(),
    }
}

fn place(time: Time) -> f64 {
    time.ticks() as f64
}
