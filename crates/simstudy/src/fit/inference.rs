//! MSFA-X's standard errors: of its shared and specific networks, of its loadings, and of its whole networks
//! where the factors suffice.

use std::sync::Arc;

use faer::Mat;
use msfax_core::inference::{Quantity, Request, Theory, Verdict, standard_errors, working_bytes};

use super::model::Fitting;
use super::networks::WholeNetworks;
use super::whole::WholeCheck;
use super::{Context, Edges, Error, Part, Prepared, Stage, Warning};
use crate::base::message::message;
use crate::estimator::ModelFit;

/// A study whose ids repeat needs this many of them for a sandwich.
const LEAST_PEOPLE: usize = 5;

/// What the standard errors of the shared and specific networks rest on, and those of the loadings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Inference {
    /// What the standard errors assume.
    pub theory: Theory,
    /// Which factors are shown to be real.
    pub verdict: Verdict,
    /// The standard errors of [`loadings`](super::FactorResults::loadings).
    pub loadings: Mat<f64>,
}

/// A quantity of a model, and its edges whose errors are wanted. The loadings have no edges.
type Wanted<'a> = (Quantity, Option<&'a Edges>);

/// Adds their errors to the shared and specific `networks`, unless a warning says why there are none. With a
/// `check`, it also returns the tested whole networks.
pub(super) fn run(
    (fitted, verdict): (&Arc<ModelFit>, Option<Result<Verdict, Error>>),
    networks: &mut [Edges],
    mut check: Option<&mut WholeCheck>,
    fitting: Fitting<'_>,
    context: &mut Context<'_>,
) -> Result<(Option<Inference>, Option<WholeNetworks>), Error> {
    let Some((theory, verdict)) = fitted.theory.zip(verdict) else { return Ok((None, None)) };
    context.observer.progress(Stage::StandardErrors, 0, 1);
    let mut whole = check.as_deref().map(WholeCheck::networks).transpose()?;
    let are_real = verdict.as_ref().is_ok_and(|verdict| !verdict.real.contains(&false));
    let whole_model = check
        .as_ref()
        .filter(|check| check.factors_suffice() && are_real)
        .map(|check| &check.model);
    let is_one_model = whole_model.is_some_and(|model| Arc::ptr_eq(model, fitted));

    let quantities = std::iter::once(Quantity::Shared).chain((0..).map(Quantity::Specific));
    let mut wanted: Vec<Wanted<'_>> = quantities.clone().zip(networks.iter().map(Some)).collect();
    wanted.push((Quantity::Loadings, None));
    let of_whole = Vec::from_iter(whole.iter().flat_map(wanted_of_whole));
    wanted.extend(of_whole.iter().filter(|_| is_one_model));
    let mut outcome = verdict
        .and_then(|verdict| Ok((verdict, errors(fitted, &wanted, theory, fitting, context)?)));
    let whole_errors = match whole_model {
        Some(_) if is_one_model => {
            outcome.as_mut().ok().map(|(_, errors)| errors.split_off(networks.len() + 1))
        }
        Some(model) => errors(model, &of_whole, theory, fitting, context).ok(),
        None => None,
    };
    let whole_errors = whole_errors.map(|all| Vec::from_iter(all.iter().map(column)));
    context.observer.progress(Stage::StandardErrors, 1, 1);

    let outcome = context.unless_failed(outcome, |cause| {
        Warning::unchecked(
            Part::OF_FACTORS,
            message!("the shared and specific edges have no Wald tests: {}", cause),
        )
    })?;
    let inference = outcome.map(|(verdict, mut errors)| {
        let loadings = errors.pop().unwrap_or_else(Mat::new);
        for ((edges, errors), quantity) in networks.iter_mut().zip(&errors).zip(quantities) {
            edges.add_errors(column(errors), verdict.upholds(quantity));
        }
        Inference { theory, verdict, loadings }
    });
    if let Some((check, whole)) = check.as_mut().zip(whole.as_mut()) {
        if check.factors_suffice() && whole_errors.is_none() {
            check.give_up_model(fitted, fitting)?;
            *whole = check.networks()?;
        }
        check.test(whole, &whole_errors.unwrap_or_default(), context.options.alpha);
    }
    Ok((inference, whole))
}

fn wanted_of_whole(whole: &WholeNetworks) -> impl Iterator<Item = Wanted<'_>> {
    let networks = (0..).map(Quantity::Whole).zip(whole.edges.iter().map(Some));
    let differences = whole.differences.iter();
    networks.chain(
        differences
            .map(|((later, earlier), edges)| (Quantity::Difference(*later, *earlier), Some(edges))),
    )
}

fn column(errors: &Mat<f64>) -> Vec<f64> {
    errors.col_as_slice(0).to_vec()
}

/// The errors of each quantity: the loadings' in their own shape, and a network's as one column, by edge.
fn errors(
    fitted: &ModelFit,
    wanted: &[Wanted<'_>],
    theory: Theory,
    fitting: Fitting<'_>,
    context: &Context<'_>,
) -> Result<Vec<Mat<f64>>, Error> {
    if theory == Theory::Sandwich {
        check_people(fitting.data)?;
    }
    let (model, observations) = (&fitted.fit().model, fitting.observations(fitted)?);
    let quantities = Vec::from_iter(wanted.iter().map(|(quantity, _)| *quantity));
    let lists = wanted.iter().map(|(_, edges)| edges.map_or(Some(&[][..]), Edges::strongest));
    let lists: Option<Vec<_>> = lists.collect();
    let longest = lists.as_ref().and_then(|lists| lists.iter().map(|list| list.len()).max());
    let sizes = (quantities.len(), longest);
    let bytes = working_bytes(model.variables(), &model.counts(), observations.has_gaps(), sizes);
    context.options.check_memory(bytes)?;
    let request = Request::new(theory, &fitted.split).with_cancelling(fitting.sample.cancelled);
    let request = lists.as_ref().map_or(request, |lists| request.with_pairs(lists));
    let all = standard_errors(model, &observations, &quantities, &request)?;
    let by_edge =
        |(errors, (_, edges)): (Mat<f64>, &Wanted<'_>)| match edges.filter(|_| lists.is_none()) {
            Some(edges) => faer::ColRef::from_slice(&edges.entries(&errors)).as_mat().to_owned(),
            None => errors,
        };
    Ok(all.into_iter().zip(wanted).map(by_edge).collect())
}

/// Refuses errors that would rest on too few people.
pub(super) fn check_people(data: &Prepared) -> Result<(), Error> {
    let Some(clusters) = &data.clusters else { return Ok(()) };
    let mut each =
        data.study_names.iter().enumerate().map(|(s, study)| (s, study, clusters.count_in(s)));
    match each.find(|&(s, _, ids)| ids < LEAST_PEOPLE.min(data.rows[s])) {
        Some((_, study, ids)) => {
            Err(Error::FewIds { study: study.clone(), ids, needed: LEAST_PEOPLE })
        }
        None => Ok(()),
    }
}
