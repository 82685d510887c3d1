//! The weights of the networks that follow from an estimate, and their hub scores.

use std::borrow::Cow;

use faer::Mat;
use msfax_core::stats::edges;
use msfax_core::{FactoredNetwork, interpret};
use rayon::prelude::*;

use super::network::{Network, Pair, contrasts};
use crate::estimator::{Estimate, MethodError, Target};
use crate::fit::{Error, Observer, Part};

/// A network as a matrix, or in the form of factors, which needs no matrix of variables by variables.
pub(super) enum Weights<'a> {
    Full(Cow<'a, Mat<f64>>),
    Factored(FactoredNetwork),
}

impl<'a> Weights<'a> {
    pub(super) fn borrowed(matrix: &'a Mat<f64>) -> Self {
        Self::Full(Cow::Borrowed(matrix))
    }

    pub(super) fn of(&self, (from, to): Pair) -> f64 {
        match self {
            Self::Full(matrix) => matrix[(from, to)],
            Self::Factored(factors) => factors.weight(from, to),
        }
    }

    /// The network of the `top` strongest edges that are not 0, or else of all the pairs.
    pub(super) fn network(&self, part: Part, place: usize, top: Option<usize>) -> Network {
        let mut network = Network { part, place, ..Network::default() };
        match self {
            Self::Full(matrix) => {
                network.variables = matrix.nrows();
                network.weights = edges((**matrix).as_ref()).collect();
                top.into_iter().for_each(|count| network.keep_strongest(count));
            }
            Self::Factored(factors) => {
                let strongest = factors.strongest(top.unwrap_or(0));
                network.variables = factors.variables();
                network.weights = strongest.iter().map(|&ends| self.of(ends)).collect();
                network.strongest = Some(strongest);
            }
        }
        network
    }

    /// `None` for a network in the form of factors.
    pub(super) fn into_matrix(self) -> Option<Mat<f64>> {
        if let Self::Full(matrix) = self { Some(matrix.into_owned()) } else { None }
    }

    fn less(&self, other: &Self) -> Result<Self, msfax_core::Error> {
        match (self, other) {
            (Self::Full(a), Self::Full(b)) => Ok(Self::Full(Cow::Owned(&**a - &**b))),
            (Self::Factored(a), Self::Factored(b)) => a.less(b).map(Self::Factored),
            _ => Err(msfax_core::Error::Empty("networks of one form")),
        }
    }
}

/// The networks of a target that an estimate has, each with its place: 0 if shared, or its study from 1.
/// They are in the form of factors if that is asked for and the estimate has that form.
pub(super) fn of_estimate(
    estimate: &Estimate,
    target: Target,
    studies: usize,
    as_factors: bool,
) -> Result<(Vec<usize>, Vec<Weights<'_>>), MethodError> {
    let factored =
        |networks: Vec<FactoredNetwork>| networks.into_iter().map(Weights::Factored).collect();
    let networks = match (target, &estimate.model, &estimate.network_model) {
        (Target::Whole, Some(model), _) if as_factors => factored(model.factored_whole_networks()?),
        (Target::Whole, Some(model), _) => {
            model.whole_networks()?.into_iter().map(Cow::Owned).map(Weights::Full).collect()
        }
        (Target::Networks, _, Some((model, split))) if as_factors => {
            factored(model.factored_networks(split)?)
        }
        _ => {
            let given = target.networks(studies).filter_map(|place| {
                Some(estimate.target(target, place)?.map(|matrix| (place, Weights::Full(matrix))))
            });
            return Ok(given.collect::<Result<_, _>>()?);
        }
    };
    Ok((target.networks(studies).collect(), networks))
}

/// The shared and specific networks that an estimate has.
pub(super) fn divided_networks(
    estimate: &Estimate,
    studies: usize,
    top: Option<usize>,
) -> Result<Vec<Network>, MethodError> {
    let (places, weights) = of_estimate(estimate, Target::Networks, studies, top.is_some())?;
    let network = |(place, weights): (usize, Weights<'_>)| {
        weights.network(if place == 0 { Part::Shared } else { Part::Specific }, place, top)
    };
    Ok(places.into_iter().zip(weights).map(network).collect())
}

/// Each study's whole network, and then their differences.
pub(super) fn whole_networks(
    studies: Vec<Weights<'_>>,
    top: Option<usize>,
) -> Result<Vec<Network>, msfax_core::Error> {
    let mut networks = Vec::from_iter(
        studies.iter().zip(1..).map(|(weights, place)| weights.network(Part::Whole, place, top)),
    );
    for (later, earlier) in contrasts(studies.len()) {
        let mut difference =
            studies[later].less(&studies[earlier])?.network(Part::Differences, later + 1, top);
        difference.reference = Some(earlier + 1);
        networks.push(difference);
    }
    for (network, weights) in networks.iter_mut().zip(studies).filter(|_| top.is_none()) {
        network.matrix = weights.into_matrix();
    }
    Ok(networks)
}

/// The hub scores of some networks, which are all of one form.
pub(super) fn hub_scores(
    networks: &[Weights<'_>],
    observer: &dyn Observer,
) -> Result<Vec<Vec<f64>>, Error> {
    let of_network = |network: &Weights<'_>| match network {
        Weights::Full(matrix) => interpret::hub_scores((**matrix).as_ref()),
        Weights::Factored(factors) => factors.hub_scores(&|| observer.cancelled()),
    };
    if !matches!(networks.first(), Some(Weights::Factored(_))) {
        return Ok(networks.par_iter().map(of_network).collect::<Result<_, _>>()?);
    }
    // Each of these uses all the cores, and can take long enough to need a progress bar.
    let mut scores = Vec::new();
    observer.progress("hub scores", 0, networks.len());
    for network in networks {
        scores.push(of_network(network)?);
        observer.progress("hub scores", scores.len(), networks.len());
    }
    Ok(scores)
}
