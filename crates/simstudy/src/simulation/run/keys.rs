//! The keys of what a run stores. A fit's key stands for its data and its method, and a score's for its metric.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::contender::Contender;
use super::harness::Harness;
use crate::estimator::user::Function;
use crate::estimator::{MethodSpec, Target};
use crate::simulation::score::measure::Of;
use crate::simulation::score::{self, Metric};
use crate::simulation::setting::SweepCell;
use crate::simulation::store::migrate::is_redefined;
use crate::simulation::store::{CellEntry, MethodEntry, Outline, whole_floats};

/// The folders of the code that has had each key so far. Two folders can hold the same script, and other helpers.
#[derive(Default)]
pub(super) struct Keys(HashMap<String, Vec<PathBuf>>);

impl Keys {
    /// A cell's entry in the manifest.
    pub(super) fn entry(
        &mut self,
        cell: &SweepCell,
        contenders: &[Contender],
        metrics: &[Metric],
        has_gaps: bool,
        build: &str,
    ) -> CellEntry {
        let selecting =
            Vec::from_iter(metrics.iter().copied().filter(|metric| metric.selects_edges()));
        let selected = score::targets(&selecting);
        let scored = score::targets(metrics);
        let mut entry = CellEntry {
            values: cell.values.clone(),
            seed: cell.seed,
            null_seed: Some(cell.null_seed)
                .filter(|seed| *seed != cell.seed && !selecting.is_empty()),
            design: cell.design.as_stored(),
            generated: None,
            dataset_keys: cell.design.loaded_data().map(|dataset| dataset.keys.clone()),
            edges: (!selecting.is_empty()).then_some(cell.edges),
            pictured: summed_targets(cell, &scored).next(),
            metric_functions: cell.metrics.iter().map(Function::description).collect(),
            methods: Vec::new(),
        };
        let data = Outline::of(&entry.data_inputs()).fingerprint();
        let harness =
            LazyCell::new(|| Harness::new(cell, &Vec::from_iter(metrics.iter().map(stand_in))));
        for (spec, method) in cell.methods.iter().zip(contenders) {
            // A built-in method's key has the build, which stands for how it draws and scores too.
            let harness = method.inputs().map(|_| &*harness);
            let score_key =
                |metric: &Metric| (metric.name(), score_key(metric, cell, method, harness));
            let kept = scored.iter().copied().filter(|target| method.view.keeps(*target));
            let mut method_entry = MethodEntry {
                label: spec.label.clone(),
                name: spec.name.clone(),
                options: options(spec, method),
                files: method.inputs().map(|inputs| inputs.for_key()).unwrap_or_default(),
                harness: harness.map(Harness::of_draws),
                rules: selected.iter().map(|&target| (target, method.rule(target, cell))).collect(),
                chosen_rules: Default::default(),
                gaps: has_gaps.then_some(method.view.gaps),
                told: method.abilities.told.words().to_owned(),
                key: String::new(),
                scores: metrics.iter().map(score_key).collect(),
                targets: kept.collect(),
                keeps_estimates: method.keeps_estimates,
                may_give_extras: method.abilities.targets.is_none() || method.abilities.has_extras,
            };
            let data = data.clone() + &entry.whole_floats(&method_entry).unwrap_or_default();
            method_entry.key = self.fit_key(&method_entry, method, &data, build);
            entry.methods.push(method_entry);
        }
        entry
    }

    fn fit_key(
        &mut self,
        entry: &MethodEntry,
        method: &Contender,
        data: &str,
        build: &str,
    ) -> String {
        let mut inputs = entry.inputs();
        if method.select.is_some() {
            inputs["options"]["select"] = Value::Null;
        }
        let Some(code) = method.inputs() else {
            return Outline::of(&json!([data, build, inputs])).fingerprint();
        };
        // A session's function has no file, and is known by its label.
        let label = (!code.is_in_files()).then_some(&entry.label);
        let key =
            Outline::of(&json!({"data": data, "method": inputs, "label": label})).fingerprint();
        let folders = self.0.entry(key.clone()).or_default();
        let place =
            folders.iter().position(|folder| folder == code.folder()).unwrap_or_else(|| {
                folders.push(code.folder().to_owned());
                folders.len() - 1
            });
        if place == 0 { key } else { Outline::of(&json!([key, place])).fingerprint() }
    }
}

/// The networks whose means are kept, the pictured ones first. A mean over truths that differ pictures none.
pub(super) fn summed_targets(cell: &SweepCell, scored: &[Target]) -> impl Iterator<Item = Target> {
    scored.iter().copied().filter(|target| target.is_network() && !cell.design.truth.redraw)
}

/// A method's options as written, without those that say only where things are.
pub(super) fn options(spec: &MethodSpec, method: &Contender) -> Value {
    let mut options = spec.options.to_json();
    let mut idle = vec!["keep_estimates"];
    if let Some(inputs) = method.inputs() {
        idle.extend(["folder", "session"]);
        if inputs.is_in_files() {
            inputs.make_portable(&mut options);
        } else {
            idle.extend(["files", "unwatched", "timeout"]);
        }
    }
    if let Some(keys) = options.as_object_mut() {
        keys.retain(|key, _| !idle.contains(&&key[..]));
    }
    if spec.nonparanormal {
        options["nonparanormal"] = true.into();
    }
    options
}

/// The metric that shows how a build would score `metric`. For a bias, or a metric of the user's, that is a distance,
/// which shows how the target is derived.
fn stand_in(metric: &Metric) -> Metric {
    let distance = Metric::all()
        .find(|other| other.target == metric.target && other.measure.name == "frobenius");
    distance.filter(|_| metric.is_users() || metric.is_bias()).unwrap_or(*metric)
}

fn score_key(
    metric: &Metric,
    cell: &SweepCell,
    method: &Contender,
    harness: Option<&Harness>,
) -> String {
    let scoring = harness.map(|harness| harness.of_metric(stand_in(metric)));
    let mut inputs = json!({"name": metric.name(), "trial": scoring});
    if metric.selects_edges() {
        let rule = method.rule(metric.target, cell);
        inputs["edges"] = json!([rule, cell.edges.alpha, cell.edges.null_draws, cell.null_seed]);
    } else if let Of::Function(index) = metric.measure.of {
        inputs["function"] = cell.metrics[index].description();
        ["better", "title"].iter().for_each(|key| inputs["function"][key] = Value::Null);
        inputs["floats"] = json!(whole_floats(&inputs["function"]));
    }
    inputs["definition"] = json!(is_redefined(*metric, &cell.design).then_some(2));
    Outline::of(&inputs).fingerprint()[..12].to_owned()
}
