//! The edges of a network that are reported: every pair, or only the strongest.

use faer::Mat;
use msfax_core::stats::{edges, pairs};
use msfax_core::{Error, FactoredNetwork, Model, Networks, NoiseSplit};

use super::contrasts;

/// One network's edges. Whatever else is given by edge follows their order.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Edges {
    variables: usize,
    /// `None` if they are all the pairs.
    strongest: Option<Vec<(usize, usize)>>,
    /// Their weights.
    pub weights: Vec<f64>,
}

impl Edges {
    /// The `top` strongest that are not 0, or else all.
    fn of_matrix(network: &Mat<f64>, top: Option<usize>) -> Self {
        let variables = network.nrows();
        let Some(count) = top else {
            return Self { variables, strongest: None, weights: edges(network.as_ref()).collect() };
        };
        let mut all: Vec<_> = pairs(variables).filter(|&ends| network[ends] != 0.0).collect();
        all.sort_by(|&a, &b| network[b].abs().total_cmp(&network[a].abs()));
        all.truncate(count);
        Self {
            variables,
            weights: all.iter().map(|&ends| network[ends]).collect(),
            strongest: Some(all),
        }
    }

    fn of_factored(network: &FactoredNetwork, count: usize) -> Self {
        let strongest = network.strongest(count);
        let weights = strongest.iter().map(|&(a, b)| network.weight(a, b)).collect();
        Self { variables: network.variables(), strongest: Some(strongest), weights }
    }

    /// Each one's two variables, the lesser first: as in [`pairs`], or else the strongest edge first.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = pairs(if self.strongest.is_some() { 0 } else { self.variables });
        all.chain(self.strongest.iter().flatten().copied())
    }

    pub(super) fn strongest(&self) -> Option<&[(usize, usize)]> {
        self.strongest.as_deref()
    }
}

/// The shared and specific networks, and the edges of each that are reported.
pub(super) struct Listed {
    pub(super) networks: Networks,
    pub(super) edges: Vec<Edges>,
}

impl Listed {
    pub(super) fn of(networks: Networks, top: Option<usize>) -> Self {
        Self {
            edges: networks.iter().map(|network| Edges::of_matrix(network, top)).collect(),
            networks,
        }
    }
}

/// Those of a model, with its whole networks and their differences.
pub(super) struct Listing {
    pub(super) listed: Listed,
    pub(super) whole_networks: Vec<Mat<f64>>,
    pub(super) whole_edges: Vec<Edges>,
    pub(super) differences: Vec<((usize, usize), Edges)>,
}

impl Listing {
    /// With `top`, no network is formed.
    pub(super) fn new(
        model: &Model,
        split: &NoiseSplit,
        top: Option<usize>,
    ) -> Result<Self, Error> {
        let pairs = contrasts(model.uniquenesses().len()).into_iter();
        let Some(count) = top else {
            let (networks, whole) = (model.networks(split)?, model.whole_networks()?);
            let all = |network: &Mat<f64>| Edges::of_matrix(network, None);
            return Ok(Self {
                listed: Listed::of(networks, None),
                whole_edges: whole.iter().map(all).collect(),
                differences: pairs.map(|(a, b)| ((a, b), all(&(&whole[a] - &whole[b])))).collect(),
                whole_networks: whole,
            });
        };
        let (whole, strongest) =
            (model.factored_whole_networks()?, |network: &_| Edges::of_factored(network, count));
        Ok(Self {
            listed: Listed {
                networks: Networks { shared: Mat::new(), studies: Vec::new() },
                edges: model.factored_networks(split)?.iter().map(strongest).collect(),
            },
            whole_networks: Vec::new(),
            whole_edges: whole.iter().map(strongest).collect(),
            differences: pairs
                .map(|(a, b)| Ok(((a, b), strongest(&whole[a].less(&whole[b])?))))
                .collect::<Result<_, _>>()?,
        })
    }
}
