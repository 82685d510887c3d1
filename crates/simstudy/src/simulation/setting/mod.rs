//! From a setting's name to its cells: find the file, apply `extends`, expand `[sweep]`, check.

mod choice;
mod design;
pub(crate) mod format;
mod inherit;
mod locate;
mod methods;
mod report_keys;
mod schema;
mod sweep;
mod truth_kinds;

pub(crate) use design::{Block, Design, Factor, GivenMatrix, LoadedData, StudyDesign};
pub(crate) use format::FORMAT;
pub(crate) use locate::{
    BENCHMARK, Located, benchmark_names, built_in, is_benchmark, is_benchmark_design, local_names,
    locate, locate_all, names, other_names,
};
pub(crate) use methods::{Added, label, plain_method};
pub(crate) use report_keys::{ReportKeys, Statistic};
pub(crate) use schema::schema;
pub(crate) use sweep::{Level, Sweep, leaves};
pub(crate) use truth_kinds::factor_keys;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::SystemTime;

use crate::base::document::Node;
use crate::base::error::{Result, input};
use crate::base::limits::Memory;
use crate::base::message::{message, option};
use crate::estimator::MethodSpec;
use crate::estimator::user::Function;
use format::{Edges, MetricKeys, SettingFile};

/// Flags that take the place of a setting's keys.
#[derive(Debug, Clone, Default)]
pub(crate) struct Overrides {
    pub(crate) replicates: Option<usize>,
    pub(crate) seed: Option<u64>,
    pub(crate) methods: Option<Vec<String>>,
    /// The seed of the null distributions, by setting and [described](Sweep::describe) cell.
    pub(crate) null_seeds: BTreeMap<(String, String), u64>,
    /// The memory of the job that will do the work, if this process will not.
    pub(crate) memory: Option<Memory>,
    /// Whether the setting's own code may run.
    pub(crate) allow_external: bool,
    /// Methods that the caller gives, beside the setting's.
    pub(crate) added: Added,
}

#[derive(Debug)]
pub(crate) struct Setting {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) replicates: usize,
    pub(crate) metrics: Option<Vec<String>>,
    /// No one named the methods, so those that do not suit the truth are to be left out.
    pub(crate) default_methods: bool,
    /// Whether estimates are stored, for the methods that do not say.
    pub(crate) keep_estimates: Option<bool>,
    pub(crate) sweep: Sweep,
    /// One for each combination of swept values; just one without a sweep.
    pub(crate) cells: Vec<SweepCell>,
    /// The merged file, for errors that are found later.
    pub(crate) document: Node,
    /// The setting's own file, unless it is built in.
    pub(crate) path: Option<PathBuf>,
    /// Whether loadings or noise took the place of an inherited graph.
    replaced_graph: bool,
    /// A time before any of its files was read.
    pub(crate) read_at: SystemTime,
    /// The files that its truths were read from.
    pub(crate) truth_files: BTreeSet<PathBuf>,
}

#[derive(Debug)]
pub(crate) struct SweepCell {
    pub(crate) values: Vec<Level>,
    pub(crate) seed: u64,
    /// Draws the null distributions. It is `seed`, unless a check holds it at its baseline's.
    pub(crate) null_seed: u64,
    pub(crate) design: Design,
    pub(crate) edges: Edges,
    pub(crate) methods: Vec<MethodSpec>,
    /// The functions of the `[[metric]]` tables, in order.
    pub(crate) metrics: Vec<Function>,
}

impl Setting {
    pub(crate) fn load(located: &Located, overrides: &Overrides) -> Result<Self> {
        let read_at = SystemTime::now();
        let (mut document, replaced_graph) = inherit::load(located)?;
        let added = Vec::from_iter(overrides.added.tables.iter().filter_map(label));
        let mut picked = overrides.methods.as_deref();
        if located.is_in_benchmark() {
            if let Some(label) = added.iter().find(|label| is_standing_method(label)) {
                return Err(input!(
                    "`{label}` is one of the benchmark's standing methods. Give yours another name or `label`"
                ));
            }
            // The benchmark ranks the caller's methods among the standing ones, so naming only those leaves out none.
            picked.take_if(|labels| labels.iter().all(|label| added.contains(&label.trim())));
        }
        let has_default_methods = methods::complete_list(&mut document);
        let file: SettingFile = document.read("", &[])?;
        let picked = picked.or(file.only.as_deref());
        let (sweep, combinations) = Sweep::read(&document)?;
        if overrides.seed.is_some() && sweep.keys.iter().any(|key| key == "seed") {
            let problem = message!("the seed is swept. Leave out {}", option("seed"));
            return Err(document.blame("sweep.seed", problem));
        }
        let mut cells = Vec::new();
        let mut files = design::TruthFiles::default();
        for combination in &combinations {
            let swept = sweep::apply(&document, combination)?;
            let values = sweep::levels(combination);
            let file: SettingFile = swept.read("", &[])?;
            let design = design::resolve(&file, &swept, &mut files)?;
            if cells.is_empty() && combinations.len() > 1 {
                // Each cell holds its design, at about 100 bytes for each number in all its copies.
                let numbers = serde_json::json!(design).to_string().matches(',').count();
                let bytes = 100.0 * (numbers + 100) as f64 * combinations.len() as f64;
                let what = format!("the sweep of {}", located.name);
                Memory::here().check(bytes, &what, "Sweep fewer values")?;
            }
            let seed = overrides.seed.or(file.seed).unwrap_or(1);
            let cell_name = (located.name.clone(), sweep.describe(&values));
            cells.push(SweepCell {
                null_seed: overrides.null_seeds.get(&cell_name).copied().unwrap_or(seed),
                values,
                seed,
                design,
                edges: file.edges,
                methods: methods::choose(&swept, picked, &overrides.added)?,
                metrics: metric_functions(&swept)?,
            });
        }
        Ok(Self {
            name: located.name.clone(),
            description: file.description,
            replicates: overrides
                .replicates
                .or(file.replicates.map(|count| count.0))
                .unwrap_or(100),
            metrics: file.metrics,
            default_methods: has_default_methods && picked.is_none(),
            keep_estimates: file.keep_estimates,
            path: located.path().map(ToOwned::to_owned),
            read_at,
            replaced_graph,
            truth_files: files.paths,
            sweep,
            cells,
            document,
        })
    }

    /// A caution if a graph replaces inherited factors, or factors an inherited graph, without `with_factors`.
    pub(crate) fn replaced_truth(&self) -> Option<&'static str> {
        let design = &self.cells[0].design;
        let is_unasked = self.document.get("shared").is_some()
            && self.document.find("graph.with_factors").is_none();
        match (&design.graph, &design.shared) {
            (Some(_), None) if is_unasked => Some(
                "the graph replaces the loadings and noise that this setting inherits. Under [graph], write `with_factors = true` to keep them, or `false` to confirm this",
            ),
            (None, Some(_)) if self.replaced_graph => Some(
                "the loadings and noise replace the graph that this setting inherits. To keep both, write `with_factors = true` under [graph], beside [shared]",
            ),
            _ => None,
        }
    }
}

/// Whether this is the label of a method that the benchmark always runs.
pub(crate) fn is_standing_method(label: &str) -> bool {
    static LABELS: LazyLock<Vec<String>> = LazyLock::new(|| {
        let first = benchmark_names().next().and_then(|name| built_in(&name)?.parse().ok());
        let tables = first.iter().flat_map(|document| document.nearest("method").items());
        tables.filter_map(methods::label).map(str::to_owned).collect()
    });
    LABELS.iter().any(|standing| standing == label)
}

fn metric_functions(document: &Node) -> Result<Vec<Function>> {
    let tables = document.get("metric").map_or(&[][..], Node::items);
    let read = |(table, number): (&Node, usize)| {
        let prefix = format!("metric.{number}");
        table.read::<MetricKeys>(&prefix, &[])?;
        Function::new(table, &prefix, &["name", "better", "title"], None)
    };
    tables.iter().zip(1..).map(read).collect()
}

#[cfg(test)]
mod tests;
