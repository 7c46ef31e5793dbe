//! Charts as inline SVG.
//!
//! Text is placed by percentages and lines are stretched, so one chart suits any width.
//! No crate does that: plotters and poloto draw at a fixed size, and charming needs a script.

mod axis;
mod forecast;
mod plot;

use maud::{Markup, Render, html};

pub use self::axis::Axis;
pub use self::forecast::{Marker, band_name, forecast_chart};
use self::plot::percentage;
pub use self::plot::{Geometry, Ink, Plot};

pub struct Chart {
    /// Says what it shows, to those who cannot see it.
    title: String,
    x: Axis,
    y: Axis,
    plots: Vec<Plot>,
}

impl Chart {
    /// A chart whose vertical axis fits its plots.
    pub fn new(title: &str, x: Axis, plots: Vec<Plot>) -> Self {
        let y = Axis::numbers(plots.iter().flat_map(Plot::heights));
        Self { title: title.to_owned(), x, y, plots }
    }

    /// Extends the vertical axis to a height, such as zero.
    #[must_use]
    pub fn reaching(self, height: f64) -> Self {
        let y = Axis::numbers(self.plots.iter().flat_map(Plot::heights).chain([height]));
        Self { y, ..self }
    }

    /// For heights that are percentages.
    #[must_use]
    pub fn in_percent(self) -> Self {
        Self { y: self.y.with_unit("%"), ..self }
    }

    /// The drawing alone, with no axes or legend.
    pub fn thumbnail(&self) -> Markup {
        let y = Axis::bare(self.plots.iter().flat_map(Plot::heights));
        html! {
            svg.thumbnail role="img" aria-label=(self.title) {
                @for plot in &self.plots { (plot.draw(&self.x, &y)) }
            }
        }
    }
}

impl Render for Chart {
    fn render(&self) -> Markup {
        let gutter = self.y.ticks().map(|(_, label)| label.len()).max().unwrap_or(0) + 2;
        html! {
            figure {
                div.plot style={ "padding-left:" (gutter) "ch" } {
                    svg role="img" aria-label=(self.title) {
                        @for (share, label) in self.y.ticks() {
                            @let y = percentage(1.0 - share);
                            line.grid x2="100%" y1=(y) y2=(y) {}
                            text.y-label x="-8" y=(y) { (label) }
                        }
                        @for ((share, label), fits) in self.x.ticks().zip(self.x.fits_narrow()) {
                            @let x = percentage(share);
                            line.grid x1=(x) x2=(x) y2="100%" {}
                            text.wide-only[!fits] x=(x) y="100%" dy="18" { (label) }
                        }
                        @for plot in &self.plots { (plot.draw(&self.x, &self.y)) }
                    }
                }
                figcaption { @for plot in &self.plots { (plot.legend()) } }
            }
        }
    }
}
