//! A method's loadings, each row's factor scores, and the outcome's regressions on those.

use faer::{Col, Mat};
use msfax_core::interpret;
use msfax_core::regression::{Adjustment, Effect};

use super::{Context, Error, Kind, Prepared, Warning};
use crate::base::message::message;
use crate::base::text::counted;
use crate::estimator::Estimate;

pub(crate) struct Loadings {
    /// The shared factors, then any that only some studies have, and then each study's.
    pub(crate) matrix: Mat<f64>,
    /// Whether each of those blocks was rotated by varimax.
    pub(crate) is_rotated: bool,
    /// A name for each column.
    pub(crate) names: Vec<String>,
    /// The factor scores by study; empty without rows.
    pub(crate) scores: Vec<Mat<f64>>,
    /// Empty without an outcome.
    pub(crate) regressions: Vec<Regression>,
}

/// The regression of the outcome on one factor's score in one study.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Regression {
    /// The study, counted from 0.
    pub study: usize,
    /// The factor's column of the loadings.
    pub factor: usize,
    /// Whether the covariates are in the regression.
    pub adjusted: bool,
    /// The number of rows that have an outcome.
    pub rows: usize,
    /// The slope with its interval; `None` if it cannot be estimated, which a warning explains.
    pub effect: Option<Effect>,
}

impl Loadings {
    /// `None` if the method gives no loadings. `rows` are each study's, with any gaps filled in.
    pub(super) fn new(
        estimate: &Estimate,
        rows: &[Mat<f64>],
        data: &Prepared,
        context: &mut Context<'_>,
    ) -> Result<Option<Self>, Error> {
        if estimate.shared_loadings.is_none() && estimate.specific_loadings.is_empty() {
            context.warn(data.outcome.as_ref().map(|(outcome, _)| {
                Warning::aside(
                    Kind::Outcome,
                    message!("there are no loadings, so {outcome} is not regressed on scores"),
                )
            }));
            return Ok(None);
        }
        // A likelihood fit's loadings could have any rotation. Other loadings stay as they were given, since
        // a rotation would spoil any zeros.
        let is_ours = estimate.model.is_some() || estimate.network_model.is_some();
        let is_rotated = is_ours && estimate.sparse_fit.is_none();
        let (matrix, names) = match &estimate.sparse_fit {
            Some(fit) => (fit.loadings.clone(), factor_names(&fit.pattern, data)),
            None => side_by_side(estimate, is_rotated, data)?,
        };
        let scores = rows.iter().map(|own| interpret::factor_scores(own.as_ref(), matrix.as_ref()));
        let scores = scores.collect::<Result<Vec<_>, _>>()?;
        let regressions = regress_outcome(data, &scores, context);
        Ok(Some(Self { matrix, is_rotated, names, scores, regressions }))
    }
}

/// The shared loadings and then each study's, with a name for each factor.
fn side_by_side(
    estimate: &Estimate,
    rotates: bool,
    data: &Prepared,
) -> Result<(Mat<f64>, Vec<String>), Error> {
    let owners = data.study_names.iter().map(|study| format!("{study} specific"));
    let shared = estimate.shared_loadings.iter().map(|block| ("shared".to_owned(), block));
    let (mut matrix, mut names) = (Mat::zeros(data.variables.len(), 0), Vec::new());
    for (owner, block) in shared.chain(owners.zip(&estimate.specific_loadings)) {
        let block = if rotates { interpret::varimax(block.as_ref())? } else { block.clone() };
        names.extend((1..=block.ncols()).map(|k| format!("{owner} {k}")));
        matrix = faer::concat![[matrix, block]];
    }
    Ok((matrix, names))
}

/// A name for each factor, from whether each study has it.
fn factor_names(pattern: &[Vec<bool>], data: &Prepared) -> Vec<String> {
    let owner =
        |holders: &Vec<bool>| match &data.studies_where(|s| holders[s]).unwrap_or_default()[..] {
            all if all.len() == holders.len() => "shared".to_owned(),
            [only] => format!("{only} specific"),
            _ => "partly shared".to_owned(),
        };
    let owners = Vec::from_iter(pattern.iter().map(owner));
    let number = |k: usize| owners[..=k].iter().filter(|own| **own == owners[k]).count();
    (0..owners.len()).map(|k| format!("{} {}", owners[k], number(k))).collect()
}

fn regress_outcome(
    data: &Prepared,
    scores: &[Mat<f64>],
    context: &mut Context<'_>,
) -> Vec<Regression> {
    let Some((name, outcomes)) = &data.outcome else { return Vec::new() };
    let mut regressions = Vec::new();
    for (study, outcome) in outcomes.iter().enumerate() {
        let rows: Vec<usize> = (0..outcome.len()).filter(|&row| !outcome[row].is_nan()).collect();
        let (label, covariates) = (&data.study_names[study], &data.covariates[study]);
        if rows.len() < outcome.len() {
            let lost = counted(outcome.len() - rows.len(), "row");
            context.warn([Warning::aside(
                Kind::Outcome,
                message!("the regressions in `{label}` leave out {lost} with no {name}"),
            )]);
        }
        let observed = Col::from_iter(rows.iter().map(|&row| outcome[row]));
        let repeated = data.clusters.as_ref().filter(|own| own.count_in(study) < outcome.len());
        let people =
            repeated.map(|own| Vec::from_iter(rows.iter().map(|&row| own.of_study(study)[row])));
        for adjusted in
            [false, true].into_iter().filter(|&adjusted| !adjusted || covariates.ncols() > 0)
        {
            let terms =
                Mat::from_fn(rows.len(), if adjusted { covariates.ncols() } else { 0 }, |i, j| {
                    covariates[(rows[i], j)]
                });
            let (adjustment, mut problem) = (Adjustment::new(terms.as_ref()), None);
            for (factor, score) in scores[study].col_iter().enumerate() {
                let score = Col::from_iter(rows.iter().map(|&row| score[row]));
                let effect =
                    adjustment.as_ref().map_err(Clone::clone).and_then(|own| match &people {
                        Some(people) => {
                            own.clustered_effect(observed.as_ref(), score.as_ref(), people)
                        }
                        None => own.effect(observed.as_ref(), score.as_ref()),
                    });
                regressions.push(Regression {
                    study,
                    factor,
                    adjusted,
                    rows: rows.len(),
                    effect: effect.map_err(|error| problem = Some(error)).ok(),
                });
            }
            context.warn(problem.map(|cause| {
                Warning::aside(
                    Kind::Outcome,
                    message!("a regression of {name} in `{label}` has no result: {cause}"),
                )
            }));
        }
    }
    regressions
}
