//! Any covariance matrix for each study as the truth, given as that or as its inverse.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};
use msfax_core::metrics::ABSENT;
use msfax_core::stats::edges;

use super::TruthFacts;
use super::random::Draws;
use super::rounding::{self, BLURRED};
use crate::estimator::{Target, symmetric};
use crate::simulation::setting::GivenMatrix;

const NO_FACTORS: &str = "the truth has no factors";
const SPARSE_METRICS: &[&str] = &[
    "whole.relative_euclidean",
    "whole.auc",
    "whole.tpr",
    "whole.fpr",
    "precision.relative_frobenius",
];
const DENSE_METRICS: &[&str] = &["covariance.relative_frobenius", "precision.relative_frobenius"];

/// One study's matrices. The one that was given is kept exactly, with its zeros.
pub(crate) struct Gaussian {
    pub(super) covariance: Arc<Mat<f64>>,
    precision: Arc<Mat<f64>>,
    /// The covariance's lower Cholesky factor.
    root: Mat<f64>,
    /// Which of the two was read from a file, if either was.
    from_file: Option<Target>,
}

impl Gaussian {
    /// From a covariance or a precision matrix, as `kind` says. `None` unless it is positive definite.
    pub(super) fn new(given: Arc<Mat<f64>>, kind: Target) -> Option<Self> {
        let inverse = Arc::new(symmetric::inverse((*given).as_ref())?);
        let (covariance, precision) =
            if kind == Target::Precision { (inverse, given) } else { (given, inverse) };
        let root = symmetric::root((*covariance).as_ref())?;
        Some(Self { covariance, precision, root, from_file: None })
    }

    pub(super) fn from_file(given: &GivenMatrix) -> Option<Self> {
        let kind = if given.is_precision { Target::Precision } else { Target::Covariance };
        Some(Self { from_file: Some(kind), ..Self::new(given.values.clone()?, kind)? })
    }

    /// Overwrites `rows` with rows that have this covariance.
    pub(super) fn fill(&self, rows: MatMut<'_, f64>, draws: &mut Draws) {
        let independent = draws.matrix(rows.nrows(), rows.ncols());
        matmul(rows, Accum::Replace, &independent, self.root.transpose(), 1.0, Par::Seq);
    }

    fn network(&self) -> Mat<f64> {
        symmetric::partial_correlations((*self.precision).as_ref())
    }

    /// The network with 0 in place of any rounding; `None` unless the matrix is from a file.
    pub(super) fn without_rounding(&self) -> Option<Result<Mat<f64>, String>> {
        let inverted = (self.from_file? == Target::Covariance).then_some(&*self.covariance);
        Some(rounding::edges_of(self.network(), inverted))
    }
}

pub(super) fn target(
    studies: &[Gaussian],
    target: Target,
    network: usize,
) -> Result<Mat<f64>, String> {
    match target {
        Target::Networks | Target::Loadings => Err(NO_FACTORS.to_owned()),
        Target::Covariance => Ok((*studies[network - 1].covariance).clone()),
        Target::Precision => Ok((*studies[network - 1].precision).clone()),
        Target::Whole => Ok(studies[network - 1].network()),
    }
}

pub(super) fn facts(studies: &[Gaussian]) -> TruthFacts {
    let mut is_sparse = true;
    let mut is_blurred = false;
    for study in studies {
        let network =
            study.without_rounding().and_then(Result::ok).unwrap_or_else(|| study.network());
        let share_below = |size: f64| {
            let small = edges(network.as_ref()).filter(|weight| weight.abs() <= size);
            small.count() as f64 / edges(network.as_ref()).count() as f64
        };
        let absent = share_below(ABSENT);
        is_sparse &= 0.0 < absent && absent < 1.0;
        is_blurred |= share_below(BLURRED) - absent > 0.05;
    }
    let usual_metrics = if is_sparse && !is_blurred { SPARSE_METRICS } else { DENSE_METRICS };
    TruthFacts {
        edge_caution: is_blurred.then(|| {
            format!("many true partial correlations are below {BLURRED:e} but not 0, with no clear gap to the others. If they are zeros, give the precision matrix with them")
        }),
        ..TruthFacts::new(&[Target::Networks, Target::Loadings], NO_FACTORS, usual_metrics)
    }
}
