//! The figures of a setting's page. To add one, write a file that defines `FIGURE`, and name the file in the list below.

use maud::{Markup, html};

use super::view::Report;
use crate::base::error::Result;
use crate::render::page::{Figure, ReportFolder, folded};

macro_rules! register {
    ($($file:ident,)*) => {
        $(pub(super) mod $file;)*

        /// Every figure. Those of one section are shown in this order.
        pub(super) const ALL: &[PageFigure] = &[$($file::FIGURE),*];
    };
}

register! {
    standings,
    grid,
    violins,
    bias,
    curves,
    networks,
    decomposition,
    accuracy,
    time,
}

/// Figures show at most this many networks; the tables have them all.
pub(super) const MOST_NETWORKS: usize = 9;
/// The most printed pages of a figure of curves or of biases.
const MOST_PAGES: usize = 12;
const BARS_NOTE: &str = "Bars span two Monte Carlo standard errors on each side.";

/// The parts of a page. `page.rs` gives them their headings and their order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Story,
    Answers,
    Glossary,
    Results,
    Scores,
    Spread,
    Bias,
    Curves,
    Networks,
    Cost,
    OpenTies,
    Means,
    Replay,
    Fits,
    Design,
}

pub(super) struct PageFigure {
    pub(super) section: Section,
    /// The files that it may write, without their extensions. `METRIC` stands for any metric's name, and a last `*`
    /// for any ending. A run is refused before any work if one of these is a file of the user's.
    pub(super) names: &'static [&'static str],
    /// Writes the files, and returns what the page shows. That is nothing if the run has nothing to draw.
    pub(super) write: fn(&Report<'_>, &ReportFolder<'_>) -> Result<Markup>,
}

/// The ends of an error bar.
fn error_bar((value, error): (f64, Option<f64>)) -> (f64, f64) {
    let margin = 2.0 * error.unwrap_or(0.0);
    (value - margin, value + margin)
}

/// Writes a figure's printed pages. The web page shows the first, and folds the others.
fn write_pages(folder: &ReportFolder<'_>, pages: Vec<Figure>) -> Result<Markup> {
    Ok(html! {
        @if let [first, rest @ ..] = &folder.each_figure(pages)?[..] {
            (first)
            (folded(&format!("The other pages of this figure ({})", rest.len()), &html! { @for page in rest { (page) } }))
        }
    })
}
