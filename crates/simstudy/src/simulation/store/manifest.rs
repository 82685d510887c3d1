//! `run.json`: the provenance of a run, and all that is needed to report it again.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Outline, PackedNetwork, Shard};
use crate::estimator::{EdgeRule, Target};
use crate::simulation::score::Metric;
use crate::simulation::score::measure::Better;
use crate::simulation::setting::format::{Edges, Treatment};
use crate::simulation::setting::{Design, Level, Overrides, ReportKeys, Setting, Sweep, built_in};
use crate::simulation::truth::{FactorModel, GeneratorFacts};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) setting: String,
    /// The way from the results' folder to the setting's file, unless the setting is built in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) setting_file: Option<String>,
    pub(crate) description: String,
    pub(crate) version: String,
    /// A fingerprint of the program.
    pub(crate) build: String,
    pub(crate) cpu: String,
    pub(crate) replicates: usize,
    pub(crate) shard: Shard,
    /// The metrics that have a value in each replicate.
    pub(crate) metrics: Vec<String>,
    /// The metrics that are biases, such as `covariance.bias`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) biases: Vec<String>,
    pub(crate) sweep: Sweep,
    pub(crate) cells: Vec<CellEntry>,
    /// The truth, kept when there is only one and it is a factor model, so that a report never depends
    /// on drawing it again.
    pub(crate) truth: Option<FactorModel>,
    /// Each study's true whole network, kept for the same reason if those networks are pictured.
    #[serde(default)]
    pub(crate) whole_networks: Vec<PackedNetwork>,
    /// What the user should know about the setting itself.
    #[serde(default)]
    pub(crate) cautions: Vec<String>,
    /// The setting's `[report]` table. No key of a fit depends on it.
    #[serde(default, skip_serializing_if = "ReportKeys::is_empty")]
    pub(crate) report: ReportKeys,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct CellEntry {
    pub(crate) values: Vec<Level>,
    pub(crate) seed: u64,
    /// The seed of the null distributions, if it is not that of the data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) null_seed: Option<u64>,
    pub(crate) design: Design,
    /// What the first replicates of the user's generator showed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) generated: Option<GeneratorFacts>,
    /// How a dataset is read and prepared, for people. No key of a fit depends on it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) dataset_keys: Option<String>,
    /// How edges are selected, if an edge metric is asked for.
    pub(crate) edges: Option<Edges>,
    /// The networks whose means are kept, for the heat maps.
    #[serde(default)]
    pub(crate) pictured: Option<Target>,
    /// The keys and the files of the user's metrics.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) metric_functions: Vec<Value>,
    pub(crate) methods: Vec<MethodEntry>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MethodEntry {
    pub(crate) label: String,
    pub(crate) name: String,
    /// The options as written, without defaults.
    pub(crate) options: Value,
    /// The fingerprints of the files that the setting names for a command or a function.
    pub(crate) files: BTreeMap<String, String>,
    /// For a command or a function, a fingerprint of how this build draws the data, in place of the build's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) harness: Option<String>,
    /// How its edges are selected, in each target whose edges are counted; `None` is by its own thresholds.
    #[serde(default)]
    pub(crate) rules: BTreeMap<Target, Option<EdgeRule>>,
    /// Where its estimates choose the rule, those that they chose. A summary fills this in.
    #[serde(skip)]
    pub(crate) chosen_rules: BTreeMap<Target, BTreeSet<EdgeRule>>,
    /// What the method gets for missing values, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) gaps: Option<Treatment>,
    /// What the method is told of the truth.
    #[serde(default)]
    pub(crate) told: String,
    /// The name of the method's log.
    pub(crate) key: String,
    /// For each metric and bias, the key under which its scores are stored in that log.
    #[serde(default)]
    pub(crate) scores: BTreeMap<String, String>,
    /// The targets on which the method is scored.
    #[serde(default)]
    pub(crate) targets: Vec<Target>,
    /// Whether the method's estimates are stored.
    #[serde(default)]
    pub(crate) keeps_estimates: bool,
    /// Whether the method is the user's, and so may give numbers of its own.
    #[serde(default)]
    pub(crate) may_give_extras: bool,
}

impl MethodEntry {
    /// The options as text, such as `lambda = 0.2`; empty for the defaults.
    pub(crate) fn options_text(&self) -> String {
        Outline::of(&self.options).text()
    }

    /// The name of its rule for a metric; empty if that selects no edges.
    pub(crate) fn rule_for(&self, metric: &str) -> &'static str {
        let selecting = Metric::find(metric).filter(|metric| metric.selects_edges());
        let Some(target) = selecting.map(|metric| metric.target) else { return "" };
        match (self.chosen_rules.get(&target), self.rules.get(&target)) {
            (Some(chosen), _) if chosen.len() > 1 => "mixed",
            (Some(chosen), _) => chosen.first().map_or("", |rule| rule.name()),
            (None, Some(rule)) => rule.map_or("own", EdgeRule::name),
            (None, None) => "",
        }
    }

    /// What a fit depends on, besides the data and the build.
    pub(crate) fn inputs(&self) -> Value {
        let mut options = self.options.clone();
        // These keys of the user's code cannot change a fit that succeeded.
        if let Some(keys) = options.as_object_mut().filter(|_| self.harness.is_some()) {
            keys.retain(|key, _| key != "timeout" && key != "unwatched");
        }
        json!({"name": self.name, "options": options, "file": self.files, "harness": self.harness})
    }
}

impl CellEntry {
    /// What the cell's data depend on, besides the build.
    pub(crate) fn data_inputs(&self) -> Value {
        let mut inputs = json!(self.design);
        inputs["seed"] = self.seed.into();
        inputs
    }

    /// Stands for the design and the test of edges in a baseline. It leaves out the generator's files and
    /// version, since changes to those are what a check is there to judge.
    pub(crate) fn design_fingerprint(&self) -> String {
        let mut design = json!(self.design);
        design["generator"]["file"].take();
        design["generator"]["version"].take();
        Outline::of(&json!([design, self.edges])).fingerprint()
    }

    /// The [`whole_floats`] of the cell's generator and of a method.
    pub(crate) fn whole_floats(&self, method: &MethodEntry) -> Option<String> {
        let generator = self.design.generator.iter().map(|generator| &generator.description);
        let floats = generator.chain([&method.options]).filter_map(whole_floats);
        floats.reduce(|first, second| first + &second)
    }
}

/// The options of a Python function or a command, if any is a float such as 1.0. A key must tell that from the
/// integer, as an [`Outline`] does not. R has the same number for both.
pub(crate) fn whole_floats(table: &Value) -> Option<String> {
    fn has_any(value: &Value) -> bool {
        match value {
            Value::Array(items) => items.iter().any(has_any),
            Value::Object(entries) => entries.values().any(has_any),
            number => number.is_f64() && number.as_f64().is_some_and(|float| float.fract() == 0.0),
        }
    }
    let tells_apart = table.get("r").is_none();
    let mut options =
        table.get("options").filter(|options| tells_apart && has_any(options))?.clone();
    options.sort_all_objects();
    Some(options.to_string())
}

impl Manifest {
    /// Whether this run has a setting's cells, each with its design.
    pub(crate) fn has_designs_of(&self, setting: &Setting) -> bool {
        let designs = setting.cells.iter().map(|cell| &cell.design);
        setting.sweep == self.sweep && designs.eq(self.cells.iter().map(|cell| &cell.design))
    }

    /// The built-in setting whose name and every design this run has.
    pub(crate) fn as_built_in(&self) -> Option<Setting> {
        let original = Setting::load(&built_in(&self.setting)?, &Overrides::default()).ok()?;
        self.has_designs_of(&original).then_some(original)
    }

    /// Whether two runs have the same fits and metrics.
    pub(super) fn is_same_study(&self, other: &Self) -> bool {
        self.keys().eq(other.keys())
            && self.metrics == other.metrics
            && self.replicates == other.replicates
    }

    /// What makes this run's fits differ from `new`'s: the sweep, or else the first cell's data and the methods
    /// that both runs have.
    pub(crate) fn changes_to(&self, new: &Self) -> Vec<String> {
        let of_sweep = |run: &Self| {
            let swept = run.sweep.keys.iter().zip(&run.sweep.levels);
            let keys = swept.map(|(key, levels)| (format!("sweep.{key}"), json!(levels)));
            Outline::of(&keys.collect())
        };
        let of_first_cell = |run: &Self, other: &Self| {
            let mut inputs = run.cells[0].data_inputs();
            let labels = other.labels();
            for method in
                run.cells[0].methods.iter().filter(|method| labels.contains(&&*method.label))
            {
                let described = &mut inputs["method"][&method.label];
                *described = method.inputs();
                if self.is_older() != new.is_older() {
                    described["file"].take();
                    described["harness"].take();
                }
                if method.harness.is_none() {
                    inputs["build"] = json!(run.build);
                }
            }
            Outline::of(&inputs)
        };
        let changes = of_sweep(self).changes_to(&of_sweep(new));
        if !changes.is_empty() {
            return changes;
        }
        of_first_cell(self, new).changes_to(&of_first_cell(new, self))
    }

    /// The table of the user's metric of this name, if there is one.
    fn users_metric(&self, name: &str) -> Option<&Value> {
        self.cells[0].metric_functions.iter().find(|table| table["name"] == name)
    }

    /// A metric's title, or the name of one that has none.
    pub(crate) fn title(&self, metric: &str) -> String {
        match self.users_metric(metric) {
            Some(table) => table["title"].as_str().unwrap_or(metric).to_owned(),
            None => Metric::find(metric).map_or(metric.to_owned(), Metric::title),
        }
    }

    pub(crate) fn better(&self, metric: &str) -> Better {
        let better = match self.users_metric(metric) {
            Some(table) => Better::deserialize(&table["better"]).ok(),
            None => Metric::find(metric).map(|metric| metric.measure.better),
        };
        better.unwrap_or(Better::Neither)
    }

    /// The methods' labels, which are the same in every cell.
    pub(crate) fn labels(&self) -> Vec<&str> {
        self.cells[0].methods.iter().map(|method| method.label.as_str()).collect()
    }

    /// Whether the run splits the user's data, and so has no truth.
    pub(crate) fn is_of_dataset(&self) -> bool {
        self.cells[0].design.dataset.is_some()
    }

    /// The methods of each cell in turn.
    pub(super) fn methods(&self) -> impl Iterator<Item = &MethodEntry> {
        self.cells.iter().flat_map(|cell| &cell.methods)
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.methods().map(|method| method.key.as_str())
    }

    /// The replicates that this run covers.
    pub(crate) fn wanted(&self) -> impl Iterator<Item = usize> + use<> {
        self.shard.replicates(self.replicates)
    }
}
