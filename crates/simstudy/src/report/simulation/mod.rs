//! Reports of a simulation: a page for each setting, and one across them.

mod authors;
mod benchmark;
mod bias;
mod counts;
mod curves;
mod design;
mod figures;
mod overview;
mod paper;
mod replay;
mod rules;
mod standings;
mod sweep;
mod tables;
mod warnings;

use std::path::{Path, PathBuf};

use maud::html;

pub(crate) use authors::beside_authors;
pub(crate) use benchmark::{benchmark_text, remove_benchmark, write_benchmark};
pub(crate) use bias::table as biases;
pub(crate) use overview::{has_overview, write_overview};
pub(crate) use tables::{medians, paired};
pub(crate) use warnings::{is_about, warnings, warnings_of};

use super::page::ReportFolder;
use crate::error::Result;
use crate::io::files::safe_name;
use crate::io::folder::OutputFolder;
use crate::io::message::Dialect;
use crate::simulation::summary::Summary;

pub(crate) fn page_of(setting: &str, reports: &Path) -> PathBuf {
    reports.join(safe_name(setting)).join("index.html")
}

/// Writes `REPORTS/SETTING/`.
pub(crate) fn write_setting(summary: &Summary, reports: &Path, with_pdf: bool) -> Result<()> {
    let run = &summary.manifest;
    let files = OutputFolder::open(&reports.join(safe_name(&run.setting)), "report")?;
    let folder = &ReportFolder { files: &files, with_pdf };
    let is_swept = !run.sweep.keys.is_empty();
    let metrics: Vec<&str> = run.metrics.iter().chain(&run.biases).map(String::as_str).collect();
    let lead = || match is_swept {
        true => sweep::figures(summary, folder),
        false => standings::of_setting(summary).map_or(Ok(html! {}), |own| folder.figure(own)),
    };
    let spread = || if is_swept { Ok(html! {}) } else { figures::violins(summary, folder) };
    let ((lead, spread), networks) =
        rayon::join(|| rayon::join(lead, spread), || figures::heat_maps(summary, folder));
    let results = html! {
        (lead?)
        (folder.table(medians(summary), "table")?)
        @if let Some(table) = beside_authors(summary) { (folder.table(table, "published")?) }
    };
    let spread = spread?;
    let errors =
        html! { (bias::figures(summary, folder)?) (folder.table(biases(summary), "bias")?) };
    let curves = curves::figures(summary, folder)?;
    let means = html! {
        (folder.table(tables::means(summary), "means")?)
        (folder.table(tables::paired(summary), "differences")?)
    };
    let networks = networks?;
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
        (folder.table(design::targets(&metrics), "targets")?)
        p.note { "Run by simstudy " (run.version) ", build " (run.build) ", on " (run.cpu) "." }
    };
    let sections = [
        ("Results", results),
        ("Spread over the replicates", spread),
        ("Bias and variance", errors),
        ("Curves", curves),
        ("Means and differences", means),
        ("Networks", networks),
        ("Replicates to look at", replay::list(summary)),
        ("Methods", methods),
        ("Design", design),
    ];
    let said = Vec::from_iter(warnings(summary).iter().map(|own| own.render(Dialect::Command)));
    folder.page(&run.setting, &run.description, &said, &sections)?;
    files.finish()
}
