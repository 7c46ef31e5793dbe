//! What each address answers.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use maud::Markup;
use serde::Deserialize;
use tokio::time::Instant;

use super::queue::{Absence, PATIENCE, Queue};
use crate::format::{Encoder, OutputFormat};
use crate::monitor::cell::lock;
use crate::monitor::daemon::DaemonStats;
use crate::monitor::page::{self, ListQuery, Listing};
use crate::monitor::{Extent, Health, metrics};

struct Site {
    daemon: Arc<DaemonStats>,
    views: Queue,
    listings: Queue,
    scrapes: Queue,
}

/// A name goes in the query, because browsers rewrite a path such as `..`.
#[derive(Deserialize)]
struct Choice {
    #[serde(default = "default_stream")]
    stream: String,
}

fn default_stream() -> String {
    "default".to_owned()
}

pub(super) fn router(daemon: Arc<DaemonStats>) -> Router {
    let (views, listings, scrapes) = Default::default();
    Router::new()
        .route("/", get(fleet))
        .route("/detail", get(detail))
        .route("/prediction", get(prediction))
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
        .route("/metrics", get(scrape))
        .with_state(Arc::new(Site { daemon, views, listings, scrapes }))
}

async fn fleet(State(site): State<Arc<Site>>, Query(search): Query<ListQuery>) -> Response {
    let deadline = Instant::now() + PATIENCE;
    let turn = site.listings.turn().await;
    let mut listing = Listing::new(&site.daemon, search);
    drop(turn);
    let extent = if listing.is_of_one_stream() { Extent::Whole } else { Extent::Thumbnail };
    for (summary, view) in &mut listing.rows {
        *view = site.views.view(&summary.stream, extent, deadline).await.ok();
    }
    html(&site.daemon, "Streams", &page::fleet(&listing)).into_response()
}

async fn detail(State(site): State<Arc<Site>>, Query(choice): Query<Choice>) -> Response {
    let Some(stream) = site.daemon.stream(&choice.stream) else {
        let page = html(&site.daemon, "No such stream", &page::unknown(&choice.stream));
        return (StatusCode::NOT_FOUND, page).into_response();
    };
    let view = site.views.view(&stream, Extent::Whole, Instant::now() + PATIENCE).await.ok();
    let content = page::stream(&page::StreamSummary::of(stream, &site.daemon), view.as_ref());
    html(&site.daemon, &choice.stream, &content).into_response()
}

fn html(daemon: &DaemonStats, title: &str, content: &Markup) -> impl IntoResponse + use<> {
    let nonce = format!("{:032x}", rand::random::<u128>());
    let policy = format!(
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'nonce-{nonce}'; \
         connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'"
    );
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8".to_owned()),
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::CACHE_CONTROL, "no-store".to_owned()),
    ];
    let health = *lock(&daemon.health);
    (headers, page::live(title, health, content, &nonce).into_string())
}

async fn prediction(State(site): State<Arc<Site>>, Query(choice): Query<Choice>) -> Response {
    let view = match site.daemon.stream(&choice.stream) {
        Some(stream) => {
            site.views.view(&stream, Extent::Prediction, Instant::now() + PATIENCE).await
        }
        None => Err(Absence::Unknown),
    };
    let (status, error) = match view.map(|view| view.prediction) {
        Ok(Some(prediction)) => {
            let mut body = Vec::new();
            Encoder::framed(OutputFormat::Json).prediction(&choice.stream, &prediction, &mut body);
            return ([(header::CONTENT_TYPE, "application/json")], body).into_response();
        }
        Ok(None) => (StatusCode::NOT_FOUND, "the stream has no prediction yet"),
        Err(Absence::Unknown) => (StatusCode::NOT_FOUND, "this instance has no such stream"),
        Err(Absence::Busy) => (StatusCode::SERVICE_UNAVAILABLE, "the stream's worker is busy"),
    };
    (status, Json(serde_json::json!({ "error": error }))).into_response()
}

async fn health(State(site): State<Arc<Site>>) -> (StatusCode, &'static str) {
    if site.daemon.worker_panicked.load(Relaxed) {
        return (StatusCode::SERVICE_UNAVAILABLE, "a worker has failed\n");
    }
    (StatusCode::OK, "ok\n")
}

async fn readiness(State(site): State<Arc<Site>>) -> (StatusCode, String) {
    let health = *lock(&site.daemon.health);
    let status = match health {
        Health::Ready => StatusCode::OK,
        _ => StatusCode::SERVICE_UNAVAILABLE,
    };
    (status, format!("{}\n", health.name()))
}

async fn scrape(State(site): State<Arc<Site>>) -> impl IntoResponse {
    let _turn = site.scrapes.turn().await;
    let text = metrics::render(&site.daemon);
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}
