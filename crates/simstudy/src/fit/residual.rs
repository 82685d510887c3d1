//! Each study's residual network: the partial correlations of what a method's factors leave.

use msfax_core::interpret;

use super::networks::Network;
use super::{Edges, Error, Prepared};
use crate::estimator::Estimate;
use crate::estimator::built_in::msfax_residual::threshold;

pub(crate) struct ResidualNetwork {
    pub(crate) edges: Edges,
    pub(crate) hubs: Vec<f64>,
    /// Each edge's percentile interval, if there was a bootstrap.
    pub(crate) bootstrap: Option<Vec<[f64; 2]>>,
}

impl ResidualNetwork {
    /// One for each study, or none if the method has no such networks.
    pub(super) fn all(
        estimate: &Estimate,
        data: &Prepared,
        top: Option<usize>,
    ) -> Result<Vec<Self>, Error> {
        let each = estimate.residual_networks.iter().zip(data.independent_rows());
        each.map(|(matrix, rows)| {
            let mut edges = Network::Full(std::borrow::Cow::Borrowed(matrix)).edges(top);
            edges.select_above(threshold(rows));
            Ok(Self { edges, hubs: interpret::hub_scores(matrix.as_ref())?, bootstrap: None })
        })
        .collect()
    }
}
