//! Reports of a simulation: a page for each setting, and one across them.

mod answers;
mod authors;
mod benchmark;
mod bias;
mod counts;
mod curves;
mod design;
mod figures;
mod overview;
mod paper;
pub(crate) mod plots;
mod replay;
mod rules;
mod site;
mod standings;
mod style;
mod sweep;
mod tables;
pub(crate) mod terminal;
mod view;
mod warnings;

use maud::{Markup, html};

pub(crate) use benchmark::{benchmark_text, remove_benchmark, write_benchmark};
pub(crate) use overview::write_overview;
pub(crate) use site::Site;
pub(crate) use style::Style;
pub(crate) use warnings::{is_about, warnings_of};

use crate::base::error::Result;
use crate::render::page::ReportFolder;
use crate::simulation::summary::Summary;
use answers::record::Record;
use view::MetricView;

type Sections = Vec<(&'static str, Markup)>;

/// Writes `REPORTS/SETTING/`.
pub(crate) fn write_setting(summary: &Summary, style: &Style<'_>, site: &Site) -> Result<()> {
    let run = &summary.manifest;
    let files = site.setting(&run.setting).open()?;
    let folder = &ReportFolder::new(&files, site.formats.choose(style.keys.formats.as_deref()));
    let views = MetricView::all(summary, style);
    let record = Record::new(style, &views);
    let shown = || match run.sweep.keys.is_empty() {
        true => of_one_cell(summary, style, folder),
        false => of_sweep(summary, style, &views, folder),
    };
    let cost = || {
        let accuracy = views
            .first()
            .and_then(answers::cost::figure)
            .map(|own| folder.figure(own))
            .transpose()?;
        let times = (!run.sweep.keys.is_empty())
            .then(|| sweep::times(summary, style, folder))
            .transpose()?;
        Result::Ok(html! { @for figure in accuracy.into_iter().chain(times) { (figure) } })
    };
    let (shown, (cost, details)) =
        rayon::join(shown, || rayon::join(cost, || details(summary, style, &record, folder)));
    let (shown, folded) = shown?;
    let answers = ("Summary", answers::section(summary, style, &views, &record, folder)?);
    let shown = [vec![answers], shown, vec![("Cost", cost?)]].concat();
    folder.page(
        &run.setting,
        &run.description,
        warnings::markup(summary),
        &shown,
        &[folded, details?].concat(),
    )?;
    files.finish()
}

/// The sections of a setting without a sweep: those that are shown, and those that are folded.
fn of_one_cell(
    summary: &Summary,
    style: &Style<'_>,
    folder: &ReportFolder<'_>,
) -> Result<(Sections, Sections)> {
    let lead =
        || standings::of_setting(summary, style).map_or(Ok(html! {}), |own| folder.figure(own));
    let ((lead, spread), networks) = rayon::join(
        || rayon::join(lead, || figures::violins(summary, style, folder)),
        || figures::heat_maps(summary, style, folder),
    );
    let results = html! { (lead?) (folder.table(tables::medians(summary, style), "table")?) (published(summary, folder)?) };
    let shown = [
        vec![("Results", results), ("Spread over the replicates", spread?)],
        bias_and_curves(summary, style, folder)?,
        vec![("Networks", networks?)],
    ];
    Ok((shown.concat(), Vec::new()))
}

/// The same for a sweep.
fn of_sweep(
    summary: &Summary,
    style: &Style<'_>,
    views: &[MetricView<'_>],
    folder: &ReportFolder<'_>,
) -> Result<(Sections, Sections)> {
    let (results, medians) = rayon::join(
        || sweep::results(views, style, folder),
        || folder.table(tables::medians(summary, style), "table"),
    );
    let shown = vec![("Results", html! { (results?) (published(summary, folder)?) })];
    Ok((
        shown,
        [bias_and_curves(summary, style, folder)?, vec![("Each network by itself", medians?)]]
            .concat(),
    ))
}

fn published(summary: &Summary, folder: &ReportFolder<'_>) -> Result<Markup> {
    authors::beside_authors(summary).map_or(Ok(html! {}), |table| folder.table(table, "published"))
}

fn bias_and_curves(
    summary: &Summary,
    style: &Style<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Sections> {
    let errors = html! { (bias::figures(summary, style, folder)?) (folder.table(bias::table(summary), "bias")?) };
    Ok(vec![("Bias and variance", errors), ("Curves", curves::figures(summary, style, folder)?)])
}

/// The sections that are folded on every page.
fn details(
    summary: &Summary,
    style: &Style<'_>,
    record: &Record<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Sections> {
    let run = &summary.manifest;
    let metrics: Vec<&str> = run.metrics.iter().chain(&run.biases).map(String::as_str).collect();
    let (means, differences) = rayon::join(
        || folder.table(tables::means(summary), "means"),
        || folder.table(tables::paired(summary), "differences"),
    );
    let methods = html! {
        (folder.table(tables::methods(summary), "methods")?)
        (folder.table(tables::packages(summary), "packages")?)
        (folder.table(rules::table(summary), "rules")?)
        (folder.table(counts::frequencies(&[summary]), "factor-frequencies")?)
        (folder.table(counts::couplings(summary), "lambda2")?)
    };
    let design = html! {
        p { (design::describe(run)) }
        (folder.table(design::table(&[summary]), "design")?)
        (folder.table(design::cells(run), "cells")?)
        (folder.table(design::targets(&metrics), "targets")?)
        p.note { "Run by simstudy " (run.version) ", build " (run.build) ", on " (run.cpu) "." }
    };
    Ok(vec![
        ("Open comparisons", folder.table(record.open_ties(), "open")?),
        ("Means and differences", html! { (means?) (differences?) }),
        ("Replicates to look at", replay::list(summary, style)),
        ("Methods", methods),
        ("Design", design),
    ])
}
