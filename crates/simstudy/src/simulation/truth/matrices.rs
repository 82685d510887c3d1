//! Any covariance matrix for each study as the truth, given as that or as its inverse.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};
use msfax_core::metrics::ABSENT;
use msfax_core::stats::edges;

use super::rounding::{self, BLURRED};
use super::{Drawn, Flaw, Rng, Shape, Streams, Truth, TruthFacts, factors};
use crate::estimator::Target;
use crate::estimator::symmetric;
use crate::simulation::setting::{Design, GivenMatrix};

const SPARSE_METRICS: &[&str] = &[
    "whole.relative_euclidean",
    "whole.auc",
    "whole.tpr",
    "whole.fpr",
    "precision.relative_frobenius",
];
const DENSE_METRICS: &[&str] = &["covariance.relative_frobenius", "precision.relative_frobenius"];

pub(super) struct Matrices(pub(super) Vec<Gaussian>);

/// One study's matrices. The one that was given is kept exactly, with its zeros.
pub(super) struct Gaussian {
    covariance: Arc<Mat<f64>>,
    precision: Arc<Mat<f64>>,
    /// The covariance's lower Cholesky factor.
    root: Mat<f64>,
    /// Which of the two was read from a file, if either was.
    from_file: Option<Target>,
}

impl Gaussian {
    /// `None` unless the matrix is positive definite.
    pub(super) fn new(given: Arc<Mat<f64>>, is_precision: bool) -> Option<Self> {
        let inverse = Arc::new(symmetric::inverse((*given).as_ref())?);
        let (covariance, precision) =
            if is_precision { (inverse, given) } else { (given, inverse) };
        Some(Self {
            root: symmetric::root((*covariance).as_ref())?,
            covariance,
            precision,
            from_file: None,
        })
    }
}

/// A study without a matrix has the covariance of its factors.
pub(super) fn draw(design: &Design, streams: &Streams) -> Option<Drawn> {
    design.study.iter().find(|study| study.matrix.is_some())?;
    Some(of_each_study(design, streams))
}

/// The truth of a design in which some study has a matrix.
fn of_each_study(design: &Design, streams: &Streams) -> Drawn {
    let factors = factors::draw(design, streams).transpose()?;
    let gaussian = |matrix: &Option<GivenMatrix>, number: usize| match matrix {
        Some(given) => {
            let from_file =
                Some(if given.is_precision { Target::Precision } else { Target::Covariance });
            Some(Gaussian {
                from_file,
                ..Gaussian::new(given.values.clone()?, given.is_precision)?
            })
        }
        None => {
            let covariance = factors.as_ref()?.target(Target::Covariance, number).ok()?;
            Gaussian::new(Arc::new(covariance), false)
        }
    };
    let problem = "its matrix is too near singular to invert. Raise its diagonal";
    let studies = design.study.iter().zip(1..).map(|(study, number)| {
        gaussian(&study.matrix, number).ok_or_else(|| Flaw::new(format!("study.{number}"), problem))
    });
    Ok(Box::new(Matrices(studies.collect::<Result<_, _>>()?)))
}

impl Truth for Matrices {
    fn fill(&self, study: usize, rows: MatMut<'_, f64>, shape: Shape, rng: &mut Rng) {
        let mut independent = Mat::zeros(rows.nrows(), rows.ncols());
        independent.col_iter_mut().for_each(|column| shape.fill(column, 1.0, rng));
        matmul(rows, Accum::Replace, &independent, self.0[study].root.transpose(), 1.0, Par::Seq);
    }

    fn target(&self, target: Target, network: usize) -> Result<Mat<f64>, String> {
        match (target, network.checked_sub(1).map(|study| &self.0[study])) {
            (Target::Covariance, Some(study)) => Ok((*study.covariance).clone()),
            (Target::Precision, Some(study)) => Ok((*study.precision).clone()),
            (Target::Whole, Some(study)) => {
                Ok(symmetric::partial_correlations((*study.precision).as_ref()))
            }
            _ => Err("the truth has no factors".to_owned()),
        }
    }

    fn without_rounding(&self, target: Target, network: usize) -> Option<Result<Mat<f64>, String>> {
        let study = &self.0[network.checked_sub(1)?];
        let covariance = (study.from_file? == Target::Covariance).then_some(&*study.covariance);
        Some(
            self.target(target, network)
                .and_then(|weights| rounding::edges_of(weights, covariance)),
        )
    }

    fn facts(&self) -> TruthFacts {
        let (mut sparse, mut blurred) = (true, false);
        for (study, number) in self.0.iter().zip(1..) {
            let network = self.without_rounding(Target::Whole, number).and_then(Result::ok);
            let network = network
                .unwrap_or_else(|| symmetric::partial_correlations((*study.precision).as_ref()));
            let share = |below: f64| {
                edges(network.as_ref()).filter(|weight| weight.abs() <= below).count() as f64
                    / edges(network.as_ref()).count() as f64
            };
            sparse &= share(ABSENT) > 0.0 && share(ABSENT) < 1.0;
            blurred |= share(BLURRED) - share(ABSENT) > 0.05;
        }
        let reason = "the truth has no factors, and so no shared and specific parts";
        TruthFacts {
            lacks: vec![(Target::Networks, reason), (Target::Loadings, reason)],
            counts: Err("the truth has no factors".to_owned()),
            usual_metrics: if sparse && !blurred { SPARSE_METRICS } else { DENSE_METRICS },
            cautions: Vec::new(),
            has_gaps: false,
            edge_caution: blurred.then(|| {
                format!("many true partial correlations are below {BLURRED:e} but not 0, with no clear gap to the others. If they are zeros, give the precision matrix with them")
            }),
        }
    }
}
