//! The MSFA-X fit, and all that follows from its factors.

use faer::{Col, Mat, Side};
use msfax_core::factor_count::{Candidate, Rule, most_for_rows, reduced_eigenvalues, select_until};
use msfax_core::regression::{Adjustment, Effect};
use msfax_core::{FactorCounts, Fit, FitOptions, Model, Networks, Study, interpret};
use rayon::prelude::*;

use super::{Context, Counts, Error, Prepared, Warning};

/// Starts agree if their log-likelihoods are this close.
const AGREEMENT: f64 = 0.01;

/// The results that only MSFA-X has.
#[derive(Debug)]
#[non_exhaustive]
pub struct FactorResults {
    /// The model and its diagnostics.
    pub fit: Fit,
    /// Where the counts came from: `given`, `auto`, `mreg` or `cng`.
    pub rule: &'static str,
    /// The counts that were tried; empty if they were given.
    pub candidates: Vec<Candidate>,
    /// Each study's eigenvalues, and whether they are of the reduced correlation matrix.
    pub(crate) scree: (Vec<Vec<f64>>, bool),
    /// The shared factors and then each study's, each block rotated by varimax.
    pub loadings: Mat<f64>,
    /// A name for each column of the loadings.
    pub names: Vec<String>,
    /// The diagonal of Γ.
    pub shared_noise: Vec<f64>,
    /// The factor scores by study; empty without rows.
    pub scores: Vec<Mat<f64>>,
    /// Empty without an outcome.
    pub regressions: Vec<Regression>,
    /// Each edge's least and greatest weight as the noise split moves.
    pub split_range: (Networks, Networks),
}

/// The outcome on one factor's score in one study.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Regression {
    /// Counted from 0.
    pub study: usize,
    /// The column of the loadings.
    pub factor: usize,
    /// Whether the covariates are in the regression.
    pub adjusted: bool,
    /// The rows that have an outcome.
    pub rows: usize,
    /// `None` if it cannot be estimated, which a warning explains.
    pub effect: Option<Effect>,
}

impl FactorResults {
    pub(super) fn fit(
        data: &Prepared,
        studies: &[Study],
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let (fit, rule, candidates) = fit_model(data, studies, context)?;
        let (loadings, names) = rotate(&fit.model, &data.study_names)?;
        let scores = data
            .tables
            .iter()
            .map(|table| interpret::factor_scores(table.as_ref(), loadings.as_ref()));
        let scores = scores.collect::<Result<Vec<_>, _>>()?;
        let results = Self {
            scree: scree(studies),
            shared_noise: fit.model.shared_noise(&context.options.noise_split()?)?,
            split_range: fit.model.split_range()?,
            regressions: regress_outcome(data, &scores, context),
            fit,
            rule,
            candidates,
            loadings,
            names,
            scores,
        };
        context.warn(results.cautions(data));
        Ok(results)
    }

    /// How many starts reached the best log-likelihood.
    pub fn agreeing_starts(&self) -> usize {
        self.fit
            .start_logliks
            .iter()
            .filter(|loglik| **loglik > self.fit.loglik - AGREEMENT)
            .count()
    }

    fn cautions(&self, data: &Prepared) -> impl Iterator<Item = Warning> + use<> {
        let (counts, starts) = (self.fit.model.counts(), self.fit.start_logliks.len());
        let floored = self
            .fit
            .floored
            .iter()
            .map(|&(s, i)| (data.variables[i].clone(), data.study_names[s].clone()));
        let floored: Vec<_> = floored.collect();
        let studies_where = |holds: &dyn Fn(usize) -> bool| {
            let names: Vec<String> = (0..data.rows.len())
                .filter(|&s| holds(s))
                .map(|s| data.study_names[s].clone())
                .collect();
            (!names.is_empty()).then_some(names)
        };
        let cautions = [
            (counts.total() == 0).then_some(Warning::NoFactors),
            (!floored.is_empty()).then_some(Warning::Floored { variables: floored }),
            studies_where(&|s| data.rows[s] <= data.variables.len())
                .map(|studies| Warning::FewRows { studies }),
            studies_where(&|s| counts.shared + counts.specific[s] >= most_for_rows(data.rows[s]))
                .map(|studies| Warning::NearSaturation { studies }),
            (starts > 1 && self.agreeing_starts() == 1).then_some(Warning::LoneStart { starts }),
            (data.rows.len() == 1 && counts.shared > 0 && counts.specific[0] > 0)
                .then_some(Warning::OneStudy),
            self.fit.model.check_identifiable().err().map(|_| Warning::DependentFactors),
        ];
        cautions.into_iter().flatten()
    }
}

fn fit_model(
    data: &Prepared,
    studies: &[Study],
    context: &Context<'_>,
) -> Result<(Fit, &'static str, Vec<Candidate>), Error> {
    let options = context.options;
    let solver =
        FitOptions::default().with_random_starts(options.starts - 1, options.seed_for("starts"));
    let (rule, name) = match &options.counts {
        Counts::Auto => (Rule::Thorough, "auto"),
        Counts::Mreg => (Rule::Mreg, "mreg"),
        Counts::Cng => (Rule::Cng, "cng"),
        Counts::Given { specific, .. } if ![1, studies.len()].contains(&specific.len()) => {
            return Err(Error::SpecificCounts {
                given: specific.len(),
                studies: data.study_names.clone(),
            });
        }
        Counts::Given { shared, specific } => {
            let specific: Vec<usize> =
                specific.iter().copied().cycle().take(studies.len()).collect();
            let fit = msfax_core::fit(studies, &FactorCounts::new(*shared, specific), &solver)?;
            return Ok((fit, "given", Vec::new()));
        }
    };
    let selection = select_until(studies, rule, &solver, &|| context.observer.cancelled())?;
    Ok((selection.fit, name, selection.candidates))
}

/// The specific factors are rotated too, since their triangular form depends on the columns' order.
fn rotate(model: &Model, studies: &[String]) -> Result<(Mat<f64>, Vec<String>), msfax_core::Error> {
    let (mut all, mut names) = (Mat::zeros(model.variables(), 0), Vec::new());
    let specific = studies
        .iter()
        .zip(model.specific_loadings())
        .map(|(study, block)| (format!("{study} specific"), block.as_ref()));
    for (owner, block) in
        std::iter::once(("shared".to_owned(), model.shared_loadings())).chain(specific)
    {
        interpret::varimax(block)?.col_iter().for_each(|factor| all.push_col(factor));
        names.extend((1..=block.ncols()).map(|k| format!("{owner} {k}")));
    }
    Ok((all, names))
}

/// What the scree tests see; or, where they cannot be applied, the plain correlations' eigenvalues.
fn scree(studies: &[Study]) -> (Vec<Vec<f64>>, bool) {
    if let Ok(reduced) = studies.par_iter().map(reduced_eigenvalues).collect() {
        return (reduced, true);
    }
    let plain = |study: &Study| {
        study
            .correlation()
            .self_adjoint_eigenvalues(Side::Lower)
            .unwrap_or_default()
            .into_iter()
            .rev()
            .collect()
    };
    (studies.par_iter().map(plain).collect(), false)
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
            let rows = outcome.len() - rows.len();
            context.warn([Warning::OutcomeMissing {
                study: label.clone(),
                outcome: name.clone(),
                rows,
            }]);
        }
        let observed = Col::from_iter(rows.iter().map(|&row| outcome[row]));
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
                let effect = adjustment
                    .as_ref()
                    .map_err(Clone::clone)
                    .and_then(|a| a.effect(observed.as_ref(), score.as_ref()));
                regressions.push(Regression {
                    study,
                    factor,
                    adjusted,
                    rows: rows.len(),
                    effect: effect.map_err(|error| problem = Some(error)).ok(),
                });
            }
            context.warn(problem.map(|cause| Warning::NoRegression {
                study: label.clone(),
                outcome: name.clone(),
                cause,
            }));
        }
    }
    regressions
}
