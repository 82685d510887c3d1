//! Fitting a grid's panels and their labels to a width, and to as many printed pages as they need.

use std::ops::Range;

use itertools::iproduct;

use super::{Chart, Panels, Spacing};
use crate::render::figure::axis::{Axis, TICK, TickLabels};
use crate::render::figure::canvas::{Canvas, Frame};
use crate::render::figure::font::{Font, LINE, height_of};

/// The space between two panels.
pub(super) const GAP: i32 = 50;
/// A row of panels, with the gap below it, may be this low if the figure then fits on one page.
const LEAST_HEIGHT: i32 = 500;
/// The height of a row in a figure that has several pages in any case.
const EASY_HEIGHT: i32 = 720;
const LEAST_WIDTH: i32 = 780;
/// A row's label is level if it is no wider than this, since a turned ∞ is an 8.
pub(super) const LEVEL_STRIP: i32 = 3 * LINE;

/// Some of the columns and places, for some of one block's rows. It has its own strips and axis.
#[derive(Clone)]
pub(super) struct Band {
    pub(super) block: usize,
    pub(super) rows: Vec<usize>,
    pub(super) columns: Range<usize>,
    pub(super) places: Range<usize>,
}

/// The text above and below a band's panels.
pub(super) struct BandLabels {
    pub(super) heading: Vec<String>,
    /// The lines above each column.
    pub(super) strips: Vec<Vec<String>>,
    pub(super) x: Axis,
    /// For each key along the axis, the innermost first, where each of its loops starts, and their labels.
    pub(super) tiers: Vec<(Vec<i32>, TickLabels)>,
}

impl BandLabels {
    pub(super) fn above(&self) -> i32 {
        50 + height_of(&self.heading) + tallest(&self.strips)
    }

    pub(super) fn below(&self) -> i32 {
        self.tiers.iter().map(|(_, labels)| labels.height()).sum::<i32>() - GAP
    }
}

fn tallest(texts: &[Vec<String>]) -> i32 {
    texts.iter().map(|lines| height_of(lines)).fold(0, i32::max)
}

pub(super) struct Plan<'c> {
    pub(super) frame: Frame,
    pub(super) chart: &'c Chart,
    pub(super) pages: Vec<Vec<Band>>,
    pub(super) y: Axis,
    pub(super) y_title: Vec<String>,
    pub(super) x_title: Vec<String>,
    pub(super) rows_title: Vec<String>,
    /// The lines to the right of each row.
    pub(super) row_strips: Vec<Vec<String>>,
    pub(super) strip_width: i32,
    /// Where the first column starts.
    pub(super) left: i32,
    /// A panel's size, with the gaps to its right and below it.
    pub(super) width: i32,
    pub(super) height: i32,
}

impl<'c> Plan<'c> {
    /// The plan with the tallest panels that fit on one page, or else one of several pages.
    pub(super) fn new(frame: Frame, chart: &'c Chart) -> Self {
        let several = Self::with_height(frame, chart, EASY_HEIGHT, false);
        let ideal = (several.width * 4 / 5).clamp(1200, 1500);
        let rows: usize = several.pages.iter().flatten().map(|band| band.rows.len()).sum();
        let tallest = ideal.min(page_height(frame) / rows.max(1) as i32);
        let heights = (LEAST_HEIGHT..=tallest).rev().step_by(20);
        let mut plans = heights.map(|height| Self::with_height(frame, chart, height, true));
        plans.find(|plan| plan.pages.len() == 1).unwrap_or(several)
    }

    /// Text along the side is broken to fit beside one row, unless the rows will all be `on_one_page`.
    fn with_height(frame: Frame, chart: &'c Chart, height: i32, on_one_page: bool) -> Self {
        let font = Font::LABEL;
        let Panels { rows, columns, places, spacing, .. } = &chart.panels;
        let beside = |count: usize| LINE + height * if on_one_page { count as i32 } else { 1 };
        let y = vertical_axis(chart, height);
        let y_title = chart.y_title_with_scale();
        let y_title = font.lines(&y_title, beside(chart.blocks.len() * rows.levels.len()));
        let rows_title = font.lines(&rows.title, beside(rows.levels.len()));
        let row_strips =
            Vec::from_iter(rows.levels.iter().map(|level| font.lines(level, height - GAP)));
        let widest = font.widest(&rows.levels);
        let strip_width = if widest > LEVEL_STRIP { tallest(&row_strips) } else { widest + TICK };
        let left = height_of(&y_title) + y.label_room();
        let room = (frame.width() - left - strip_width - height_of(&rows_title)).max(LEAST_WIDTH);

        // Numbers always share one axis, however close they are. Any other place needs its own room.
        let place_width = match spacing {
            Spacing::Numbers(_) => 0,
            _ => (24 * chart.series.len() as i32).clamp(LINE + 10, 300),
        };
        let most_places = room.checked_div(place_width).map_or(places.len(), |most| most as usize);
        let fitting = (room / LEAST_WIDTH.max(place_width * places.len() as i32)).max(1);
        let count = columns.levels.len();
        let across = count.div_ceil(count.div_ceil(fitting as usize));
        let mut plan = Self {
            frame,
            chart,
            pages: Vec::new(),
            y,
            y_title,
            x_title: font.lines(&chart.panels.x_title(), room),
            rows_title,
            row_strips,
            strip_width,
            left,
            width: room / across as i32,
            height,
        };
        let stretches = stretches(&chart.panels, most_places);
        let bands = iproduct!(0..chart.blocks.len(), (0..count).step_by(across), stretches);
        let bands = bands.map(|(block, first, places)| {
            Band::new(chart, block, first..count.min(first + across), places)
        });
        plan.paginate(bands, if on_one_page { "" } else { " (99 of 99)" });
        plan
    }

    /// Puts the bands on pages whose titles end in something like `numbering`. A band is split between its rows only
    /// if it fills a page alone.
    fn paginate(&mut self, bands: impl Iterator<Item = Band>, numbering: &str) {
        // A page without panels is drawn, only to measure it.
        let mut svg = String::new();
        let mut empty = Canvas::new(&mut svg, self.frame, &(self.chart.title.clone() + numbering));
        empty.legend(&self.chart.series);
        empty.note(&self.chart.note);
        let room = page_height(self.frame) - empty.height() - height_of(&self.x_title) - GAP;

        let mut spare = 0;
        for band in bands.filter(|band| !band.rows.is_empty()) {
            let labels = self.labels(&band);
            let around = labels.above() + labels.below();
            let parts = band.rows.len().div_ceil(((room - around) / self.height).max(1) as usize);
            for rows in band.rows.chunks(band.rows.len().div_ceil(parts)) {
                let part = Band { rows: rows.to_vec(), ..band.clone() };
                let height = around + self.height * rows.len() as i32;
                match self.pages.last_mut() {
                    Some(page) if height <= spare => page.push(part),
                    _ => {
                        self.pages.push(vec![part]);
                        spare = room;
                    }
                }
                spare -= height;
            }
        }
    }

    pub(super) fn labels(&self, band: &Band) -> BandLabels {
        let Panels { columns, x_titles, places, .. } = &self.chart.panels;
        let width = self.width - GAP;
        let strip = |level: &String| match columns.title.as_str() {
            "" => Vec::new(),
            title => Font::LABEL.lines(&format!("{title}: {level}"), width),
        };
        let x = horizontal_axis(&self.chart.panels, &band.places, width);
        let mut tiers = vec![(Vec::new(), x.labels(width))];
        let places = &places[band.places.clone()];
        let step = width / places.len() as i32;
        for key in 1..x_titles.len() {
            let mut starts = Vec::new();
            let mut ticks = Vec::new();
            let mut start = 0;
            for one_loop in places.chunk_by(|a, b| a[key..] == b[key..]) {
                let length = step * one_loop.len() as i32;
                let level = &one_loop[0][key];
                let named = format!("{}: {level}", x_titles[key]);
                let label = if Font::LABEL.width(&named) < length { named } else { level.clone() };
                starts.push(start);
                ticks.push((f64::from(start + length / 2), label));
                start += length;
            }
            let axis = Axis::with_names(0.0..f64::from(width), ticks).in_font(Font::LABEL);
            tiers.push((starts, axis.labels(width)));
        }
        let heading = &self.chart.blocks[band.block];
        BandLabels {
            heading: Font::HEADING.lines(heading, self.frame.width() - self.left),
            strips: columns.levels[band.columns.clone()].iter().map(strip).collect(),
            x,
            tiers,
        }
    }
}

impl Band {
    /// The band has every row in which it has a point. A grid of a few rows keeps its empty ones too.
    fn new(chart: &Chart, block: usize, columns: Range<usize>, places: Range<usize>) -> Self {
        let count = chart.panels.rows.levels.len();
        let mut is_kept = vec![count <= 4; count];
        for site in chart.points.iter().map(|point| point.site) {
            if site.block == block && columns.contains(&site.column) && places.contains(&site.place)
            {
                is_kept[site.row] = true;
            }
        }
        Self { block, rows: (0..count).filter(|&row| is_kept[row]).collect(), columns, places }
    }
}

/// The height of a figure that leaves room for a caption on a page of LaTeX's `article`, whose text is 4.8 by 7.6
/// inches. A wider figure is for a larger page.
fn page_height(frame: Frame) -> i32 {
    let inches = (1.5 * frame.inches).clamp(7.1, 9.0);
    frame.units(if frame.has_titles { inches } else { inches - 0.5 })
}

fn vertical_axis(chart: &Chart, height: i32) -> Axis {
    // An error bar that reaches towards 0 must not stretch a logarithmic axis without end.
    let least = chart.points.iter().map(|point| point.value).fold(f64::INFINITY, f64::min);
    let floor = if chart.is_log { least / 5.0 } else { f64::NEG_INFINITY };
    let ends = chart.points.iter().flat_map(|point| [point.value, point.bar.0, point.bar.1]);
    let ticks = (height / 150).clamp(4, 7);
    Axis::spanning(ends.map(|end| end.max(floor)), chart.is_log, ticks).in_font(Font::LABEL)
}

/// An axis of [`Panels::position`], with a tick at each place.
fn horizontal_axis(panels: &Panels, places: &Range<usize>, width: i32) -> Axis {
    let first = panels.position(places.start);
    let last = panels.position(places.end - 1);
    let margin = if matches!(panels.spacing, Spacing::Numbers(_)) && last > first {
        let units = (width / places.len() as i32 / 2).clamp(70, 200);
        (last - first) * f64::from(units) / f64::from(width - 2 * units)
    } else {
        0.5
    };
    let tick = |place: usize| (panels.position(place), panels.places[place][0].clone());
    let ticks = places.clone().map(tick).collect();
    Axis::with_names(first - margin..last + margin, ticks).in_font(Font::LABEL)
}

/// The places in stretches of at most `most`, each of whole loops unless a loop is longer than that.
fn stretches(panels: &Panels, most: usize) -> Vec<Range<usize>> {
    let places = &panels.places;
    let mut stretches = Vec::new();
    let mut start = 0;
    while start < places.len() {
        let limit = places.len().min(start + most.max(1));
        // The outermost key that changes within reach decides where the stretch ends.
        let last_end_of_loop = |key: usize| {
            (start + 1..=limit)
                .rfind(|&end| end == places.len() || places[end][key..] != places[end - 1][key..])
        };
        let end = (1..panels.x_titles.len()).rev().find_map(last_end_of_loop).unwrap_or(limit);
        stretches.push(start..end);
        start = end;
    }
    stretches
}
