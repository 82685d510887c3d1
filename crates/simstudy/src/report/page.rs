//! A self-contained HTML page, and the figures and tables that go in it and beside it.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use rayon::prelude::*;

use super::Table;
use super::figure::Picture;
use crate::error::Result;
use crate::io::folder::OutputFolder;

/// Longer tables are cut in a page; their files are whole.
const PAGE_ROWS: usize = 3000;
/// A page with this many sections lists them.
const LONG_PAGE: usize = 4;

/// Where a page goes, with its figures and tables.
pub(super) struct ReportFolder<'a> {
    pub(super) files: &'a OutputFolder,
    pub(super) with_pdf: bool,
}

impl ReportFolder<'_> {
    /// Writes `index.html`. A section is a heading and what is under it, and is left out if that is nothing.
    pub(super) fn page(
        &self,
        title: &str,
        subtitle: &str,
        warnings: &[String],
        sections: &[(&str, Markup)],
    ) -> Result<()> {
        let sections: Vec<_> = sections.iter().filter(|(_, body)| !body.0.is_empty()).collect();
        let id = |heading: &str| {
            let words =
                heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
            crate::io::text::join(words, "-").to_lowercase()
        };
        let markup = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (title) }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    h1 { (title) }
                    p.subtitle { (subtitle) }
                    @if sections.len() >= LONG_PAGE {
                        nav aria-label="Contents" { @for (heading, _) in &sections { a href={ "#" (id(heading)) } { (heading) } " " } }
                    }
                    (list(warnings, "warnings"))
                    @for (heading, body) in &sections { h2 id=(id(heading)) { (heading) } (body) }
                    footer { "Made by simstudy " (env!("CARGO_PKG_VERSION")) ". MSFA-X is by Shutta et al., arXiv:2210.12837." }
                }
            }
        };
        self.files.write("index.html", markup.into_string())
    }

    /// Writes a table's files, and returns it as it goes in a page. One with no rows is left out.
    pub(super) fn table(&self, table: Table, name: &str) -> Result<Markup> {
        if table.rows.is_empty() {
            return Ok(html! {});
        }
        table.save(self.files, name)?;
        Ok(table.first(PAGE_ROWS, &format!("{name}.csv")).html())
    }

    /// Writes a figure's files, and returns it as it goes in a page.
    pub(super) fn figure(&self, Figure { name, caption, svg }: Figure) -> Result<Markup> {
        let svg = svg?;
        let picture = Picture::new(&svg)?;
        self.files.write(&format!("{name}.svg"), &svg)?;
        self.files.write(&format!("{name}.png"), picture.png()?)?;
        if self.with_pdf {
            self.files.write(&format!("{name}.pdf"), picture.pdf()?)?;
        }
        let files = html! { span.file { (name) ".svg, .png" @if self.with_pdf { ", .pdf" } } };
        Ok(html! { figure { (PreEscaped(svg)) figcaption { (caption) " " (files) } } })
    }

    /// A figure for each item, made in parallel.
    pub(super) fn figures<T: Sync>(
        &self,
        items: &[T],
        draw: impl Fn(&T) -> Figure + Sync,
    ) -> Result<Markup> {
        let saved: Result<Vec<_>> = items.par_iter().map(|item| self.figure(draw(item))).collect();
        Ok(html! { @for figure in saved? { (figure) } })
    }
}

pub(super) fn list(items: &[String], class: &str) -> Markup {
    html! { @if !items.is_empty() { ul class=(class) { @for item in items { li { (item) } } } } }
}

pub(super) struct Figure {
    /// A safe file name, without its extension.
    name: String,
    caption: String,
    svg: Result<String>,
}

impl Figure {
    pub(super) fn new(name: impl ToString, caption: impl ToString, svg: Result<String>) -> Self {
        Self { name: name.to_string(), caption: caption.to_string(), svg }
    }
}
