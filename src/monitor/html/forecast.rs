//! A stream's latest forecast: its headline figures, its chart, and a page of those.

use maud::{Markup, html};

use super::{card, chance, document, tile};
use crate::forecaster::{Point, Prediction};
use crate::monitor::StreamView;
use crate::monitor::chart::{Marker, band_name, forecast_chart, temperature_chart};
use crate::monitor::figures::{count, local_time, significant, weekday_time};
use crate::monitor::view::{peak, risks};

/// How many streams a page draws.
const DRAWN_STREAMS: usize = 100;

/// One self-contained HTML page.
pub fn forecast_page(title: &str, streams: &[(String, StreamView)]) -> String {
    let body = html! {
        header { span.brand { "driftcast" } span.note { "forecast" } }
        main {
            h1 { bdi { (title) } }
            @if streams.len() > DRAWN_STREAMS {
                p.note { "The first " (DRAWN_STREAMS) " of " (count(streams.len() as u64)) " streams. The CSV has them all." }
            }
            @for (name, view) in streams.iter().take(DRAWN_STREAMS) {
                article {
                    @if streams.len() > 1 { h2 { bdi { (name) } } } @else { p.note { bdi { (name) } } }
                    dl.tiles { (path_tiles(view)) }
                    (forecast_card(view, &[]))
                    @if let Some(path) = &view.prediction { (schedule(path, view)) }
                }
            }
        }
        footer { "Version " (env!("CARGO_PKG_VERSION")) }
    };
    document(title, &body).into_string()
}

/// What lies ahead, as tiles.
pub fn path_tiles(view: &StreamView) -> Markup {
    let peak = view.prediction.as_ref().and_then(peak);
    html! {
        @if let Some(peak) = peak {
            (tile("Peak ahead", significant(peak.value), &weekday_time(peak.time, &view.zone)))
        }
        @for (name, risk) in view.prediction.iter().flat_map(risks) {
            @let note = match risk.first {
                Some(time) => format!("the band reaches it {}", weekday_time(time, &view.zone)),
                None => "anywhere on the path".to_owned(),
            };
            (tile(&format!("Chance to pass the {name} {}", significant(risk.value)), chance(risk.probability), &note))
        }
    }
}

pub fn forecast_card(view: &StreamView, markers: &[Marker]) -> Markup {
    let Some(chart) = forecast_chart(view, markers) else {
        return html! { p.card { "This stream has too few readings to draw." } };
    };
    let note = view.prediction.as_ref().map_or("No forecast yet.".to_owned(), |prediction| {
        let caveat = if prediction.weather_missing { ", without weather" } else { "" };
        format!("Issued at {}{caveat}.", local_time(prediction.issued, &view.zone))
    });
    card(
        "Readings and forecasts",
        &note,
        html! { (chart) @if let Some(chart) = temperature_chart(view) { (chart) } },
    )
}

/// From the lowest quantile to the highest; empty with fewer than two.
pub fn band(point: Point) -> String {
    match *point.quantiles {
        [low, .., high] => format!("{} to {}", significant(low), significant(high)),
        _ => String::new(),
    }
}

fn schedule(path: &Prediction, view: &StreamView) -> Markup {
    let table = html! {
        div.scrolls tabindex="0" {
            table.ruled {
                thead { tr { th { "Time" } th { "Forecast" } th { (band_name(&path.levels)) } } }
                tbody {
                    @for point in path.points() {
                        tr {
                            th scope="row" { (local_time(point.time, &view.zone)) }
                            td { (significant(point.value)) }
                            td { (band(point)) }
                        }
                    }
                }
            }
        }
    };
    card("Schedule", "", table)
}
