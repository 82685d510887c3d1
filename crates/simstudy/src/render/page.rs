//! A self-contained HTML page, and the figures and tables that go in it and beside it.

use itertools::{Itertools, join};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use rayon::prelude::*;

use super::Table;
use super::figure::{to_pdf, to_png};
use crate::base::error::Result;
use crate::base::formats::Format;
use crate::base::outputs::OutputFolder;

/// Longer tables are cut in a page; their files are whole.
const PAGE_ROWS: usize = 3000;
/// A page with this many sections lists them.
const LONG_PAGE: usize = 4;

/// Where a page goes, with its figures and tables.
pub(crate) struct ReportFolder<'a> {
    pub(crate) files: &'a OutputFolder,
    formats: Vec<Format>,
}

impl<'a> ReportFolder<'a> {
    /// PDFs that the folder has are drawn again even if no one asks, since a paper may include them.
    pub(crate) fn new(files: &'a OutputFolder, mut formats: Vec<Format>) -> Self {
        if files.had_pdf() && !formats.contains(&Format::Pdf) {
            formats.push(Format::Pdf);
        }
        Self { files, formats }
    }

    /// Writes `index.html`. A section is a heading and what is under it, and is left out if that is nothing. The
    /// `folded` ones come last, and open on a click.
    pub(crate) fn page(
        &self,
        title: &str,
        subtitle: &str,
        opening: Markup,
        sections: &[(&str, Markup)],
        folded: &[(&str, Markup)],
    ) -> Result<()> {
        let [sections, folded] = [sections, folded]
            .map(|given| Vec::from_iter(given.iter().filter(|(_, body)| !body.0.is_empty())));
        let id = |heading: &str| {
            let words =
                heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
            join(words, "-").to_lowercase()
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
                    @if sections.len() + folded.len() >= LONG_PAGE {
                        nav aria-label="Contents" { @for (heading, _) in sections.iter().chain(&folded) { a href={ "#" (id(heading)) } { (heading) } " " } }
                    }
                    (opening)
                    @for (heading, body) in &sections { h2 id=(id(heading)) { (heading) } (body) }
                    @for (heading, body) in &folded { details.section { summary { h2 id=(id(heading)) { (heading) } } (body) } }
                    footer { "Made by simstudy " (env!("CARGO_PKG_VERSION")) ". MSFA-X is by Shutta et al., arXiv:2210.12837." }
                }
            }
        };
        self.files.write("index.html", with_code(&markup.into_string()))
    }

    /// Writes a table's files, and returns it as it goes in a page. One with no rows is left out.
    pub(crate) fn table(&self, table: Table, name: &str) -> Result<Markup> {
        if table.rows.is_empty() {
            return Ok(html! {});
        }
        table.save(self.files, name)?;
        Ok(table.first(PAGE_ROWS, &format!("{name}.csv")).html())
    }

    /// Writes a figure's files, and returns it as it goes in a page.
    pub(crate) fn figure(&self, Figure { names, caption, svg }: Figure) -> Result<Markup> {
        let svg = svg?;
        for format in &self.formats {
            let bytes = match format {
                Format::Png => to_png(&svg)?,
                Format::Pdf => to_pdf(&svg)?,
                Format::Svg => svg.clone().into_bytes(),
            };
            for name in &names {
                self.files.write(&format!("{name}.{}", format.extension()), &bytes)?;
            }
        }
        let extensions = self.formats.iter().map(|format| format.extension());
        let files = html! { span.file { (names[0]) "." (join(extensions, ", .")) } };
        Ok(html! { figure { (PreEscaped(svg)) figcaption { (caption) " " (files) } } })
    }

    /// Writes the pages of a figure in parallel, and returns each as it goes in a page.
    pub(crate) fn each_figure(&self, figures: Vec<Figure>) -> Result<Vec<Markup>> {
        figures.into_par_iter().map(|figure| self.figure(figure)).collect()
    }

    /// A figure for each item, made in parallel.
    pub(crate) fn figures<T: Sync>(
        &self,
        items: &[T],
        draw: impl Fn(&T) -> Figure + Sync,
    ) -> Result<Markup> {
        let saved: Result<Vec<_>> = items.par_iter().map(|item| self.figure(draw(item))).collect();
        Ok(html! { @for figure in saved? { (figure) } })
    }
}

/// HTML in whose text each pair of backticks has become a `code` element. The text is escaped already, so every `<`
/// starts a tag. Figures, commands and the page's head stay as they are.
fn with_code(html: &str) -> String {
    const LITERAL: [&str; 3] = ["svg", "code", "head"];
    let mut marked = String::with_capacity(html.len());
    let mut rest = html;
    while let Some(tag_end) = rest.find('>') {
        let name = rest[..tag_end].trim_start_matches('<').split(' ').next().unwrap_or_default();
        let closing = if LITERAL.contains(&name) { rest.find(&format!("</{name}>")) } else { None };
        let (kept, after) = rest.split_at(closing.unwrap_or(tag_end + 1));
        let (mut text, later) = after.split_at(after.find('<').unwrap_or(after.len()));
        marked += kept;
        while let Some((before, code, after)) = text.splitn(3, '`').collect_tuple() {
            marked.extend([before, "<code>", code, "</code>"]);
            text = after;
        }
        marked += text;
        rest = later;
    }
    marked + rest
}

pub(crate) fn list(items: &[String], class: &str) -> Markup {
    html! { @if !items.is_empty() { ul class=(class) { @for item in items { li { (item) } } } } }
}

/// Something that opens on a click of its `summary`; nothing if `body` is empty.
pub(crate) fn folded(summary: &str, body: &Markup) -> Markup {
    html! { @if !body.0.is_empty() { details { summary { (summary) } (body) } } }
}

pub(crate) struct Figure {
    /// Safe file names, without their extensions. The figure is written under each.
    names: Vec<String>,
    caption: String,
    svg: Result<String>,
}

impl Figure {
    pub(crate) fn new(name: impl ToString, caption: impl ToString, svg: Result<String>) -> Self {
        Self { names: vec![name.to_string()], caption: caption.to_string(), svg }
    }

    /// A figure that goes on over several printed pages: `NAME`, `NAME-2`, …
    pub(crate) fn pages(names: &[String], caption: &str, svgs: Vec<Result<String>>) -> Vec<Self> {
        let count = svgs.len();
        let mut pages = Vec::new();
        for (svg, number) in svgs.into_iter().zip(1..) {
            let ending = if number > 1 { format!("-{number}") } else { String::new() };
            let start =
                if count > 1 { format!("Page {number} of {count}. ") } else { String::new() };
            let names = names.iter().map(|name| format!("{name}{ending}")).collect();
            pages.push(Self { names, caption: start + caption, svg });
        }
        pages
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_in_backticks_become_code_and_stay_escaped() {
        let page = html! { p title="`a`" { "`<b>` or `c`, not `" } p { "d`" } };
        let expected =
            "<p title=\"`a`\"><code>&lt;b&gt;</code> or <code>c</code>, not `</p><p>d`</p>";
        assert_eq!(with_code(&page.0), expected);
    }

    #[test]
    fn backticks_stay_in_figures_and_commands() {
        let page = "<svg width=\"1\"><text>`a`</text></svg><code>run `b`</code>";
        assert_eq!(with_code(page), page);
    }
}
