//! The MSFA-X fit, and all that follows from its factors.

use faer::{Col, Mat};
use msfax_core::adequacy::{FitIndices, fit_indices};
use msfax_core::factor_count::{Candidate, Rule, most_for_rows, reduced_eigenvalues, select_until};
use msfax_core::fiml::IncompleteFit;
use msfax_core::regression::{Adjustment, Effect};
use msfax_core::{
    FactorCounts, Fit, FitOptions, Model, Observations, SplitRange, Study, interpret,
};
use rayon::prelude::*;

use super::listed::{Listed, Listing};
use super::{Context, Counts, Edges, Error, Inference, Prepared, Studies, Warning};
use crate::limits;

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
    /// Each study's eigenvalues, and whether they are of the reduced correlation matrix. There are none if
    /// a study has very many rows and variables both.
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
    /// By network, each edge's least and greatest weight as the noise split moves.
    pub split_ranges: Vec<SplitRange>,
    /// The least and greatest share of that range.
    pub split_bounds: [f64; 2],
    /// The partial correlations of each study's fitted covariance; none with `top_edges`.
    pub whole_networks: Vec<Mat<f64>>,
    /// The edges of those that are reported.
    pub whole_edges: Vec<Edges>,
    /// Two studies, and the edges of the first's whole network less the second's.
    pub differences: Vec<((usize, usize), Edges)>,
    /// How well the model fits, or why that cannot be said.
    pub fit_indices: Result<FitIndices, Error>,
    /// `None` if no standard errors were asked for, or a warning says why there are none.
    pub inference: Option<Inference>,
    /// The rows of each study's null data: with gaps, those that a pair of variables has.
    pub(super) paired_rows: Vec<usize>,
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
    /// If the rows have gaps, `data` gets them back less their fitted means. Also returns the networks.
    pub(super) fn fit(
        data: &mut Prepared,
        studies: Studies,
        context: &mut Context<'_>,
    ) -> Result<(Self, Listed), Error> {
        let options = context.options;
        let (fitted, rule, candidates) = fit_model(data, studies, context)?;
        if let Fitted::Incomplete(incomplete) = &fitted {
            data.tables.clone_from(&incomplete.residuals);
        }
        let (fit, studies, rows, observations) = match &fitted {
            Fitted::Incomplete(own) => (&own.fit, &own.studies, &own.completed, own.observations()),
            Fitted::Complete(fit, studies) if data.tables.is_empty() => {
                (fit, studies, &data.tables, Observations::new(studies))
            }
            Fitted::Complete(fit, studies) => {
                (fit, studies, &data.tables, Observations::with_rows(studies, &data.tables)?)
            }
        };
        let observations =
            if data.standardised { observations.standardised() } else { observations };
        let (model, split, bounds) = (&fit.model, options.noise_split()?, options.split_bounds()?);
        let (loadings, names) = rotate(model, &data.study_names)?;
        let scores =
            rows.iter().map(|table| interpret::factor_scores(table.as_ref(), loadings.as_ref()));
        let scores = scores.collect::<Result<Vec<_>, _>>()?;
        let (found, top) = (model.variables(), options.top_edges_for(model.variables()));
        let Listing { listed, whole_networks, whole_edges, differences } =
            Listing::new(model, &split, top)?;
        let is_too_wide =
            found > limits::SQUARE_VARIABLES && data.rows.iter().all(|&rows| rows > found);
        let mut results = Self {
            scree: scree(studies),
            shared_noise: model.shared_noise(&split)?,
            split_ranges: model.split_ranges(&split, bounds)?,
            split_bounds: bounds.around(options.split),
            whole_networks,
            whole_edges,
            differences,
            fit_indices: if is_too_wide {
                Err(Error::TooWide { option: None, found })
            } else {
                fit_indices(model, &observations).map_err(|error| data.locate(error))
            },
            inference: None,
            paired_rows: (0..studies.len()).map(|s| observations.paired_rows(s)).collect(),
            regressions: regress_outcome(data, &scores, context),
            fit: fit.clone(),
            rule,
            candidates,
            loadings,
            names,
            scores,
        };
        context.warn(results.cautions(data));
        context.go_on()?;
        results.inference = Inference::new(&results, &listed.edges, &observations, data, context)?;
        Ok((results, listed))
    }

    /// How many starts reached the best log-likelihood.
    pub fn agreeing_starts(&self) -> usize {
        self.fit.agreeing_starts()
    }

    fn cautions(&self, data: &Prepared) -> impl Iterator<Item = Warning> + use<> {
        let (counts, starts) = (self.fit.model.counts(), self.fit.start_logliks.len());
        let floored = self
            .fit
            .floored
            .iter()
            .map(|&(s, i)| (data.variables[i].clone(), data.study_names[s].clone()));
        let floored: Vec<_> = floored.collect();
        let misfit = self.fit_indices.as_ref().ok().filter(|indices| indices.misfit);
        let cautions = [
            (counts.total() == 0).then_some(Warning::NoFactors),
            (!floored.is_empty()).then_some(Warning::Floored { variables: floored }),
            data.studies_where(|s| data.rows[s] <= data.variables.len())
                .map(|studies| Warning::FewRows { studies }),
            data.studies_where(|s| {
                counts.shared + counts.specific[s] >= most_for_rows(data.rows[s])
            })
            .map(|studies| Warning::NearSaturation { studies }),
            (starts > 1 && self.agreeing_starts() == 1).then_some(Warning::LoneStart { starts }),
            (data.rows.len() == 1 && counts.shared > 0 && counts.specific[0] > 0)
                .then_some(Warning::OneStudy),
            self.fit.model.check_identifiable().err().map(|_| Warning::DependentFactors),
            misfit.map(|&FitIndices { rmsea, cfi, srmr, .. }| Warning::Misfit { rmsea, cfi, srmr }),
        ];
        cautions.into_iter().flatten()
    }
}

/// A fit, with the covariances behind it.
enum Fitted {
    Complete(Fit, Vec<Study>),
    Incomplete(IncompleteFit),
}

fn fit_model(
    data: &Prepared,
    studies: Studies,
    context: &Context<'_>,
) -> Result<(Fitted, &'static str, Vec<Candidate>), Error> {
    let options = context.options;
    let solver =
        FitOptions::default().with_random_starts(options.starts - 1, options.seed_for("starts"));
    let (rule, name) = match &options.counts {
        // A fuller table of BICs is not worth fits of so many variables.
        Counts::Auto if data.variables.len() > limits::SQUARE_VARIABLES => (Rule::Auto, "auto"),
        Counts::Auto => (Rule::Thorough, "auto"),
        Counts::Mreg => (Rule::Mreg, "mreg"),
        Counts::Cng => (Rule::Cng, "cng"),
        Counts::Given { specific, .. } if ![1, data.rows.len()].contains(&specific.len()) => {
            return Err(Error::SpecificCounts {
                given: specific.len(),
                studies: data.study_names.clone(),
            });
        }
        Counts::Given { shared, specific } => {
            let specific: Vec<usize> =
                specific.iter().copied().cycle().take(data.rows.len()).collect();
            let counts = FactorCounts::new(*shared, specific);
            let fitted = match studies {
                Studies::Complete(studies) => {
                    Fitted::Complete(msfax_core::fit(&studies, &counts, &solver)?, studies)
                }
                Studies::Incomplete(rows) => Fitted::Incomplete(rows.fit(&counts, &solver)?),
            };
            return Ok((fitted, "given", Vec::new()));
        }
    };
    let cancelled = || context.observer.cancelled();
    match studies {
        Studies::Complete(studies) => {
            let selection = select_until(&studies, rule, &solver, &cancelled)?;
            Ok((Fitted::Complete(selection.fit, studies), name, selection.candidates))
        }
        Studies::Incomplete(rows) => {
            let (fitted, candidates) =
                rows.select(rule, &solver, &cancelled).map_err(|error| data.locate(error))?;
            Ok((Fitted::Incomplete(fitted), name, candidates))
        }
    }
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
        all = faer::concat![[all, interpret::varimax(block)?]];
        names.extend((1..=block.ncols()).map(|k| format!("{owner} {k}")));
    }
    Ok((all, names))
}

/// What the scree tests see; or, where they cannot be applied, the plain correlations' eigenvalues.
fn scree(studies: &[Study]) -> (Vec<Vec<f64>>, bool) {
    let is_too_large = |study: &Study| {
        let (n, p) = (study.rows(), study.variables());
        (if Study::keeps_rows(n, p) { n } else { p }) > limits::SQUARE_VARIABLES
    };
    if studies.iter().any(is_too_large) {
        return (Vec::new(), false);
    } else if let Ok(reduced) = studies.par_iter().map(reduced_eigenvalues).collect() {
        return (reduced, true);
    }
    (
        studies
            .par_iter()
            .map(|study| study.correlation_eigenvalues().unwrap_or_default())
            .collect(),
        false,
    )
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
