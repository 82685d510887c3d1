//! The replicates that are worth a look, each with the command that exports it.

use std::path::Path;

use itertools::join;
use maud::{Markup, html};

use super::Style;
use crate::base::text::{printable, significant};
use crate::base::{files, paths};
use crate::simulation::score::measure::Better;
use crate::simulation::store::{CellEntry, Store};
use crate::simulation::summary::Summary;

/// Each method's worst replicate by the first metric that has a better direction, and its first failure.
pub(super) fn list(summary: &Summary, style: &Style<'_>) -> Markup {
    let run = &summary.manifest;
    let mut items = Vec::new();
    for method in 0..run.labels().len() {
        let worst_by = |(metric, name): (usize, &String)| {
            let (end, sign) = match run.better(name) {
                Better::Higher => (0, 1.0),
                Better::Lower => (1, -1.0),
                Better::Neither => return None,
            };
            let rows = summary.each_cell().flat_map(|(entry, cell)| {
                let own = cell
                    .rows
                    .iter()
                    .filter(move |row| (row.place.method, row.place.metric) == (method, metric));
                own.filter_map(move |row| {
                    Some((row.extremes?[end], entry, &cell.networks[row.place.network]))
                })
            });
            let ((value, replicate), entry, network) =
                rows.min_by(|a, b| (sign * a.0.0).total_cmp(&(sign * b.0.0)))?;
            let what = format!(
                "its worst, with a {} of {} in {network}",
                style.metric(name),
                significant(value)
            );
            Some((what, replicate, entry))
        };
        let failure = summary.each_cell().find_map(|(entry, cell)| {
            Some(("its first failure".to_owned(), cell.methods[method].failure.as_ref()?.0, entry))
        });
        let found = run.metrics.iter().enumerate().find_map(worst_by).into_iter().chain(failure);
        items.extend(found.map(|(what, replicate, entry)| {
            (style.method(method), what, replicate, command(summary, entry, replicate))
        }));
    }
    html! {
        @if !items.is_empty() {
            p { "Each command writes a replicate's data, seed, truth and estimates, and the trace of any failure." }
            ul.commands {
                @for (label, what, replicate, command) in &items {
                    li { b { (printable(label)) } ": replicate " (replicate) " is " (printable(what)) "." code { (printable(command)) } }
                }
            }
        }
    }
}

fn command(summary: &Summary, entry: &CellEntry, replicate: usize) -> String {
    let run = &summary.manifest;
    let archived = paths::real(&summary.store.source()).join(Store::archived_name(&run.setting));
    // A page is shared, so it has the way from the working folder and not the whole path.
    let setting = match archived.is_file() {
        true => paths::relative(&paths::real(Path::new("")), &archived),
        false => files::safe_name(&run.setting),
    };
    let guard = if setting.starts_with('-') { "./" } else { "" };
    let mut words =
        vec![format!("{guard}{setting}"), "--replicate".to_owned(), replicate.to_string()];
    if !entry.values.is_empty() {
        words.extend(["--where".to_owned(), run.sweep.choice(&entry.values)]);
    }
    words.extend(["--out".to_owned(), format!("replicate-{replicate}")]);
    let needs_call = entry.methods.iter().any(|own| own.harness.is_some() && !own.keeps_estimates);
    words.extend(
        (needs_call || entry.design.generator.is_some()).then(|| "--allow-external".to_owned()),
    );
    format!(
        "simstudy export {}",
        join(words.iter().map(|word| shlex::try_quote(word).unwrap_or_default()), " ")
    )
}
