//! Dividing a grid's panels among as many printed pages as they need.

use itertools::iproduct;

use super::Chart;
use super::draw::{Band, Layout};
use crate::render::figure::canvas::{Canvas, Frame};
use crate::render::figure::plot::ROW_GAP;

/// A panel may be this low if the figure then fits on one page.
const LEAST_HEIGHT: i32 = 450;
/// The height of a panel in a figure that has several pages in any case.
const EASY_HEIGHT: i32 = 670;

/// The layout with the tallest panels that fit on one page, or else one of several pages; and each page's bands.
pub(super) fn plan(frame: Frame, chart: &Chart) -> (Layout<'_>, Vec<Vec<Band>>) {
    let several = Layout::new(frame, chart, EASY_HEIGHT, false);
    let bands = bands(&several);
    let rows: usize = bands.iter().map(|band| band.rows.len()).sum();
    let ideal = (several.column_width * 4 / 5).clamp(1150, 1450);
    let tallest = ideal.min(page_height(frame) / rows.max(1) as i32);
    for height in (LEAST_HEIGHT..=tallest).rev().step_by(20) {
        let layout = Layout::new(frame, chart, height, true);
        let pages = paginate(frame, &chart.title, &layout, self::bands(&layout));
        if pages.len() == 1 {
            return (layout, pages);
        }
    }
    let pages = paginate(frame, &format!("{} (99 of 99)", chart.title), &several, bands);
    (several, pages)
}

/// Each band has the rows in which it has a point. A grid of a few rows keeps its empty ones too.
fn bands(layout: &Layout<'_>) -> Vec<Band> {
    let chart = layout.chart;
    let row_count = chart.panels.rows.levels.len();
    let column_count = chart.panels.columns.levels.len();
    let firsts = (0..column_count).step_by(layout.panels.across);
    // An axis ends with a whole loop, unless a loop is longer than an axis.
    let count = chart.panels.places.len();
    let one_loop =
        chart.panels.places.chunk_by(|a, b| a[1..] == b[1..]).map(<[_]>::len).fold(1, usize::max);
    let most = layout.most_places.max(1);
    let step = if (one_loop..count).contains(&most) { most / one_loop * one_loop } else { most };
    let stretches = (0..count).step_by(step).map(|first| first..count.min(first + step));
    let mut bands = Vec::new();
    for (block, first, places) in iproduct!(0..chart.blocks.len(), firsts, stretches) {
        let columns = first..column_count.min(first + layout.panels.across);
        let mut is_kept = vec![row_count <= 4; row_count];
        for site in chart.points.iter().map(|point| point.site) {
            is_kept[site.row] |= site.block == block
                && columns.contains(&site.column)
                && places.contains(&site.place);
        }
        let rows = Vec::from_iter((0..row_count).filter(|&row| is_kept[row]));
        bands.extend((!rows.is_empty()).then_some(Band { block, rows, columns, places }));
    }
    bands
}

/// A band is split between its rows only if it fills a page alone. Heights are found by drawing without points.
fn paginate(frame: Frame, title: &str, layout: &Layout<'_>, bands: Vec<Band>) -> Vec<Vec<Band>> {
    let mut discarded = String::new();
    let mut canvas = Canvas::new(&mut discarded, frame, title);
    layout.draw_page(&mut canvas, &[]);
    let room = page_height(frame) - canvas.height();
    let row_height = layout.panels.height + ROW_GAP;

    let mut pages: Vec<Vec<Band>> = Vec::new();
    let mut spare = 0;
    for band in bands {
        let before = canvas.height();
        layout.draw_band(&mut canvas, &Band { rows: vec![0], ..band.clone() }, &[]);
        let around = canvas.height() - before - row_height;
        let parts = band.rows.len().div_ceil(((room - around) / row_height).max(1) as usize);
        for rows in band.rows.chunks(band.rows.len().div_ceil(parts)) {
            let part = Band { rows: rows.to_vec(), ..band.clone() };
            let height = around + row_height * rows.len() as i32;
            match pages.last_mut() {
                Some(page) if height <= spare => page.push(part),
                _ => {
                    pages.push(vec![part]);
                    spare = room;
                }
            }
            spare -= height;
        }
    }
    pages
}

/// The height of a figure that leaves room for a caption on a page of LaTeX's `article`, whose text is 4.8 by 7.6
/// inches. A wider figure is for a larger page.
fn page_height(frame: Frame) -> i32 {
    let inches = (1.5 * frame.inches).clamp(7.1, 9.0);
    frame.units(if frame.has_titles { inches } else { inches - 0.5 })
}
