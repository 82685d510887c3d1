//! The page of one setting: which tables and figures it has, and in which sections.

use maud::{Markup, html};
use rayon::prelude::*;

use super::figures::{self, Section};
use super::tables::{authors, counts, design, methods, scores};
use super::view::Report;
use super::{ademp, answers, glossary, replay, warnings};
use crate::base::error::Result;
use crate::render::page::ReportFolder;
use crate::render::table::Table;

type MakeTable = fn(&Report<'_>) -> Table;

/// Each table with its section and the name of its files. One that has no rows is left out.
const TABLES: &[(Section, &str, MakeTable)] = &[
    (Section::Results, "published", |report| authors::beside_authors(report, None)),
    (Section::Scores, "table", |report| scores::medians(report, true)),
    (Section::Bias, "bias", scores::biases),
    (Section::OpenTies, "open", answers::open_ties),
    (Section::Means, "means", scores::means),
    (Section::Means, "differences", scores::paired),
    (Section::Fits, "methods", methods::fits),
    (Section::Fits, "packages", methods::packages),
    (Section::Fits, "rules", methods::rules),
    (Section::Fits, "factor-frequencies", |report| counts::frequencies(&[report])),
    (Section::Fits, "lambda2", counts::couplings),
    (Section::Design, "design", |report| design::table(&[report.run])),
    (Section::Design, "cells", design::cells),
    (Section::Design, "targets", |report| design::targets(&[report.run])),
];

/// The names of the files that a page may write, in the form of [`figures::PageFigure::names`].
pub(super) fn file_names() -> impl Iterator<Item = &'static str> {
    let tables = TABLES.iter().map(|&(_, name, _)| name).chain(["ademp", "comparisons", "record"]);
    tables.chain(figures::ALL.iter().flat_map(|plot| plot.names.iter().copied()))
}

/// The sections that are shown, and those that are folded, each with its heading.
fn outline(report: &Report<'_>) -> [Vec<(&'static str, Section)>; 2] {
    let glossary = ("Methods and metrics", Section::Glossary);
    let spread = ("Spread over the replicates", Section::Spread);
    let opening = [("Summary", Section::Answers), glossary, ("Results", Section::Results)];
    let scores = ("Each network by itself", Section::Scores);
    let errors = [("Bias and variance", Section::Bias), ("Curves", Section::Curves)];
    let closing = [("Networks", Section::Networks), ("Cost", Section::Cost)];
    let details = [
        ("Open comparisons", Section::OpenTies),
        ("Means and differences", Section::Means),
        ("Replicates to look at", Section::Replay),
        ("Fits", Section::Fits),
        ("Design", Section::Design),
    ];
    let for_newcomers = [
        ("What was simulated", Section::Story),
        glossary,
        ("Our results beside the paper's", Section::Scores),
        spread,
        ("The methods compared", Section::Results),
        ("A referee's questions", Section::Answers),
    ];
    if report.is_swept() {
        [[&opening[..], &closing].concat(), [&errors[..], &[scores], &details].concat()]
    } else if report.paper.is_some() {
        [[&for_newcomers[..], &errors, &closing].concat(), details.to_vec()]
    } else {
        [[&opening[..], &[scores, spread], &errors, &closing].concat(), details.to_vec()]
    }
}

/// A section's words, then its figures, and then its tables.
fn section(section: Section, report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let run = report.run;
    let words = match section {
        Section::Story => html! { @if let Some(story) = ademp::of_paper(report) { p { (story) } } },
        Section::Answers => answers::section(report, folder)?,
        Section::Glossary => glossary::of([report.style]),
        Section::Replay => replay::list(report),
        Section::Design => html! {
            p.note { "Run by simstudy " (run.version) ", build " (run.build) ", on " (run.cpu) "." }
        },
        _ => html! {},
    };
    let plots = figures::ALL.par_iter().filter(|plot| plot.section == section);
    let tables = TABLES.par_iter().filter(|(place, ..)| *place == section);
    let parts = plots
        .map(|plot| (plot.write)(report, folder))
        .chain(tables.map(|(_, name, make)| folder.table(make(report), name)));
    Ok(html! { (words) @for part in parts.collect::<Result<Vec<_>>>()? { (part) } })
}

pub(super) fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<()> {
    let fill = |sections: Vec<(&'static str, Section)>| -> Result<Vec<_>> {
        let sections = sections.into_par_iter();
        sections.map(|(heading, kind)| Ok((heading, section(kind, report, folder)?))).collect()
    };
    let [shown, folded] = outline(report);
    let (shown, folded) = rayon::join(|| fill(shown), || fill(folded));
    let warnings = warnings::markup(report.summary);
    folder.page(&report.run.setting, &report.run.description, warnings, &shown?, &folded?)
}
