//! What a generator's first replicates show of it, and whether their rows contradict their truth.

use faer::{Mat, Side};
use msfax_core::FactorCounts;
use msfax_core::stats::quantile;
use serde::{Deserialize, Serialize};

use super::factors::PAPER_METRICS;
use super::generated::Generated;
use super::{Checksum, Flaw, TruthFacts};
use crate::estimator::Target;
use crate::estimator::user::Function;
use crate::simulation::setting::Design;

/// A truth is taken to be constant if so many replicates have it. A run that needs that checks all the others.
const LEAST_REPLICATES: usize = 3;
const MOST_REPLICATES: usize = 30;
/// A squared distance counts up to this many of the declared variances, so that far rows weigh little.
const CAP: f64 = 4.0;
/// Whatever the distribution, the mean of the capped squares is at most 1. A tenth of gross outliers beside a
/// clean truth gives about 1.25, and the variance must be about twice the declared one to give this.
const CONTRADICTION: f64 = 1.5;
/// Rows are refused if the probability of their spread under the declared covariance is below e to minus this.
const EVIDENCE: f64 = 25.0;

/// A run stores these, so that one with nothing to compute need not call the generator in every cell.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct GeneratorFacts {
    targets: Vec<Target>,
    /// The numbers of shared and then of specific factors, or why MSFA-X cannot be fitted with them.
    counts: Result<Vec<usize>, String>,
    warning: Option<String>,
    has_gaps: bool,
    /// Whether two calls with one seed gave the same numbers.
    pub(crate) is_repeatable: bool,
    /// Stands for the truth, if the first replicates all have the same one.
    pub(crate) constant_truth: Option<Checksum>,
}

impl GeneratorFacts {
    pub(crate) fn new(function: &Function, design: &Design, seed: u64) -> Result<Self, Flaw> {
        let draw = |replicate: usize| Generated::new(function, design, seed, replicate);
        let first = draw(1).map_err(|problem| Flaw::new("generator", problem))?;
        let mut facts = Self::of_replicate(&first);
        facts.is_repeatable =
            draw(1).is_ok_and(|again| again.checksum().agrees_with(first.checksum()));

        let mut spreads = vec![Spread::default(); design.study.len()];
        // A replicate that cannot be drawn fails when its turn comes.
        let later = (2..=MOST_REPLICATES).map_while(|replicate| draw(replicate).ok());
        for (drawn, count) in std::iter::once(first).chain(later).zip(1..) {
            facts.constant_truth.take_if(|first| !drawn.truth_checksum().agrees_with(*first));
            spreads.iter_mut().enumerate().for_each(|(study, spread)| spread.add(&drawn, study));
            // The rows of one replicate may be alike, as those of a time series are, so several must show it.
            if count >= LEAST_REPLICATES {
                if let Some(study) = spreads.iter().position(Spread::is_contradiction) {
                    return Err(Flaw::new("generator", contradiction(study + 1)));
                } else if spreads.iter().all(|spread| spread.greatest_mean() < CONTRADICTION) {
                    break;
                }
            }
        }
        Ok(facts)
    }

    /// What one replicate shows of its generator.
    pub(super) fn of_replicate(drawn: &Generated) -> Self {
        let counts = match &drawn.counts {
            Some(counts) => match counts.check(drawn.tables[0].ncols()) {
                Ok(()) => Ok([&[counts.shared], &counts.specific[..]].concat()),
                Err(error) => Err(error.to_string()),
            },
            None => Err("the generator gives no counts and no loadings".to_owned()),
        };
        Self {
            targets: Target::ALL.into_iter().filter(|target| drawn.has(*target)).collect(),
            counts,
            warning: drawn.warning.clone(),
            has_gaps: drawn.tables.iter().any(|table| table.has_nan()),
            is_repeatable: true,
            constant_truth: Some(drawn.truth_checksum()),
        }
    }

    pub(crate) fn truth_facts(&self) -> TruthFacts {
        let has = |target: Target| self.targets.contains(&target);
        let usual_metrics = match [Target::Networks, Target::Covariance, Target::Whole].map(has) {
            [true, ..] => PAPER_METRICS,
            [_, true, _] => &["covariance.relative_frobenius", "whole.relative_euclidean"],
            [.., true] => &["whole.relative_euclidean"],
            _ => &["loadings.rv"],
        };
        let undefined = Vec::from_iter(Target::ALL.into_iter().filter(|target| !has(*target)));
        let mut facts =
            TruthFacts::new(&undefined, "the generator does not give that truth", usual_metrics);
        facts.has_gaps = self.has_gaps;
        facts.counts = self.counts.clone().map(|counts| {
            let (shared, specific) = counts.split_first().unwrap_or((&0, &[]));
            FactorCounts::new(*shared, specific.to_vec())
        });
        if let Some(warning) = &self.warning {
            facts.cautions.push(format!("the generator warns, in its first replicate: {warning}"));
        }
        if !self.is_repeatable {
            facts.cautions.push("the generator gave other data when it was called again with the same `seed`, so this simulation cannot be repeated. Draw every random number from `seed`, as with `np.random.default_rng(seed)`. A `version` would keep the stored results, but no more could be added to them".to_owned());
        }
        facts
    }
}

fn contradiction(study: usize) -> String {
    format!(
        "the rows of study {study} contradict their true covariance: in some direction they vary over twice as much as it says, which no long tails or skew can explain. Check that the rows are drawn from the covariance matrix, and not from its inverse. If the truth is that of latent variables, return their partial correlations as `whole` instead"
    )
}

/// How far one study's complete rows lie from their centre, along each axis of the declared covariance.
///
/// Rows that vary too little prove nothing, since rare far rows could make up the rest.
#[derive(Clone, Default)]
struct Spread {
    rows: usize,
    /// For each axis, from that of least variance, the sum of the capped squares.
    sums: Vec<f64>,
}

impl Spread {
    fn add(&mut self, drawn: &Generated, study: usize) {
        let Ok(covariance) = drawn.target(Target::Covariance, study + 1) else { return };
        let Ok(axes) = covariance.self_adjoint_eigen(Side::Lower) else { return };
        let table = &drawn.tables[study];
        let complete = Vec::from_iter(table.row_iter().filter(|row| row.is_all_finite()));
        if complete.is_empty() {
            return;
        }
        let along = Mat::from_fn(complete.len(), table.ncols(), |i, j| complete[i][j]) * axes.U();
        self.rows += complete.len();
        self.sums.resize(table.ncols(), 0.0);
        for (axis, sum) in self.sums.iter_mut().enumerate() {
            let mut values = along.col_as_slice(axis).to_vec();
            values.sort_by(f64::total_cmp);
            // Below this share of the greatest variance, rounding can outweigh an axis's own.
            let variance = axes.S()[axis].max(1e-10 * axes.S()[table.ncols() - 1]);
            let around = |centre: f64| -> f64 {
                values.iter().map(|value| ((value - centre).powi(2) / variance).min(CAP)).sum()
            };
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            *sum += around(mean).min(around(quantile(&values, 0.5).unwrap_or(mean)));
        }
    }

    fn greatest_mean(&self) -> f64 {
        self.sums.iter().fold(0.0, |greatest, sum| f64::max(greatest, sum / self.rows as f64))
    }

    /// By Hoeffding's bound on the mean of values from 0 to `CAP`, whose expectation is at most 1.
    fn is_contradiction(&self) -> bool {
        let found = (self.greatest_mean() / CAP).min(0.999);
        let allowed = 1.0 / CAP;
        let divergence =
            found * (found / allowed).ln() + (1.0 - found) * ((1.0 - found) / (1.0 - allowed)).ln();
        self.greatest_mean() >= CONTRADICTION && self.rows as f64 * divergence > EVIDENCE
    }
}
