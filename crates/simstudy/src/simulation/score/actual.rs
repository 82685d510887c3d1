//! One true matrix, with whatever is worked out from it once for all the fits.

use std::sync::OnceLock;

use faer::Mat;
use msfax_core::metrics::centred_product;

use crate::estimator::Target;
use crate::estimator::factored::FactorCovariance;
use crate::simulation::truth::Truth;

pub(super) struct Actual {
    /// A true covariance in factored form. It is made a matrix only for an estimate that is not factored.
    pub(super) factored: Option<FactorCovariance>,
    /// For a dataset's covariance, the held-out rows stand in place of the true matrix.
    matrix: OnceLock<Result<Mat<f64>, String>>,
    product: OnceLock<Mat<f64>>,
    /// The network without its rounding, if it was given and its edges are counted.
    edges: Option<Result<Mat<f64>, String>>,
}

impl Actual {
    pub(super) fn new(
        truth: &dyn Truth,
        target: Target,
        network: usize,
        counts_edges: bool,
    ) -> Self {
        let factored =
            (target == Target::Covariance).then(|| truth.factored(network - 1)).flatten();
        let matrix = match truth.split().filter(|_| target == Target::Covariance) {
            Some(split) => Ok(split.held_out[network - 1].clone()).into(),
            None if factored.is_some() => OnceLock::new(),
            None => truth.target(target, network).into(),
        };
        let edges = counts_edges.then(|| truth.without_rounding(target, network)).flatten();
        Self { factored: factored.cloned(), matrix, product: OnceLock::new(), edges }
    }

    /// The true network, in which whatever is not 0 is an edge.
    pub(super) fn edges(&self) -> Result<&Mat<f64>, String> {
        self.edges
            .as_ref()
            .map_or_else(|| self.matrix(), |edges| edges.as_ref().map_err(String::clone))
    }

    pub(super) fn matrix(&self) -> Result<&Mat<f64>, String> {
        let formed =
            || self.factored.as_ref().map(FactorCovariance::matrix).ok_or_else(String::new);
        self.matrix.get_or_init(formed).as_ref().map_err(String::clone)
    }

    /// The true matrix's centred product, which the modified RV needs.
    pub(super) fn product(&self) -> Result<&Mat<f64>, String> {
        let matrix = self.matrix()?;
        Ok(self.product.get_or_init(|| centred_product(matrix.as_ref())))
    }
}
