//! The results of a sweep: for each metric a grid of panels, its data, and a table for a paper.

pub(super) mod grids;
mod layout;
pub(super) mod tables;

use maud::{Markup, html};
use rayon::prelude::*;

pub(super) use layout::Layout;
use tables::Emphasis;

use super::style::Style;
use super::view::MetricView;
use crate::base::error::Result;
use crate::base::files::{distinct_names, safe_name};
use crate::render::page::{ReportFolder, folded};
use crate::render::table::TableCell;
use crate::simulation::summary::Summary;

/// The swept keys that set the size of a problem, the one that most affects its time first.
const SIZES: [&str; 3] = ["truth.variables", "studies.n", "studies.count"];

/// The swept key that sets the size of the problem, if one does.
pub(super) fn size_key(style: &Style<'_>) -> Option<usize> {
    let (varied, keys) = (style.varied_keys(), &style.run.sweep.keys);
    let of_one_study =
        || varied.iter().find(|&&key| keys[key].starts_with("study.") && keys[key].ends_with(".n"));
    SIZES
        .iter()
        .find_map(|name| varied.iter().find(|&&key| keys[key] == *name))
        .or_else(of_one_study)
        .copied()
}

/// A cell's value of a swept key, in a table.
pub(super) fn level_cell(style: &Style<'_>, key: usize, cell: usize) -> TableCell {
    let level = &style.run.cells[cell].values[key];
    match (level.number(), style.level(key, level)) {
        (Some(number), words) if words == level.to_string() => TableCell::exact(number),
        (_, words) if level.size().is_some() && !words.contains(' ') => TableCell::figures(words),
        (_, words) => TableCell::text(words),
    }
}

/// Writes every metric's files. The first metric is shown, and the others are folded.
pub(super) fn results(
    views: &[MetricView<'_>],
    style: &Style<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let (layout, run) = (Layout::new(style, None), style.run);
    // Each quantity also gets a grid with itself along the axis, and so does the first key that is none.
    let is_alone = |key: usize| key >= run.sweep.listed || run.sweep.listed == 1;
    let (mut keys, others): (Vec<usize>, Vec<usize>) = style
        .varied_keys()
        .into_iter()
        .partition(|&key| is_alone(key) && layout::is_quantity(run, key));
    keys.extend(others.first());
    let key_names = distinct_names(run.sweep.keys.iter().map(String::as_str));
    let name_by = |view: &MetricView<'_>, key: &usize| {
        safe_name(&format!("{}-by-{}", view.name, key_names[*key]))
    };
    let (same, turned): (Vec<usize>, Vec<usize>) =
        keys.into_iter().partition(|key| layout.x_keys.contains(key));
    let turned = Vec::from_iter(turned.into_iter().map(|key| (key, Layout::new(style, Some(key)))));

    let of_metric = |view: &MetricView<'_>| {
        let file = |ending: &str| format!("{}-{ending}", safe_name(view.name));
        let figure = |layout: &Layout, names: &[String]| {
            folder.each_figure(grids::pages(style, layout, &grids::of_metric(view, layout), names))
        };
        let names = Vec::from_iter(
            std::iter::once(file("grid")).chain(same.iter().map(|key| name_by(view, key))),
        );
        let other_axes = || {
            turned
                .par_iter()
                .map(|(key, own)| figure(own, &[name_by(view, key)]))
                .collect::<Result<Vec<_>>>()
        };
        let (pages, other_axes) = rayon::join(|| figure(&layout, &names), other_axes);
        grids::save_points(view, &folder.files.claim(&file("grid.csv")))?;
        Ok(html! {
            (folder.table(tables::best(view, &layout), &file("best"))?)
            (first_and_folded(&pages?))
            (folder.table(tables::wide(view, Emphasis::Bold), &file("wide"))?)
            (folded("The same figure with another key along the axis", &html! { @for page in other_axes?.concat() { (page) } }))
        })
    };
    let each = views.par_iter().map(of_metric).collect::<Result<Vec<_>>>()?;
    Ok(html! {
        @for (at, (view, own)) in views.iter().zip(&each).enumerate() { @if at == 0 { (own) } @else { (folded(&view.title(), own)) } }
    })
}

/// The time of a fit in every cell, against the size of the problem if that is swept.
pub(super) fn times(
    summary: &Summary,
    style: &Style<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let layout = Layout::new(style, size_key(style));
    let pages = grids::pages(
        style,
        &layout,
        &grids::of_time(summary, style, &layout),
        &["cost.time".to_owned()],
    );
    Ok(first_and_folded(&folder.each_figure(pages)?))
}

pub(super) fn first_and_folded(pages: &[Markup]) -> Markup {
    html! {
        @if let [first, rest @ ..] = pages {
            (first)
            (folded(&format!("The other pages of this figure ({})", rest.len()), &html! { @for page in rest { (page) } }))
        }
    }
}
