//! The tests of MSFA-X's whole networks and their differences, which hold whether or not its factors suffice.

use std::borrow::Cow;
use std::sync::Arc;

use faer::Mat;
use msfax_core::controls::{FactorCheck, Shortfall};
use msfax_core::corrected::{Corrected, pooling_weights};
use msfax_core::inference::Wald;
use msfax_core::stats::pairs;
use msfax_core::{FactorCounts, Observations, residual};

use super::fitting::Fitting;
use super::network::Network;
use super::weights::{self, Weights};
use crate::base::limits;
use crate::base::message::{Message, message, option};
use crate::base::text::counted;
use crate::estimator::ModelFit;
use crate::estimator::built_in::msfax_residual::new_lasso;
use crate::fit::error::refusal;
use crate::fit::{Context, Error};

/// The data sets that are drawn from the model, to judge its small corrections.
const DRAWS: usize = 19;
/// Above this many variables the pilot keeps MSFA-X's numbers of factors, since its search would take minutes.
const SEARCHED_VARIABLES: usize = 300;

/// Whether the factors suffice, and the partial correlations that serve where they do not.
pub(in crate::fit) struct WholeCheck {
    /// The fit that was checked.
    pub(super) model: Arc<ModelFit>,
    /// Its corrected weights are from the pilot, if that was fitted.
    pub(in crate::fit) pairs: FactorCheck,
    /// Why the factors do not suffice, as a clause; `None` if they do.
    shortfall: Option<String>,
    /// The numbers of factors of the pilot, `msfax-residual`, if it was fitted.
    pub(super) pilot_counts: Option<FactorCounts>,
}

impl WholeCheck {
    /// The counts of the model that is checked for a fit. Scaling shrinks each study's loadings by its own
    /// amount, so with specific factors the whole networks of scaled data come from a fit that ties no loadings.
    fn counts_for(fitted: &ModelFit, fitting: &Fitting<'_>) -> FactorCounts {
        let counts = fitted.fit().model.counts();
        let is_untied = fitting.data.standardised && counts.total() > counts.shared;
        if is_untied { FactorCounts::new(0, counts.by_study()) } else { counts }
    }

    /// Whether the factors suffice by a model with other counts than a later fit has.
    pub(super) fn vouches_for_another_model(
        &self,
        fitted: &ModelFit,
        fitting: &Fitting<'_>,
    ) -> bool {
        self.factors_suffice()
            && self.model.fit().model.counts() != Self::counts_for(fitted, fitting)
    }

    pub(super) fn new(
        fitted: &Arc<ModelFit>,
        fitting: &Fitting<'_>,
        context: &Context<'_>,
    ) -> Result<Self, Error> {
        let variables = fitting.data.variables.len();
        if variables > limits::CHECKED_VARIABLES {
            let error = refusal!(
                "at most {} variables can be checked, and there are {variables}",
                limits::CHECKED_VARIABLES
            );
            let remedy = message!(
                "To test the whole networks of fewer variables, choose them with {}",
                option("variables")
            );
            return Err(error.with_remedy(remedy));
        }
        fitting.check_enough_people()?;
        let is_untied = Self::counts_for(fitted, fitting) != fitted.fit().model.counts();
        let model =
            if is_untied { Arc::new(fitted.untied(&fitting.sample)?) } else { fitted.clone() };
        let observations = fitting.observations(&model)?;
        let pairs = context.draw("check of the factors", DRAWS, |draws| {
            FactorCheck::new(&model.fit().model, &observations, &model.solver, draws)
        })?;
        let shortfall = pairs.shortfall.map(|shortfall| match shortfall {
            Shortfall::NoFactors => "a study has no factors".to_owned(),
            Shortfall::ManyFactors => "the first fit has too many factors to be checked".to_owned(),
            Shortfall::UnexplainedPairs => {
                format!("the factors leave {} unexplained", counted(pairs.unexplained(), "pair"))
            }
            _ => "the factors leave many small partial correlations".to_owned(),
        });
        let mut check = Self { model, pairs, shortfall, pilot_counts: None };
        let is_in_doubt = !check.pairs.is_clear || !fitted.fit().floored.is_empty();
        if !check.factors_suffice()
            || check.pairs.unexplained() > 0
            || (is_in_doubt && variables <= SEARCHED_VARIABLES)
        {
            check.correct_from_pilot(fitted, fitting)?;
        }
        let totals = fitted.fit().model.counts().by_study();
        // A real factor of a few variables costs about as much as its edges, so the pilot may drop one by
        // chance. With no unexplained pair, it counts only if it drops half of the factors.
        let disagrees = |pilot: Vec<usize>| match check.pairs.unexplained() {
            0 => 2 * pilot.iter().sum::<usize>() <= totals.iter().sum(),
            _ => pilot != totals,
        };
        if check.pilot_counts.as_ref().map(FactorCounts::by_study).is_some_and(disagrees) {
            check
                .shortfall
                .get_or_insert_with(|| "some factors only stand in for single edges".to_owned());
        }
        Ok(check)
    }

    pub(in crate::fit) fn factors_suffice(&self) -> bool {
        self.shortfall.is_none()
    }

    /// Leaves every test to the data, because the model turns out to have no valid standard errors.
    pub(super) fn give_up_model(
        &mut self,
        fitted: &ModelFit,
        fitting: &Fitting<'_>,
    ) -> Result<(), Error> {
        self.shortfall = Some("the factor model has no valid standard errors".to_owned());
        if self.pilot_counts.is_some() { Ok(()) } else { self.correct_from_pilot(fitted, fitting) }
    }

    fn correct_from_pilot(
        &mut self,
        fitted: &ModelFit,
        fitting: &Fitting<'_>,
    ) -> Result<(), Error> {
        let observations = fitting.observations(&self.model)?;
        let by_study = observations.studies().iter().zip(&self.pairs.corrected);
        let studies = by_study
            .map(|(study, corrected)| study.counted_as(corrected.effective_rows.round() as usize));
        let is_searched = fitting.data.variables.len() <= SEARCHED_VARIABLES;
        let fit = if is_searched { residual::fit_near } else { residual::fit_counts };
        let counts = fitted.fit().model.counts();
        let pilot = fit(&Vec::from_iter(studies), &counts, &new_lasso, fitting.sample.cancelled)?;
        let precisions = pilot.precisions.iter().enumerate();
        let corrected = precisions
            .map(|(study, precision)| Corrected::new(precision.as_ref(), &observations, study));
        self.pairs.corrected = corrected.collect::<Result<_, _>>()?;
        self.pilot_counts = Some(pilot.model.counts());
        Ok(())
    }

    /// What the whole networks rest on, and why.
    pub(super) fn decision(&self) -> Message {
        match (&self.shortfall, self.pairs.unexplained()) {
            (Some(shortfall), _) => {
                message!("the whole networks were tested on the data, because {shortfall}")
            }
            (None, 0) => {
                message!("the whole networks were tested by the model, because its factors suffice")
            }
            (None, pairs) => message!(
                "the whole networks were tested by the model, because its factors suffice but for {}, tested on the data",
                counted(pairs, "pair")
            ),
        }
    }

    /// For each pair, whether its weights and errors are the corrected ones.
    fn is_from_data(&self) -> Vec<bool> {
        let marks = self.pairs.is_unexplained.iter();
        marks.map(|is_unexplained| *is_unexplained || !self.factors_suffice()).collect()
    }

    /// All the pairs of the whole networks and their differences, not yet tested.
    pub(super) fn networks(&self) -> Result<Vec<Network>, Error> {
        let is_from_data = self.is_from_data();
        let mixed = |(fitted, corrected): (&Mat<f64>, &Corrected)| {
            let mut weights = fitted.clone();
            for ((i, j), &is_from_data) in pairs(weights.nrows()).zip(&is_from_data) {
                if is_from_data {
                    weights[(i, j)] = corrected.weights[(i, j)];
                    weights[(j, i)] = corrected.weights[(i, j)];
                }
            }
            Weights::Full(Cow::Owned(weights))
        };
        let studies = self.pairs.fitted.iter().zip(&self.pairs.corrected).map(mixed);
        Ok(weights::whole_networks(studies.collect(), None)?)
    }

    /// Tests the edges of [`Self::networks`]. If the factors suffice, `of_model` has the model's standard errors
    /// for each of them.
    pub(super) fn test(&self, networks: &mut [Network], of_model: &[Vec<f64>], alpha: f64) {
        let is_from_data = self.is_from_data();
        for (index, network) in networks.iter_mut().enumerate() {
            let error = |(edge, (first, second)): (usize, (usize, usize))| {
                let of_data =
                    |place: usize| self.pairs.corrected[place - 1].errors[(second, first)];
                match network.reference {
                    _ if !is_from_data[edge] => of_model[index][edge],
                    Some(reference) => of_data(network.place).hypot(of_data(reference)),
                    None => of_data(network.place),
                }
            };
            let errors = network.pairs().enumerate().map(error).collect();
            network.add_errors(errors, true);
            network.select_by_wald(alpha);
            network.is_from_data = Some(is_from_data.clone());
        }
    }
}

/// Marks the selected edges of the `divided` networks that the `whole` ones confirm: the studies together
/// for a shared edge, and its own study for a specific one. The whole networks have all their pairs.
pub(super) fn mark_direct(
    divided: &mut [Network],
    whole: &[Network],
    data: &Observations<'_>,
    alpha: f64,
) {
    let mut pooled = vec![0.0; whole[0].weights.len()];
    for (network, share) in whole.iter().zip(pooling_weights(data)) {
        let errors = network.errors.iter().flat_map(|(errors, _)| errors);
        for ((sum, weight), error) in pooled.iter_mut().zip(&network.weights).zip(errors) {
            *sum += share * (weight / error);
        }
    }
    let together = Wald::among(pooled.into_iter().map(|z| (z, 1.0)), 0, true);
    let together = Vec::from_iter(together.bh.iter().map(|bh| *bh < alpha));
    let variables = data.studies()[0].variables();
    let index = |(first, second): (usize, usize)| {
        first * (2 * variables - first - 1) / 2 + second - first - 1
    };
    let confirming =
        std::iter::once(&together).chain(whole.iter().flat_map(|network| &network.selected));
    for (network, is_confirmed) in divided.iter_mut().zip(confirming) {
        let Some(selected) = &network.selected else { continue };
        let direct = network
            .pairs()
            .zip(selected)
            .map(|(ends, is_selected)| *is_selected && is_confirmed[index(ends)]);
        network.direct = Some(direct.collect());
    }
}
