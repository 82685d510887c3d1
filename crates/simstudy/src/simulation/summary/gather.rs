//! Reading one cell's records, a replicate at a time, and keeping of each only what the summaries need.

use std::collections::{BTreeMap, HashSet};
use std::ops::RangeInclusive;

use itertools::Itertools;

use super::column::{Column, FIT_FAILED};
use super::files::{CellWriter, ResultFiles};
use super::frame::{CellSummary, MethodFacts, Place};
use crate::base::error::{Error, Result, input};
use crate::estimator::Target;
use crate::simulation::score::Metric;
use crate::simulation::score::bias::Decomposition;
use crate::simulation::store::{CellEntry, Manifest, Shard, Store};

/// A cell's summary, and its entry with what only its records can tell: the rules for edges that the estimates chose,
/// and whether a generator's truth was constant. The cell's rows are written to the `files`, if there are any.
pub(super) fn read_cell(
    store: &Store,
    run: &Manifest,
    index: usize,
    mut files: Option<&mut ResultFiles>,
    keep_values: bool,
) -> Result<(CellEntry, CellSummary)> {
    let entry = &run.cells[index];
    let writer = CellWriter::new(run, entry);
    let mut completed = entry.clone();
    let mut logs: Vec<_> =
        entry.methods.iter().map(|method| store.load(run, entry, &method.key)).try_collect()?;
    let mut cell = CellSummary::default();
    cell.networks = entry.design.network_names();
    cell.methods.resize_with(logs.len(), MethodFacts::default);
    let networks = run.metrics.iter().map(|name| networks_of(name, entry)).collect_vec();
    let mut columns = BTreeMap::<Place, Column>::new();
    let mut constant_truth = entry.generated.as_ref().and_then(|facts| facts.constant_truth);
    let mut seen_data = HashSet::new();

    for replicate in run.wanted() {
        for (method, (listed, log)) in entry.methods.iter().zip(&mut logs).enumerate() {
            let Some(record) = log.record(replicate)? else {
                return Err(damaged(store, format!("replicate {replicate}")));
            };
            let record = record.into_reported(listed);
            for (metric, name) in run.metrics.iter().enumerate() {
                let scored = record.scores.get(&listed.scores[name]);
                if scored.is_none() && !record.has_failed() {
                    return Err(damaged(store, format!("`{name}` of replicate {replicate}")));
                }
                if let Some(rule) = scored.and_then(|scored| scored.rule)
                    && let Some(found) = Metric::find(name)
                {
                    let rules = &mut completed.methods[method].chosen_rules;
                    rules.entry(found.target).or_default().insert(rule);
                }
                for network in networks[metric].clone() {
                    let place = Place { method, network, metric };
                    columns.entry(place).or_default().add(scored, network);
                }
            }
            cell.methods[method].add(replicate, &record);
            if method == 0 && record.data.is_some_and(|data| !seen_data.insert(data.bits())) {
                cell.repeated_data += 1;
            }
            constant_truth
                .take_if(|first| record.truth.is_some_and(|now| !now.agrees_with(*first)));
            if let Some(files) = &mut files {
                files.add_fit(&writer, replicate, &listed.label, &record)?;
            }
        }
    }
    if let Some(generator) = &mut completed.design.generator {
        generator.has_one_truth = constant_truth.is_some();
    }
    // Failures cannot show what a method estimates, so they count against all that it could.
    columns
        .retain(|place, column| column.is_scored || cell.methods[place.method].have_all_failed());

    for (method, (listed, mut log)) in entry.methods.iter().zip(logs).enumerate() {
        let pictured = entry.pictured.filter(|_| run.sweep.keys.is_empty());
        if let Some(sums) = pictured.and_then(|target| log.notes.sums.get(&target)) {
            cell.methods[method].means = sums.means(entry.design.truth.variables);
        }
        for (metric, name) in run.biases.iter().enumerate().filter(|_| run.shard == Shard::WHOLE) {
            let mut parts = match log.notes.biases.remove(&listed.scores[name]) {
                Some((replicates, parts)) if replicates == run.replicates => parts,
                _ => return Err(damaged(store, format!("`{name}`"))),
            };
            if cell.methods[method].have_all_failed() {
                let failed = Decomposition { reason: FIT_FAILED.to_owned(), ..Default::default() };
                parts = networks_of(name, entry).map(|network| (network, failed.clone())).collect();
            }
            for (network, bias) in parts {
                cell.biases.insert(Place { method, network, metric }, bias);
            }
        }
    }

    if let Some(files) = &mut files {
        files.add_scores(&writer, &columns, &cell.networks)?;
    }
    cell.add_rows(run, index, columns, keep_values);
    if let Some(files) = files {
        files.add_summary(&CellWriter::new(run, &completed), &cell)?;
    }
    Ok((completed, cell))
}

/// The networks in which a metric can have values. The name of a user's metric starts with its target too.
fn networks_of(metric: &str, entry: &CellEntry) -> RangeInclusive<usize> {
    let studies = entry.design.study.len();
    let prefix = metric.split_once('.').map_or("", |(prefix, _)| prefix);
    let target = Target::ALL.into_iter().find(|target| target.prefix() == prefix);
    target.map_or(0..=studies, |target| target.networks(studies))
}

fn damaged(store: &Store, missing: String) -> Error {
    let folder = store.folder.display();
    input!(
        "{folder} lacks {missing}: its store is damaged, or a run was cut short. Run the setting again"
    )
}
