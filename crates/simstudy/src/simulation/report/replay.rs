//! The replicates that are worth a look, each with the command that exports it.

use std::path::Path;

use itertools::Itertools;
use maud::{Markup, html};

use super::view::Report;
use crate::base::text::{printable, significant};
use crate::base::{files, paths};
use crate::simulation::store::Store;

/// Each method's worst replicate by the first metric that has a better direction, and its first failure.
pub(super) fn list(report: &Report<'_>) -> Markup {
    let Report { summary, run, style, .. } = report;
    let mut items = Vec::new();
    for method in 0..style.order.len() {
        let mut add = |cell: usize, replicate: usize, what: &str| {
            items.push(html! {
                b { (printable(&style.method(method))) }
                ": replicate " (replicate) " is " (printable(what)) "."
                code { (printable(&command(report, cell, replicate))) }
            });
        };
        let rows = summary.rows().filter(|row| row.place.method == method && row.direction != 0.0);
        let worst = rows.filter_map(|row| Some((row, row.worst?))).min_by(|(a, x), (b, y)| {
            let by_score = (a.direction * x.0).total_cmp(&(b.direction * y.0));
            a.place.metric.cmp(&b.place.metric).then(by_score)
        });
        if let Some((row, (score, position))) = worst
            && let Some(replicate) = run.wanted().nth(position)
        {
            let metric = style.metric(&run.metrics[row.place.metric]);
            let network = &summary.cells[row.cell].networks[row.place.network];
            let what = format!("its worst, with a {metric} of {} in {network}", significant(score));
            add(row.cell, replicate, &what);
        }
        let mut cells = summary.facts(method).map(|facts| &facts.failure).enumerate();
        if let Some((cell, Some((replicate, _)))) = cells.find(|(_, failure)| failure.is_some()) {
            add(cell, *replicate, "its first failure");
        }
    }
    html! {
        @if !items.is_empty() {
            p { "Each command writes a replicate's data, seed, truth and estimates, and the trace of any failure." }
            ul.commands { @for item in items { li { (item) } } }
        }
    }
}

fn command(report: &Report<'_>, cell: usize, replicate: usize) -> String {
    let run = report.run;
    let entry = &run.cells[cell];
    let source = paths::real(&report.summary.store.source());
    let archived = source.join(Store::archived_name(&run.setting));
    // A page is shared, so it has the way from the working folder and not the whole path.
    let mut setting = match archived.is_file() {
        true => paths::relative(&paths::real(Path::new("")), &archived),
        false => files::safe_name(&run.setting),
    };
    if setting.starts_with('-') {
        setting.insert_str(0, "./");
    }
    let mut words = vec![setting, "--replicate".to_owned(), replicate.to_string()];
    if report.is_swept() {
        words.extend(["--where".to_owned(), run.sweep.choice(&entry.values)]);
    }
    words.extend(["--out".to_owned(), format!("replicate-{replicate}")]);
    let mut users_methods = entry.methods.iter().filter(|method| method.harness.is_some());
    if users_methods.any(|method| !method.keeps_estimates) || entry.design.generator.is_some() {
        words.push("--allow-external".to_owned());
    }
    let mut quoted = words.iter().map(|word| shlex::try_quote(word).unwrap_or_default());
    format!("simstudy export {}", quoted.join(" "))
}
