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
const SOLVER_COLUMNS: f64 = 500.0;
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
    let each = setting.cells.iter().zip(methods).map(|(cell, contenders)| {
        bytes(cell, contenders, metrics, setting.replicates, memory.threads)
    });
    let threads = option("threads");
    let remedy = message!("Use fewer variables, studies, rows or replicates, or fewer {}", threads);
    memory.check(each.fold(0.0, f64::max), &setting.name, remedy)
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
    let (p, networks) = (variables as f64, (design.study.len() + 1) as f64);
    let is_square = |metric: &Metric| {
        let may_be_full = contenders.iter().any(|own| own.abilities.targets.is_none());
        metric.needs_full_matrices() || metric.target == Target::Covariance && may_be_full
    };
    // Above the limit, all else that is square is refused with its own reason.
    let is_within = variables <= limits::SQUARE_VARIABLES;
    let needs_full = contenders.iter().any(|own| {
        own.needs_full_matrices(design) || own.keeps_estimates && own.abilities.targets.is_some()
    });
    let has_squares =
        metrics.iter().any(is_square) || is_within && (!design.is_of_factors() || needs_full);
    let (set, methods) = (f64::from(has_squares) * 8.0 * p * p * networks, contenders.len() as f64);
    let held = |n: usize| {
        let covariance = f64::from(!has_squares) * 4.0 * p;
        let columns = if Study::keeps_rows(n, variables) { 2.0 * n as f64 } else { covariance };
        8.0 * p * (columns + SOLVER_COLUMNS)
    };
    let studies: f64 = design.rows().into_iter().map(held).sum();
    let count =
        |which: fn(Metric) -> bool| metrics.iter().filter(|metric| which(**metric)).count() as f64;

    let needs_errors = |method: &Contender| {
        metrics
            .iter()
            .any(|metric| metric.has_intervals() || method.selects_by(EdgeRule::Wald, metric, cell))
    };
    let usual_counts = || FactorCounts::new(USUAL_FACTORS, vec![USUAL_FACTORS; design.study.len()]);
    let counts = design.counts().unwrap_or_else(usual_counts);
    let with_errors =
        contenders.iter().filter(|own| own.abilities.has_standard_errors && needs_errors(own));
    let errors = with_errors.map(|method| {
        working_bytes(variables, &counts, method.uses_fiml(design), (design.study.len() + 1, None))
    });
    let errors = errors.fold(0.0, f64::max);
    let holds_rows = design.data.has_gaps()
        || errors > 0.0
        || design.generator.is_some()
        || design.dataset.is_some()
        || contenders.iter().any(|method| method.view.nonparanormal || method.abilities.needs_rows);
    let all_rows = design.rows().into_iter().sum::<usize>() as f64;
    let rows = f64::from(holds_rows) * ROW_COPIES * 8.0 * p * all_rows;
    // Each thread makes its own split of a dataset, and then keeps the held-out rows beside its fit.
    let rows = design.dataset.as_ref().map_or(rows, |own| {
        let held_out = ROW_COPIES * 8.0 * p * own.held_out.iter().sum::<usize>() as f64;
        own.loaded.as_ref().map_or(0.0, |data| data.rows.split_bytes).max(rows + held_out)
    });
    let nulls = count(Metric::selects_edges).min(1.0) * 0.5 * set * cell.edges.null_draws.0 as f64;
    // A truth without factors holds its covariances, their inverses and their roots.
    let unfactored_sets = if design.counts().is_none() { 3.0 } else { 0.0 };
    let truth = set * (score::targets(metrics).len().max(1) as f64 + unfactored_sets);
    let per_network = SCORE_BYTES * metrics.len() as f64;
    let records = replicates as f64 * methods * (RECORD_BYTES + networks * per_network);

    let threads = threads.min(replicates) as f64;
    let truths = if design.truth.redraw { threads } else { 1.0 };
    threads * (WORKING_SETS * set + studies + rows + nulls + errors)
        + truths * truth
        + 2.0 * methods * set
        + records
}
