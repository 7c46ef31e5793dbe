//! The frame of a page, and the pieces that fill it.

use std::fmt::Write;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::monitor::figures::{LIKELY, multiple};

const STYLE: &str = concat!(include_str!("page.css"), include_str!("chart.css"));

/// A whole page, which needs no other file.
pub fn document(title: &str, body: &Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · driftcast" }
                link rel="icon" href="data:,";
                style { (PreEscaped(STYLE)) }
            }
            body { (body) }
        }
    }
}

/// A headline figure. Tiles go in a `dl.tiles`.
pub fn tile(name: &str, figure: impl maud::Render, note: &str) -> Markup {
    html! { div { dt { (name) } dd { strong { (figure) } small { (note) } } } }
}

pub fn card(title: &str, note: &str, content: impl maud::Render) -> Markup {
    html! {
        section.card {
            h3 { (title) }
            @if !note.is_empty() { p.note { (note) } }
            (content)
        }
    }
}

/// An error over a baseline's, coloured by which is better.
pub fn verdict(ratio: Option<f64>) -> Markup {
    html! {
        @match ratio {
            Some(ratio) => span.good[ratio < 0.995].bad[ratio > 1.005] { (multiple(ratio)) },
            None => "-",
        }
    }
}

/// The probability of passing a limit, in red once that is likely.
pub fn chance(probability: f64) -> Markup {
    html! {
        span.bad[probability >= LIKELY] {
            @match (100.0 * probability).round() as u8 {
                0 => "<1%",
                100.. => ">99%",
                percent => { (percent) "%" }
            }
        }
    }
}

/// Text as a value in a query string.
pub fn in_query(text: &str) -> String {
    let mut encoded = String::new();
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._".contains(&byte) {
            encoded.push(byte.into());
        } else {
            let _ = write!(encoded, "%{byte:02X}");
        }
    }
    encoded
}
