//! One true matrix, with whatever is worked out from it once for all the fits.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use faer::Mat;
use msfax_core::metrics::centred_product;

use super::measure::{Of, Span};
use super::metric::Metric;
use crate::estimator::Target;
use crate::estimator::factored::FactorCovariance;
use crate::simulation::truth::Truth;

pub(super) struct TrueMatrix {
    /// A true covariance in factored form. It is made a matrix only for an estimate that is not factored.
    pub(super) factored: Option<FactorCovariance>,
    /// The network with the noise split in half, if a metric needs it and the truth has it.
    pub(super) half_split: Option<Mat<f64>>,
    /// For a dataset's covariance, the held-out rows stand in place of the true matrix.
    matrix: OnceLock<Result<Mat<f64>, String>>,
    product: OnceLock<Mat<f64>>,
    /// The network without its rounding, if it was given and its edges are counted.
    edges: Option<Result<Mat<f64>, String>>,
}

impl TrueMatrix {
    /// Each of a target's matrices by its network, with what these metrics need of it.
    pub(super) fn of_target(
        truth: &Truth,
        target: Target,
        studies: usize,
        metrics: &[Metric],
    ) -> BTreeMap<usize, Self> {
        let metrics = || metrics.iter().filter(|metric| metric.target == target);
        let counts_edges = metrics().any(|metric| metric.counts_edges());
        let is_split =
            metrics().any(|metric| matches!(metric.measure.of, Of::Ends(Span::HalfSplit, _)));
        let half_split =
            truth.factors().filter(|_| is_split).and_then(|model| model.half_split_networks().ok());
        let is_covariance = target == Target::Covariance;
        let new = |network: usize| {
            let factored = is_covariance.then(|| truth.factored(network - 1)).flatten().cloned();
            let matrix = match truth.split().filter(|_| is_covariance) {
                Some(split) => Ok(split.held_out[network - 1].clone()).into(),
                None if factored.is_some() => OnceLock::new(),
                None => truth.target(target, network).into(),
            };
            let half_split =
                half_split.as_ref().and_then(|networks| networks.iter().nth(network).cloned());
            let edges = counts_edges.then(|| truth.without_rounding(target, network)).flatten();
            Self { factored, half_split, matrix, product: OnceLock::new(), edges }
        };
        target.networks(studies).map(|network| (network, new(network))).collect()
    }

    /// The true network, in which whatever is not 0 is an edge.
    pub(super) fn edges(&self) -> Result<&Mat<f64>, String> {
        match &self.edges {
            Some(edges) => edges.as_ref().map_err(String::clone),
            None => self.matrix(),
        }
    }

    pub(super) fn matrix(&self) -> Result<&Mat<f64>, String> {
        let form = || self.factored.as_ref().map(FactorCovariance::matrix).ok_or_else(String::new);
        self.matrix.get_or_init(form).as_ref().map_err(String::clone)
    }

    /// The true matrix's centred product, which the modified RV needs.
    pub(super) fn product(&self) -> Result<&Mat<f64>, String> {
        let matrix = self.matrix()?;
        Ok(self.product.get_or_init(|| centred_product(matrix.as_ref())))
    }
}
