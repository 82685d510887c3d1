//! Negative controls for specific networks and for differences between studies.
//!
//! Wald's test is right for many rows from the model. With few rows or long tails it finds specific
//! edges and differences between two random halves of one group. The shuffle tests ask whether the studies
//! differ by more than such halves do. [`of_correlations`] and [`shared_if_rescaled`] ask whether they differ only in their scales.

mod scales;
mod shuffle;

use rayon::prelude::*;

pub use scales::{Findings, by_normal_theory, of_correlations, shared_if_rescaled};
pub use shuffle::{ShuffleTest, Shuffles, least_shuffles};

use crate::factor_count::{self, Rule};
use crate::inference::{Quantity, Request, Theory, Wald, standard_errors};
use crate::stats::{edges, pair_count};
use crate::{
    Error, FactorCounts, FactoredNetwork, FitOptions, Model, NoiseSplit, Observations, Study,
};

/// Where the numbers of factors come from.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Counts {
    /// Each fit chooses them again by this rule.
    Chosen(Rule),
    /// Every fit has these numbers.
    Given(FactorCounts),
}

/// How the data were fitted and tested, so that a control can do the same.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Procedure {
    /// The numbers of factors.
    pub counts: Counts,
    /// The numbers of factors that were chosen for the data, if they are known. Among very many
    /// variables, the search of [`of_correlations`] also starts from those.
    pub chosen: Option<FactorCounts>,
    /// The pairs of studies whose whole networks are compared.
    pub contrasts: Vec<(usize, usize)>,
    /// What the standard errors assume. Default: the sandwich.
    pub theory: Theory,
    /// The split of the noise in the specific networks. Default: in half.
    pub split: NoiseSplit,
    /// The solver's options.
    pub options: FitOptions,
    /// Whether only this many of each network's strongest edges are tested. Default: all are.
    pub top_edges: Option<usize>,
    /// Whether each study's variables are scaled to variance 1 before the fit. Default: they are not.
    pub is_standardised: bool,
}

impl Procedure {
    /// A procedure with these counts and contrasts, and the defaults for the rest.
    pub fn new(counts: Counts, contrasts: Vec<(usize, usize)>) -> Self {
        Self {
            counts,
            chosen: None,
            contrasts,
            theory: Theory::Sandwich,
            split: NoiseSplit::default(),
            options: FitOptions::default(),
            top_edges: None,
            is_standardised: false,
        }
    }

    /// The Wald tests of each of these specific networks and differences, whose factors are taken as real.
    fn wald_tests(
        &self,
        model: &Model,
        data: &Observations<'_>,
        quantities: &[Quantity],
        theory: Theory,
    ) -> Result<Vec<Wald>, Error> {
        let (divided, whole) =
            (model.factored_networks(&self.split)?, model.factored_whole_networks()?);
        let absent = Error::Empty("such studies");
        let network = |quantity: &Quantity| match *quantity {
            Quantity::Specific(study) => divided.get(study + 1).cloned().ok_or(absent.clone()),
            Quantity::Difference(first, second) if first.max(second) < whole.len() => {
                whole[first].less(&whole[second])
            }
            _ => Err(absent.clone()),
        };
        let networks = quantities.iter().map(network).collect::<Result<Vec<_>, _>>()?;
        let strongest = |count| Vec::from_iter(networks.iter().map(|own| own.strongest(count)));
        let lists = self.top_edges.map(strongest);
        let slices = Vec::from_iter(lists.iter().flatten().map(Vec::as_slice));
        let request = Request::new(theory, &self.split);
        let request = if lists.is_some() { request.with_pairs(&slices) } else { request };
        let errors = standard_errors(model, data, quantities, &request)?;
        let p = model.variables();
        let test = |(index, (network, errors)): (usize, (&FactoredNetwork, &faer::Mat<f64>))| {
            let weight = |(first, second): (usize, usize)| network.weight(first, second);
            let tested: Vec<_> = match slices.get(index) {
                Some(own) => {
                    own.iter().copied().map(weight).zip(errors.col(0).iter().copied()).collect()
                }
                None => crate::stats::pairs(p).map(weight).zip(edges(errors.as_ref())).collect(),
            };
            Wald::among(tested, pair_count(p), true)
        };
        Ok(networks.par_iter().zip(&errors).enumerate().map(test).collect())
    }

    fn differences(&self) -> impl Iterator<Item = Quantity> {
        self.contrasts.iter().map(|&(first, second)| Quantity::Difference(first, second))
    }
}

impl Counts {
    fn fit(&self, studies: &[Study], options: &FitOptions) -> Result<crate::Fit, Error> {
        match self {
            Self::Chosen(rule) => Ok(factor_count::select(studies, *rule, options)?.fit),
            Self::Given(counts) => crate::fit(studies, counts, options),
        }
    }
}
