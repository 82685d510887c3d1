//! What each method's accuracy costs in time.

use crate::base::text::{counted, listed, significant};
use crate::render::figure::scatter::{self, Chart, Point};
use crate::render::page::Figure;
use crate::simulation::report::style::Style;
use crate::simulation::report::sweep::size_key;
use crate::simulation::report::view::MetricView;
use crate::simulation::summary::{Scope, Summary, mean};

/// A method's mean time in milliseconds, over those of the cells in which not all its fits failed.
fn milliseconds(
    summary: &Summary,
    method: usize,
    cells: impl Iterator<Item = usize>,
) -> Option<f64> {
    mean(cells.filter_map(|cell| Some(summary.cells[cell].methods[method].milliseconds()?.0)))
}

/// A sentence for a run that times both built-in methods and the user's code; else empty.
pub(in crate::simulation::report) fn caveat(style: &Style<'_>) -> &'static str {
    let methods = &style.run.cells[0].methods;
    match methods.iter().any(|own| own.harness.is_some() != methods[0].harness.is_some()) {
        true => " Built-in methods are timed from the covariances on, and functions from the rows.",
        false => "",
    }
}

pub(super) fn answer(summary: &Summary, style: &Style<'_>) -> String {
    let (run, reference) = (&summary.manifest, style.method(style.reference));
    let time = |method: usize| milliseconds(summary, method, 0..run.cells.len());
    let Some(own) = time(style.reference) else {
        return format!("Every fit of {reference} failed.");
    };
    let rivals = style.order.iter().filter(|own| **own != style.reference);
    let mut rivals = Vec::from_iter(rivals.filter_map(|&method| Some((time(method)?, method))));
    rivals.sort_by(|a, b| a.0.total_cmp(&b.0));
    let rivals =
        Vec::from_iter(rivals.iter().map(|&(time, method)| {
            format!("{} ms for {}", significant(time), style.method(method))
        }));
    let against = if rivals.is_empty() {
        String::new()
    } else {
        format!(", against {}", listed(&rivals, "and"))
    };
    let growth = size_key(style).and_then(|key| {
        let levels = run.sweep.distinct_levels(key);
        let [small, large] = [levels.first()?, levels.last()?].map(|&level| {
            let cells = (0..run.cells.len()).filter(|&cell| run.cells[cell].values[key] == *level);
            Some(format!(
                "{} ms at {}",
                significant(milliseconds(summary, style.reference, cells)?),
                style.level(key, level)
            ))
        });
        Some(format!(" By {}, it takes {} and {}.", style.key(key), small?, large?))
    });
    format!(
        "A fit of {reference} takes {} ms on average{against}.{}{}",
        significant(own),
        growth.unwrap_or_default(),
        caveat(style)
    )
}

/// Each method's accuracy by the leading metric against its time. `None` if no method has both.
pub(in crate::simulation::report) fn figure(view: &MetricView<'_>) -> Option<Figure> {
    let (summary, style, is_log) = (view.summary, view.style, view.is_log());
    let has_values =
        |method: &usize| view.entries().any(|own| own.method == *method && own.entrant.scored > 0);
    let methods = Vec::from_iter(view.methods.iter().copied().filter(has_values));
    // The methods are averaged over the same cells, or one that fails in the hard cells would gain by that.
    let mut is_common = vec![true; summary.cells.len()];
    view.entries()
        .filter(|own| methods.contains(&own.method))
        .for_each(|own| is_common[own.cell] &= own.entrant.scored > 0);
    let point = |scope: Scope, series: usize, method: usize| {
        let entries = || {
            view.entries()
                .filter(|own| (own.scope, own.method) == (scope, method) && is_common[own.cell])
        };
        let values = entries().filter_map(|own| Some(view.centre(&own)?.0));
        let y = if is_log { mean(values.map(f64::ln))?.exp() } else { mean(values)? };
        Some(Point {
            series,
            x: milliseconds(summary, method, entries().map(|own| own.cell))
                .filter(|own| *own > 0.0)?,
            y,
        })
    };
    let panels = Vec::from_iter(view.scopes.iter().map(|&scope| {
        let title = if view.scopes.len() > 1 { style.scope(scope) } else { String::new() };
        (
            title,
            Vec::from_iter(
                methods
                    .iter()
                    .enumerate()
                    .filter_map(|(series, &method)| point(scope, series, method)),
            ),
        )
    }));
    let lacks =
        |method: usize| view.entries().any(|own| own.method == method && own.entrant.lacking > 0);
    let series = Vec::from_iter(
        methods.iter().map(|&method| style.series(method, if lacks(method) { "†" } else { "" })),
    );
    let (common, kind) = (
        is_common.iter().filter(|own| **own).count(),
        if is_log { "geometric mean" } else { "mean" },
    );
    let cells = match summary.cells.len() {
        1 => String::new(),
        all if all == common => format!(" Each point is the {kind} of those over the {all} cells."),
        _ => format!(
            " Each point is the {kind} of those over the {} in which all these methods have values.",
            counted(common, "cell")
        ),
    };
    let daggers = if methods.iter().any(|&own| lacks(own)) {
        " † Some replicates have no value."
    } else {
        ""
    };
    let (frame, note) = (
        style.frame(if panels.len() > 1 { 4.75 } else { 3.3 }),
        format!("{}.{cells}{daggers}{}", view.describe_values(), caveat(style)),
    );
    let chart = Chart {
        title: &format!("Accuracy against time: {}", summary.manifest.setting),
        note: &note,
        x_title: "Milliseconds per fit (log scale)",
        y_title: &(view.title() + if is_log { ", log scale" } else { "" }),
        is_log,
        series: &series,
        panels: &panels,
    };
    let caption = format!(
        "{} against the mean time of a fit. {}",
        view.title(),
        if frame.has_titles { "" } else { &note }
    );
    panels
        .iter()
        .any(|own| !own.1.is_empty())
        .then(|| Figure::new("cost.accuracy", caption.trim_end(), scatter::draw(frame, &chart)))
}
