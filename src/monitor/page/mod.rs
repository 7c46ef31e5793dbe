//! The live page: the streams, highest risk first, and one stream in detail.
//!
//! Every link is relative, so a proxy can serve it under any prefix.

mod fleet;
mod listing;
mod stream;
mod summary;

use maud::{Markup, PreEscaped, html};

pub(super) use self::fleet::fleet;
pub(super) use self::listing::{ListQuery, Listing};
pub(super) use self::stream::{stream, unknown};
pub(super) use self::summary::StreamSummary;
use super::Health;
use super::html::document;

/// The frame of every live page. `nonce` lets its one script run.
pub(super) fn live(title: &str, health: Health, content: &Markup, nonce: &str) -> Markup {
    let is_ready = health == Health::Ready;
    let body = html! {
        header {
            a.brand href="./" { "driftcast" }
            span #health .good[is_ready].bad[!is_ready] { (health.name()) }
            form action="./" role="search" {
                input type="search" name="search" placeholder="Find a stream" aria-label="Find a stream";
            }
        }
        main { (content) }
        footer { "Version " (env!("CARGO_PKG_VERSION")) " · " a href="metrics" { "Metrics" } }
        script nonce=(nonce) { (PreEscaped(include_str!("refresh.js"))) }
    };
    document(title, &body)
}
