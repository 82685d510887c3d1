//! MSFA-X's standard errors: of its shared and specific networks, of its loadings, and of its whole networks
//! where the factors suffice.

use std::sync::Arc;

use faer::Mat;
use msfax_core::inference::{Quantity, Request, Theory, Verdict, standard_errors, working_bytes};

use super::fitting::Fitting;
use super::network::Network;
use super::whole::WholeCheck;
use crate::estimator::ModelFit;
use crate::fit::{Context, Error, Part};

/// What the standard errors of the shared and specific networks rest on, and those of the loadings.
pub(in crate::fit) struct Inference {
    pub(in crate::fit) theory: Theory,
    /// Which factors are shown to be real.
    pub(in crate::fit) verdict: Verdict,
    pub(in crate::fit) loading_errors: Mat<f64>,
}

impl Inference {
    /// The kind of standard errors, as the option names it.
    pub(in crate::fit) fn kind(&self) -> &'static str {
        if self.theory == Theory::Sandwich { "sandwich" } else { "normal" }
    }
}

/// Adds their errors to the `divided` networks, unless a warning says why there are none. Tests the `whole`
/// networks and their differences if there is a `check`, and otherwise withholds them.
pub(super) fn add(
    fitted: &Arc<ModelFit>,
    verdict: Result<Verdict, Error>,
    divided: &mut [Network],
    whole: &mut Vec<Network>,
    check: Option<&mut WholeCheck>,
    fitting: &Fitting<'_>,
    context: &mut Context<'_>,
) -> Result<Option<Inference>, Error> {
    let Some(theory) = fitted.theory else { return Ok(None) };
    context.observer.progress("standard errors", 0, 1);
    let are_real = verdict.as_ref().is_ok_and(|verdict| !verdict.real.contains(&false));
    let whole_model = check
        .as_ref()
        .filter(|check| check.factors_suffice() && are_real)
        .map(|check| &check.model);
    // One model's information is inverted only once.
    let is_one_model = whole_model.is_some_and(|model| Arc::ptr_eq(model, fitted));
    let wanted = divided.iter().chain(whole.iter().filter(|_| is_one_model));
    let mut outcome = verdict.and_then(|verdict| {
        Ok((verdict, errors(fitted, &Vec::from_iter(wanted), true, theory, fitting, context)?))
    });
    let whole_errors = match whole_model {
        Some(_) if is_one_model => {
            outcome.as_mut().ok().map(|(_, errors)| errors.by_network.split_off(divided.len()))
        }
        Some(model) => {
            let outcome = errors(model, &Vec::from_iter(&*whole), false, theory, fitting, context);
            outcome.ok().map(|errors| errors.by_network)
        }
        None => None,
    };
    context.observer.progress("standard errors", 1, 1);

    let failure = "the shared and specific edges have no Wald tests";
    let inference =
        context.unless_failed(outcome, Part::OF_FACTORS, failure)?.map(|(verdict, errors)| {
            for (network, errors) in divided.iter_mut().zip(errors.by_network) {
                network.add_errors(errors, verdict.upholds(quantity(network)));
            }
            Inference { theory, verdict, loading_errors: errors.of_loadings }
        });
    let Some(check) = check else {
        whole.iter_mut().for_each(Network::withhold);
        return Ok(inference);
    };
    if check.factors_suffice() && whole_errors.is_none() {
        check.give_up_model(fitted, fitting)?;
        *whole = check.networks()?;
    }
    check.test(whole, &whole_errors.unwrap_or_default(), context.options.alpha);
    Ok(inference)
}

fn quantity(network: &Network) -> Quantity {
    match (network.part, network.reference) {
        (Part::Shared, _) => Quantity::Shared,
        (Part::Specific, _) => Quantity::Specific(network.place - 1),
        (_, None) => Quantity::Whole(network.place - 1),
        (_, Some(reference)) => Quantity::Difference(network.place - 1, reference - 1),
    }
}

struct Errors {
    by_network: Vec<Vec<f64>>,
    /// Has no rows unless it was asked for.
    of_loadings: Mat<f64>,
}

fn errors(
    fitted: &ModelFit,
    networks: &[&Network],
    with_loadings: bool,
    theory: Theory,
    fitting: &Fitting<'_>,
    context: &Context<'_>,
) -> Result<Errors, Error> {
    if theory == Theory::Sandwich {
        fitting.check_enough_people()?;
    }
    let model = &fitted.fit().model;
    let observations = fitting.observations(fitted)?;
    let mut quantities = Vec::from_iter(networks.iter().map(|network| quantity(network)));
    // Unless every network has only its strongest edges, the errors come as matrices of all the pairs.
    let mut pairs: Option<Vec<_>> =
        networks.iter().map(|network| network.strongest.as_deref()).collect();
    if with_loadings {
        quantities.push(Quantity::Loadings);
        pairs.iter_mut().for_each(|pairs| pairs.push(&[]));
    }
    // This depends on the numbers of factors, so the estimate of memory before the fit cannot include it.
    let longest = pairs.iter().flatten().map(|list| list.len()).max();
    let sizes = (quantities.len(), longest);
    context.options.check_memory(working_bytes(
        model.variables(),
        &model.counts(),
        observations.has_gaps(),
        sizes,
    ))?;
    let request = Request::new(theory, &fitted.split).with_cancelling(fitting.sample.cancelled);
    let request = pairs.as_ref().map_or(request, |pairs| request.with_pairs(pairs));
    let mut matrices = standard_errors(model, &observations, &quantities, &request)?;
    let of_loadings = matrices.pop_if(|_| with_loadings).unwrap_or_else(Mat::new);
    let by_edge = |(errors, network): (Mat<f64>, &&Network)| {
        if pairs.is_some() { errors.col_as_slice(0).to_vec() } else { network.entries(&errors) }
    };
    Ok(Errors {
        by_network: matrices.into_iter().zip(networks).map(by_edge).collect(),
        of_loadings,
    })
}
