//! The headline figures and the table of scores, for a stream or for all.

use maud::{Markup, html};

use crate::backtest::scores::{LeadScores, ratio};
use crate::backtest::table::MEASURES;
use crate::monitor::chart::band_name;
use crate::monitor::figures::{lead_name, or_dash, percent, significant};
use crate::monitor::html::{card, tile, verdict};
use crate::series::Interval;

/// The figures at the longest lead.
pub(super) fn tiles(leads: &[LeadScores], interval: Option<Interval>) -> Markup {
    let Some(last) = leads.last() else { return html! {} };
    let at_lead = format!("at lead {}", lead_name(last.lead, interval));
    let levels: Vec<f64> = last.quantiles.iter().map(|quantile| quantile.level).collect();
    html! {
        dl.tiles {
            (tile("MAE", significant(last.errors.mae), &at_lead))
            @if let Some(mape) = last.errors.mape { (tile("MAPE", format!("{mape:.2}%"), &at_lead)) }
            (tile("Against last value", verdict(last.against_last_value()), "below 1 is better"))
            @if let Some(last_week) = &last.last_week {
                (tile("Against last week", verdict(ratio(last.errors.mae, last_week.mae)), "below 1 is better"))
            }
            (tile("Within the band", or_dash(last.coverage, percent), &band_name(&levels)))
        }
    }
}

pub(super) fn table(leads: &[LeadScores], interval: Option<Interval>) -> Markup {
    let note = "The baselines repeat the reading at the time of issue, and the one a week before.";
    let table = html! {
        div.scrolls tabindex="0" {
            table.grouped {
                thead { tr {
                    th { "lead" } th.words { "forecast" }
                    @for measure in MEASURES { th { (measure) } }
                } }
                @for scores in leads {
                    tbody {
                        @for (index, (name, cells)) in scores.rows().into_iter().enumerate() {
                            tr {
                                th { @if index == 0 { (lead_name(scores.lead, interval)) } }
                                th.words scope="row" { (name) }
                                @for cell in cells { td { (cell) } }
                            }
                        }
                    }
                }
            }
        }
    };
    card("Scores beside the baselines", note, table)
}
