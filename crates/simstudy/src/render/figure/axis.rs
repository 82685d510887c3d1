//! The one kind of axis that all our plots have, for plotters to draw.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::coord::types::{RangedCoordf64, RangedCoordi64};
use plotters::prelude::*;

use super::canvas::{LINE, size};
use super::font::{Font, signed};
use super::look::{GRID, INK};
use super::{Area, Drawn};
use crate::base::text::{compact, fixed};

pub(super) type Plot<'a> = ChartContext<'a, SVGBackend<'a>, Cartesian2d<Axis, Axis>>;

pub(super) const TICK: i32 = 20;
/// The height that a horizontal axis needs for its labels.
pub(super) const BELOW: i32 = 130;

/// The least and the greatest of some values.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// A range with a little to spare. One of a single value is widened.
pub(super) fn padded((low, high): (f64, f64)) -> Range<f64> {
    let size = low.abs().max(high.abs());
    let spare = match size {
        _ if high - low > 1e-6 * size => 0.07 * (high - low),
        0.0 => 0.005,
        _ => 0.005 * size,
    };
    low - spare..high + spare
}

/// Whether rising values spread out as they rise, so that they were most likely chosen as multiples.
pub(super) fn are_multiples(levels: &[f64]) -> bool {
    let [first, second, .., last] = *levels else { return false };
    first > 0.0 && last >= 4.0 * first && last - levels[levels.len() - 2] > 1.9 * (second - first)
}

/// Writes a title upwards along the left of an area, on as many lines as it needs. Returns the rest of the area.
pub(super) fn with_side_title<'a>(area: &Area<'a>, title: &str) -> Drawn<Area<'a>> {
    let height = size(area).1;
    let lines = Font::LABEL.lines(title, height - 40);
    Font::LABEL.upwards().draw_lines(area, &lines, (35, height / 2))?;
    Ok(area.split_horizontally(10 + LINE * lines.len() as i32).1)
}

/// A linear axis with labelled ticks. A row or a group is a tick with a name.
#[derive(Clone)]
pub(super) struct Axis {
    coordinate: RangedCoordf64,
    pub(super) ticks: Vec<(f64, String)>,
}

impl Axis {
    pub(super) fn with_ticks(
        range: Range<f64>,
        ticks: impl IntoIterator<Item = (f64, String)>,
    ) -> Self {
        Self { coordinate: range.into(), ticks: ticks.into_iter().collect() }
    }

    /// An axis with about `most` round ticks, and at least two.
    pub(super) fn numbers(range: Range<f64>, most: i32) -> Self {
        // plotters' round fractions fail in a very small or large range, so we ask it for whole numbers of a unit.
        let power = (range.end - range.start).log10().floor().clamp(-300.0, 300.0) as i32 - 2;
        let unit = 10_f64.powi(power);
        let (first, last) = ((range.start / unit).ceil() as i64, (range.end / unit).floor() as i64);
        // Below 0 plotters strays from the range, so the range is first moved up by a round number.
        let shift = first.div_euclid(10_000) * 10_000;
        let whole = RangedCoordi64::from(first - shift..last - shift);
        let mut choices = (most.max(2) as usize..20).map(|most| whole.key_points(most));
        let points = choices.find(|points| points.len() > 1).unwrap_or_default();
        let every = if points.len() > most.max(3) as usize { 2 } else { 1 };
        let points = Vec::from_iter(points.into_iter().step_by(every).map(|point| point + shift));
        let all_end_in_zero = |&k: &u32| points.iter().all(|point| point % 10_i64.pow(k + 1) == 0);
        let zeros = (0..4).take_while(all_end_in_zero).count();
        let last_digit = power + zeros as i32;
        let largest = points.iter().map(|point| point.abs()).fold(1, i64::max);
        let label = |value: f64| match last_digit {
            -6..6 => fixed(value, (-last_digit).max(0) as usize),
            _ if value == 0.0 => "0".to_owned(),
            _ => format!("{value:.0$e}", (largest.ilog10() as usize).saturating_sub(zeros)),
        };
        let values = points.iter().map(|&point| point as f64 * unit);
        Self::with_ticks(range, values.map(|value| (value, signed(&label(value)))))
    }

    /// An axis of the natural logarithms of positive values, with at most about `most` ticks.
    pub(super) fn logarithms(range: Range<f64>, most: i32) -> Self {
        let decade = |logarithm: f64| (logarithm / std::f64::consts::LN_10).floor() as i32;
        let decades = decade(range.start)..=decade(range.end);
        let at_multiples = |multiples: &[u8]| {
            let each = decades
                .clone()
                .flat_map(|power| multiples.iter().map(move |own| format!("{own}e{power}")));
            Vec::from_iter(
                each.flat_map(|own| own.parse::<f64>()).filter(|own| range.contains(&own.ln())),
            )
        };
        let mut choices = [&[1, 2, 5][..], &[1, 3], &[1]]
            .map(at_multiples)
            .into_iter()
            .filter(|own| own.len() > 1)
            .peekable();
        let mut values = choices.peek().cloned().unwrap_or_default();
        for fewer in choices {
            values = if values.len() > most as usize { fewer } else { values };
        }
        if values.is_empty() {
            // Within so short a range, round numbers are about evenly spaced in their logarithms too.
            let ticks = Self::numbers(range.start.exp()..range.end.exp(), most).ticks;
            return Self::with_ticks(
                range,
                ticks.into_iter().map(|(value, label)| (value.ln(), label)),
            );
        }
        let every = values.len().div_ceil(most.max(2) as usize + 1);
        Self::with_ticks(
            range,
            values.into_iter().step_by(every).map(|own| (own.ln(), signed(&compact(own)))),
        )
    }

    /// The width that its labels need on the left.
    pub(super) fn label_room(&self) -> i32 {
        Font::SMALL.widest(self.ticks.iter().map(|(_, label)| label)) + 3 * TICK
    }

    /// Blanks each label that would touch the one before it, on a horizontal axis of this length.
    fn thinned(mut self, length: i32) -> Self {
        let mut free_from = i32::MIN;
        for (value, label) in &mut self.ticks {
            let (x, half) = (self.coordinate.map(value, (0, length)), Font::SMALL.width(label) / 2);
            if x - half < free_from || x + half > length + 4 * TICK {
                label.clear();
            } else {
                free_from = x + half + TICK;
            }
        }
        self
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        self.coordinate.map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let is_major = !hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| is_major).map(|(value, _)| *value).collect()
    }

    fn range(&self) -> Range<f64> {
        self.coordinate.range()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(at, _)| at == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}

/// Whether lines run across the plot at the ticks of its vertical axis.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Grid {
    Y,
    None,
}

/// Draws the axes in an area, with room for labels on the `left` and `below`. An axis with none is not drawn.
pub(super) fn plot<'a>(
    area: &Area<'a>,
    (x, y): (Axis, Axis),
    (left, below): (i32, i32),
    grid: Grid,
) -> Drawn<Plot<'a>> {
    let mut plot = ChartBuilder::on(area)
        .y_label_area_size(left)
        .x_label_area_size(below)
        .build_cartesian_2d(x.thinned(size(area).0 - left), y)?;
    let mut mesh = plot.configure_mesh();
    mesh.disable_x_mesh();
    if grid != Grid::Y {
        mesh.disable_y_mesh();
    }
    mesh.label_style(Font::SMALL.style())
        .axis_style(INK.stroke_width(5))
        .bold_line_style(GRID.stroke_width(5))
        .set_all_tick_mark_size(TICK)
        .draw()?;
    Ok(plot)
}

/// A line through points of a plot.
pub(super) fn line(
    plot: &Plot<'_>,
    points: impl Into<Vec<(f64, f64)>>,
    style: ShapeStyle,
) -> Drawn {
    Ok(plot.plotting_area().draw(&PathElement::new(points, style))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_inside_the_range_and_labelled_with_their_values_at_any_size() {
        let labels = |range, most| {
            Axis::numbers(range, most).ticks.into_iter().map(|tick| tick.1).collect::<Vec<_>>()
        };
        assert_eq!(labels(padded((0.0, 1.0)), 4), ["0.0", "0.5", "1.0"]);
        assert_eq!(labels(-0.0021..0.0005, 4), ["−0.002", "−0.001", "0.000"]);
        for size in [1e-200, 3e-18, 1e-7, 0.3, 1.0, 4e5, 7e13, 1e200] {
            for (low, high) in
                [(0.0, 1.0), (-3.0, 0.2), (0.99991, 0.99997), (1.0, 1.0), (-7.0, -6.0)]
            {
                let range = padded((low * size, high * size));
                let ticks = Axis::numbers(range.clone(), 3).ticks;
                assert!((2..8).contains(&ticks.len()), "{range:?}: {ticks:?}");
                for (value, label) in ticks {
                    let read: f64 = label.replace('−', "-").parse().unwrap();
                    let slack = 1e-6 * (range.end - range.start);
                    let is_inside = (range.start - slack..range.end + slack).contains(&value);
                    assert!((read - value).abs() < slack && is_inside, "{label} in {range:?}");
                }
            }
        }
    }
}
