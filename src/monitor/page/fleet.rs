//! The list of streams.

use maud::{Markup, html};

use super::listing::{Listing, PAGE_SIZE, StreamSummary};
use super::stream::stream;
use crate::monitor::StreamView;
use crate::monitor::chart::forecast_chart;
use crate::monitor::figures::{count, elapsed, or_dash, percent, significant};
use crate::monitor::html::{card, in_query, tile, verdict};
use crate::monitor::stats::RECENT_READINGS;

pub fn fleet(listing: &Listing) -> Markup {
    if let Some((summary, view)) = listing.rows.first().filter(|_| listing.is_of_one_stream()) {
        return stream(summary, view.as_ref());
    }
    let wanted = listing.search.text.trim();
    let note = format!("One step ahead, over about the last {RECENT_READINGS} readings.");
    html! {
        h1 { "Streams" @if !wanted.is_empty() { " with “" (wanted) "”" } }
        @if listing.streams == 0 {
            p.card { "No readings have arrived yet. This page refreshes itself." }
        } @else if listing.found == 0 {
            p.card { "No stream has that in its name. " a href="./" { "Show all" } }
        } @else {
            (tiles(listing))
            (card("Worst first", &note, table(&listing.rows)))
            (pages(listing))
        }
    }
}

fn tiles(listing: &Listing) -> Markup {
    let in_memory = format!("of {} in memory", count(listing.streams as u64));
    html! {
        dl.tiles {
            (tile("Streams", count(listing.found as u64), &in_memory))
            (tile("Against last value", verdict(listing.median_ratio), "median; below 1 is better"))
            (tile("Worse than last value", count(listing.worse_than_baseline as u64), "streams"))
            (tile("Within the band", or_dash(listing.mean_coverage, percent), "mean of the streams"))
        }
    }
}

fn table(rows: &[(StreamSummary, Option<StreamView>)]) -> Markup {
    html! {
        table.ruled #streams {
            thead { tr {
                th { "Stream" }
                th.words { "Readings and forecasts" }
                th { "Against last value" }
                @for name in ["MAE", "Within band", "Drifts", "Last reading"] { th.wide-only { (name) } }
            } }
            tbody { @for (summary, view) in rows { (row(summary, view.as_ref())) } }
        }
    }
}

fn row(summary: &StreamSummary, view: Option<&StreamView>) -> Markup {
    let name = summary.stream.name.as_str();
    let chart = view.and_then(|view| forecast_chart(view, &summary.markers()));
    html! {
        tr {
            th.name scope="row" { a href={ "detail?stream=" (in_query(name)) } { bdi { (name) } } }
            td { @if let Some(chart) = chart { (chart.thumbnail()) } }
            td { (verdict(summary.ratio)) }
            td.wide-only { (or_dash(summary.error, significant)) }
            td.wide-only { (or_dash(summary.coverage, percent)) }
            td.wide-only { (count(summary.stream.live.drifts.get())) }
            td.wide-only { (elapsed(summary.age)) " ago" }
        }
    }
}

fn pages(listing: &Listing) -> Markup {
    let (page, last) = (listing.search.page, listing.found.div_ceil(PAGE_SIZE));
    let link = |page: usize| format!("?search={}&page={page}", in_query(&listing.search.text));
    html! {
        @if last > 1 {
            nav {
                @if page > 1 { a rel="prev" href=(link(page - 1)) { "← Worse" } }
                span { "Page " (page) " of " (count(last as u64)) }
                @if page < last { a rel="next" href=(link(page + 1)) { "Better →" } }
            }
        }
    }
}
