//! Taking over fits of the user's code that are stored under another key, or in another place.
//!
//! Format 2 named a log after the data, the method, all the metrics, and the files that a scan of the code's
//! text found. Such a log is found through the last run of that format, or else by working its name out again.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::job::Job;
use super::provenance::Trial;
use super::{Plan, keys};
use crate::base::error::Result;
use crate::estimator::user::Function;
use crate::estimator::{EdgeRule, UserCode};
use crate::simulation::score::Metric;
use crate::simulation::score::measure::Of;
use crate::simulation::store::{CellEntry, Ledger, Log, Manifest, Notes, OlderLog, Outline, Store};

/// Fills each empty log of the user's code with any fits of it that are to be found.
pub(super) fn earlier_fits(
    plan: &Plan,
    store: &Store,
    ledger: &Ledger,
    asides: &BTreeMap<String, Vec<String>>,
) -> Result<()> {
    let older = store.older();
    let archive = plan.setting.path.as_deref().and_then(Store::of_archived);
    for job in plan.distinct_jobs().filter(|job| job.fit_code().next().is_some()) {
        let (key, cell) = (&job.entry.key, &plan.manifest.cells[job.place.0]);
        // A check may have been cut short.
        store.unpark(key)?;
        if asides.contains_key(key) || !store.log(key)?.is_empty() {
            continue;
        }
        if let Some(archive) = archive.as_ref().filter(|_| job.contender.is_from_ended_session()) {
            store.copy_log(archive.log(key)?, key)?;
        } else if let Some(earlier) = ledger.continued_key(&plan.manifest, cell, job.entry) {
            store.copy_log(store.log(earlier)?, key)?;
        } else if let Some((code, older)) = job.contender.estimator.user_code().zip(older.as_ref())
            && code.inputs().is_in_files()
            && cell.whole_floats(job.entry).is_none()
        {
            from_older_format(job, code, store, older)?;
        }
    }
    Ok(())
}

fn from_older_format(
    job: Job<'_>,
    code: &dyn UserCode,
    store: &Store,
    older: &Manifest,
) -> Result<()> {
    let (run, spec) = (&job.plan.manifest, &job.cell.methods[job.place.1]);
    let mut now = run.cells[job.place.0].clone();
    now.metric_functions = job.cell.metrics.iter().map(Function::scanned_description).collect();
    let mut data = now.data_inputs();
    data["generator"] =
        json!(job.cell.design.generating_function().map(Function::scanned_description));
    let mut options = keys::options(spec, job.contender);
    for (key, node) in spec.options.entries() {
        options[key] =
            if key == "keep_estimates" || key == "version" { Value::Null } else { node.to_json() };
    }
    let method = json!({"name": spec.name, "options": options, "file": code.scanned_files()});

    let cells =
        older.cells.iter().filter(|cell| Outline::of(&cell.data_inputs()) == Outline::of(&data));
    let last_run = cells.flat_map(|cell| cell.methods.iter().map(move |entry| (cell, entry))).find(
        |(_, entry)| {
            Outline::of(&json!({"name": entry.name, "options": entry.options, "file": entry.files}))
                == Outline::of(&method)
        },
    );
    let (key, metrics, then) = match last_run {
        Some((cell, entry)) => (entry.key.clone(), &older.metrics, cell),
        None => (older_key(job, &now, data, method, &older.build), &run.metrics, &now),
    };
    let facts = OlderLog { metrics, studies: now.design.study.len(), pictured: then.pictured };
    let mut log = store.load_older(&key, &facts)?;
    if log.is_empty() { Ok(()) } else { copy(job, &mut log, metrics, [then, &now], store) }
}

/// The key that format 2 gave a method's log, if it was run with the metrics of now.
fn older_key(
    job: Job<'_>,
    cell: &CellEntry,
    mut data: Value,
    mut method: Value,
    build: &str,
) -> String {
    let has_generator = cell.design.generator.is_some();
    data["edges"] = json!(cell.edges);
    data["null_seed"] = json!(cell.null_seed);
    data["metric"] = json!((!cell.metric_functions.is_empty()).then_some(&cell.metric_functions));
    data["metrics"] = json!(BTreeSet::from_iter(&job.plan.manifest.metrics));
    method["harness"] =
        json!((!has_generator).then(|| Trial::new(job.cell, &job.plan.metrics).of_all()));
    Outline::of(&json!([Outline::of(&data).fingerprint(), has_generator.then_some(build), method]))
        .fingerprint()
}

/// Copies fits that were scored by the `metrics` of the cell `then`, with the scores that `now` gives alike.
fn copy(
    job: Job<'_>,
    from: &mut Log,
    metrics: &[String],
    [then, now]: [&CellEntry; 2],
    store: &Store,
) -> Result<()> {
    let is_alike = |(metric, _): &(Metric, &String)| match metric.measure.of {
        Of::Function(index) => {
            let mut table = now.metric_functions[index].clone();
            table.as_object_mut().map(|keys| ["better", "title"].map(|key| keys.shift_remove(key)));
            then.metric_functions.contains(&table)
        }
        _ if keys::is_redefined(*metric, job.cell) => false,
        _ if metric.selects_edges() => {
            (then.edges, then.null_seed) == (now.edges, now.null_seed)
                && !job.contender.selects_by(EdgeRule::ByEstimate, metric, job.cell)
        }
        _ => !then.metric_functions.iter().any(|table| table["name"] == metric.name()),
    };
    let kept = Vec::from_iter(job.metrics().filter(is_alike));
    let is_scored_alike = job.metrics().all(|(metric, _)| metrics.contains(&metric.name()));
    let mut to = store.log(&job.entry.key)?;
    let dependencies =
        job.metric_code().map(|(key, inputs)| (key.to_owned(), inputs.dependencies()));
    to.note(Notes { dependencies: dependencies.collect(), ..Notes::default() })?;
    for replicate in from.replicates() {
        let Some(mut record) = from.record(replicate)? else { continue };
        // In format 2, a fit failed if it lacked the targets that were then scored.
        let failed_for_target = ["none of the targets", "did not write"]
            .iter()
            .any(|words| record.message.contains(words));
        if is_scored_alike || !(record.has_failed() && failed_for_target) {
            let mut by_name = std::mem::take(&mut record.scores);
            let by_key = kept.iter().filter_map(|(metric, key)| {
                Some(((*key).clone(), by_name.remove(&metric.name())?))
            });
            record.scores.extend(by_key);
            to.append(replicate, &record, Notes::default())?;
        }
    }
    to.note(Notes { sums: std::mem::take(&mut from.notes.sums), ..Notes::default() })?;
    to.flush()
}
