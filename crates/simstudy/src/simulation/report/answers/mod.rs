//! The referee's questions, answered at the top of a setting's page.

mod ademp;
pub(super) mod cost;
pub(super) mod record;

use maud::{Markup, html};

use super::style::Style;
use super::view::MetricView;
use crate::base::error::Result;
use crate::render::page::ReportFolder;
use crate::simulation::summary::Summary;
use record::Record;

pub(super) fn section(
    summary: &Summary,
    style: &Style<'_>,
    views: &[MetricView<'_>],
    record: &Record<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let design = ademp::parts(summary, style);
    ademp::table(&design).save(folder.files, "ademp")?;
    record.save(folder.files)?;
    Ok(html! {
        dl.answers {
            dt { "Is " (style.method(style.reference)) " better?" }
            dd { @for line in record.verdicts() { p { (line) } } }
            dd.across { (folder.table(record.table(), "record")?) }
            @if let Some(answer) = record.enough_replicates() {
                dt { "Were there enough replicates?" }
                dd { (answer) @if record.has_open_ties() { " " a href="#open-comparisons" { "Each open comparison" } } }
            }
            dt { "At what cost?" }
            dd { (cost::answer(summary, style)) @if !views.is_empty() { " " a href="#cost" { "Figures" } } }
            dt { "What was done?" }
            dd { @for (heading, text) in &design { b { (heading) "." } " " (text) " " } }
        }
    })
}
