//! The EM algorithm for one set of factor counts, and the criterion by which such fits are compared.

use faer::Mat;
use rayon::prelude::*;
use statrs::function::factorial::ln_binomial;

use super::step::{self, StepMoments};
use super::{BREAKDOWN, Lasso};
use crate::fit::bic_penalty;
use crate::interrupt::check_cancelled;
use crate::sizes::PARALLEL_VARIABLES;
use crate::stats::pair_count;
use crate::{Error, FactorCounts, Model, Study};

/// The steps end once the last two have each changed the deviance by less than `tolerance`, or once `limit`
/// steps have had the full penalties. The penalties move, so the deviance need not fall.
pub(super) struct Stopping {
    pub(super) tolerance: f64,
    pub(super) limit: usize,
    /// How closely each lasso is solved. The steps stall once they move the correlations by less than this.
    pub(super) lasso_tolerance: f64,
}

/// No residual variance starts below this share of its variable's variance.
const LEAST_START_NOISE: f64 = 0.01;
/// The penalties start as those of this many rows, and that number grows with each step until it is the
/// study's own. From small penalties, a dense network would take over part of the factors and keep it.
const FIRST_ROWS: f64 = 100.0;
/// The growth in a step, and in a step that leaves no edge.
const GROWTH: [f64; 2] = [1.2, 2.0];

pub(super) struct EmFit {
    /// Φ.
    pub(super) shared: Mat<f64>,
    pub(super) studies: Vec<StudyFit>,
    /// Each pair's z², the sum over the studies of n times its squared partial correlation.
    strengths: Mat<f64>,
    /// The most rows that a study counts as having in the next step's penalties.
    row_cap: f64,
    pub(super) steps: usize,
    pub(super) converged: bool,
    /// The extended BIC.
    pub(super) criterion: f64,
}

pub(super) struct StudyFit {
    /// Λₛ.
    pub(super) loadings: Mat<f64>,
    /// Θₛ.
    pub(super) precision: Mat<f64>,
    log_determinant: f64,
    edges: usize,
    /// The most edges after any step so far, mₛ.
    most_edges: usize,
    lasso: Box<dyn Lasso>,
}

impl EmFit {
    /// Starts from a model with no residual edges.
    pub(super) fn new(
        studies: &[Study],
        start: &Model,
        new_lasso: &dyn Fn() -> Box<dyn Lasso>,
    ) -> Self {
        let p = start.variables();
        let of_study = |(s, study): (usize, &Study)| {
            let mut precision = Mat::zeros(p, p);
            for (i, (variance, noise)) in study.variances().zip(&start.uniquenesses[s]).enumerate()
            {
                precision[(i, i)] = noise.max(LEAST_START_NOISE * variance).recip();
            }
            StudyFit {
                loadings: start.specific[s].clone(),
                log_determinant: (0..p).map(|i| precision[(i, i)].ln()).sum(),
                precision,
                edges: 0,
                most_edges: 0,
                lasso: new_lasso(),
            }
        };
        Self {
            shared: start.shared.clone(),
            studies: studies.iter().enumerate().map(of_study).collect(),
            strengths: Mat::zeros(p, p),
            row_cap: FIRST_ROWS,
            steps: 0,
            converged: false,
            criterion: f64::INFINITY,
        }
    }

    pub(super) fn counts(&self) -> FactorCounts {
        let specific = Vec::from_iter(self.studies.iter().map(|fit| fit.loadings.ncols()));
        FactorCounts::new(self.shared.ncols(), specific)
    }

    /// Steps until it is time to stop, and sets the criterion.
    pub(super) fn iterate(
        mut self,
        studies: &[Study],
        stopping: &Stopping,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<Self, Error> {
        let mut last = f64::INFINITY;
        let mut last_change = f64::INFINITY;
        let mut full_steps = 0;
        loop {
            check_cancelled(cancelled)?;
            let moments = studies.iter().zip(&self.studies).map(|(study, fit)| {
                StepMoments::new(
                    study,
                    (&self.shared, &fit.loadings),
                    (&fit.precision, fit.log_determinant),
                )
            });
            let moments = moments.collect::<Option<Vec<_>>>().ok_or(BREAKDOWN)?;
            let deviance: f64 = moments.iter().map(|study| study.deviance).sum();
            let change = (deviance - last).abs();
            self.converged = full_steps > 1 && change.max(last_change) < stopping.tolerance;
            if self.converged || full_steps >= stopping.limit {
                self.criterion = deviance + self.penalty(studies);
                return if self.criterion.is_finite() { Ok(self) } else { Err(BREAKDOWN) };
            }
            full_steps +=
                usize::from(studies.iter().all(|study| study.rows() as f64 <= self.row_cap));
            self.step(studies, moments, stopping.lasso_tolerance).ok_or(BREAKDOWN)?;
            last = deviance;
            last_change = change;
        }
    }

    fn step(&mut self, studies: &[Study], moments: Vec<StepMoments>, tolerance: f64) -> Option<()> {
        let p = self.shared.nrows();
        let precisions = Vec::from_iter(self.studies.iter().map(|fit| &fit.precision));
        let (shared, scores) = step::shared_loadings(&self.shared, studies, &precisions, &moments)?;
        let strengths = &self.strengths;
        let cap = self.row_cap;
        let rows = |study: &Study| cap.min(study.rows() as f64);
        let update = |((fit, study), moments): ((&mut StudyFit, &Study), StepMoments)| {
            let (correlation, deviations) = moments.residual_correlations(study, &shared);
            let pairs = pair_count(p) as f64;
            let level = (2.0 * (pairs / (fit.most_edges as f64 + 1.0)).max(2.0).ln()).sqrt();
            let penalties = step::penalties(strengths, level, rows(study));
            let (precision, log_determinant) =
                fit.lasso.solve(correlation.as_ref(), penalties.as_ref(), tolerance)?;
            (precision.shape() == (p, p)).then_some(())?;
            fit.precision = step::divided(precision, &deviations);
            fit.log_determinant = log_determinant
                - 2.0 * deviations.iter().map(|deviation| deviation.ln()).sum::<f64>();
            fit.edges = edge_count(&fit.precision);
            fit.most_edges = fit.most_edges.max(fit.edges);
            fit.loadings = moments.loadings;
            Some(())
        };
        if p < PARALLEL_VARIABLES {
            self.studies.iter_mut().zip(studies).zip(moments).try_for_each(update)?;
        } else {
            self.studies.par_iter_mut().zip(studies).zip(moments).try_for_each(update)?;
        }
        self.strengths.fill(0.0);
        for (fit, study) in self.studies.iter().zip(studies) {
            step::add_strengths(&mut self.strengths, &fit.precision, rows(study));
        }
        self.shared = shared * scores;
        self.row_cap *= GROWTH[usize::from(self.studies.iter().all(|fit| fit.edges == 0))];
        self.steps += 1;
        Some(())
    }

    /// MSFA-X's penalty and log nₛ for each edge; and the log of the number of ways to choose the
    /// pairs that any study joins, and then each study's among those. The plain BIC would trade a true
    /// factor for edges.
    fn penalty(&self, studies: &[Study]) -> f64 {
        let p = self.shared.nrows();
        let pairs = pair_count(p);
        let joined = edge_count(&self.strengths) as u64;
        let of_study = |(fit, study): (&StudyFit, &Study)| {
            fit.edges as f64 * (study.rows() as f64).ln() + ln_binomial(joined, fit.edges as u64)
        };
        bic_penalty(studies, &self.counts())
            + ln_binomial(pairs, joined.min(pairs / 2))
            + self.studies.iter().zip(studies).map(of_study).sum::<f64>()
    }
}

/// The number of entries above the diagonal that are not 0.
fn edge_count(matrix: &Mat<f64>) -> usize {
    (0..matrix.ncols())
        .map(|j| matrix.col_as_slice(j)[..j].iter().filter(|entry| **entry != 0.0).count())
        .sum()
}
