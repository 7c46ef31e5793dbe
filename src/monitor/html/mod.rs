//! The HTML that the live page and the reports share.

mod explanation;
mod forecast;
mod parts;

pub use explanation::explanation;
pub(super) use forecast::{band, path_tiles};
pub use forecast::{forecast_card, forecast_page};
pub(super) use parts::in_query;
pub use parts::{card, document, tile, verdict};
