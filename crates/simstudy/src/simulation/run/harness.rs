//! What computed a run: the build, the processor, and how the build draws and scores.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use faer::{Mat, MatRef};
use msfax_core::Networks;

use crate::base::checked::{Place, Variance};
use crate::base::error::{Result, failure};
use crate::base::files;
use crate::estimator::user::program::Program;
use crate::estimator::{EdgeTest, Estimate, Intervals, MethodError, Target, accept, network_name};
use crate::simulation::score::{self, EdgeFilter, EdgeSource, Metric, Score, Scorer};
use crate::simulation::setting::format::{Treatment, Values};
use crate::simulation::setting::{Block, Design, Factor, SweepCell};
use crate::simulation::truth::{Sampler, View, draw_sample, generator_seed};

/// Raise this when the results of commands or functions change in a way that a [`Harness`] cannot see: in
/// what they get or may give, or in a rule's null distribution.
const EXCHANGE: u32 = 1;
/// The most variables and rows that a [`Harness`] draws. The rows span two of the generator's blocks.
const MOST_VARIABLES: usize = 24;
const MOST_ROWS: usize = 300;

/// A fingerprint of the running program. It covers the compiler, the dependencies and any methods
/// that the user has added, none of which a version number does.
pub(super) fn build() -> Result<String> {
    static BUILD: LazyLock<Result<String, String>> = LazyLock::new(|| {
        let path = Program::code().map_err(|error| error.to_string())?;
        files::fingerprint(&path).map_err(|error| error.to_string())
    });
    BUILD.clone().map_err(|error| failure!("cannot fingerprint this program: {error}"))
}

pub(super) fn cpu() -> String {
    static CPU: LazyLock<String> = LazyLock::new(|| {
        let mut system = sysinfo::System::new();
        system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
        let brand = system.cpus().first().map_or("unknown", |cpu| cpu.brand().trim());
        format!("{brand} ({})", std::env::consts::ARCH)
    });
    CPU.clone()
}

/// Fingerprints of how this build draws a cell's data and scores an estimate of them. The results of the
/// user's code depend on nothing else of ours, so they outlive any build that does the same.
///
/// A small copy of the design is drawn, under every treatment that the code can ask for, and a made-up
/// estimate of every target is scored.
#[derive(Default)]
pub(super) struct Harness {
    draws: Vec<String>,
    /// By "METRIC NETWORK".
    scores: BTreeMap<String, String>,
    error: Option<String>,
}

impl Harness {
    /// Any of the `metrics` that the user wrote is left out.
    pub(super) fn new(cell: &SweepCell, metrics: &[Metric]) -> Self {
        let mut harness = Self { draws: vec![EXCHANGE.to_string()], ..Self::default() };
        if cell.design.generator.is_some() {
            harness.draws.push(generator_seed(&cell.design, cell.seed, 2).to_string());
        }
        if cell.design.dataset.is_some() {
            harness.draws.push(split_digest(cell));
        }
        let metrics = Vec::from_iter(metrics.iter().copied().filter(|metric| !metric.is_users()));
        harness.error = harness.exercise(cell, &metrics).err().map(|error| error.to_string());
        harness
    }

    /// Draws and scores a small copy of a cell, and notes the outcomes.
    fn exercise(&mut self, cell: &SweepCell, metrics: &[Metric]) -> Result<(), MethodError> {
        let design = shrunk(&cell.design);
        let variables = design.truth.variables;
        let studies = design.study.len();
        let wanted = score::targets(metrics);
        let generator = Arc::new(Sampler::new(&design, cell.seed, 2).map_err(|flaw| flaw.problem)?);
        let views =
            [(false, Treatment::Keep), (false, Treatment::DropRows), (true, Treatment::Mean)];
        for view in views.map(|(nonparanormal, gaps)| View { nonparanormal, gaps }) {
            let rows = draw_sample(&generator, 2, view, &wanted, None)
                .and_then(|sample| sample.rows(studies - 1));
            let outcome = rows.map_or_else(|error| error.to_string(), |rows| digest(rows.as_ref()));
            self.draws.push(outcome);
        }
        let sample = draw_sample(&generator, 2, View::default(), &wanted, None)?;
        self.draws.push(sample.seed().to_string());
        let ridge = Mat::<f64>::identity(variables, variables);
        let ridged: Vec<_> =
            sample.studies().iter().map(|study| study.correlation() + &ridge).collect();
        let mut estimate = Estimate {
            shared_loadings: Some(ridged[0].subcols(0, 2).to_owned()),
            specific_loadings: ridged
                .iter()
                .map(|matrix| matrix.subcols(2, 1).to_owned())
                .collect(),
            covariances: ridged.clone(),
            ..Estimate::new(Networks { shared: &ridged[0] * 0.5, studies: ridged })
        };
        accept(&mut estimate, variables, studies)?;
        let [low, high] = [-0.01, 0.03].map(|end| Mat::full(variables, variables, end));
        let rows = Vec::from_iter(sample.studies().iter().map(|study| study.rows()));
        let test =
            EdgeTest { alpha: cell.edges.alpha.0, variables, rows: &rows, null_thresholds: None };
        let thresholds = test.fisher_thresholds().unwrap_or_else(|_| vec![0.1; studies + 1]);
        let edges = FixedEdges(thresholds, Intervals::new(low, high));
        let scorer = Scorer::new(metrics, &[], &generator.truth, studies);
        for (metric, scored) in metrics.iter().zip(scorer.score(&estimate, metrics, &edges)) {
            for (network, score) in scored.values {
                let text = match score {
                    Score::Value(value) => rounded(value),
                    Score::Undefined(reason) => reason,
                };
                self.scores.insert(format!("{} {}", metric.name(), network_name(network)), text);
            }
        }
        Ok(())
    }

    pub(super) fn of_draws(&self) -> String {
        fingerprint(self.draws.iter().chain(&self.error).cloned())
    }

    pub(super) fn of_metric(&self, metric: Metric) -> String {
        let start = format!("{} ", metric.name());
        fingerprint(self.lines().filter(|line| line.starts_with(&start)))
    }

    /// The draws and all the scores in one fingerprint, as format 2 had them.
    pub(super) fn of_everything(&self) -> String {
        fingerprint(self.draws.iter().cloned().chain(self.lines()).chain(self.error.clone()))
    }

    fn lines(&self) -> impl Iterator<Item = String> {
        self.scores.iter().map(|(key, score)| format!("{key} {score}"))
    }
}

fn fingerprint(lines: impl Iterator<Item = String>) -> String {
    files::fingerprint_text(&itertools::join(lines, "\n"))
}

/// The same thresholds and intervals for any target, and no path.
struct FixedEdges(Vec<f64>, Intervals);

impl EdgeSource for FixedEdges {
    fn filter(&self, _: Target) -> Result<EdgeFilter, String> {
        Ok(EdgeFilter::Above(self.0.clone()))
    }

    fn intervals(&self, _: Target) -> Result<Vec<Intervals>, String> {
        Ok(vec![self.1.clone(); self.0.len()])
    }

    fn follow_path(&self, _: &mut dyn FnMut(&Estimate)) -> Result<(), String> {
        Ok(())
    }
}

/// The design cut to its first variables and rows, so that drawing it costs nothing.
fn shrunk(design: &Design) -> Design {
    let mut design = design.clone();
    let variables = design.truth.variables.min(MOST_VARIABLES);
    design.truth.variables = variables;
    // One factor stands in for the user's generator or dataset, which is not ours to try.
    if design.generator.take().is_some() | design.dataset.take().is_some() {
        let loadings = vec![Factor::Normal { density: 1.0, normal: 1.0 }];
        design.shared = Some(Block { loadings, noise: Values::Same(Variance(0.5)) });
        design.study.iter_mut().for_each(|study| study.block.clone_from(&design.shared));
    }
    design.data.missing_depends_on =
        design.data.missing_depends_on.map(|variable| Place(variable.0.min(variables)));
    for study in &mut design.study {
        study.n = study.n.min(MOST_ROWS);
        if let Some(values) = study.matrix.as_mut().and_then(|matrix| matrix.values.as_mut()) {
            *values = Arc::new(values.submatrix(0, 0, variables, variables).to_owned());
        }
    }
    design
}

/// How this build splits and prepares a dataset, as the last study of one split shows it.
fn split_digest(cell: &SweepCell) -> String {
    let truth = crate::simulation::truth::draw(&cell.design, cell.seed, 1).ok();
    let splits = truth.iter().flat_map(|truth| truth.split());
    let sides = splits.flat_map(|split| [&split.training, &split.held_out]);
    itertools::join(sides.filter_map(|studies| Some(digest(studies.last()?.as_ref()))), " ")
}

/// A sum in which each place has a weight of its own.
fn digest(rows: MatRef<'_, f64>) -> String {
    let values = rows.col_iter().flat_map(|column| column.iter().copied());
    let weighted = values.zip(1..).map(|(value, place)| {
        f64::from(place % 101 + 1) * if value.is_nan() { 0.5 } else { value }
    });
    rounded(weighted.sum())
}

/// Processors differ in the last digits, and a cluster's shards must agree.
fn rounded(value: f64) -> String {
    format!("{:.7e}", if value.abs() < 1e-9 { 0.0 } else { value })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::score::measure::{Better, Measure, Of};
    use crate::simulation::setting::{Overrides, Setting, built_in};

    #[test]
    fn a_fingerprint_changes_with_how_the_build_scores_or_draws_and_with_nothing_else() {
        static OTHER: Measure = Measure {
            name: "rv",
            title: "",
            better: Better::Higher,
            of: Of::Matrix(msfax_core::metrics::cosine),
        };
        for name in ["setting-01", "liang-partial", "huge-graphs"] {
            let setting = Setting::load(&built_in(name).unwrap(), &Overrides::default());
            let mut cell = setting.unwrap().cells.remove(0);
            let [rv, tpr] = ["covariance.rv", "whole.tpr"].map(|name| Metric::find(name).unwrap());
            let original = Harness::new(&cell, &[rv, tpr]);
            let alone = Harness::new(&cell, &[rv]);
            let other = Harness::new(&cell, &[tpr, Metric { measure: &OTHER, ..rv }]);
            assert_eq!(alone.of_metric(rv), original.of_metric(rv));
            assert_ne!(other.of_metric(rv), original.of_metric(rv));
            assert_eq!(other.of_metric(tpr), original.of_metric(tpr));
            assert_eq!(other.of_draws(), alone.of_draws());
            // As a build would that drew its rows, or its truth, in another way.
            cell.design.data.skewness = Some(crate::base::checked::Skewness(1e-3));
            let skewed = Harness::new(&cell, &[rv]).of_draws();
            cell.design.truth.seed += 1;
            assert!(
                skewed != original.of_draws() && Harness::new(&cell, &[rv]).of_draws() != skewed
            );
        }
    }
}
