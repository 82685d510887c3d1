//! A self-contained HTML page, and the figures that go in it and beside it.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use rayon::prelude::*;

use super::figure::Scene;
use crate::error::Result;
use crate::io::folder::OutputFolder;

pub(super) fn page(title: &str, subtitle: &str, body: Markup) -> String {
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
                (body)
                footer { "Made by simstudy " (env!("CARGO_PKG_VERSION")) ". MSFA-X is by Shutta et al., arXiv:2210.12837." }
            }
        }
    };
    markup.into_string()
}

pub(super) fn list(items: &[String], class: &str) -> Markup {
    html! { @if !items.is_empty() { ul class=(class) { @for item in items { li { (item) } } } } }
}

pub(super) struct Figure {
    /// A safe file name, without its extension.
    pub(super) name: String,
    pub(super) caption: String,
    pub(super) scene: Scene,
}

impl Figure {
    pub(super) fn new(name: impl ToString, caption: impl ToString, scene: Scene) -> Self {
        Self { name: name.to_string(), caption: caption.to_string(), scene }
    }

    /// Writes the SVG and the PNG, and returns the figure as it goes in a page.
    pub(super) fn save(&self, folder: &OutputFolder) -> Result<Markup> {
        let svg = self.scene.svg()?;
        folder.write(&format!("{}.svg", self.name), &svg)?;
        folder.write(&format!("{}.png", self.name), self.scene.png()?)?;
        Ok(
            html! { figure { (PreEscaped(svg)) figcaption { (self.caption) " " span.file { (self.name) ".svg, .png" } } } },
        )
    }
}

/// Makes and saves a figure for each item, in parallel.
pub(super) fn save_each<T: Sync>(
    folder: &OutputFolder,
    items: &[T],
    draw: impl Fn(&T) -> Figure + Sync,
) -> Result<Markup> {
    let saved = items.par_iter().map(|item| draw(item).save(folder)).collect::<Result<Vec<_>>>()?;
    Ok(html! { @for figure in saved { (figure) } })
}
