//! A fit's page. To add a figure or a table, write a function of the [`Page`], and give it a line of `BLOCKS`.

mod factors;
mod heat_map;
mod hubs;
mod model;
mod networks;
mod source;

use maud::{Markup, html};
use rayon::prelude::*;
use source::Page;

use super::contents::FitReport;
use super::network_map::NetworkMap;
use super::overview;
use super::verdict::Verdict;
use crate::base::error::Result;
use crate::base::text::some_of;
use crate::render::page::{ReportFolder, list};

/// A section's heading, how the names of the block's figures start, and the function that makes the block.
/// That gives nothing if the fit has no such results. Neighbours with one heading are one section.
type Block = (&'static str, &'static [&'static str], fn(&Page<'_>) -> Result<Markup>);

const BLOCKS: &[Block] = &[
    ("Verdict", &[], |page| Ok(Verdict::new(page.analysis, &page.report.shared_words).html())),
    ("Warnings", &[], |page| Ok(list(&page.report.shared_warnings(), "warnings"))),
    ("What was done", &[], |page| Ok(list(&page.report.shared_steps(), "steps"))),
    ("Networks", &["network", "whole"], networks::main),
    ("Whole networks, and how they differ", &["whole", "differences"], networks::whole),
    ("Fit", &[], overview),
    ("Fit", &[], model::candidates),
    ("Fit", &["scree"], model::scree),
    ("What this method does not give", &[], not_given),
    ("Does the model fit?", &["agreement"], model::agreement),
    ("Does the model fit?", &["residuals"], model::adequacy),
    ("Residual networks", &["residual"], networks::residual),
    ("Sharing of the factors", &["sharing"], factors::sharing),
    ("Loadings", &["loadings"], factors::loadings),
    ("Loadings", &[], factors::largest_loadings),
    ("Hubs", &[], hubs::table),
    ("Hubs", &["hubs", "hub"], hubs::figures),
    ("Outcome", &["forest"], factors::outcome),
];

/// Whether a figure of the page may have this file name, without its extension.
pub(super) fn may_draw(name: &str) -> bool {
    let start = name.split('-').next().unwrap_or(name);
    BLOCKS.iter().any(|(_, figures, _)| figures.contains(&start))
}

pub(super) fn write(
    report: &FitReport,
    map: Option<&NetworkMap<'_>>,
    folder: &ReportFolder<'_>,
) -> Result<()> {
    let analysis = &report.analysis;
    let page = Page { report, analysis, map, folder };
    let blocks: Vec<Markup> =
        BLOCKS.par_iter().map(|(.., make)| make(&page)).collect::<Result<_>>()?;
    let mut sections: Vec<(&str, Markup)> = Vec::new();
    for ((heading, ..), block) in BLOCKS.iter().zip(blocks) {
        match sections.last_mut() {
            Some((last, body)) if last == heading => body.0 += &block.0,
            _ => sections.push((heading, block)),
        }
    }
    let studies = some_of(&analysis.data.study_names);
    let subtitle = format!(
        "{} variables in {studies}, fitted by {}. {}.",
        analysis.data.variables.len(),
        analysis.method,
        report.method_description
    );
    let title = match map {
        None => "A fit without networks",
        Some(_) if analysis.is_divided() => "Shared and study-specific networks",
        Some(_) => "Each study's whole network",
    };
    folder.page(title, &subtitle, html! {}, &sections, &[])
}

fn overview(page: &Page<'_>) -> Result<Markup> {
    Ok(
        html! { @if page.map.is_some() { (overview::table(page.analysis, &page.report.shared_words).html()) } },
    )
}

fn not_given(page: &Page<'_>) -> Result<Markup> {
    let absent = overview::not_given(page.analysis, &page.report.shared_words).into_iter();
    Ok(list(
        &Vec::from_iter(absent.map(|(what, consequence)| format!("No {what}. {consequence}"))),
        "steps",
    ))
}
