//! One stream in detail.

use maud::{Markup, html};

use super::StreamSummary;
use crate::forecaster::Explanation;
use crate::monitor::StreamView;
use crate::monitor::chart::forecast_chart;
use crate::monitor::figures::{count, elapsed, level, local_time, or_dash, percent, significant};
use crate::monitor::html::{card, explanation, in_query, tile, verdict};

/// Without a view, it shows only the figures that the server keeps itself.
pub fn stream(summary: &StreamSummary, view: Option<&StreamView>) -> Markup {
    let name = summary.stream.name.as_str();
    let explained = view.and_then(|view| view.explanation.as_ref());
    html! {
        h1 { bdi { (name) } }
        p.note {
            @if let Some(explained) = explained { (outline(explained)) " · " }
            a href={ "prediction?stream=" (in_query(name)) } { "Latest prediction as JSON" }
        }
        (tiles(summary, view))
        @match view {
            Some(view) => (forecasts(summary, view)),
            None => p.card { "The worker that has this stream is too busy to draw it just now." },
        }
        @if let Some(explained) = explained { (explanation(explained)) }
    }
}

pub fn unknown(name: &str) -> Markup {
    html! {
        h1 { "No such stream" }
        p.card { "This instance has no stream “" bdi { (name) } "” in memory. " a href="./" { "Show all" } }
    }
}

fn outline(explained: &Explanation) -> String {
    let every = explained.interval.map_or(String::new(), |interval| format!(" every {interval}"));
    let Explanation { method, model, observations, .. } = explained;
    format!("{} readings{every} · {method}, model {model}", count(*observations))
}

fn tiles(summary: &StreamSummary, view: Option<&StreamView>) -> Markup {
    let latest = view.and_then(|view| view.recent.last()?.actual);
    let next = view.and_then(|view| view.prediction.as_ref()?.points().next());
    let band = match next.map(|point| point.quantiles) {
        Some(&[low, .., high]) => format!("{} to {}", significant(low), significant(high)),
        _ => String::new(),
    };
    let target = summary.stream.live.band_target();
    let aim = target.map_or("no band".to_owned(), |share| format!("aims at {}", level(share)));
    let arrived = format!("arrived {} ago", elapsed(summary.age));
    html! {
        dl.tiles {
            (tile("Latest reading", or_dash(latest, significant), &arrived))
            (tile("Next forecast", or_dash(next.map(|point| point.value), significant), &band))
            (tile("Recent MAE", or_dash(summary.error, significant), "one step ahead"))
            (tile("Against last value", verdict(summary.ratio), "below 1 is better"))
            (tile("Within the band", or_dash(summary.coverage, percent), &aim))
        }
    }
}

fn forecasts(summary: &StreamSummary, view: &StreamView) -> Markup {
    let Some(chart) = forecast_chart(view, &summary.markers()) else {
        return html! { p.card { "This stream has too few readings to draw." } };
    };
    let note = view.prediction.as_ref().map_or("No forecast yet.".to_owned(), |prediction| {
        let caveat = if prediction.weather_missing { ", without weather" } else { "" };
        format!("Issued at {}{caveat}.", local_time(prediction.issued, &view.zone))
    });
    card("Readings and forecasts", &note, chart)
}
