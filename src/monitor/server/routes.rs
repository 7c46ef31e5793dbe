//! What each address answers.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use jiff::tz::TimeZone;
use maud::Markup;
use serde::Deserialize;
use tokio::time::Instant;

use super::queue::{Absence, PATIENCE, Queue};
use crate::forecaster::Prediction;
use crate::format::{Encoder, OutputFormat};
use crate::monitor::cell::lock;
use crate::monitor::daemon::DaemonStats;
use crate::monitor::page::{self, ListQuery, Listing};
use crate::monitor::{Extent, ForecastCsv, Health, metrics};

const STREAMS_A_PAGE: usize = 20;
const STREAMS_A_JSON_PAGE: usize = 1000;

struct Site {
    daemon: Arc<DaemonStats>,
    views: Queue,
    listings: Queue,
    scrapes: Queue,
}

impl Site {
    async fn listing(&self, query: &ListQuery, page_size: usize) -> Listing {
        let _turn = self.listings.turn().await;
        Listing::new(&self.daemon, query, page_size)
    }

    /// A stream's latest prediction and its time zone, or the answer that says why there is none.
    async fn prediction(&self, name: &str) -> Result<(Prediction, TimeZone), Response> {
        let view = match self.daemon.stream(name) {
            Some(stream) => {
                self.views.view(&stream, Extent::Prediction, Instant::now() + PATIENCE).await
            }
            None => Err(Absence::Unknown),
        };
        let (status, error) = match view.map(|view| (view.prediction, view.zone)) {
            Ok((Some(prediction), zone)) => return Ok((prediction, zone)),
            Ok((None, _)) => (StatusCode::NOT_FOUND, "the stream has no prediction yet"),
            Err(Absence::Unknown) => (StatusCode::NOT_FOUND, "this instance has no such stream"),
            Err(Absence::Busy) => (StatusCode::SERVICE_UNAVAILABLE, "the stream's worker is busy"),
        };
        Err((status, Json(serde_json::json!({ "error": error }))).into_response())
    }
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
        .route("/streams", get(list))
        .route("/detail", get(detail))
        .route("/prediction", get(prediction))
        .route("/forecast.csv", get(forecast_csv))
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
        .route("/metrics", get(scrape))
        .with_state(Arc::new(Site { daemon, views, listings, scrapes }))
}

async fn fleet(State(site): State<Arc<Site>>, Query(query): Query<ListQuery>) -> Response {
    let deadline = Instant::now() + PATIENCE;
    let listing = site.listing(&query, STREAMS_A_PAGE).await;
    let extent = if listing.is_of_one_stream() { Extent::Whole } else { Extent::Thumbnail };
    let mut views = Vec::new();
    for summary in &listing.streams {
        views.push(site.views.view(&summary.stats, extent, deadline).await.ok());
    }
    html(&site.daemon, "Streams", &page::fleet(&listing, &views)).into_response()
}

async fn list(State(site): State<Arc<Site>>, Query(query): Query<ListQuery>) -> Json<Listing> {
    Json(site.listing(&query, STREAMS_A_JSON_PAGE).await)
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

async fn prediction(
    State(site): State<Arc<Site>>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Response> {
    let (prediction, _) = site.prediction(&choice.stream).await?;
    let mut body = Vec::new();
    Encoder::framed(OutputFormat::Json).prediction(&choice.stream, &prediction, &mut body);
    Ok(([(header::CONTENT_TYPE, "application/json")], body))
}

async fn forecast_csv(
    State(site): State<Arc<Site>>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Response> {
    let (prediction, zone) = site.prediction(&choice.stream).await?;
    let csv = ForecastCsv::new(prediction.levels.iter().copied());
    let is_safe = |letter: &char| letter.is_ascii_alphanumeric() || "-_".contains(*letter);
    let name: String = choice.stream.chars().filter(is_safe).take(64).collect();
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"forecast-{name}.csv\"")),
    ];
    Ok((headers, [csv.header(), csv.rows(&choice.stream, &prediction, &zone)].concat()))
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
