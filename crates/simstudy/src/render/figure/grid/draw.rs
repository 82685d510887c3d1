//! The sizes of a grid's parts, and drawing one page of it.

use std::ops::Range;

use itertools::Itertools;

use super::{Chart, Point, Site, Spacing};
use crate::render::figure::axis::{Axis, TICK};
use crate::render::figure::canvas::{Canvas, Frame};
use crate::render::figure::font::{Font, LINE, height_of};
use crate::render::figure::plot::{GAP, Panels, Plot, ROW_GAP, label_below, label_groups};

const LEAST_WIDTH: i32 = 780;
/// Series are moved apart, so that their error bars do not hide each other: by this much each, or by this much
/// in all if lines join their points. A sloping line that is moved far would seem higher or lower.
const APART: i32 = 40;
const APART_ON_LINES: i32 = 50;
/// Places that are closer than this have markers with no outline.
const CROWDED: i32 = 180;

/// Some of the columns and places, for some of one block's rows. It has its own strips and axis.
#[derive(Clone)]
pub(super) struct Band {
    pub(super) block: usize,
    pub(super) rows: Vec<usize>,
    pub(super) columns: Range<usize>,
    pub(super) places: Range<usize>,
}

pub(super) struct Layout<'c> {
    pub(super) chart: &'c Chart,
    pub(super) panels: Panels<'static>,
    pub(super) column_width: i32,
    /// The most places that one horizontal axis has room for.
    pub(super) most_places: usize,
    y_title: Vec<String>,
    rows_title: Vec<String>,
    /// The font and the width of the labels to the right of the rows.
    strip_font: Font,
    strip_width: i32,
}

impl<'c> Layout<'c> {
    /// Text along the side is broken to fit beside one row, unless the rows will all be `on_one_page`.
    pub(super) fn new(frame: Frame, chart: &'c Chart, height: i32, on_one_page: bool) -> Self {
        let font = Font::LABEL;
        let super::Panels { rows, columns, places, spacing, .. } = &chart.panels;
        let beside =
            |count: usize| LINE + (height + ROW_GAP) * if on_one_page { count as i32 } else { 1 };
        let y = vertical_axis(chart, height);
        let y_title =
            font.lines(&chart.y_title_with_scale(), beside(chart.blocks.len() * rows.levels.len()));
        let rows_title = font.lines(&rows.title, beside(rows.levels.len()));
        // Short labels are level, since a turned ∞ is an 8.
        let (strip_font, strip_width) = match font.widest(&rows.levels) {
            widest if widest <= 3 * LINE => (font, widest + TICK),
            _ => (
                font.upwards(),
                rows.levels
                    .iter()
                    .map(|level| height_of(&font.lines(level, height)))
                    .fold(0, i32::max),
            ),
        };
        let sides = height_of(&y_title) + y.label_room() + strip_width + height_of(&rows_title);
        let room = (frame.width() - sides + GAP).max(LEAST_WIDTH);

        // Numbers always share one axis, however close they are. Any other place needs its own room.
        let place_width = match spacing {
            Spacing::Numbers(_) => 0,
            _ => (24 * chart.series.len() as i32).clamp(LINE + 10, 300),
        };
        let most_places = room.checked_div(place_width).map_or(places.len(), |most| most as usize);
        let fitting = (room / LEAST_WIDTH.max(place_width * places.len() as i32)).max(1);
        let across = columns.levels.len().div_ceil(columns.levels.len().div_ceil(fitting as usize));
        let column_width = room / across as i32;
        let panels = Panels::new(y, "", across, height);
        Self {
            chart,
            panels,
            column_width,
            most_places,
            y_title,
            rows_title,
            strip_font,
            strip_width,
        }
    }

    pub(super) fn draw_page(&self, canvas: &mut Canvas<'_>, bands: &[Band]) {
        canvas.legend(&self.chart.series);
        let start = canvas.band(0);
        let before = canvas.height();
        for band in bands {
            self.draw_band(canvas, band, &self.chart.points);
        }
        Font::LABEL.upwards().put_lines(
            &start,
            &self.y_title,
            (40, (canvas.height() - before) / 2),
        );
        canvas.axis_title(&self.chart.panels.x_title());
        canvas.note(&self.chart.note);
    }

    pub(super) fn draw_band(&self, canvas: &mut Canvas<'_>, band: &Band, points: &[Point]) {
        let super::Panels { rows, columns, x_titles, places, .. } = &self.chart.panels;
        canvas.indents = [height_of(&self.y_title), self.strip_width + height_of(&self.rows_title)];
        canvas.heading(&self.chart.blocks[band.block]);
        let x = self.horizontal_axis(&band.places);
        let mut titles = Vec::from_iter(
            band.columns.clone().map(|column| named(&columns.title, &columns.levels[column])),
        );
        let mut plots = Vec::new();
        for &row in &band.rows {
            let panels = Vec::from_iter(titles.iter().map(|title| (title.as_str(), &x)));
            plots.extend(self.panels.draw_row(canvas, &panels));
            titles.fill(String::new());
            let last = &plots[plots.len() - 1].area;
            let strip = Font::LABEL.lines(&rows.levels[row], last.height);
            self.strip_font.put_around(
                last,
                &strip,
                (last.width + 15 + self.strip_width / 2, last.height / 2),
            );
        }
        let corner = &plots[titles.len() - 1].area;
        let middle = ((corner.height + ROW_GAP) * band.rows.len() as i32 - ROW_GAP) / 2;
        Font::LABEL.upwards().put_lines(
            corner,
            &self.rows_title,
            (corner.width + self.strip_width + 70, middle),
        );

        let lowest = &plots[plots.len() - titles.len()..];
        label_below(canvas, lowest.iter().map(|plot| (plot, &x)));
        for key in 1..x_titles.len() {
            let loops = places[band.places.clone()].chunk_by(|a, b| a[key..] == b[key..]);
            let labelled = |one_loop: &[Vec<String>]| {
                let room =
                    self.column_width * one_loop.len() as i32 / band.places.len() as i32 - GAP;
                let level = &one_loop[0][key];
                let whole = named(&x_titles[key], level);
                (
                    one_loop.len(),
                    if Font::LABEL.width(&whole) < room { whole } else { level.clone() },
                )
            };
            let groups = Vec::from_iter(loops.map(labelled));
            label_groups(
                canvas,
                &Vec::from_iter(plots.iter().map(|plot| (plot, groups.clone()))),
                lowest.len(),
            );
        }
        canvas.indents = [0; 2];

        let cells = band.rows.iter().cartesian_product(band.columns.clone());
        for (plot, (&row, column)) in plots.iter().zip(cells) {
            let first = Site { block: band.block, row, column, place: band.places.start };
            let sites = first..Site { place: band.places.end, ..first };
            let points = points.iter().filter(|point| sites.contains(&point.site));
            draw_points(plot, self.chart, points.sorted_by_key(|point| point.site).as_slice());
        }
    }

    /// An axis of the places' positions, with a tick at each.
    fn horizontal_axis(&self, places: &Range<usize>) -> Axis {
        let panels = &self.chart.panels;
        let first = panels.position(places.start);
        let last = panels.position(places.end - 1);
        let margin = if matches!(panels.spacing, Spacing::Numbers(_)) && last > first {
            (last - first) / (2 * places.len() - 2).clamp(4, 12) as f64
        } else {
            0.5
        };
        let ticks =
            places.clone().map(|place| (panels.position(place), panels.places[place][0].clone()));
        Axis::with_names(first - margin..last + margin, ticks.collect()).in_font(Font::LABEL)
    }
}

/// A level with the title of its key; nothing for an unused key.
fn named(title: &str, level: &str) -> String {
    if title.is_empty() { String::new() } else { format!("{title}: {level}") }
}

fn vertical_axis(chart: &Chart, height: i32) -> Axis {
    // An error bar that reaches towards 0 must not stretch a logarithmic axis without end.
    let least = chart.points.iter().map(|point| point.value).fold(f64::INFINITY, f64::min);
    let floor = if chart.is_log { least / 5.0 } else { f64::NEG_INFINITY };
    let ends = chart.points.iter().flat_map(|point| [point.value, point.bar.0, point.bar.1]);
    let ticks = (height / 150).clamp(4, 7);
    Axis::spanning(ends.map(|end| end.max(floor)), chart.is_log, ticks).in_font(Font::LABEL)
}

/// The series that stands out is drawn last, and heavier.
fn draw_points(plot: &Plot<'_>, chart: &Chart, points: &[&Point]) {
    let area = &plot.area;
    let count = chart.series.len() as i32;
    let places = Vec::from_iter(plot.x.ticks.iter().map(|tick| plot.x.across(tick.0, area.width)));
    let nearest = places.windows(2).map(|pair| pair[1] - pair[0]).fold(area.width, i32::min);
    let has_lines = !matches!(chart.panels.spacing, Spacing::Kinds);
    let wanted = if has_lines { APART_ON_LINES } else { APART * count };
    let spread = wanted.min(nearest.min(2 * places[0]) * 3 / 4);
    let spot = |point: &Point, value: f64| {
        let (x, y) = plot.spot(chart.panels.position(point.site.place), value);
        (x + spread * (2 * point.series as i32 + 1 - count) / (2 * count), y)
    };
    let are_joined = |a: &&Point, b: &&Point| {
        a.site.place + 1 == b.site.place && chart.panels.is_joined(b.site.place)
    };

    let mut daggers = Vec::new();
    let looks = chart.series.iter().map(|series| series.look).enumerate();
    for (series, look) in looks.sorted_by_key(|(_, look)| look.stands_out) {
        let thickness = if look.stands_out { 13 } else { 7 };
        let radius = (nearest / 3).clamp(10, 20) * if look.stands_out { 6 } else { 5 } / 5;
        let points = Vec::from_iter(points.iter().copied().filter(|point| point.series == series));
        for line in points.chunk_by(are_joined).filter(|line| line.len() > 1) {
            area.line(line.iter().map(|point| spot(point, point.value)), look.line(thickness));
        }
        for point in points {
            let [low, (x, y), high] =
                [point.bar.0, point.value, point.bar.1].map(|value| spot(point, value));
            if low.1 - high.1 > radius {
                area.line([low, high], look.line(8));
            }
            if nearest < CROWDED {
                look.mark_plainly(area, (x, y), radius + 2);
            } else {
                look.mark(area, (x, y), radius);
            }
            if point.is_marked {
                daggers.push(((x + radius + 32, (y - 35).max(LINE / 2)), look.ink()));
            }
        }
    }
    // A dagger has its series' colour, and goes over all the markers.
    for (spot, colour) in daggers {
        Font::HEADING.coloured(colour).put(area, "†", spot);
    }
}
