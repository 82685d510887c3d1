//! The `run.json` of an older format.

use crate::estimator::{EdgeRule, Target};
use crate::simulation::score::Metric;
use crate::simulation::store::{CellEntry, Manifest};

impl Manifest {
    /// Whether the run is of a format before 3. Its fingerprints of code then cannot be compared with today's.
    pub(crate) fn is_older(&self) -> bool {
        self.cells[0].methods[0].scores.iter().all(|(name, key)| name == key)
    }
}

/// Fills in what a format before 4 left unsaid.
pub(crate) fn upgrade_manifest(run: &mut Manifest, format: u32) {
    if run.cells.iter().any(|cell| cell.design.dataset.is_some()) && !run.cautions.is_empty() {
        run.cautions = vec!["an earlier release's warnings about the data are left out, since they may quote ids and values. Run the setting again to see them".to_owned()];
    }
    if run.metrics.iter().filter_map(|name| Metric::find(name)).any(Metric::selects_edges) {
        run.cautions.push("an earlier release counted these edges, by definitions that have since changed. Run the setting again to score them anew".to_owned());
    }
    if format < 3 {
        for method in run.cells.iter_mut().flat_map(|cell| &mut cell.methods) {
            method.scores = run.metrics.iter().map(|name| (name.clone(), name.clone())).collect();
        }
    }
    if format < 2 {
        run.cells.iter_mut().for_each(upgrade_cell_of_format_1);
    }
}

fn upgrade_cell_of_format_1(cell: &mut CellEntry) {
    cell.pictured = Some(Target::Networks);
    for method in &mut cell.methods {
        let (rule, told) = match method.name.as_str() {
            _ if method.options.get("command").is_some() => (Some(EdgeRule::Nonzero), ""),
            "msfax-true" => (Some(EdgeRule::Empirical), "the true counts"),
            "msfax-oracle" => (Some(EdgeRule::Empirical), "the true counts and noise split"),
            "msfax-est" | "msfax-auto" => (Some(EdgeRule::Empirical), ""),
            "glasso" | "jgl" => (Some(EdgeRule::Fisher), ""),
            _ => (None, ""),
        };
        method.rules.extend(cell.edges.map(|_| (Target::Networks, rule)));
        method.told = told.to_owned();
    }
}
