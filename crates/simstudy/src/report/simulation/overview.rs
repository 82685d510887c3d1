//! The page across settings, with the paper's tables and violins.

use std::path::Path;

use maud::html;

use super::figures::{MOST_NETWORKS, left_out, networks_with};
use super::paper::Paper;
use super::{counts, design, rules, tables, warnings};
use crate::error::Result;
use crate::io::files::safe_name;
use crate::io::folder::OutputFolder;
use crate::report::Table;
use crate::report::figure::violin::{self, Group, Panel};
use crate::report::page::{Figure, list, page, save_each};
use crate::score;
use crate::summary::Summary;
use crate::text::counted;

const MOST_SETTINGS: usize = 20;

pub(crate) fn has_overview(reports: &Path) -> bool {
    !OutputFolder::earlier(reports, "overview").is_empty()
}

/// Writes `REPORTS/index.html` and its tables and figures. Sweeps are only linked.
pub(crate) fn write_overview(summaries: &[&Summary], reports: &Path) -> Result<()> {
    let folder = OutputFolder::open(reports, "overview")?;

    let plain: Vec<&Summary> = summaries
        .iter()
        .copied()
        .filter(|summary| summary.manifest.sweep.keys.is_empty())
        .collect();
    let metrics = distinct(
        plain.iter().flat_map(|summary| summary.manifest.metrics.iter().map(String::as_str)),
    );
    let show = |table: Table, name: &str| {
        if table.rows.is_empty() {
            Ok(html! {})
        } else {
            table.save(&folder, name).map(|()| table.html())
        }
    };
    let body = html! {
        h2 { "Settings" }
        ul {
            @for summary in summaries {
                @let run = &summary.manifest;
                li { a href={ (link(&run.setting)) "/index.html" } { (run.setting) } " " (run.description) " " span.note { (agreement(summary)) } }
            }
        }
        (show(design::table(summaries), "design")?)
        (show(design::targets(&metrics), "targets")?)
        @if !plain.is_empty() { h2 { "Accuracy" } }
        (save_each(&folder, &metrics, |metric| violins(&plain, metric))?)
        @for metric in &metrics {
            (show(tables::across_settings(&plain, metric), &safe_name(metric))?)
        }
        @let correct = counts::correct(&plain);
        @if !correct.rows.is_empty() { h2 { "Numbers of factors" } }
        (show(correct, "factor-counts")?)
        (show(counts::frequencies(&plain), "factor-frequencies")?)
        h2 { "Failures and warnings" }
        @let said = summaries.iter().flat_map(|summary| warnings(summary).into_iter().map(|warning| format!("{}: {warning}", summary.manifest.setting)));
        @let said = said.collect::<Vec<_>>();
        @if said.is_empty() { p { "No fit failed, and none has a warning." } } @else { (list(&said, "warnings")) }
    };
    folder.write(
        "index.html",
        page("Simulation study", &counted(summaries.len(), "setting"), body),
    )?;
    folder.finish()
}

/// In the order first seen.
fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::BTreeSet::new();
    names.filter(|name| seen.insert(*name)).collect()
}

/// A setting's folder as part of a URL.
fn link(setting: &str) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    safe_name(setting).bytes().map(encode).collect()
}

/// How many of a paper setting's medians are inside their bands.
fn agreement(summary: &Summary) -> String {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let Some(paper) = Paper::of(run) else { return String::new() };
    let verdicts = cell.rows.iter().filter_map(|row| {
        let published = paper.published(
            row.place.method,
            &cell.networks[row.place.network],
            &run.metrics[row.place.metric],
        )?;
        published.band.map(|_| published.excludes(row.spread.map(|spread| spread.median)))
    });
    match verdicts.fold((0, 0), |(inside, all), outside| (inside + usize::from(!outside), all + 1))
    {
        (_, 0) => "(no match with the paper is expected)".to_owned(),
        (inside, all) => format!("({inside} of {all} medians inside their bands)"),
    }
}

fn violins(summaries: &[&Summary], metric: &str) -> Figure {
    let scored = summaries.iter().filter_map(|summary| {
        let k = summary.manifest.metrics.iter().position(|name| name == metric)?;
        Some((
            summary,
            k,
            rules::labels(&summary.manifest, metric),
            networks_with(&summary.cells[0], k),
        ))
    });
    let scored: Vec<_> = scored.filter(|(.., networks)| !networks.is_empty()).collect();
    let shown = &scored[..scored.len().min(MOST_SETTINGS)];
    let series =
        distinct(shown.iter().flat_map(|(_, _, labels, _)| labels.iter().map(String::as_str)));
    let panels = shown.iter().map(|(summary, k, labels, networks)| {
        let cell = &summary.cells[0];
        let group = |&n: &usize| {
            let place =
                |label: &String| series.iter().position(|known| known == label).unwrap_or(0);
            let violins = labels
                .iter()
                .enumerate()
                .filter_map(|(m, label)| Some((place(label), &cell.row(m, n, *k)?.values[..])));
            Group { label: cell.networks[n].clone(), violins: violins.collect() }
        };
        Panel {
            title: summary.manifest.setting.clone(),
            groups: networks.iter().take(MOST_NETWORKS).map(group).collect(),
        }
    });
    let title = &score::title(metric);
    let scene = violin::draw(
        &format!("{title} across settings"),
        title,
        &series,
        &panels.collect::<Vec<_>>(),
        shown.len().clamp(1, 2),
    );
    Figure::new(
        safe_name(metric),
        format!("{title} in each setting.{}", left_out(scored.len(), MOST_SETTINGS, "settings")),
        scene,
    )
}
