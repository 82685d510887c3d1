//! A method's loadings, each row's factor scores, and the outcome's regressions on those.

use faer::{Col, Mat};
use itertools::Itertools;
use msfax_core::interpret;
use msfax_core::regression::{Adjustment, Effect};

use crate::base::message::message;
use crate::base::text::counted;
use crate::estimator::Estimate;
use crate::fit::{Context, Error, Prepared, Warning};

pub(in crate::fit) struct Loadings {
    /// The shared factors, then any that only some studies have, and then each study's.
    pub(in crate::fit) matrix: Mat<f64>,
    /// Whether each of those blocks was rotated by varimax.
    pub(in crate::fit) is_rotated: bool,
    /// A name for each column.
    pub(in crate::fit) names: Vec<String>,
    /// The factor scores by study; empty without rows.
    pub(in crate::fit) scores: Vec<Mat<f64>>,
    /// Empty without an outcome.
    pub(in crate::fit) regressions: Vec<Regression>,
}

/// The regression of the outcome on one factor's score in one study.
pub(in crate::fit) struct Regression {
    pub(in crate::fit) study: usize,
    /// The factor's column of the loadings.
    pub(in crate::fit) factor: usize,
    /// Whether the covariates are in the regression.
    pub(in crate::fit) adjusted: bool,
    /// The number of rows that have an outcome.
    pub(in crate::fit) rows: usize,
    /// The slope with its interval; `None` if it cannot be estimated, which a warning explains.
    pub(in crate::fit) effect: Option<Effect>,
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
            if let Some((outcome, _)) = &data.outcome {
                context.warn([Warning::aside(message!(
                    "there are no loadings, so {outcome} is not regressed on scores"
                ))]);
            }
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
        let scores =
            rows.iter().map(|table| interpret::factor_scores(table.as_ref(), matrix.as_ref()));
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
    let mut matrix = Mat::zeros(data.variables.len(), 0);
    let mut names = Vec::new();
    for (owner, block) in shared.chain(owners.zip(&estimate.specific_loadings)) {
        let block = if rotates { interpret::varimax(block.as_ref())? } else { block.clone() };
        names.extend((1..=block.ncols()).map(|k| format!("{owner} {k}")));
        matrix = faer::concat![[matrix, block]];
    }
    Ok((matrix, names))
}

/// A name for each factor, from whether each study has it.
fn factor_names(pattern: &[Vec<bool>], data: &Prepared) -> Vec<String> {
    let owner = |holders: &Vec<bool>| match &data
        .studies_where(|study| holders[study])
        .unwrap_or_default()[..]
    {
        names if names.len() == holders.len() => "shared".to_owned(),
        [only] => format!("{only} specific"),
        _ => "partly shared".to_owned(),
    };
    let owners = Vec::from_iter(pattern.iter().map(owner));
    let number = |k: usize| owners[..=k].iter().filter(|owner| **owner == owners[k]).count();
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
        let label = &data.study_names[study];
        let covariates = &data.covariates[study];
        if rows.len() < outcome.len() {
            let lost = counted(outcome.len() - rows.len(), "row");
            context.warn([Warning::aside(message!(
                "the regressions in `{label}` leave out {lost} with no {name}"
            ))]);
        }
        let observed = Col::from_iter(rows.iter().map(|&row| outcome[row]));
        let clusters =
            data.clusters.as_ref().filter(|clusters| clusters.count_in(study) < outcome.len());
        let people = clusters
            .map(|clusters| Vec::from_iter(rows.iter().map(|&row| clusters.of_study(study)[row])));
        for terms in [0, covariates.ncols()].into_iter().dedup() {
            let design = Mat::from_fn(rows.len(), terms, |i, j| covariates[(rows[i], j)]);
            let adjustment = Adjustment::new(design.as_ref());
            let mut problem = None;
            for (factor, score) in scores[study].col_iter().enumerate() {
                let score = Col::from_iter(rows.iter().map(|&row| score[row]));
                let effect = match (&adjustment, &people) {
                    (Err(error), _) => Err(error.clone()),
                    (Ok(adjustment), Some(people)) => {
                        adjustment.clustered_effect(observed.as_ref(), score.as_ref(), people)
                    }
                    (Ok(adjustment), None) => adjustment.effect(observed.as_ref(), score.as_ref()),
                };
                let effect = effect.map_err(|error| problem = Some(error)).ok();
                regressions.push(Regression {
                    study,
                    factor,
                    adjusted: terms > 0,
                    rows: rows.len(),
                    effect,
                });
            }
            if let Some(cause) = problem {
                context.warn([Warning::aside(message!(
                    "a regression of {name} in `{label}` has no result: {cause}"
                ))]);
            }
        }
    }
    regressions
}
