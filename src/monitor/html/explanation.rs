//! Why a stream's peak is what it is, and its formulas, rules and weights.

use jiff::tz::TimeZone;
use maud::{Markup, html};

use super::card;
use crate::forecaster::{Explanation, PeakParts, TermWeight};
use crate::monitor::explanation::{effect_rows, peak_rows, structures};
use crate::monitor::figures::{percent, weekday_time};

const SHOWN_LEADS: usize = 8;
/// The rest of the terms are folded away.
const OPEN_TERMS: usize = 8;

pub fn explanation(explanation: &Explanation, zone: &TimeZone) -> Markup {
    let Explanation { peak, structure_by_lead, weights, terms, .. } = explanation;
    html! {
        div.columns {
            @if let Some(peak) = peak { (why(peak, zone)) }
            @if !structure_by_lead.is_empty() {
                (card("What the structure adds", "Its weight at each lead, and the change in load.", html! {
                    table.bars {
                        @for (lead, weight, change) in effect_rows(explanation, SHOWN_LEADS) {
                            (bar(&format!("lead {lead}: {}", percent(weight)), weight, &change))
                        }
                    }
                }))
            }
        }
        div.columns {
            @for (role, summary) in structures(explanation) {
                @let note = match role {
                    "Challenger" => "On trial: it takes over only if it does better.",
                    _ => "Found by training, and in use.",
                };
                (card(&format!("{role}: {}", summary.method), note, html! { pre { (summary.description) } }))
            }
        }
        div.columns {
            @if !weights.is_empty() {
                (card("Mixture", "Each forecast's weight, one step ahead.", html! {
                    table.bars {
                        @for each in weights { (bar(&each.expert, each.weight, &percent(each.weight))) }
                    }
                }))
            }
            @if !terms.is_empty() {
                (card("Seasonal regression", "Coefficients on scaled terms.", regression(terms)))
            }
        }
    }
}

/// Only the changes get bars, since the level would dwarf them.
fn why(peak: &PeakParts, zone: &TimeZone) -> Markup {
    let [usual, changes @ .., forecast] = peak_rows(peak);
    let largest = changes
        .iter()
        .map(|(_, value, _)| value.abs())
        .fold(1e-3 * peak.value.abs() + 1e-12, f64::max);
    let table = html! {
        table.bars.sum {
            (bar(usual.0, 0.0, &usual.2))
            @for (name, value, figure) in &changes { (bar(name, value / largest, figure)) }
            (bar(forecast.0, 0.0, &forecast.2))
        }
    };
    card("Why the coming peak is what it is", &weekday_time(peak.time, zone), table)
}

fn regression(terms: &[TermWeight]) -> Markup {
    let largest = terms.iter().map(|each| each.coefficient.abs()).fold(1e-9, f64::max);
    let table = |terms: &[TermWeight]| {
        html! {
            table.bars {
                @for TermWeight { term, coefficient } in terms {
                    (bar(term, coefficient / largest, &format!("{coefficient:+.3}")))
                }
            }
        }
    };
    let (open, folded) = terms.split_at(terms.len().min(OPEN_TERMS));
    html! {
        (table(open))
        @if !folded.is_empty() {
            details { summary { (folded.len()) " smaller terms" } (table(folded)) }
        }
    }
}

fn bar(name: &str, share: f64, figure: &str) -> Markup {
    html! {
        tr {
            th scope="row" { (name) }
            td { i.negative[share < 0.0] style={ "width:" (percent(share.abs())) } {} }
            td { (figure) }
        }
    }
}
