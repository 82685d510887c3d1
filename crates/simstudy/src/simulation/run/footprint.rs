//! Roughly the most memory that a setting needs at once.

use msfax_core::inference::working_bytes;
use msfax_core::{FactorCounts, Study};

use super::contender::Contender;
use crate::base::error::Result;
use crate::base::limits::{self, Memory};
use crate::base::message::{message, option};
use crate::estimator::{EdgeRule, Target};
use crate::simulation::score::{self, Metric};
use crate::simulation::setting::{Setting, SweepCell};

/// Sets of p×p matrices that a fit works with, one matrix for each network.
const WORKING_SETS: f64 = 10.0;
/// The numbers that a fit holds for each variable and study, at usual counts.
const SOLVER_COLUMNS: usize = 500;
/// Copies of the rows, where they are held and not just summed.
const ROW_COPIES: f64 = 3.0;
/// Stands for each count that a method will choose, where the truth has none.
const USUAL_FACTORS: usize = 4;
/// Bytes that stay in memory for each fit, and for each of its scores while they are summarised.
const RECORD_BYTES: f64 = 80.0;
const SCORE_BYTES: f64 = 16.0;

/// Refuses a setting whose largest cell needs more than `memory`. `methods` is by cell.
pub(super) fn check(
    setting: &Setting,
    methods: &[Vec<Contender>],
    metrics: &[Metric],
    memory: Memory,
) -> Result<()> {
    let by_cell = setting.cells.iter().zip(methods).map(|(cell, contenders)| {
        bytes(cell, contenders, metrics, setting.replicates, memory.threads)
    });
    let threads = option("threads");
    let remedy = message!("Use fewer variables, studies, rows or replicates, or fewer {}", threads);
    memory.check(by_cell.fold(0.0, f64::max), &setting.name, remedy)
}

fn bytes(
    cell: &SweepCell,
    contenders: &[Contender],
    metrics: &[Metric],
    replicates: usize,
    threads: usize,
) -> f64 {
    let design = &cell.design;
    let variables = design.truth.variables;
    let networks = design.study.len() + 1;
    let column = 8.0 * variables as f64;
    let any_method = |has: &dyn Fn(&Contender) -> bool| contenders.iter().any(has);

    let scores_squares = metrics.iter().any(|metric| {
        metric.needs_full_matrices()
            || metric.target == Target::Covariance
                && any_method(&|method| method.abilities.targets.is_none())
    });
    let fits_squares = any_method(&|method| {
        method.needs_full_matrices(design)
            || method.keeps_estimates && method.abilities.targets.is_some()
    });
    // Above the limit, all else that is square is refused with its own reason.
    let has_squares = scores_squares
        || variables <= limits::SQUARE_VARIABLES && (!design.is_of_factors() || fits_squares);
    // One matrix of variables by variables for each network.
    let set = if has_squares { column * (variables * networks) as f64 } else { 0.0 };

    let covariance_columns = if has_squares { 0 } else { 4 * variables };
    let study_columns = |rows: usize| {
        SOLVER_COLUMNS
            + if Study::keeps_rows(rows, variables) { 2 * rows } else { covariance_columns }
    };
    let studies = column * design.rows().into_iter().map(study_columns).sum::<usize>() as f64;

    let usual_counts = || FactorCounts::new(USUAL_FACTORS, vec![USUAL_FACTORS; design.study.len()]);
    let counts = design.counts().unwrap_or_else(usual_counts);
    let mut standard_errors: f64 = 0.0;
    for method in contenders.iter().filter(|method| method.abilities.has_standard_errors) {
        if metrics
            .iter()
            .any(|metric| metric.has_intervals() || method.selects_by(EdgeRule::Wald, metric, cell))
        {
            let bytes =
                working_bytes(variables, &counts, method.uses_fiml(design), (networks, None));
            standard_errors = standard_errors.max(bytes);
        }
    }

    let holds_rows = design.data.has_gaps()
        || standard_errors > 0.0
        || design.generator.is_some()
        || design.dataset.is_some()
        || any_method(&|method| method.view.nonparanormal || method.abilities.needs_rows);
    let bytes_of_rows = |rows: &[usize]| ROW_COPIES * column * rows.iter().sum::<usize>() as f64;
    let mut rows = if holds_rows { bytes_of_rows(&design.rows()) } else { 0.0 };
    // Each thread makes its own split of a dataset, and then keeps the held-out rows beside its fit.
    if let Some(dataset) = &design.dataset {
        let splitting = dataset.loaded.as_ref().map_or(0.0, |data| data.rows.split_bytes);
        rows = splitting.max(rows + bytes_of_rows(&dataset.held_out));
    }

    let selects_edges = metrics.iter().any(|metric| metric.selects_edges());
    let nulls = if selects_edges { 0.5 * set * cell.edges.null_draws.0 as f64 } else { 0.0 };
    // A truth without factors holds its covariances, their inverses and their roots.
    let unfactored_sets = if design.counts().is_none() { 3 } else { 0 };
    let truth = set * (score::targets(metrics).len().max(1) + unfactored_sets) as f64;
    let records =
        replicates as f64 * (RECORD_BYTES + SCORE_BYTES * (networks * metrics.len()) as f64);
    let threads = threads.min(replicates) as f64;
    threads * (WORKING_SETS * set + studies + rows + nulls + standard_errors)
        + truth * if design.truth.redraw { threads } else { 1.0 }
        + contenders.len() as f64 * (2.0 * set + records)
}
