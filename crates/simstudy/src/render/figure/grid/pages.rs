//! Fitting a grid's panels and their whole labels to a width, and to as many printed pages as they need.

use std::ops::Range;

use super::{Chart, Panels, Spacing};
use crate::render::figure::Frame;
use crate::render::figure::axis::{Axis, TICK, extent, padded};
use crate::render::figure::canvas::LINE;
use crate::render::figure::font::Font;

/// The space between two panels.
pub(super) const GAP: i32 = 50;
/// A row of panels, with the gap below it, may be this low if the figure then fits on one page.
const LEAST_HEIGHT: i32 = 500;
const LEAST_WIDTH: i32 = 780;
/// The height of a row in a figure that has several pages in any case.
const EASY_HEIGHT: i32 = 720;

/// Some of the columns and places, for some of one block's rows. It has its own strips and axis.
#[derive(Clone)]
pub(super) struct Band {
    pub(super) block: usize,
    /// Whether the band is the first of its block on its page.
    has_heading: bool,
    pub(super) rows: Vec<usize>,
    pub(super) columns: Range<usize>,
    pub(super) places: Range<usize>,
}

/// The text above and below a band's panels, in lines.
pub(super) struct Labels {
    pub(super) heading: Vec<String>,
    /// The columns' key, if their strips are too narrow to name it.
    pub(super) columns_title: Vec<String>,
    pub(super) strips: Vec<Vec<String>>,
    /// How far each place is from the panel's left, and its label.
    pub(super) ticks: Vec<(i32, Vec<String>)>,
    pub(super) are_ticks_upwards: bool,
    /// For each outer key, the ends and the label of each of its loops.
    pub(super) loops: Vec<Vec<(Range<i32>, Vec<String>)>>,
}

pub(super) struct Plan {
    pub(super) pages: Vec<Vec<Band>>,
    pub(super) y: Axis,
    pub(super) y_title: Vec<String>,
    pub(super) rows_title: Vec<String>,
    pub(super) row_strips: Vec<Vec<String>>,
    pub(super) are_strips_upwards: bool,
    pub(super) strip_width: i32,
    pub(super) x_title: Vec<String>,
    /// Where the first column starts.
    pub(super) left: i32,
    /// A panel's size, with the gaps to its right and below it.
    pub(super) width: i32,
    pub(super) height: i32,
}

pub(super) fn height_of(lines: &[String]) -> i32 {
    LINE * lines.len() as i32
}

pub(super) fn tallest<'a>(texts: impl IntoIterator<Item = &'a Vec<String>>) -> i32 {
    texts.into_iter().map(|own| height_of(own)).fold(0, i32::max)
}

/// A page's title, which says which page it is if there are several.
pub(super) fn title(chart: &Chart, page: usize, pages: usize) -> String {
    if pages > 1 {
        format!("{} ({} of {pages})", chart.title, page + 1)
    } else {
        chart.title.clone()
    }
}

impl Plan {
    /// The plan with the tallest panels that fit on one page, or else one of several pages.
    pub(super) fn new(frame: Frame, chart: &Chart) -> Self {
        let several = Self::with_height(frame, chart, EASY_HEIGHT, false);
        let ideal = (several.width * 4 / 5).clamp(1200, 1500);
        let rows: usize = several.pages.iter().flatten().map(|band| band.rows.len()).sum();
        let tallest = ideal.min(page_height(frame) / rows.max(1) as i32);
        let mut single = (LEAST_HEIGHT..=tallest)
            .rev()
            .step_by(20)
            .map(|height| Self::with_height(frame, chart, height, true));
        single.find(|plan| plan.pages.len() == 1).unwrap_or(several)
    }

    /// Text along the side is broken to fit beside one row, unless the rows will all be `on_one_page`.
    fn with_height(frame: Frame, chart: &Chart, height: i32, on_one_page: bool) -> Self {
        let Panels { rows, columns, .. } = &chart.panels;
        let [beside_band, beside_page] = [1, chart.blocks.len()].map(|blocks| {
            if on_one_page { height * (blocks * rows.levels.len()) as i32 } else { height }
        });
        let y = vertical_axis(chart, height);
        let y_title = Font::LABEL.lines(&chart.y_title_with_scale(), beside_page + LINE);
        let rows_title = Font::LABEL.lines(&rows.title, beside_band + LINE);
        // Short labels are level, since a turned ∞ is an 8.
        let are_strips_upwards = Font::LABEL.widest(&rows.levels) > 3 * LINE;
        let strip_room = if are_strips_upwards { height - GAP } else { 3 * LINE };
        let row_strips =
            Vec::from_iter(rows.levels.iter().map(|own| Font::LABEL.lines(own, strip_room)));
        let strip_width = if are_strips_upwards {
            tallest(&row_strips)
        } else {
            Font::LABEL.widest(&rows.levels) + TICK
        };
        let left =
            height_of(&y_title) + Font::LABEL.widest(y.ticks.iter().map(|own| &own.1)) + 3 * TICK;
        let room = (frame.width() - left - strip_width - height_of(&rows_title)).max(LEAST_WIDTH);

        let place_width = (24 * chart.series.len() as i32).clamp(LINE + 10, 300);
        let count = chart.panels.places.len();
        let (needed, stretches) = match chart.panels.spacing {
            Spacing::Numbers(_) => (LEAST_WIDTH, Vec::from_iter(std::iter::once(0..count))),
            _ => (
                LEAST_WIDTH.max(place_width * count as i32),
                stretches(&chart.panels, (room / place_width) as usize),
            ),
        };
        let levels = columns.levels.len();
        let across = levels.div_ceil(levels.div_ceil((room / needed).max(1) as usize));
        let mut bands = Vec::new();
        for block in 0..chart.blocks.len() {
            for first in (0..levels).step_by(across) {
                bands.extend(stretches.iter().map(|places| {
                    Band::new(chart, block, first..levels.min(first + across), places.clone())
                }));
            }
        }
        let x_title = Font::LABEL.lines(&chart.panels.x_title(), room);
        let mut plan = Self {
            pages: Vec::new(),
            y,
            y_title,
            rows_title,
            row_strips,
            are_strips_upwards,
            strip_width,
            x_title,
            left,
            width: room / across as i32,
            height,
        };
        let title = title(chart, 98, if on_one_page { 1 } else { 99 });
        let spare = page_height(frame)
            - frame.overhead(&title, &chart.series, &chart.note)
            - height_of(&plan.x_title)
            - GAP;
        plan.pages = plan.paginate(frame, chart, bands, spare);
        plan
    }

    /// Puts the bands on pages with `room` for them. A band is split between its rows only if it fills a page alone.
    fn paginate(&self, frame: Frame, chart: &Chart, bands: Vec<Band>, room: i32) -> Vec<Vec<Band>> {
        let (mut pages, mut spare) = (Vec::<Vec<Band>>::new(), 0);
        for band in bands.into_iter().filter(|own| !own.rows.is_empty()) {
            let labels = self.labels(frame, chart, &band);
            let around = labels.above() + labels.below();
            let parts = band.rows.len().div_ceil(((room - around) / self.height).max(1) as usize);
            for rows in band.rows.chunks(band.rows.len().div_ceil(parts)) {
                let goes_on = pages
                    .last()
                    .and_then(|page| page.last())
                    .is_some_and(|last| last.block == band.block);
                let (part, whole) = (
                    Band { rows: rows.to_vec(), ..band.clone() },
                    around + self.height * rows.len() as i32,
                );
                let height = if goes_on { whole - height_of(&labels.heading) } else { whole };
                match pages.last_mut().filter(|_| height <= spare) {
                    Some(page) => {
                        page.push(Band { has_heading: !goes_on, ..part });
                        spare -= height;
                    }
                    None => {
                        pages.push(vec![part]);
                        spare = room - whole;
                    }
                }
            }
        }
        pages
    }

    pub(super) fn labels(&self, frame: Frame, chart: &Chart, band: &Band) -> Labels {
        let (panels, width) = (&chart.panels, self.width - GAP);
        let named = |level: &String| format!("{}: {level}", panels.columns.title);
        let are_named = !panels.columns.title.is_empty()
            && Font::LABEL.widest(panels.columns.levels.iter().map(named)) <= width;
        let strip = |level: &String| {
            Font::LABEL.lines(&if are_named { named(level) } else { level.clone() }, width)
        };
        let offsets = offsets(panels, &band.places, width);
        let (are_ticks_upwards, ticks) =
            tick_labels(&panels.places[band.places.clone()], &offsets, width);
        let step = width / band.places.len() as i32;
        let loops = (1..panels.x_titles.len()).map(|key| {
            let (mut start, places) = (0, &panels.places[band.places.clone()]);
            let loops = || places.chunk_by(|a, b| a[key..] == b[key..]);
            let named = |own: &[Vec<String>]| format!("{}: {}", panels.x_titles[key], own[0][key]);
            let are_named =
                loops().all(|own| Font::LABEL.width(&named(own)) <= step * own.len() as i32);
            let each = loops().map(|own| {
                start += step * own.len() as i32;
                let ends = start - step * own.len() as i32..start;
                (
                    ends.clone(),
                    Font::LABEL.lines(
                        &if are_named { named(own) } else { own[0][key].clone() },
                        ends.len() as i32,
                    ),
                )
            });
            each.collect()
        });
        Labels {
            heading: Font::HEADING.lines(
                if band.has_heading { &chart.blocks[band.block] } else { "" },
                frame.width() - self.left,
            ),
            columns_title: if are_named {
                Vec::new()
            } else {
                Font::LABEL.lines(&panels.columns.title, self.width * band.columns.len() as i32)
            },
            strips: panels.columns.levels[band.columns.clone()].iter().map(strip).collect(),
            loops: loops.collect(),
            ticks: offsets.into_iter().zip(ticks).collect(),
            are_ticks_upwards,
        }
    }
}

impl Band {
    /// The band has every row in which it has a point. A whole grid keeps its empty rows too.
    fn new(chart: &Chart, block: usize, columns: Range<usize>, places: Range<usize>) -> Self {
        let mut has_point =
            vec![chart.panels.rows.levels.len() <= 4; chart.panels.rows.levels.len()];
        let sites = chart.points.iter().map(|point| point.site);
        for site in sites.filter(|own| {
            own.block == block && columns.contains(&own.column) && places.contains(&own.place)
        }) {
            has_point[site.row] = true;
        }
        Self {
            block,
            has_heading: true,
            rows: (0..has_point.len()).filter(|&row| has_point[row]).collect(),
            columns,
            places,
        }
    }
}

impl Labels {
    pub(super) fn above(&self) -> i32 {
        40 + height_of(&self.heading) + height_of(&self.columns_title) + tallest(&self.strips) + 10
    }

    pub(super) fn tick_height(&self) -> i32 {
        let labels = self.ticks.iter().map(|own| &own.1);
        if self.are_ticks_upwards {
            Font::LABEL.widest(labels.flatten()) + TICK
        } else {
            tallest(labels)
        }
    }

    pub(super) fn below(&self) -> i32 {
        let loops = self.loops.iter().map(|tier| TICK + tallest(tier.iter().map(|own| &own.1)));
        self.tick_height() + loops.sum::<i32>()
    }
}

/// The height of a figure that leaves room for a caption on a page of LaTeX's `article`, whose text is 4.8 by 7.6
/// inches. A wider figure is for a larger page.
fn page_height(frame: Frame) -> i32 {
    let inches = (1.5 * frame.inches).clamp(7.1, 9.0);
    frame.units(if frame.has_titles { inches } else { inches - 0.5 })
}

fn vertical_axis(chart: &Chart, height: i32) -> Axis {
    let ends = chart.points.iter().flat_map(|point| [point.value, point.bar.0, point.bar.1]);
    let most = (height / 150).clamp(4, 7);
    if chart.is_log {
        // An error bar that reaches towards 0 must not stretch the axis without end.
        let least =
            chart.points.iter().map(|point| point.value).fold(f64::INFINITY, f64::min) / 5.0;
        Axis::logarithms(
            padded(extent(ends.map(|own| own.max(least).ln())).unwrap_or((0.0, 1.0))),
            most,
        )
    } else {
        Axis::numbers(padded(extent(ends).unwrap_or((0.0, 1.0))), most)
    }
}

/// The places in stretches of at most `most`, each of whole loops unless a loop is longer than that.
fn stretches(panels: &Panels, most: usize) -> Vec<Range<usize>> {
    let (count, mut found, mut start) = (panels.places.len(), Vec::new(), 0);
    while start < count {
        let limit = count.min(start + most.max(1));
        // The outermost key that changes within reach decides where the stretch ends.
        let ends_loop = |key: usize| {
            (start + 1..=limit).rfind(|&end| {
                end == count || panels.places[end][key..] != panels.places[end - 1][key..]
            })
        };
        let end = (1..panels.x_titles.len()).rev().find_map(ends_loop).unwrap_or(limit);
        found.push(start..end);
        start = end;
    }
    found
}

/// How far each place is from the left of a panel.
fn offsets(panels: &Panels, places: &Range<usize>, width: i32) -> Vec<i32> {
    let (first, last) = (panels.position(places.start), panels.position(places.end - 1));
    let margin = width / places.len() as i32 / 2;
    let margin = if matches!(panels.spacing, Spacing::Numbers(_)) && last > first {
        margin.clamp(70, 200)
    } else {
        margin
    };
    let share = |place: usize| {
        if last > first { (panels.position(place) - first) / (last - first) } else { 0.0 }
    };
    places
        .clone()
        .map(|place| margin + (share(place) * f64::from(width - 2 * margin)) as i32)
        .collect()
}

/// Whether the labels run upwards, and each one's lines. Numbers that are too close even for that lose some labels.
fn tick_labels(places: &[Vec<String>], offsets: &[i32], width: i32) -> (bool, Vec<Vec<String>>) {
    let nearest = offsets.windows(2).map(|pair| pair[1] - pair[0]).fold(width, i32::min);
    let across = Vec::from_iter(places.iter().map(|own| Font::LABEL.lines(&own[0], nearest)));
    let has_whole_words = |(lines, place): (&Vec<String>, &Vec<String>)| {
        lines.len() <= 3 && lines.join(" ").replace("- ", "-") == place[0]
    };
    if across.iter().zip(places).all(has_whole_words) {
        return (false, across);
    }
    let whole = places.iter().map(|own| Font::LABEL.lines(&own[0], i32::MAX));
    if nearest >= LINE - 15 {
        return (true, whole.collect());
    }
    let mut free_from = -GAP / 2;
    let thinned = whole.zip(offsets).map(|(lines, &x)| {
        let half = Font::LABEL.widest(&lines) / 2;
        let has_room = x - half >= free_from && x + half <= width + GAP / 2;
        free_from = if has_room { x + half + 2 * TICK } else { free_from };
        if has_room { lines } else { Vec::new() }
    });
    (false, thinned.collect())
}
