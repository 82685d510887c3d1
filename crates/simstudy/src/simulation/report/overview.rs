//! The page across settings, with the paper's tables and violins.

use std::collections::BTreeMap;

use itertools::{Itertools, iproduct};
use maud::html;

use super::figures::{MOST_NETWORKS, standings, violins};
use super::style::{Style, usual_statistic};
use super::tables::{counts, design};
use super::view::{MetricView, Report};
use super::words::{BEST_RULE, ERROR_NOTE, labelled, left_out, notes};
use super::{glossary, paper, warnings};
use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::base::text::{counted, distinct};
use crate::estimator::built_in;
use crate::render::figure::violin::{self, Group, Panel};
use crate::render::figure::{Frame, Look, Series};
use crate::render::page::{Figure, ReportFolder, list};
use crate::render::table::{Table, TableCell};
use crate::simulation::setting::ReportKeys;
use crate::simulation::summary::Summary;

/// The files that the page may write.
pub(super) const FILE_NAMES: &str =
    "design factor-counts factor-frequencies standings targets wins METRIC";
const MOST_SETTINGS: usize = 20;

/// One metric in each setting that has it.
type Across<'a> = Vec<(&'a Report<'a>, &'a MetricView<'a>)>;

/// Sweeps are only linked.
pub(super) fn write(summaries: &[&Summary], folder: &ReportFolder<'_>) -> Result<()> {
    let runs = summaries.iter().map(|summary| &summary.manifest).collect_vec();
    let mut styles = runs.iter().map(|run| Style::new(run, ReportKeys::default())).collect_vec();
    let looks = looks(summaries);
    for style in styles.iter_mut().filter(|style| style.run.sweep.keys.is_empty()) {
        style.looks = style.run.labels().iter().map(|label| looks[label]).collect();
    }
    let reports = summaries.iter().zip(&styles).map(|(summary, style)| Report::new(summary, style));
    let reports = reports.collect_vec();
    let plain = reports.iter().filter(|report| !report.is_swept()).collect_vec();
    let plain_runs = plain.iter().map(|report| report.run).collect_vec();
    let labels = distinct(plain_runs.iter().flat_map(|run| run.labels()));
    let mut metrics = Vec::<Across<'_>>::new();
    for name in distinct(plain_runs.iter().flat_map(|run| &run.metrics)) {
        let views =
            plain.iter().flat_map(|&report| report.metrics.iter().map(move |view| (report, view)));
        metrics.push(views.filter(|(_, view)| view.name == name).collect());
    }
    metrics.retain(|across| !across.is_empty());

    let warnings = warnings::across(summaries);
    let results = html! {
        @if !warnings.is_empty() && !plain.is_empty() {
            p { "Read these with the " a href="#failures-and-warnings" { (counted(warnings.len(), "warning")) } " below." }
        }
        @if let Some(figure) = standings::across(&plain) { (folder.figure(figure)?) }
        (folder.table(wins(&metrics, &labels), "wins")?)
    };
    let settings = html! {
        ul {
            @for report in &reports {
                li {
                    a href={ (link(&report.run.setting)) "/index.html" } { (report.run.setting) }
                    " " (report.run.description) " " span.note { (agreement(report)) }
                }
            }
        }
        (folder.table(design::table(&runs), "design")?)
        (folder.table(design::targets(&plain_runs), "targets")?)
    };
    let spread = folder.figures(&metrics, |metric| draw_violins(metric, &labels, &looks))?;
    let medians = html! {
        @for metric in &metrics { (folder.table(medians(metric), &safe_name(metric[0].1.name))?) }
    };
    let factors = html! {
        (folder.table(counts::correct(&plain), "factor-counts")?)
        (folder.table(counts::frequencies(&plain), "factor-frequencies")?)
    };
    let failures = html! {
        @if warnings.is_empty() { p { "No fit failed, and none has a warning." } }
        (list(&warnings, "warnings"))
    };
    let sections = [
        ("Results", results),
        ("Methods and metrics", glossary::of(&styles)),
        ("Settings", settings),
        ("Spread over the replicates", spread),
        ("Medians", medians),
        ("Numbers of factors", factors),
        ("Failures and warnings", failures),
    ];
    folder.page("Simulation study", &counted(runs.len(), "setting"), html! {}, &sections, &[])
}

/// Each method's look. It keeps the colour that it has on its first setting's page, unless an earlier method has that.
fn looks<'a>(summaries: &[&'a Summary]) -> BTreeMap<&'a str, Look> {
    let mut labels = Vec::new();
    let mut colours = Vec::new();
    for run in
        summaries.iter().map(|summary| &summary.manifest).filter(|run| run.sweep.keys.is_empty())
    {
        for (label, look) in run.labels().into_iter().zip(Style::of(run).looks) {
            if !labels.contains(&label) {
                labels.push(label);
                colours
                    .push(Some(look.colour()).filter(|&colour| !colours.contains(&Some(colour))));
            }
        }
    }
    let looks = Look::of_methods(&labels, &colours, built_in::look);
    labels.into_iter().zip(looks).collect()
}

/// A setting's folder as part of a URL.
fn link(setting: &str) -> String {
    let encode = |byte: u8| match byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    safe_name(setting).bytes().map(encode).collect()
}

/// How many of a paper setting's medians are inside their bands.
fn agreement(report: &Report<'_>) -> String {
    let Some(paper) = &report.paper else { return String::new() };
    let published = report.summary.rows().filter_map(|row| paper.published(row));
    let banded = published.filter(|published| published.band.is_some()).collect_vec();
    let inside = banded.iter().filter(|published| !published.is_outside).count();
    match banded.len() {
        0 => "(no match with the paper is expected)".to_owned(),
        all => format!("({inside} of {all} medians inside their bands)"),
    }
}

/// For each metric and method, how often it is the best, and how far behind at worst.
fn wins(metrics: &[Across<'_>], labels: &[&str]) -> Table {
    let headers =
        ["Metric", "Method", "Networks", "Best or level", "Largest gap", "Where", "Missing values"];
    let mut table = Table::new("Where each method wins and loses", headers);
    for (across, &label) in iproduct!(metrics, labels) {
        let mut ranked = 0;
        let mut missing = 0;
        let mut all = 0;
        let mut behind = Vec::new();
        for (report, metric) in across {
            let cell = &report.summary.cells[0];
            let Some(method) = report.run.labels().iter().position(|&name| name == label) else {
                continue;
            };
            for (network, name) in cell.networks.iter().enumerate() {
                let Some(row) = metric.row(0, network, method) else { continue };
                missing += row.n_failed;
                all += row.n_failed + row.n_ok;
                if row.n_ok > 0 && cell.is_ranked(row) {
                    ranked += 1;
                    if !cell.is_best(row) {
                        let place = format!("{}, {name}", report.run.setting);
                        behind.push(standings::gap(metric, row).map(|gap| (gap, place)));
                    }
                }
            }
        }
        let largest = behind.iter().flatten().max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        if ranked + missing > 0 {
            table.push([
                TableCell::text(&across[0].1.title),
                TableCell::text(label),
                TableCell::count(ranked),
                TableCell::count(ranked - behind.len()).best(behind.is_empty() && ranked > 0),
                largest.map(|(gap, _)| TableCell::significant(*gap)).unwrap_or_default(),
                largest.map(|(_, place)| TableCell::text(place)).unwrap_or_default(),
                TableCell::text(notes(&[(missing > 0, &format!("† {missing} of {all}"))])),
            ]);
        }
    }
    table.with_note(format!("Over all networks of all settings in which the method has a value and a rival. Best or level: {BEST_RULE}. A gap is between medians; with missing values or real data, it is a paired mean."))
}

/// One metric in all the settings, beside the paper's values.
fn medians(across: &Across<'_>) -> Table {
    let MetricView { name, title, .. } = across[0].1;
    let statistic = usual_statistic(name);
    let headers = format!(
        "Setting,Network,Method,{},2.5%,97.5%,Paper,Band,Inside,Edge rule",
        statistic.title()
    );
    let mut table = Table::new(title, headers.split(','));
    for (Report { summary, run, paper, .. }, metric) in across {
        let cell = &summary.cells[0];
        for row in (0..cell.networks.len()).flat_map(|network| cell.rows_in(network, metric.index))
        {
            let method = &run.cells[0].methods[row.place.method];
            let centre = row.spread.map(|spread| spread.centre(statistic));
            let error = centre.and_then(|(_, error)| error);
            let number = |value: Option<f64>| match paper {
                Some(_) => TableCell::number(value, 4),
                None => TableCell::supported(value, error),
            };
            let theirs = paper.as_ref().and_then(|paper| paper.published(row)).unwrap_or_default();
            table.push([
                TableCell::text(&run.setting),
                TableCell::text(&cell.networks[row.place.network]),
                TableCell::text(&method.label),
                number(centre.map(|(value, _)| value)).with_error(error).marked(theirs.is_outside),
                number(row.spread.map(|spread| spread.q025)),
                number(row.spread.map(|spread| spread.q975)),
                TableCell::number(theirs.median, 4),
                TableCell::number(theirs.band, 3),
                TableCell::verdict(theirs.band.map(|_| !theirs.is_outside)),
                TableCell::text(method.rule_for(name)),
            ]);
        }
    }
    let has_paper = across.iter().any(|(report, _)| report.paper.is_some());
    table.without_empty_columns().with_note(notes(&[
        (true, ERROR_NOTE),
        (has_paper, paper::NOTE),
        (
            has_paper,
            "Band: how far our median may lie from the paper's, where a match is expected.",
        ),
        (has_paper, paper::MARK_NOTE),
    ]))
}

/// One metric's violins, with a panel for each setting. `labels` name the methods of all the settings.
fn draw_violins(across: &Across<'_>, labels: &[&str], looks: &BTreeMap<&str, Look>) -> Figure {
    let MetricView { name, title, .. } = across[0].1;
    let shown = &across[..across.len().min(MOST_SETTINGS)];
    // A method has one entry in the legend, with all the rules that it has in any setting.
    let series = Vec::from_iter(labels.iter().map(|&label| {
        let methods = shown.iter().flat_map(|(report, _)| &report.run.cells[0].methods);
        let rules =
            methods.filter(|method| method.label == label).map(|method| method.rule_for(name));
        Series { label: labelled(label, &rules.unique().join(", ")), look: looks[label] }
    }));
    let mut panels = Vec::new();
    let mut most_networks = 0;
    for (report, metric) in shown {
        let cell = &report.summary.cells[0];
        let networks = cell.networks_with(metric.index);
        most_networks = most_networks.max(networks.len());
        let group = |&network: &usize| {
            let violins = cell.rows_in(network, metric.index).filter_map(|row| {
                let label = &report.run.cells[0].methods[row.place.method].label;
                Some((labels.iter().position(|known| known == label)?, &row.values[..]))
            });
            Group { label: cell.networks[network].clone(), violins: violins.collect() }
        };
        let groups = networks.iter().take(MOST_NETWORKS).map(group).collect();
        panels.push(Panel { title: report.run.setting.clone(), groups });
    }
    let heading = format!("{title} across settings");
    let centre = violins::centre(usual_statistic(name));
    let svg = violin::draw(Frame::default(), &heading, title, &series, &panels, centre, "");
    let omitted = left_out(across.len(), MOST_SETTINGS, "settings")
        + &left_out(most_networks, MOST_NETWORKS, "networks");
    Figure::new(safe_name(name), format!("{title} in each setting.{omitted}"), svg)
}
