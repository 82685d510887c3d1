//! The MSFA-X fit, and all that follows from its factors.

use faer::{Col, Mat, Side};
use msfax_core::factor_count::{Candidate, Rule, reduced_eigenvalues, select};
use msfax_core::regression::{Adjustment, Effect};
use msfax_core::{FactorCounts, Fit, FitOptions, Model, Networks, Study, interpret};
use rayon::prelude::*;

use super::options::CountRule;
use super::{Options, Prepared, Refit};
use crate::error::{Result, failure, input};
use crate::io::text::{counted, some_of};
use crate::method::Estimate;

/// Starts agree if their log-likelihoods are this close.
const AGREEMENT: f64 = 0.01;

pub(crate) struct FactorResults {
    pub(crate) fit: Fit,
    /// `given`, `auto`, `mreg` or `cng`.
    pub(crate) rule: String,
    /// Empty if the counts were given.
    pub(crate) candidates: Vec<Candidate>,
    /// Each study's eigenvalues, and whether they are of the reduced correlation matrix.
    pub(crate) scree: (Vec<Vec<f64>>, bool),
    /// The shared factors and then each study's, each block rotated by varimax.
    pub(crate) loadings: Mat<f64>,
    pub(crate) names: Vec<String>,
    pub(crate) shared_noise: Vec<f64>,
    /// By study.
    pub(crate) scores: Vec<Mat<f64>>,
    pub(crate) regressions: Vec<Regression>,
    /// Each edge's least and greatest weight as the noise split moves.
    pub(crate) split_range: (Networks, Networks),
}

/// The outcome on one factor's score in one study.
pub(crate) struct Regression {
    pub(crate) study: usize,
    pub(crate) factor: usize,
    pub(crate) adjusted: bool,
    pub(crate) rows: usize,
    pub(crate) effect: Option<Effect>,
}

impl FactorResults {
    pub(super) fn fit(
        data: &Prepared,
        studies: &[Study],
        options: &Options,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Estimate, Refit)> {
        let (fit, candidates) = fit_model(data, studies, options)?;
        let broke = |error: msfax_core::Error| failure!("{error}");
        let (split, counts) = (options.noise_split(), fit.model.counts());
        let (loadings, names) = rotate(&fit.model, &data.study_names).map_err(broke)?;
        let scores = data
            .tables
            .iter()
            .map(|table| interpret::factor_scores(table.as_ref(), loadings.as_ref()));
        let scores = scores.collect::<Result<Vec<_>, _>>().map_err(broke)?;
        let estimate = Estimate {
            counts: Some(counts.clone()),
            converged: fit.converged(),
            ..Estimate::new(fit.model.networks(&split).map_err(broke)?)
        };
        let results = Self {
            rule: if options.shared.is_some() {
                "given".to_owned()
            } else {
                format!("{:?}", options.factors.unwrap_or_default()).to_lowercase()
            },
            scree: scree(studies),
            shared_noise: fit.model.shared_noise(&split).map_err(broke)?,
            split_range: fit.model.split_range().map_err(broke)?,
            regressions: regress_outcome(data, &scores, warnings),
            fit,
            candidates,
            loadings,
            names,
            scores,
        };
        warnings.extend(results.cautions(data));
        let refit = move |studies: &[Study]| {
            msfax_core::fit(studies, &counts, &FitOptions::default())?.model.networks(&split)
        };
        Ok((results, estimate, Box::new(refit)))
    }

    /// How many starts reached the best log-likelihood.
    pub(crate) fn agreeing_starts(&self) -> usize {
        self.fit
            .start_logliks
            .iter()
            .filter(|loglik| **loglik > self.fit.loglik - AGREEMENT)
            .count()
    }

    fn cautions(&self, data: &Prepared) -> Vec<String> {
        let (counts, starts) = (self.fit.model.counts(), self.fit.start_logliks.len());
        let floored: Vec<String> = self
            .fit
            .floored
            .iter()
            .map(|&(s, i)| format!("`{}` in `{}`", data.variables[i], data.study_names[s]))
            .collect();
        let narrow: Vec<&String> = data
            .study_names
            .iter()
            .zip(&data.tables)
            .filter(|(_, t)| t.nrows() <= t.ncols())
            .map(|(name, _)| name)
            .collect();
        let cautions = [
            (counts.total() == 0).then(|| "there are no factors, so the networks are empty".to_owned()),
            (!floored.is_empty()).then(|| {
                format!("the noise variance is at its floor for {}, whose edges are then unreliable. Look for near duplicates, or use fewer factors", some_of(&floored))
            }),
            (!narrow.is_empty()).then(|| format!("there are no more rows than variables in {}, so the estimates lean heavily on the model", some_of(&narrow))),
            (starts > 1 && self.agreeing_starts() == 1).then(|| format!("only 1 of {starts} starts reached the best fit, so a better one may exist. Raise --starts")),
            (data.tables.len() == 1 && counts.shared > 0 && counts.specific[0] > 0)
                .then(|| "one study cannot tell shared factors from specific ones, so their division is arbitrary".to_owned()),
            self.fit.model.check_identifiable().err().map(|_| "the fitted factors are not linearly independent. Use fewer factors".to_owned()),
        ];
        cautions.into_iter().flatten().collect()
    }
}

fn fit_model(
    data: &Prepared,
    studies: &[Study],
    options: &Options,
) -> Result<(Fit, Vec<Candidate>)> {
    let solver = FitOptions::default().with_random_starts(
        options.starts.map_or(8, |starts| starts.0) - 1,
        options.seed_for("starts"),
    );
    let refuse = |error: msfax_core::Error| input!("{error}");
    let Some(shared) = options.shared else {
        let rule = match options.factors.unwrap_or_default() {
            CountRule::Auto => Rule::Thorough,
            CountRule::Mreg => Rule::Mreg,
            CountRule::Cng => Rule::Cng,
        };
        return select(studies, rule, &solver)
            .map(|selection| (selection.fit, selection.candidates))
            .map_err(refuse);
    };
    if ![1, studies.len()].contains(&options.specific.len()) {
        let (given, names) = (counted(options.specific.len(), "count"), some_of(&data.study_names));
        return Err(input!(
            "--specific has {given}, but the studies are {names}. Give one for each, in that order"
        ));
    }
    let specific: Vec<usize> =
        options.specific.iter().cycle().take(studies.len()).map(|count| count.0).collect();
    Ok((
        msfax_core::fit(studies, &FactorCounts::new(shared.0, specific), &solver)
            .map_err(refuse)?,
        Vec::new(),
    ))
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
    warnings: &mut Vec<String>,
) -> Vec<Regression> {
    let Some((name, outcomes)) = &data.outcome else { return Vec::new() };
    let mut regressions = Vec::new();
    for (study, outcome) in outcomes.iter().enumerate() {
        let rows: Vec<usize> = (0..outcome.len()).filter(|&row| !outcome[row].is_nan()).collect();
        let (label, covariates) = (&data.study_names[study], &data.covariates[study]);
        if rows.len() < outcome.len() {
            warnings.push(format!(
                "the regressions in `{label}` leave out {} with no {name}",
                counted(outcome.len() - rows.len(), "row")
            ));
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
            warnings.extend(problem.map(|problem| {
                format!("a regression of {name} in `{label}` has no result: {problem}")
            }));
        }
    }
    regressions
}
