//! An axis: where values lie along it, its ticks, and how their labels are arranged.

use std::ops::Range;

use itertools::Itertools;
use plotters::prelude::Color;

use super::area::Area;
use super::font::{Font, LINE, height_of, signed};
use super::look::INK;
use crate::base::text::{compact, fixed};

/// The length of a tick.
pub(super) const TICK: i32 = 20;
/// The share of a broken axis that each break takes.
const BREAK: f64 = 0.07;

/// The least and the greatest of some values.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().filter(|value| value.is_finite()).minmax().into_option()
}

/// The range of some values, with a little to spare. That of a single value is widened.
pub(super) fn padded(values: impl IntoIterator<Item = f64>) -> Range<f64> {
    let (low, high) = extent(values).unwrap_or((0.0, 1.0));
    let size = low.abs().max(high.abs());
    let spare = match size {
        _ if high - low > 1e-6 * size => 0.07 * (high - low),
        0.0 => 0.005,
        _ => 0.005 * size,
    };
    low - spare..high + spare
}

type Tick = (f64, String);

#[derive(Clone)]
pub(super) struct Axis {
    /// Rising values, or their logarithms, each with its share of the way along. The axis is linear between them.
    knots: Vec<(f64, f64)>,
    is_log: bool,
    pub(super) ticks: Vec<Tick>,
    /// Whether the ticks name things, such as rows or methods, and are not a scale of round numbers.
    pub(super) has_names: bool,
    pub(super) font: Font,
}

impl Axis {
    pub(super) fn with_ticks(range: Range<f64>, ticks: Vec<Tick>) -> Self {
        let knots = vec![(range.start, 0.0), (range.end, 1.0)];
        Self { knots, is_log: false, ticks, has_names: false, font: Font::SMALL }
    }

    pub(super) fn with_names(range: Range<f64>, ticks: Vec<Tick>) -> Self {
        Self { has_names: true, ..Self::with_ticks(range, ticks) }
    }

    /// Named columns from the left, each 1 wide.
    pub(super) fn columns(names: &[impl ToString]) -> Self {
        let ticks = (0..).zip(names).map(|(n, name)| (f64::from(n) + 0.5, name.to_string()));
        Self::with_names(0.0..names.len() as f64, ticks.collect())
    }

    /// Named rows from the top, each 1 high. The names are cut to fit `room`.
    pub(super) fn rows(names: &[&str], room: i32) -> Self {
        let knots = vec![(0.0, 1.0), (names.len() as f64, 0.0)];
        Self { knots, ..Self::columns(&Font::SMALL.fit_all(names, room)) }
    }

    /// An axis with about `most` round ticks.
    pub(super) fn numbers(range: Range<f64>, most: i32) -> Self {
        Self::broken(&[range], most)
    }

    /// An axis that gives the same length, and about `most` round ticks, to each of some rising stretches.
    pub(super) fn broken(stretches: &[Range<f64>], most: i32) -> Self {
        let step = (1.0 + BREAK) / stretches.len() as f64;
        let mut axis = Self { knots: Vec::new(), ..Self::with_ticks(0.0..1.0, Vec::new()) };
        for (index, stretch) in stretches.iter().enumerate() {
            let start = step * index as f64;
            axis.knots.extend([(stretch.start, start), (stretch.end, start + step - BREAK)]);
            axis.ticks.extend(round_ticks(stretch, most));
        }
        axis
    }

    /// An axis with about `most` round ticks that spans some values, which must be positive if `is_log`.
    pub(super) fn spanning(values: impl Iterator<Item = f64>, is_log: bool, most: i32) -> Self {
        if !is_log {
            return Self::numbers(padded(values), most);
        }
        let logarithms = padded(values.map(f64::ln));
        let ticks = logarithmic_ticks(&(logarithms.start.exp()..logarithms.end.exp()), most);
        Self { is_log, ..Self::with_ticks(logarithms, ticks) }
    }

    pub(super) fn in_font(self, font: Font) -> Self {
        Self { font, ..self }
    }

    /// A value's share of the way along the axis. A value beyond an end lies at that end.
    pub(super) fn share(&self, value: f64) -> f64 {
        let value = if self.is_log { value.max(0.0).ln() } else { value };
        let next = self.knots.partition_point(|knot| knot.0 < value).clamp(1, self.knots.len() - 1);
        let (low, start) = self.knots[next - 1];
        let (high, end) = self.knots[next];
        start + (end - start) * ((value - low) / (high - low)).clamp(0.0, 1.0)
    }

    /// How far a value is from the left, on a horizontal axis of this width.
    pub(super) fn across(&self, value: f64, width: i32) -> i32 {
        (self.share(value) * f64::from(width)).round() as i32
    }

    /// How far a value is from the top, on a vertical axis of this height.
    pub(super) fn down(&self, value: f64, height: i32) -> i32 {
        height - self.across(value, height)
    }

    /// The share of the way along at which each break lies.
    pub(super) fn breaks(&self) -> impl Iterator<Item = f64> {
        self.knots[1..].iter().tuples().map(|(below, above)| below.1.midpoint(above.1))
    }

    /// The width that the labels of a vertical axis need.
    pub(super) fn label_room(&self) -> i32 {
        self.font.widest(self.ticks.iter().map(|(_, label)| label)) + 3 * TICK
    }

    /// Writes the labels of a vertical axis to the left of an area.
    pub(super) fn label_left_of(&self, area: &Area<'_>) {
        for (value, label) in &self.ticks {
            self.font.right().put(area, label, (-TICK - 10, self.down(*value, area.height)));
        }
    }

    /// Draws the ticks of a horizontal axis below an area.
    pub(super) fn draw_ticks_below(&self, area: &Area<'_>) {
        for (value, _) in &self.ticks {
            let x = self.across(*value, area.width);
            area.line([(x, area.height), (x, area.height + TICK)], INK.stroke_width(5));
        }
    }

    /// Draws those ticks and their labels.
    pub(super) fn draw_below(&self, area: &Area<'_>) {
        self.draw_ticks_below(area);
        self.labels(area.width).draw_below(area, area.height);
    }

    /// The labels of a horizontal axis. Names that do not fit level, on up to three lines, are turned upwards.
    /// A label that would still touch the one before it is left out.
    pub(super) fn labels(&self, width: i32) -> TickLabels {
        const LONGEST_UPWARDS: i32 = 1300;
        let font = self.font;
        let places = Vec::from_iter(self.ticks.iter().map(|tick| self.across(tick.0, width)));
        let names = Vec::from_iter(self.ticks.iter().map(|tick| tick.1.as_str()));
        let step = places.windows(2).map(|pair| pair[1] - pair[0]).fold(width, i32::min);
        let wrapped = |room: i32| Vec::from_iter(names.iter().map(|name| font.lines(name, room)));

        let mut texts = wrapped(if self.has_names { step - TICK } else { i32::MAX });
        let mut words = names.iter().flat_map(|name| name.split_inclusive([' ', '-']));
        let are_upwards = self.has_names
            && (words.any(|word| font.width(word.trim_end()) > step - TICK)
                || texts.iter().any(|lines| lines.len() > 3));
        if are_upwards {
            texts = wrapped(LONGEST_UPWARDS);
            if texts.iter().any(|lines| lines.len() > 1 && height_of(lines) > step) {
                let cut = font.fit_all(&names, LONGEST_UPWARDS);
                texts = cut.into_iter().map(|name| vec![name]).collect();
            }
        }

        // A number may also not reach far past an end, where it would meet those of the next panel.
        let overhang = if self.has_names { width } else { 2 * TICK };
        let mut free_from = -overhang;
        let mut shown = Vec::new();
        for (x, lines) in places.into_iter().zip(texts) {
            let half = if are_upwards { font.em / 2 } else { (font.widest(&lines) + TICK) / 2 };
            if x - half >= free_from && x + half <= width + overhang {
                free_from = x + half;
                shown.push((x, lines));
            }
        }
        TickLabels { font, shown, are_upwards }
    }
}

/// The labels of a horizontal axis, arranged for its width.
pub(super) struct TickLabels {
    font: Font,
    /// Each label's distance from the left, and its lines.
    shown: Vec<(i32, Vec<String>)>,
    are_upwards: bool,
}

impl TickLabels {
    pub(super) fn height(&self) -> i32 {
        let height = |lines: &[String]| {
            if self.are_upwards { self.font.widest(lines) + TICK } else { height_of(lines) }
        };
        TICK + self.shown.iter().map(|(_, lines)| height(lines)).fold(0, i32::max)
    }

    /// Hangs the labels from the height `y` of an area.
    pub(super) fn draw_below(&self, area: &Area<'_>, y: i32) {
        for (x, lines) in &self.shown {
            if self.are_upwards {
                self.font.upwards().right().put_around(area, lines, (*x, y + 2 * TICK));
            } else {
                self.font.put_lines(area, lines, (*x, y + TICK + LINE / 2));
            }
        }
    }

    /// Stands the labels on the top of an area.
    pub(super) fn draw_above(&self, area: &Area<'_>) {
        for (x, lines) in &self.shown {
            if self.are_upwards {
                self.font.upwards().left().put_around(area, lines, (*x, -2 * TICK));
            } else {
                self.font.put_around(area, lines, (*x, -TICK - height_of(lines) / 2));
            }
        }
    }
}

/// The multiples in a range of a round step: the least that gives at most `most` of them, but at least two.
fn round_ticks(range: &Range<f64>, most: i32) -> Vec<Tick> {
    let top = (range.end - range.start).log10().floor().clamp(-300.0, 300.0) as i32;
    let mut chosen = (0, Vec::new());
    for (power, step) in (top - 1..=top).cartesian_product([1, 2, 5]) {
        let unit = f64::from(step) * 10_f64.powi(power);
        let multiples = (range.start / unit).ceil() as i64..=(range.end / unit).floor() as i64;
        let digits = Vec::from_iter(multiples.take(101).map(|multiple| multiple * i64::from(step)));
        if digits.len() > 1 && (chosen.1.is_empty() || chosen.1.len() > most.max(3) as usize) {
            chosen = (power, digits);
        }
    }
    let (power, digits) = chosen;
    let decimals = digits.iter().map(|digits| digits.abs()).fold(1, i64::max).ilog10() as usize;
    let label = |value: f64| match power {
        -6..6 => fixed(value, (-power).max(0) as usize),
        _ if value == 0.0 => "0".to_owned(),
        _ => format!("{value:.decimals$e}"),
    };
    let values = digits.into_iter().map(|digits| digits as f64 * 10_f64.powi(power));
    values.map(|value| (value, signed(&label(value)))).collect()
}

/// At most about `most` ticks in a positive range, at the same multiples of each power of ten.
fn logarithmic_ticks(range: &Range<f64>, most: i32) -> Vec<Tick> {
    let decade = |value: f64| value.log10().floor().clamp(-300.0, 300.0) as i32;
    let mut values = Vec::new();
    for multiples in [&[1, 2, 5][..], &[1, 3], &[1]] {
        let fewer: Vec<f64> = (decade(range.start)..=decade(range.end))
            .cartesian_product(multiples)
            .flat_map(|(power, multiple)| format!("{multiple}e{power}").parse())
            .filter(|value| range.contains(value))
            .collect();
        if fewer.len() > 1 && (values.is_empty() || values.len() > most as usize) {
            values = fewer;
        }
    }
    if values.is_empty() {
        // Within so short a range, round numbers are about evenly spaced in their logarithms too.
        return round_ticks(range, most);
    }
    let every = values.len().div_ceil(most.max(2) as usize + 1);
    values.into_iter().step_by(every).map(|value| (value, signed(&compact(value)))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_have_the_same_decimals() {
        let labels = |range| Vec::from_iter(round_ticks(&range, 4).into_iter().map(|tick| tick.1));
        assert_eq!(labels(padded([0.0, 1.0])), ["0.0", "0.5", "1.0"]);
        assert_eq!(labels(-0.0021..0.0005), ["−0.002", "−0.001", "0.000"]);
    }

    #[test]
    fn ticks_are_inside_the_range_and_labelled_with_their_values_at_any_size() {
        let sizes = [1e-200, 3e-18, 1e-7, 0.3, 1.0, 4e5, 7e13, 1e200];
        let ends = [[0.0, 1.0], [-3.0, 0.2], [0.99991, 0.99997], [1.0, 1.0], [-7.0, -6.0]];
        for (size, ends) in sizes.into_iter().cartesian_product(ends) {
            let range = padded(ends.map(|end| end * size));
            let ticks = round_ticks(&range, 3);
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
