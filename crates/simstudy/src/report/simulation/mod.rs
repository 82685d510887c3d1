//! Reports of a simulation: a page for each setting, and one across them.

mod authors;
mod counts;
mod curves;
mod design;
mod figures;
mod overview;
mod paper;
mod rules;
mod sweep;
mod tables;
mod warnings;

use std::path::{Path, PathBuf};

use maud::html;

pub(crate) use authors::beside_authors;
pub(crate) use overview::{has_overview, write_overview};
pub(crate) use tables::medians;
pub(crate) use warnings::warnings;

use super::page::{list, page};
use crate::error::Result;
use crate::io::files::safe_name;
use crate::io::folder::OutputFolder;
use crate::summary::Summary;

/// Longer tables are cut in a page; their files are whole.
const PAGE_ROWS: usize = 3000;

pub(crate) fn page_of(setting: &str, reports: &Path) -> PathBuf {
    reports.join(safe_name(setting)).join("index.html")
}

/// Writes `REPORTS/SETTING/`.
pub(crate) fn write_setting(summary: &Summary, reports: &Path) -> Result<()> {
    let run = &summary.manifest;
    let folder = OutputFolder::open(&reports.join(safe_name(&run.setting)), "report")?;
    let show = |table: super::Table, name: &str| {
        if table.rows.is_empty() {
            return Ok(html! {});
        }
        table.save(&folder, name)?;
        Ok::<_, crate::error::Error>(table.first(PAGE_ROWS, &format!("{name}.csv")).html())
    };
    let swept = !run.sweep.keys.is_empty();
    let medians = show(medians(summary), "table")?;
    let body = html! {
        (list(&warnings(summary), "warnings"))
        h2 { "Results" }
        @if let Some(table) = beside_authors(summary) { (show(table, "published")?) }
        @if swept {
            (sweep::figures(summary, &folder)?)
            (medians)
        } @else {
            (medians)
            (figures::violins(summary, &folder)?)
        }
        (curves::figures(summary, &folder)?)
        (show(tables::means(summary), "means")?)
        (figures::heat_maps(summary, &folder)?)
        h2 { "Methods" }
        (show(tables::methods(summary), "methods")?)
        (show(tables::packages(summary), "packages")?)
        (show(rules::table(summary), "rules")?)
        (show(tables::paired(summary), "differences")?)
        (show(counts::frequencies(&[summary]), "factor-frequencies")?)
        (show(counts::couplings(summary), "lambda2")?)
        h2 { "Design" }
        p { (design::describe(run)) }
        (show(design::table(&[summary]), "design")?)
        (show(design::targets(&run.metrics.iter().map(String::as_str).collect::<Vec<_>>()), "targets")?)
        p.note { "Run by simstudy " (run.version) ", build " (run.build) ", on " (run.cpu) "." }
    };
    folder.write("index.html", page(&run.setting, &run.description, body))?;
    folder.finish()
}
