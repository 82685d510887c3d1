//! Heat maps with a value for each pair of variables.

use faer::Mat;
use maud::{Markup, html};
use msfax_core::stats::pairs;

use super::source::Page;
use crate::base::error::Result;
use crate::fit::report::leading::{MOST_PANELS, leading, only_the_first};
use crate::render::figure::heatmap::{self, Square};
use crate::render::page::Figure;

/// The most variables that a heat map of pairs can name.
const MOST_NAMES: usize = 40;

pub(super) struct HeatMap {
    pub(super) file: &'static str,
    pub(super) title: &'static str,
    /// What the colours show.
    pub(super) scale: &'static str,
    pub(super) caption: &'static str,
}

impl HeatMap {
    /// Draws the variables with the largest values in the `squares`, which have all the variables; or nothing,
    /// if there are no squares.
    pub(super) fn draw(
        &self,
        page: &Page<'_>,
        squares: impl Iterator<Item = Square>,
    ) -> Result<Markup> {
        let variables = page.analysis.data.variables.len();
        let mut squares = Vec::from_iter(squares.take(MOST_PANELS + 1));
        let cut = only_the_first(squares.len());
        squares.truncate(MOST_PANELS);
        if squares.is_empty() {
            return Ok(html! {});
        }
        let mut largest = vec![0.0_f64; variables];
        for Square { values, selected, .. } in &squares {
            let untested = pairs(if selected.is_some() { 0 } else { variables });
            for (first, second) in untested.chain(selected.iter().flatten().copied()) {
                let size = values[(second, first)].abs();
                [first, second].into_iter().for_each(|i| largest[i] = largest[i].max(size));
            }
        }
        let (shown, omitted) = leading(variables, MOST_NAMES, "values", |i| largest[i]);
        let place = |variable: usize| shown.binary_search(&variable).ok();
        for Square { values, selected, .. } in &mut squares {
            *values = Mat::from_fn(shown.len(), shown.len(), |i, j| values[(shown[i], shown[j])]);
            if let Some(pairs) = selected {
                *pairs =
                    pairs.iter().filter_map(|&(from, to)| place(from).zip(place(to))).collect();
            }
        }
        let svg = heatmap::of_pairs(self.title, self.scale, &page.names(&shown), &squares);
        page.folder.figure(Figure::new(self.file, format!("{}{cut}{omitted}", self.caption), svg))
    }
}
