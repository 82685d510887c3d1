//! The networks that follow from an estimate, the edges of each that are reported, and their hubs.

use std::borrow::Cow;

use faer::Mat;
use msfax_core::stats::edges;
use msfax_core::{FactoredNetwork, interpret};
use rayon::prelude::*;

use super::{
    Context, EdgeTests, Edges, Effect, Error, Grade, Kind, Observer, Prepared, Stage, Warning,
};
use crate::base::message::message;
use crate::base::text::some_of;
use crate::estimator::{Estimate, MethodError, Target, symmetric};

/// From this many variables on, an eigendecomposition is the slower way to a factor model's hubs.
const FACTORED_HUBS: usize = 200;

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
        match self {
            Self::Full(matrix) => {
                let all = Edges::new(matrix.nrows(), None, edges((**matrix).as_ref()).collect());
                all.only_strongest(top)
            }
            Self::Factored(network) => {
                let strongest = network.strongest(top.unwrap_or(0));
                let weights = strongest.iter().map(|&ends| self.weight(ends)).collect();
                Edges::new(network.variables(), Some(strongest), weights)
            }
        }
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

/// An estimate's networks, with their edges selected.
///
/// The *main networks* are those that are ranked by hubs, resampled and written as GraphML: the shared and
/// specific ones, or the whole ones of a method that does not divide them.
pub(super) struct Networks {
    /// What the main networks are: [`Target::Networks`] or [`Target::Whole`].
    pub(super) target: Target,
    /// For each main network, 0 if it is the shared one, or else its study from 1.
    pub(super) places: Vec<usize>,
    /// Each main network's edges.
    pub(super) edges: Vec<Edges>,
    pub(super) tests: EdgeTests,
    pub(super) whole: WholeNetworks,
}

impl Networks {
    /// Those of a method that has no standard errors.
    pub(super) fn by_own_rule(
        estimate: &mut Estimate,
        data: &Prepared,
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let mut whole = WholeNetworks::new(estimate, data, context)?;
        let rows = data.independent_rows();
        // A lasso's shared network is that of the pooled rows, so one study has no other.
        let is_one_lasso = rows.len() == 1 && context.abilities.has_exact_zeros;
        if is_one_lasso && let Some(Ok(network)) = estimate.target(Target::Whole, 1) {
            estimate.networks =
                msfax_core::Networks { shared: network.into_owned(), studies: Vec::new() };
        }
        let (target, places, mut edges) = main_edges(estimate, data, context)?;
        let mut tests = EdgeTests::None;
        if is_one_lasso {
            edges.iter_mut().chain(&mut whole.edges).for_each(|edges| edges.select_above(0.0));
        } else if target == Target::Networks {
            tests = EdgeTests::by_thresholds(estimate, (&places, &mut edges), data, context);
        }
        if let Some(threshold) = context.abilities.whole_threshold {
            whole
                .edges
                .iter_mut()
                .zip(rows)
                .for_each(|(edges, rows)| edges.select_above(threshold(rows)));
        }
        let cause = message!("{} has no standard errors and no shuffle tests", context.method);
        context
            .warn([Warning::new(Kind::Method, cause).graded(Grade::Untested).that(Effect::Grades)]);
        Ok(Self { target, places, edges, tests, whole })
    }
}

/// The main networks' target, their places and their reported edges.
pub(super) fn main_edges(
    estimate: &Estimate,
    data: &Prepared,
    context: &Context<'_>,
) -> Result<(Target, Vec<usize>, Vec<Edges>), Error> {
    let (target, places, networks) = main(estimate, data, context)?;
    let top = context.options.top_edges_for(data.variables.len());
    Ok((target, places, networks.iter().map(|network| network.edges(top)).collect()))
}

/// The shared and specific networks, or else the whole ones: their target, their places and themselves.
fn main<'a>(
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

/// Each study's partial correlations; all empty if the method gives none.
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
                let cause = message!("there are no whole networks, because {cause}");
                context.warn([Warning::aside(Kind::Method, cause)]);
                return Ok(Self::default());
            }
        };
        let is_indefinite = |s: usize| {
            estimate.precisions.get(s).is_some_and(|own| symmetric::root(own.as_ref()).is_none())
        };
        context.warn(context.abilities.targets.is_none().then(|| data.studies_where(is_indefinite)).flatten().map(|studies| {
            let cause = message!("the precision matrix of {} is not positive definite, so it has no covariance, and its whole network may not be partial correlations", some_of(&studies));
            Warning::aside(Kind::Method, cause)
        }));
        Self::of(networks, top)
    }

    /// The edges of each network, and then of each difference.
    pub(super) fn all_mut(&mut self) -> impl Iterator<Item = &mut Edges> {
        self.edges.iter_mut().chain(self.differences.iter_mut().map(|(_, edges)| edges))
    }

    /// With only the `top` strongest edges of each network and difference, and then no matrices.
    pub(super) fn only_strongest(self, top: Option<usize>) -> Self {
        let differences = self.differences.into_iter();
        Self {
            matrices: if top.is_some() { Vec::new() } else { self.matrices },
            edges: self.edges.into_iter().map(|edges| edges.only_strongest(top)).collect(),
            differences: differences
                .map(|(studies, edges)| (studies, edges.only_strongest(top)))
                .collect(),
        }
    }

    /// The `top` strongest edges of each study's network and of their differences, or else all the pairs.
    pub(super) fn of(networks: Vec<Network<'_>>, top: Option<usize>) -> Result<Self, Error> {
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

/// The hub scores of the main networks, from their factors where that is the faster way.
pub(super) fn main_hub_scores(
    estimate: &Estimate,
    data: &Prepared,
    context: &Context<'_>,
) -> Result<Vec<Vec<f64>>, Error> {
    let (target, _, main) = main(estimate, data, context)?;
    let is_faster = data.variables.len() >= FACTORED_HUBS && estimate.model.is_some();
    let factored = is_faster.then(|| of_estimate(estimate, target, data.rows.len(), true).ok());
    hub_scores(factored.flatten().map_or(main, |(_, networks)| networks).iter(), context.observer)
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
