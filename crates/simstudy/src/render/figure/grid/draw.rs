//! Drawing one page of a grid.

use itertools::Itertools;
use plotters::prelude::Color;

use super::pages::{Band, BandLabels, GAP, LEVEL_STRIP, Plan};
use super::{Chart, Point, Site, Spacing};
use crate::base::error::Result;
use crate::render::figure::area::Area;
use crate::render::figure::axis::TICK;
use crate::render::figure::canvas;
use crate::render::figure::font::{Font, LINE, height_of};
use crate::render::figure::look::{GRID, MUTED};
use crate::render::figure::plot::Plot;

/// Series are moved apart, so that their error bars do not hide each other: by this much each, or by this much
/// in all if lines join their points. A sloping line that is moved far would seem higher or lower.
const APART: i32 = 40;
const APART_ON_LINES: i32 = 50;
/// Places that are closer than this have markers with no outline.
const CROWDED: i32 = 180;

pub(super) fn page(plan: &Plan<'_>, page: usize) -> Result<String> {
    let chart = plan.chart;
    let title = match plan.pages.len() {
        1 => chart.title.clone(),
        pages => format!("{} ({} of {pages})", chart.title, page + 1),
    };
    canvas::draw(plan.frame, &title, |canvas| {
        canvas.legend(&chart.series);
        let start = canvas.band(0);
        let mut filled = 0;
        let mut width = 0;
        for band in &plan.pages[page] {
            let labels = plan.labels(band);
            let height = plan.height * band.rows.len() as i32;
            let area = canvas.band(labels.above() + height + labels.below());
            filled += area.height;
            width = plan.width * band.columns.len() as i32 - GAP;
            draw_band(
                &area.part((plan.left, labels.above()), width, height - GAP),
                plan,
                band,
                &labels,
            );
        }
        Font::LABEL.upwards().put_lines(&start, &plan.y_title, (40, filled / 2));
        let centre = (plan.left + width / 2).max(Font::LABEL.widest(&plan.x_title) / 2);
        let foot = canvas.band(height_of(&plan.x_title) + GAP);
        Font::LABEL.put_lines(&foot, &plan.x_title, (centre, 60));
        canvas.note(&chart.note);
        Ok(())
    })
}

/// The `area` is that of the panels, and their labels go around it.
fn draw_band(area: &Area<'_>, plan: &Plan<'_>, band: &Band, labels: &BandLabels) {
    let font = Font::LABEL;
    let width = plan.width - GAP;
    let height = plan.height - GAP;
    Font::HEADING.left().put_lines(area, &labels.heading, (0, 90 - labels.above()));
    let beside_strips = (area.width + 70 + plan.strip_width, area.height / 2);
    font.upwards().put_lines(area, &plan.rows_title, beside_strips);

    let columns = || band.columns.clone().zip((0..).step_by(plan.width as usize));
    for ((_, left), strip) in columns().zip(&labels.strips) {
        let column = area.part((left, 0), width, area.height);
        font.put_lines(&column, strip, (width / 2, 40 - height_of(strip)));
        let mut y = column.height;
        for (starts, tier) in &labels.tiers {
            for (start, end) in starts.iter().chain([&width]).tuple_windows() {
                column.line([(start + TICK, y + 10), (end - TICK, y + 10)], MUTED.stroke_width(5));
            }
            tier.draw_below(&column, y);
            y += tier.height();
        }
    }

    let are_strips_level = font.widest(&plan.chart.panels.rows.levels) <= LEVEL_STRIP;
    for (&row, top) in band.rows.iter().zip((0..).step_by(plan.height as usize)) {
        let panels = area.part((0, top), area.width, height);
        plan.y.label_left_of(&panels);
        if are_strips_level {
            font.left().put_lines(&panels, &plan.row_strips[row], (area.width + 25, height / 2));
        } else {
            font.upwards().put_lines(&panels, &plan.row_strips[row], (area.width + 65, height / 2));
        }
        for (column, left) in columns() {
            let plot = Plot::framed(panels.part((left, 0), width, height), &labels.x, &plan.y);
            for ((starts, _), colour) in labels.tiers[1..].iter().zip([GRID, MUTED]) {
                for &start in &starts[1..] {
                    plot.area.vertical(start, colour);
                }
            }
            let first = Site { block: band.block, row, column, place: band.places.start };
            let sites = first..Site { place: band.places.end, ..first };
            let points = plan.chart.points.iter().filter(|point| sites.contains(&point.site));
            draw_points(&plot, plan.chart, points.sorted_by_key(|point| point.site).as_slice());
        }
    }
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
