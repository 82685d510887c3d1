//! Axes: where a value goes, and which values are labelled.

use super::scene::{Align, Area, Colour, Scene, Style};
use crate::text::fixed;

/// The least and the greatest of some values.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// A linear map from values to positions.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    pub(super) low: f64,
    pub(super) high: f64,
    from: f64,
    to: f64,
}

impl Scale {
    /// Covers a range with a little to spare. A range of one value is widened.
    pub(super) fn new((low, high): (f64, f64), from: f64, to: f64) -> Self {
        let size = low.abs().max(high.abs());
        let spare = if high - low > 1e-6 * size {
            0.07 * (high - low)
        } else if size > 0.0 {
            0.005 * size
        } else {
            0.005
        };
        Self { low: low - spare, high: high + spare, from, to }
    }

    pub(super) fn at(&self, value: f64) -> f64 {
        self.from + (value - self.low) / (self.high - self.low) * (self.to - self.from)
    }

    /// Round values at least `spacing` apart, with their labels; at least two where they fit.
    pub(super) fn ticks(&self, spacing: f64) -> Vec<(f64, String)> {
        let per_unit = (self.high - self.low) / (self.to - self.from).abs();
        let with_spacing = |spacing: f64| {
            let exponent = (spacing * per_unit).log10().floor() as i32;
            let steps = [(1.0, exponent), (2.0, exponent), (5.0, exponent), (1.0, exponent + 1)];
            let size = |&(digit, exponent): &(f64, i32)| digit * 10_f64.powi(exponent);
            let chosen =
                steps.into_iter().find(|step| size(step) >= spacing * per_unit).unwrap_or(steps[3]);
            let values = ((self.low / size(&chosen)).ceil() as i64
                ..=(self.high / size(&chosen)).floor() as i64)
                .take(50);
            let label = |value: f64| match chosen.1 {
                _ if value == 0.0 && !(-6..6).contains(&chosen.1) => "0".to_owned(),
                -6..6 => fixed(value, (-chosen.1).max(0) as usize),
                _ => format!("{value:.1e}"),
            };
            values
                .map(|i| i as f64 * size(&chosen))
                .map(|value| (self.at(value), label(value).replace('-', "−")))
                .collect::<Vec<_>>()
        };
        [1.0, 0.7]
            .into_iter()
            .map(|share| with_spacing(share * spacing))
            .find(|ticks| ticks.len() > 1)
            .unwrap_or_else(|| with_spacing(0.48 * spacing))
    }

    /// As a vertical axis on the left of `area`, with grid lines across it.
    pub(super) fn draw_left(&self, scene: &mut Scene, area: Area) {
        for (y, label) in self.ticks(70.0) {
            scene.line([(area.left, y), (area.right, y)], Colour::GRID, 2);
            scene.line([(area.left - 9.0, y), (area.left, y)], Colour::INK, 2);
            scene.text((area.left - 14.0, y), &label, Style::SMALL.aligned(Align::End), 160.0);
        }
        scene.line([(area.left, self.from), (area.left, self.to)], Colour::INK, 2);
    }

    /// The width that its labels need on the left.
    pub(super) fn label_room(&self) -> f64 {
        Style::SMALL.widest(self.ticks(70.0).iter().map(|(_, label)| label)) + 22.0
    }
}

/// A horizontal axis below `area`. A label that would touch the one before is left out.
pub(super) fn draw_bottom(scene: &mut Scene, area: Area, ticks: &[(f64, String)]) {
    let mut free_from = f64::NEG_INFINITY;
    for (x, label) in ticks {
        let half = Style::SMALL.width(label) / 2.0;
        scene.line([(*x, area.bottom), (*x, area.bottom + 9.0)], Colour::INK, 2);
        if x - half > free_from && x + half < area.right + 28.0 {
            scene.text((*x, area.bottom + 34.0), label, Style::SMALL, 2.0 * half);
            free_from = x + half + 16.0;
        }
    }
    scene.line([(area.left, area.bottom), (area.right, area.bottom)], Colour::INK, 2);
}

/// A vertical axis that leaves out up to two empty stretches, so that values bunched far apart can
/// all be read.
pub(super) struct BrokenAxis {
    /// From the bottom up.
    pub(super) segments: Vec<Scale>,
}

impl BrokenAxis {
    const GAP: f64 = 40.0;

    /// No range is cut by a break.
    pub(super) fn new(mut ranges: Vec<(f64, f64)>, area: Area) -> Self {
        ranges.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (low, high) =
            extent(ranges.iter().flat_map(|range| [range.0, range.1])).unwrap_or((0.0, 1.0));
        let (mut reached, mut gaps) = (low, Vec::new());
        for (start, end) in ranges {
            if start - reached > 0.2 * (high - low) {
                gaps.push((reached, start));
            }
            reached = reached.max(end);
        }
        gaps.sort_by(|a, b| (b.1 - b.0).total_cmp(&(a.1 - a.0)));
        gaps.truncate(2);
        // A break costs the reader something, so it must win back at least half the axis.
        if gaps.iter().map(|gap| gap.1 - gap.0).sum::<f64>() < 0.5 * (high - low)
            || high - low < 1e-4
        {
            gaps.clear();
        }
        let mut ends: Vec<f64> =
            gaps.iter().flat_map(|gap| [gap.0, gap.1]).chain([low, high]).collect();
        ends.sort_by(f64::total_cmp);
        let step = (area.height() + Self::GAP) / (gaps.len() + 1) as f64;
        let segments = ends.chunks(2).enumerate().map(|(i, ends)| {
            let bottom = area.bottom - i as f64 * step;
            Scale::new((ends[0], ends[1]), bottom, bottom - step + Self::GAP)
        });
        Self { segments: segments.collect() }
    }

    /// The segment that holds a value.
    pub(super) fn scale_of(&self, value: f64) -> &Scale {
        let distance = |scale: &&Scale| {
            (value - scale.low.midpoint(scale.high)).abs() - 0.44 * (scale.high - scale.low)
        };
        self.segments
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(&self.segments[0])
    }

    pub(super) fn draw_left(&self, scene: &mut Scene, area: Area) {
        self.segments.iter().for_each(|scale| scale.draw_left(scene, area));
        for pair in self.segments.windows(2) {
            for y in [pair[0].to, pair[1].from] {
                scene.line(
                    [(area.left - 10.0, y + 6.0), (area.left + 14.0, y - 7.0)],
                    Colour::INK,
                    3,
                );
            }
            let y = pair[0].to.midpoint(pair[1].from);
            for x in (area.left as u32..area.right as u32 - 12).step_by(26).map(f64::from) {
                scene.line([(x, y), (x + 12.0, y)], Colour::MUTED, 2);
            }
        }
    }
}
