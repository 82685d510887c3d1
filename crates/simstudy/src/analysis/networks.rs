//! The networks that follow from an estimate, the edges of each that are reported, and their hubs.

use std::borrow::Cow;

use faer::Mat;
use msfax_core::stats::{edges, pairs};
use msfax_core::{FactoredNetwork, interpret};
use rayon::prelude::*;

use super::{Context, Error, Observer, Prepared, Stage, Warning};
use crate::estimator::{Estimate, MethodError, Target, symmetric};
use crate::io::text::some_of;

/// From this many variables on, an eigendecomposition is the slower way to a factor model's hubs.
const FACTORED_HUBS: usize = 200;

/// The edges of one network that are reported. Every other list by edge follows their order.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Edges {
    variables: usize,
    /// `None` if the edges are all the pairs.
    strongest: Option<Vec<(usize, usize)>>,
    /// Each edge's weight.
    pub weights: Vec<f64>,
}

impl Edges {
    /// Each edge's two variables, the lesser first. All the pairs come in the order of [`pairs`], and
    /// the `top_edges` come with the strongest first.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = pairs(if self.strongest.is_some() { 0 } else { self.variables });
        all.chain(self.strongest.iter().flatten().copied())
    }

    pub(super) fn strongest(&self) -> Option<&[(usize, usize)]> {
        self.strongest.as_deref()
    }
}

/// A network as a matrix, or in the form of factors, which needs no matrix of variables by variables.
pub(super) enum Network<'a> {
    Full(Cow<'a, Mat<f64>>),
    Factored(FactoredNetwork),
}

impl Network<'_> {
    pub(super) fn weight(&self, (from, to): (usize, usize)) -> f64 {
        match self {
            Self::Full(matrix) => matrix[(from, to)],
            Self::Factored(network) => network.weight(from, to),
        }
    }

    /// The `top` strongest edges that are not 0, or else all the pairs.
    pub(super) fn edges(&self, top: Option<usize>) -> Edges {
        let (variables, strongest) = match (self, top) {
            (Self::Factored(own), _) => (own.variables(), own.strongest(top.unwrap_or(0))),
            (Self::Full(own), None) => {
                let weights = edges((**own).as_ref()).collect();
                return Edges { variables: own.nrows(), strongest: None, weights };
            }
            (Self::Full(own), Some(count)) => {
                let mut all: Vec<_> = pairs(own.nrows()).filter(|&ends| own[ends] != 0.0).collect();
                all.sort_by(|&a, &b| own[b].abs().total_cmp(&own[a].abs()));
                all.truncate(count);
                (own.nrows(), all)
            }
        };
        let weights = strongest.iter().map(|&ends| self.weight(ends)).collect();
        Edges { variables, strongest: Some(strongest), weights }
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
) -> Result<(Vec<usize>, Vec<Network<'_>>), MethodError> {
    let factored = |all: Vec<FactoredNetwork>| all.into_iter().map(Network::Factored).collect();
    let networks = match (target, &estimate.model, &estimate.network_model) {
        (Target::Whole, Some(model), _) if as_factors => factored(model.factored_whole_networks()?),
        (Target::Whole, Some(model), _) => {
            model.whole_networks()?.into_iter().map(|own| Network::Full(Cow::Owned(own))).collect()
        }
        (Target::Networks, _, Some((model, split))) if as_factors => {
            factored(model.factored_networks(split)?)
        }
        _ => {
            let each = target.networks(studies).filter_map(|place| {
                Some(estimate.target(target, place)?.map(|own| (place, Network::Full(own))))
            });
            return Ok(each.collect::<Result<_, _>>()?);
        }
    };
    Ok((target.networks(studies).collect(), networks))
}

/// The shared and specific networks, or else the whole ones: their target, their places and themselves.
pub(super) fn main<'a>(
    estimate: &'a Estimate,
    data: &Prepared,
    context: &Context<'_>,
) -> Result<(Target, Vec<usize>, Vec<Network<'a>>), Error> {
    let as_factors = context.options.top_edges_for(data.variables.len()).is_some();
    let of = |target| of_estimate(estimate, target, data.rows.len(), as_factors);
    let (places, divided) = of(Target::Networks).map_err(|why| data.blame(context.method, why))?;
    if !places.is_empty() {
        return Ok((Target::Networks, places, divided));
    }
    // If there are no whole networks either, `WholeNetworks::new` has said why.
    let (places, whole) = of(Target::Whole).unwrap_or_default();
    Ok((Target::Whole, places, whole))
}

/// The partial correlations of each study's covariance; all empty if the method gives none.
#[derive(Default)]
pub(crate) struct WholeNetworks {
    /// Empty with `top_edges`.
    pub(crate) matrices: Vec<Mat<f64>>,
    pub(crate) edges: Vec<Edges>,
    /// Two studies, and the edges of the first's network less the second's.
    pub(crate) differences: Vec<((usize, usize), Edges)>,
}

impl WholeNetworks {
    pub(super) fn new(
        estimate: &Estimate,
        data: &Prepared,
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let top = context.options.top_edges_for(data.variables.len());
        let networks = match of_estimate(estimate, Target::Whole, data.rows.len(), top.is_some()) {
            Ok((_, networks)) => networks,
            Err(cause) if estimate.model.is_some() => return Err(data.blame(context.method, cause)),
            Err(cause) => {
                let message = format!("there are no whole networks, because {cause}");
                context.warn([Warning::Method { message }]);
                return Ok(Self::default());
            }
        };
        let is_indefinite = |s: usize| {
            estimate.precisions.get(s).is_some_and(|own| symmetric::root(own.as_ref()).is_none())
        };
        context.warn(context.abilities.targets.is_none().then(|| data.studies_where(is_indefinite)).flatten().map(|studies| {
            let message = format!("the precision matrix of {} is not positive definite, so it has no covariance, and its whole network may not be partial correlations", some_of(&studies));
            Warning::Method { message }
        }));
        let difference = |(a, b): (usize, usize)| {
            Ok::<_, Error>(((a, b), networks[a].less(&networks[b])?.edges(top)))
        };
        let differences = contrasts(networks.len()).into_iter().map(difference);
        Ok(Self {
            edges: networks.iter().map(|network| network.edges(top)).collect(),
            differences: differences.collect::<Result<_, _>>()?,
            matrices: networks
                .into_iter()
                .filter(|_| top.is_none())
                .flat_map(Network::into_matrix)
                .collect(),
        })
    }
}

/// The pairs of studies that are compared, each as (later, earlier): all of them, or with over four
/// studies each against the first.
pub(crate) fn contrasts(studies: usize) -> Vec<(usize, usize)> {
    let earlier = |later: usize| (0..if studies > 4 { 1 } else { later }).map(move |s| (later, s));
    (1..studies).flat_map(earlier).collect()
}

/// The hub scores of the `main` networks, from their factors where that is the faster way.
pub(super) fn main_hub_scores(
    estimate: &Estimate,
    target: Target,
    main: &[Network<'_>],
    data: &Prepared,
    observer: &dyn Observer,
) -> Result<Vec<Vec<f64>>, Error> {
    let is_faster = data.variables.len() >= FACTORED_HUBS && estimate.model.is_some();
    let factored = is_faster.then(|| of_estimate(estimate, target, data.rows.len(), true).ok());
    hub_scores(factored.flatten().as_ref().map_or(main, |own| &own.1).iter(), observer)
}

pub(super) fn hub_scores<'a>(
    networks: impl Iterator<Item = &'a Network<'a>>,
    observer: &dyn Observer,
) -> Result<Vec<Vec<f64>>, Error> {
    let (mut full, mut factored) = (Vec::new(), Vec::new());
    networks.for_each(|network| match network {
        Network::Full(matrix) => full.push((**matrix).as_ref()),
        Network::Factored(network) => factored.push(network),
    });
    if factored.is_empty() {
        return full.into_par_iter().map(|network| Ok(interpret::hub_scores(network)?)).collect();
    }
    // Each of these uses all the cores, and can take long enough to need a progress bar.
    observer.progress(Stage::Hubs, 0, factored.len());
    let each = factored.iter().zip(1..).map(|(network, done)| {
        let scores = network.hub_scores(&|| observer.cancelled())?;
        observer.progress(Stage::Hubs, done, factored.len());
        Ok(scores)
    });
    each.collect()
}
