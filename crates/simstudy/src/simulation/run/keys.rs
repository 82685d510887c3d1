//! The keys of what a run stores. A fit's key stands for its data and its method, and a score's for its metric.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::contender::Contender;
use super::provenance::Trial;
use crate::estimator::user::Function;
use crate::estimator::{MethodSpec, Target};
use crate::simulation::score::measure::Of;
use crate::simulation::score::{self, Metric};
use crate::simulation::setting::SweepCell;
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
        let selecting = Vec::from_iter(metrics.iter().copied().filter(|own| own.selects_edges()));
        let (selected, scored) = (score::targets(&selecting), score::targets(metrics));
        let mut entry = CellEntry {
            values: cell.values.clone(),
            seed: cell.seed,
            null_seed: Some(cell.null_seed)
                .filter(|seed| *seed != cell.seed && !selecting.is_empty()),
            design: cell.design.as_stored(),
            generated: None,
            dataset_keys: cell.design.loaded_data().map(|own| own.keys.clone()),
            edges: (!selecting.is_empty()).then_some(cell.edges),
            pictured: summed_targets(cell, &scored).next(),
            metric_functions: cell.metrics.iter().map(Function::description).collect(),
            methods: Vec::new(),
        };
        let data = Outline::of(&entry.data_inputs()).fingerprint();
        let trial = LazyCell::new(|| Trial::new(cell, &Vec::from_iter(metrics.iter().map(tried))));
        for (spec, method) in cell.methods.iter().zip(contenders) {
            // A built-in method's key has the build, which stands for how it draws and scores too.
            let trial = method.inputs().map(|_| &*trial);
            let score_key =
                |metric: &Metric| (metric.name(), score_key(metric, cell, method, trial));
            let mut own = MethodEntry {
                label: spec.label.clone(),
                name: spec.name.clone(),
                options: options(spec, method),
                files: method.inputs().map(|inputs| inputs.for_key()).unwrap_or_default(),
                harness: trial.map(Trial::of_draws),
                rules: selected.iter().map(|&target| (target, method.rule(target, cell))).collect(),
                chosen_rules: Default::default(),
                gaps: has_gaps.then_some(method.view.gaps),
                told: method.abilities.told.words().to_owned(),
                key: String::new(),
                scores: metrics.iter().map(score_key).collect(),
                targets: scored
                    .iter()
                    .copied()
                    .filter(|target| method.view.keeps(*target))
                    .collect(),
                keeps_estimates: method.keeps_estimates,
                may_give_extras: method.abilities.targets.is_none() || method.abilities.has_extras,
            };
            let data = data.clone() + &entry.whole_floats(&own).unwrap_or_default();
            own.key = self.fit_key(&own, method, &data, build);
            entry.methods.push(own);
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
        let place = folders.iter().position(|own| own == code.folder()).unwrap_or_else(|| {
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
    let mut idle = Vec::from_iter(method.says_what_to_keep.then_some("keep_estimates"));
    if let Some(inputs) = method.inputs() {
        idle.extend(["folder", "session"]);
        if inputs.is_in_files() {
            inputs.make_portable(&mut options);
        } else {
            idle.extend(["files", "unwatched", "timeout"]);
        }
    }
    options
        .as_object_mut()
        .into_iter()
        .for_each(|keys| keys.retain(|key, _| !idle.contains(&&key[..])));
    if spec.nonparanormal {
        options["nonparanormal"] = true.into();
    }
    options
}

/// The metric that shows in a trial how a build would score `metric`. A distance shows how its target is derived.
fn tried(metric: &Metric) -> Metric {
    let distance =
        Metric::all().find(|own| own.target == metric.target && own.measure.name == "frobenius");
    distance.filter(|_| metric.is_users() || metric.is_bias()).unwrap_or(*metric)
}

/// Whether format 3 scored this metric in another way, which a trial need not show. It had no `fdr` or `mcc` for
/// an empty selection, and took the rounding in a given truth for edges.
pub(super) fn is_redefined(metric: Metric, cell: &SweepCell) -> bool {
    let design = &cell.design;
    let is_given =
        design.generator.is_some() || design.study.iter().any(|study| study.matrix.is_some());
    ["fdr", "mcc"].contains(&metric.measure.name) || is_given && metric.counts_edges()
}

fn score_key(
    metric: &Metric,
    cell: &SweepCell,
    method: &Contender,
    trial: Option<&Trial>,
) -> String {
    let mut inputs =
        json!({"name": metric.name(), "trial": trial.map(|own| own.of_metric(tried(metric)))});
    if metric.selects_edges() {
        let (rule, edges) = (method.rule(metric.target, cell), cell.edges);
        inputs["edges"] = json!([rule, edges.alpha, edges.null_draws, cell.null_seed]);
    } else if let Of::Function(index) = metric.measure.of {
        inputs["function"] = cell.metrics[index].description();
        ["better", "title"].iter().for_each(|key| inputs["function"][key] = Value::Null);
        inputs["floats"] = json!(whole_floats(&inputs["function"]));
    }
    inputs["definition"] = json!(is_redefined(*metric, cell).then_some(2));
    Outline::of(&inputs).fingerprint()[..12].to_owned()
}
