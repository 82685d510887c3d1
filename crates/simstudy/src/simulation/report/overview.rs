//! The page across settings, with the paper's tables and violins.

use std::collections::BTreeMap;

use maud::html;

use super::figures::{MOST_NETWORKS, left_out, networks_with};
use super::paper::Paper;
use super::style::{Style, usual_statistic};
use super::{Site, counts, design, rules, standings, tables, warnings};
use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::base::text::{counted, distinct};
use crate::render::figure::violin::{self, Group, Panel};
use crate::render::figure::{Frame, Look, Series};
use crate::render::page::{Figure, ReportFolder, list};
use crate::simulation::summary::{Place, Summary};

const MOST_SETTINGS: usize = 20;

/// Writes `REPORTS/index.html` and its tables and figures. Sweeps are only linked.
pub(crate) fn write_overview(summaries: &[&Summary], site: &Site) -> Result<()> {
    let files = site.overview().open()?;
    let folder = ReportFolder::new(&files, site.formats.choose(None));
    let mut plain = summaries.to_vec();
    plain.retain(|summary| summary.manifest.sweep.keys.is_empty());
    let runs = || plain.iter().map(|summary| &summary.manifest);
    let metrics = distinct(runs().flat_map(|run| run.metrics.iter().map(String::as_str)));
    let labels = distinct(runs().flat_map(|run| run.labels()));
    let (said, looks) = (warnings::across(summaries), looks(&plain, &labels));
    let results = html! {
        @if !said.is_empty() && !plain.is_empty() { p { "Read these with the " a href="#failures-and-warnings" { (counted(said.len(), "warning")) } " below." } }
        @if let Some(figure) = standings::across(&plain, &looks) { (folder.figure(figure)?) }
        (folder.table(standings::table(&plain, &metrics, &labels), "wins")?)
    };
    let settings = html! {
        ul {
            @for summary in summaries {
                @let run = &summary.manifest;
                li { a href={ (link(&run.setting)) "/index.html" } { (run.setting) } " " (run.description) " " span.note { (agreement(summary)) } }
            }
        }
        (folder.table(design::table(summaries), "design")?)
        (folder.table(design::targets(&metrics), "targets")?)
    };
    let spread = folder.figures(&metrics, |metric| violins(&plain, &labels, &looks, metric))?;
    let medians = html! {
        @for metric in &metrics { (folder.table(tables::across_settings(&plain, metric), &safe_name(metric))?) }
    };
    let factors = html! {
        (folder.table(counts::correct(&plain), "factor-counts")?)
        (folder.table(counts::frequencies(&plain), "factor-frequencies")?)
    };
    let failures = html! {
        @if said.is_empty() { p { "No fit failed, and none has a warning." } } @else { (list(&said, "warnings")) }
    };
    let sections = [
        ("Results", results),
        ("Settings", settings),
        ("Spread over the replicates", spread),
        ("Medians", medians),
        ("Numbers of factors", factors),
        ("Failures and warnings", failures),
    ];
    folder.page(
        "Simulation study",
        &counted(summaries.len(), "setting"),
        html! {},
        &sections,
        &[],
    )?;
    files.finish()
}

/// Each method's look. It keeps the colour that it has on its first setting's page, unless an earlier method has that.
fn looks<'a>(summaries: &[&Summary], labels: &[&'a str]) -> BTreeMap<&'a str, Look> {
    let (styles, mut colours) =
        (Vec::from_iter(summaries.iter().map(|own| Style::of(&own.manifest))), Vec::new());
    for label in labels {
        let first = styles.iter().find_map(|style| {
            Some(style.looks[style.run.labels().iter().position(|own| own == label)?].colour())
        });
        colours.push(first.filter(|own| !colours.contains(&Some(*own))));
    }
    labels
        .iter()
        .copied()
        .zip(Look::of_methods(labels, &colours, crate::estimator::built_in::look))
        .collect()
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
        let Place { method, network, metric } = row.place;
        let published = paper.published(method, &cell.networks[network], &run.metrics[metric])?;
        published.band.map(|_| published.excludes(row.spread.map(|spread| spread.median)))
    });
    let outside: Vec<bool> = verdicts.collect();
    let inside = outside.iter().filter(|&&is_outside| !is_outside).count();
    match outside.len() {
        0 => "(no match with the paper is expected)".to_owned(),
        all => format!("({inside} of {all} medians inside their bands)"),
    }
}

/// One metric's violins, with a panel for each setting. `labels` name the methods of all the settings.
fn violins(
    summaries: &[&Summary],
    labels: &[&str],
    looks: &BTreeMap<&str, Look>,
    metric: &str,
) -> Figure {
    let scored = summaries.iter().filter_map(|summary| {
        let k = summary.manifest.metrics.iter().position(|name| name == metric)?;
        Some((summary, k, networks_with(&summary.cells[0], k)))
    });
    let scored: Vec<_> = scored.filter(|(.., networks)| !networks.is_empty()).collect();
    let shown = &scored[..scored.len().min(MOST_SETTINGS)];
    // A method has one entry in the legend, with all the rules that it has in any setting.
    let methods = || shown.iter().flat_map(|(summary, ..)| &summary.manifest.cells[0].methods);
    let series = labels.iter().map(|&label| {
        let own =
            methods().filter(|method| method.label == label).map(|method| method.rule_for(metric));
        Series { label: rules::labelled(label, &distinct(own).join(", ")), look: looks[label] }
    });
    let panels = shown.iter().map(|(summary, k, networks)| {
        let (cell, own) = (&summary.cells[0], summary.manifest.labels());
        let group = |&n: &usize| {
            let violins = own.iter().enumerate().filter_map(|(m, label)| {
                let series = labels.iter().position(|known| known == label)?;
                Some((series, &cell.row(m, n, *k)?.values[..]))
            });
            Group { label: cell.networks[n].clone(), violins: violins.collect() }
        };
        let groups = networks.iter().take(MOST_NETWORKS).map(group).collect();
        Panel { title: summary.manifest.setting.clone(), groups }
    });
    let title = &tables::title_among(summaries, metric);
    let (series, panels) = (Vec::from_iter(series), Vec::from_iter(panels));
    let columns = shown.len().clamp(1, 2);
    let svg = violin::draw(
        Frame::default(),
        &format!("{title} across settings"),
        title,
        &series,
        &panels,
        columns,
        super::figures::centre(usual_statistic(metric)),
    );
    let networks = shown.iter().map(|(.., networks)| networks.len()).max().unwrap_or(0);
    let omitted = left_out(scored.len(), MOST_SETTINGS, "settings")
        + &left_out(networks, MOST_NETWORKS, "networks");
    Figure::new(safe_name(metric), format!("{title} in each setting.{omitted}"), svg)
}
