//! Taking over the fits of the user's code from a store of format 2, or from the results of an archive.
//!
//! Format 2 named a log after the data, the method, all the metrics, and the files that a scan of the code's
//! text found. That name is worked out again here, for the metrics of now and for those of the last such run.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::job::Job;
use super::keys;
use super::provenance::Trial;
use crate::error::Result;
use crate::estimator::{Target, UserCode};
use crate::external::{Dependency, Function};
use crate::simulation::score::Metric;
use crate::simulation::score::measure::Of;
use crate::simulation::setting::format::Edges;
use crate::simulation::store::{CellEntry, Log, Manifest, Notes, OlderLog, Outline, Store};

/// How a run of format 2 scored a cell.
struct Scoring<'a> {
    metrics: &'a [String],
    edges: Option<Edges>,
    null_seed: Option<u64>,
    functions: Vec<Value>,
    pictured: Option<Target>,
}

/// Fills a job's empty log with any fits of its method that are to be found. `older` is the store's last run
/// in an older format.
pub(super) fn from_elsewhere(job: Job<'_>, store: &Store, older: Option<&Manifest>) -> Result<()> {
    let Some(code) = job.contender.estimator.user_code() else { return Ok(()) };
    if job.contender.is_from_ended_session() {
        let archive = job.plan.setting.path.as_deref().and_then(Store::of_archived);
        return archive.map_or(Ok(()), |archive| store.copy_from(&archive, &job.entry.key));
    }
    let Some(older) = older.filter(|_| code.inputs().is_in_files()) else { return Ok(()) };
    let (run, now) = (&job.plan.manifest, &job.plan.manifest.cells[job.place.0]);
    let then = older.cells.iter().find(|cell| cell.values == now.values).unwrap_or(&older.cells[0]);
    let scoring = |metrics, cell: &CellEntry, functions| Scoring {
        metrics,
        edges: cell.edges,
        null_seed: cell.null_seed,
        functions,
        pictured: cell.pictured,
    };
    let present = scoring(
        &run.metrics,
        now,
        job.cell.metrics.iter().map(Function::scanned_description).collect(),
    );
    for scoring in [&present, &scoring(&older.metrics, then, then.metric_functions.clone())] {
        let key = older_key(job, code, scoring, &older.build);
        let Scoring { metrics, pictured, .. } = *scoring;
        let mut log = store
            .load_older(&key, &OlderLog { metrics, studies: now.design.study.len(), pictured })?;
        if !log.is_empty() && !has_newer_helper(job, &log) {
            return copy(job, &mut log, scoring, &present, store);
        }
    }
    Ok(())
}

fn older_key(job: Job<'_>, code: &dyn UserCode, scoring: &Scoring<'_>, build: &str) -> String {
    let (cell, spec) = (job.cell, &job.cell.methods[job.place.1]);
    let mut data = job.plan.manifest.cells[job.place.0].data_inputs();
    let generator = cell.design.generating_function();
    data["generator"] = json!(generator.map(Function::scanned_description));
    data["edges"] = json!(scoring.edges);
    data["null_seed"] = json!(scoring.null_seed);
    data["metric"] = json!((!scoring.functions.is_empty()).then_some(&scoring.functions));
    data["metrics"] = json!(BTreeSet::from_iter(scoring.metrics));
    let is_ours = |name: &&String| !scoring.functions.iter().any(|table| table["name"] == **name);
    let ours = Vec::from_iter(
        scoring.metrics.iter().filter(is_ours).filter_map(|name| Metric::find(name)),
    );
    let harness =
        generator.is_none().then(|| Trial::with_edges(cell, scoring.edges, &ours).of_all());
    let mut options = keys::options(spec, job.contender);
    spec.options
        .entries()
        .iter()
        .filter(|(key, _)| key != "keep_estimates")
        .for_each(|(key, node)| options[key] = node.to_json());
    let method = json!({"name": spec.name, "options": options, "file": code.scanned_files(), "harness": harness});
    Outline::of(&json!([Outline::of(&data).fingerprint(), generator.map(|_| build), method]))
        .fingerprint()
}

/// Whether the code loads a file that the scan missed, and that has been edited since the log was written.
fn has_newer_helper(job: Job<'_>, log: &Log) -> bool {
    let scanned = scanned_files(job);
    job.fit_code().any(|(owner, inputs)| {
        inputs.used().into_keys().any(|dependency| {
            let Dependency::File(name) = &dependency else { return false };
            let edited = inputs.folder().join(name).metadata().and_then(|file| file.modified());
            !scanned.dependencies[owner].contains_key(&dependency) && edited.ok() > log.written()
        })
    })
}

/// The files that format 2 watched for each of a fit's functions, as dependencies.
fn scanned_files(job: Job<'_>) -> Notes {
    let method = job.contender.estimator.user_code().map(UserCode::scanned_files);
    let generator = job.cell.design.generating_function().map(Function::scanned_files);
    let each =
        job.fit_code().zip(method.into_iter().chain(generator)).map(|((owner, inputs), files)| {
            let files = files
                .into_iter()
                .map(|(name, own)| (Dependency::File(inputs.relative(&name)), own));
            (owner.to_owned(), files.collect())
        });
    Notes { dependencies: each.collect(), ..Notes::default() }
}

/// Copies the fits, with those of their scores that the `present` scoring would give alike.
fn copy(
    job: Job<'_>,
    from: &mut Log,
    then: &Scoring<'_>,
    present: &Scoring<'_>,
    store: &Store,
) -> Result<()> {
    let is_alike = |(metric, _): &(Metric, &String)| {
        let is_users_then = then.functions.iter().any(|table| table["name"] == metric.name());
        match metric.measure.of {
            Of::Function(index) => {
                let mut table = present.functions[index].clone();
                table
                    .as_object_mut()
                    .map(|keys| ["better", "title"].map(|key| keys.shift_remove(key)));
                then.functions.contains(&table)
            }
            _ if metric.selects_edges() => {
                (then.edges, then.null_seed) == (present.edges, present.null_seed)
            }
            _ => !is_users_then,
        }
    };
    let kept = Vec::from_iter(job.metrics().filter(is_alike));
    let is_scored_alike = job.metrics().all(|(metric, _)| then.metrics.contains(&metric.name()));
    let mut notes = scanned_files(job);
    for (owner, inputs) in job.fit_code().chain(job.metric_code()) {
        notes.dependencies.entry(owner.to_owned()).or_default().extend(inputs.used());
    }
    let mut to = store.log(&job.entry.key)?;
    to.note(notes)?;
    for replicate in from.replicates() {
        let Some(mut record) = from.record(replicate)? else { continue };
        // In format 2, a fit failed if it lacked the targets that were then scored.
        let failed_for_target = ["none of the targets", "did not write"]
            .iter()
            .any(|words| record.message.contains(words));
        if is_scored_alike || !(record.has_failed() && failed_for_target) {
            record.is_carried_over = job.fit_code().any(|(_, inputs)| inputs.is_watched_in_use());
            let mut old = std::mem::take(&mut record.scores);
            record.scores.extend(
                kept.iter()
                    .filter_map(|(own, key)| Some(((*key).clone(), old.remove(&own.name())?))),
            );
            to.append(replicate, &record, Notes::default())?;
        }
    }
    to.note(Notes { sums: std::mem::take(&mut from.notes.sums), ..Notes::default() })?;
    to.flush()
}
