//! A grid of panels with shared axes, in which each series has a value and an error bar at each place.
//!
//! Several keys can share the horizontal axis, each looping inside the next, which makes a nested-loop plot.
//! `pages.rs` decides what goes where, and `draw.rs` draws it.

mod draw;
mod pages;

use super::{Frame, Series, canvas};
use crate::base::error::Result;

/// A key down the rows or across the columns. One with no title is unused, and has one empty level.
#[derive(Clone)]
pub(crate) struct Facet {
    pub(crate) title: String,
    pub(crate) levels: Vec<String>,
}

/// How the places on the horizontal axis relate.
#[derive(Clone)]
pub(crate) enum Spacing {
    /// They are kinds, so no line joins them.
    Kinds,
    /// They rise in even steps, within each loop.
    Steps,
    /// They are these rising numbers.
    Numbers(Vec<f64>),
}

/// The panels of a figure, and their horizontal axis.
#[derive(Clone)]
pub(crate) struct Panels {
    pub(crate) rows: Facet,
    pub(crate) columns: Facet,
    /// The keys along the axis, the innermost first.
    pub(crate) x_titles: Vec<String>,
    /// For each place on the axis, the level of each of those keys.
    pub(crate) places: Vec<Vec<String>>,
    pub(crate) spacing: Spacing,
}

impl Panels {
    /// Whether the numbers spread out as they rise, so that they were most likely chosen as multiples.
    fn has_log_x(&self) -> bool {
        let Spacing::Numbers(numbers) = &self.spacing else { return false };
        let [first, second, .., last] = numbers[..] else { return false };
        let last_step = last - numbers[numbers.len() - 2];
        first > 0.0 && last >= 4.0 * first && last_step > 1.9 * (second - first)
    }

    pub(crate) fn x_title(&self) -> String {
        self.x_titles.join(", within ") + if self.has_log_x() { " (log scale)" } else { "" }
    }

    /// Where a place is along the axis, in no particular unit.
    pub(crate) fn position(&self, place: usize) -> f64 {
        match &self.spacing {
            Spacing::Numbers(numbers) if self.has_log_x() => numbers[place].ln(),
            Spacing::Numbers(numbers) => numbers[place],
            _ => place as f64,
        }
    }

    /// Whether a line joins a place to the one before it.
    pub(crate) fn is_joined(&self, place: usize) -> bool {
        let starts_loop = place == 0 || self.places[place][1..] != self.places[place - 1][1..];
        !matches!(self.spacing, Spacing::Kinds) && !starts_loop
    }
}

/// Indices into a chart's blocks, rows, columns and places.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Site {
    pub(crate) block: usize,
    pub(crate) row: usize,
    pub(crate) column: usize,
    pub(crate) place: usize,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Point {
    pub(crate) site: Site,
    pub(crate) series: usize,
    pub(crate) value: f64,
    /// The ends of the error bar.
    pub(crate) bar: (f64, f64),
    /// A marked point has a dagger.
    pub(crate) is_marked: bool,
}

pub(crate) struct Chart {
    pub(crate) title: String,
    pub(crate) note: String,
    pub(crate) y_title: String,
    /// Whether the vertical axis is logarithmic, for which every value must be positive.
    pub(crate) is_log: bool,
    pub(crate) series: Vec<Series>,
    /// The heading of each block of panels, which may be empty.
    pub(crate) blocks: Vec<String>,
    pub(crate) panels: Panels,
    pub(crate) points: Vec<Point>,
}

impl Chart {
    pub(crate) fn y_title_with_scale(&self) -> String {
        self.y_title.clone() + if self.is_log { ", log scale" } else { "" }
    }
}

/// The SVG of each printed page.
pub(crate) fn draw(frame: Frame, chart: &Chart) -> Vec<Result<String>> {
    let (layout, pages) = pages::plan(frame, chart);
    let count = pages.len();
    let page = |(bands, number): (&Vec<draw::Band>, usize)| {
        let which = if count > 1 { format!(" ({number} of {count})") } else { String::new() };
        canvas::draw(frame, &format!("{}{which}", chart.title), |canvas| {
            layout.draw_page(canvas, bands);
            Ok(())
        })
    };
    pages.iter().zip(1..).map(page).collect()
}
