//! Drawing one page of a grid.

use plotters::prelude::*;

use super::pages::{self, Band, GAP, Labels, Plan, height_of, tallest};
use super::{Chart, Point, Site, Spacing};
use crate::base::error::Result;
use crate::render::figure::axis::TICK;
use crate::render::figure::canvas::{self, Frame, LINE, part, size};
use crate::render::figure::font::Font;
use crate::render::figure::look::{GRID, INK, MUTED};
use crate::render::figure::{Area, Drawn};

/// Series are moved apart, so that their error bars do not hide each other: by this much each, or by this much
/// in all if lines join their points. A sloping line that is moved far would seem higher or lower.
const APART: i32 = 40;
const APART_ON_LINES: i32 = 50;
/// Places that are closer than this have markers with no outline.
const CROWDED: i32 = 180;

fn rule(area: &Area<'_>, points: impl Into<Vec<(i32, i32)>>, style: ShapeStyle) -> Drawn {
    Ok(area.draw(&PathElement::new(points, style))?)
}

pub(super) fn page(frame: Frame, chart: &Chart, plan: &Plan, page: usize) -> Result<String> {
    let bands =
        Vec::from_iter(plan.pages[page].iter().map(|band| (band, plan.labels(frame, chart, band))));
    let height = |(band, labels): &(&Band, Labels)| {
        labels.above() + plan.height * band.rows.len() as i32 + labels.below()
    };
    canvas::draw(frame, &pages::title(chart, page, plan.pages.len()), |canvas| {
        canvas.legend(&chart.series)?;
        let (start, mut total) = (canvas.band(0), 0);
        for own in &bands {
            total += height(own);
            draw_band(&canvas.band(height(own)), chart, plan, own.0, &own.1)?;
        }
        let (Some((_, first)), Some((band, last))) = (bands.first(), bands.last()) else {
            return Ok(());
        };
        let middle = first.above().midpoint(total - last.below() - GAP);
        Font::LABEL.upwards().draw_lines(&start, &plan.y_title, (40, middle))?;
        let centre = plan.left + (plan.width * band.columns.len() as i32 - GAP) / 2;
        let half = Font::LABEL.widest(&plan.x_title) / 2;
        Font::LABEL.draw_lines(
            &canvas.band(height_of(&plan.x_title) + GAP),
            &plan.x_title,
            (centre.max(half), 50),
        )?;
        canvas.note(&chart.note)
    })
}

fn draw_band(area: &Area<'_>, chart: &Chart, plan: &Plan, band: &Band, labels: &Labels) -> Drawn {
    let (top, width, height) = (labels.above(), plan.width - GAP, plan.height - GAP);
    let (right, bottom) = (
        plan.left + plan.width * band.columns.len() as i32 - GAP,
        top + plan.height * band.rows.len() as i32 - GAP,
    );
    Font::HEADING.left().draw_lines(area, &labels.heading, (plan.left, 90))?;
    Font::LABEL.draw_lines(
        area,
        &labels.columns_title,
        (plan.left.midpoint(right), 90 + height_of(&labels.heading)),
    )?;
    Font::LABEL.upwards().draw_lines(
        area,
        &plan.rows_title,
        (right + 70 + plan.strip_width, top.midpoint(bottom)),
    )?;
    let tops = || band.rows.iter().zip((top..).step_by(plan.height as usize));
    for (&row, y) in tops() {
        match plan.are_strips_upwards {
            true => Font::LABEL.upwards().draw_lines(
                area,
                &plan.row_strips[row],
                (right + 65, y + height / 2),
            )?,
            false => Font::LABEL.left().draw_lines(
                area,
                &plan.row_strips[row],
                (right + 25, y + height / 2),
            )?,
        }
        for (value, label) in &plan.y.ticks {
            let y = y + plan.y.map(value, (height, 0));
            Font::LABEL.right().put(area, label, (plan.left - TICK - 10, y))?;
            rule(area, [(plan.left - TICK, y), (plan.left, y)], INK.stroke_width(5))?;
        }
    }
    for ((column, strip), x) in
        band.columns.clone().zip(&labels.strips).zip((plan.left..).step_by(plan.width as usize))
    {
        Font::LABEL.draw_lines(area, strip, (x + width / 2, top - height_of(strip) + 40))?;
        draw_x_axis(&part(area, (x, bottom), (width, size(area).1 - bottom)), labels)?;
        for (&row, y) in tops() {
            let first = Site { block: band.block, row, column, place: band.places.start };
            let sites = first..Site { place: band.places.end, ..first };
            let points =
                Vec::from_iter(chart.points.iter().filter(|point| sites.contains(&point.site)));
            let panel = part(area, (x, y), (width, height));
            draw_frame(&panel, plan, labels)?;
            draw_points(&panel, chart, plan, &labels.ticks, (first.place, &points))?;
        }
    }
    Ok(())
}

fn draw_x_axis(area: &Area<'_>, labels: &Labels) -> Drawn {
    for (x, lines) in &labels.ticks {
        rule(area, [(*x, 0), (*x, TICK)], INK.stroke_width(5))?;
        match labels.are_ticks_upwards {
            true => Font::LABEL.upwards().right().draw_lines(area, lines, (*x, 2 * TICK))?,
            false => Font::LABEL.draw_lines(area, lines, (*x, 80))?,
        }
    }
    let mut y = GAP + labels.tick_height();
    for tier in &labels.loops {
        for (ends, lines) in tier {
            rule(area, [(ends.start + TICK, y), (ends.end - TICK, y)], MUTED.stroke_width(5))?;
            Font::LABEL.draw_lines(area, lines, (ends.start.midpoint(ends.end), y + 60))?;
        }
        y += TICK + tallest(tier.iter().map(|own| &own.1));
    }
    Ok(())
}

fn draw_frame(panel: &Area<'_>, plan: &Plan, labels: &Labels) -> Drawn {
    let (width, height) = size(panel);
    for y in plan.y.ticks.iter().map(|(value, _)| plan.y.map(value, (height, 0))) {
        rule(panel, [(0, y), (width, y)], GRID.stroke_width(5))?;
    }
    for (tier, colour) in labels.loops.iter().zip([GRID, MUTED]) {
        tier.iter().skip(1).try_for_each(|(ends, _)| {
            rule(panel, [(ends.start, 0), (ends.start, height)], colour.stroke_width(5))
        })?;
    }
    rule(
        panel,
        [(0, 0), (width, 0), (width, height), (0, height), (0, 0), (width, 0)],
        MUTED.stroke_width(5),
    )
}

/// The `points` are at the places from `first` on. The series that stands out is drawn last, and heavier.
fn draw_points(
    panel: &Area<'_>,
    chart: &Chart,
    plan: &Plan,
    ticks: &[(i32, Vec<String>)],
    (first, points): (usize, &[&Point]),
) -> Drawn {
    let ((width, height), count) = (size(panel), chart.series.len() as i32);
    let nearest = ticks.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(width, i32::min);
    let spread =
        if matches!(chart.panels.spacing, Spacing::Kinds) { APART * count } else { APART_ON_LINES };
    let (spread, radius) =
        (spread.min(nearest.min(2 * ticks[0].0) * 3 / 4), (nearest / 3).clamp(10, 20));
    let down = |value: f64| {
        let (range, value) =
            (plan.y.range(), if chart.is_log { value.max(0.0).ln() } else { value });
        plan.y.map(&value.clamp(range.start, range.end), (height, 0))
    };
    let (mut order, mut daggers) = (Vec::from_iter(0..chart.series.len()), Vec::new());
    order.sort_by_key(|&series| chart.series[series].look.stands_out);
    for series in order {
        let look = chart.series[series].look;
        let (thickness, radius) = if look.stands_out { (13, radius * 6 / 5) } else { (7, radius) };
        let at = |point: &Point| {
            (
                ticks[point.site.place - first].0
                    + spread * (2 * series as i32 + 1 - count) / (2 * count),
                down(point.value),
            )
        };
        let mut own = Vec::from_iter(points.iter().copied().filter(|point| point.series == series));
        own.sort_by_key(|point| point.site);
        let are_joined = |a: &&Point, b: &&Point| {
            a.site.place + 1 == b.site.place && chart.panels.is_joined(b.site.place)
        };
        for line in own.chunk_by(are_joined).filter(|line| line.len() > 1) {
            rule(panel, Vec::from_iter(line.iter().map(|point| at(point))), look.line(thickness))?;
        }
        for point in own {
            let ((x, y), low, high) = (at(point), down(point.bar.0), down(point.bar.1));
            if low - high > radius {
                rule(panel, [(x, low), (x, high)], look.line(8))?;
            }
            match nearest < CROWDED {
                true => look.mark_plainly(panel, (x, y), radius + 2)?,
                false => look.mark(panel, (x, y), radius)?,
            }
            if point.is_marked {
                daggers.push(((x + radius + 32, (y - 35).max(LINE / 2)), look.line(0).color.rgb()));
            }
        }
    }
    // A dagger has its series' colour, and goes over all the markers.
    daggers.into_iter().try_for_each(|(at, (red, green, blue))| {
        Font::HEADING.coloured(RGBColor(red, green, blue)).put(panel, "†", at)
    })
}
