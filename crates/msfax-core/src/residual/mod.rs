//! Factors, and a sparse network of what they leave. This estimator is ours, and is not in the MSFA-X paper.
//!
//! Study s has covariance Σₛ = ΦΦᵀ + ΛₛΛₛᵀ + Θₛ⁻¹, where the residual precision matrix Θₛ is sparse. For given
//! numbers of factors, an EM algorithm alternates between the loadings and a graphical lasso of each
//! study's residual correlations. No penalty is searched for. That of variables i and j is
//!
//! λᵢⱼₛ = cₛ²/((cₛ + zᵢⱼ)√nₛ), with cₛ² = 2 log(P/min(mₛ + 1, P/2)) and zᵢⱼ² = Σₛ nₛρᵢⱼₛ².
//!
//! P is the number of pairs, mₛ the most edges that the study has had, and ρ the residual partial
//! correlations of the step before. So a penalty falls as edges appear, and for a pair that is strong in any
//! study. The numbers of factors minimise an extended BIC.
//!
//! The caller supplies the graphical lasso, as a [`Lasso`].

mod candidate;
mod search;
mod step;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};

use crate::covariance::{mirrored, total_rows};
use crate::factor_count::{Rule, select_until};
use crate::{Error, FactorCounts, FitOptions, Model, Study};
use candidate::EmFit;
use search::{CountSearch, Neighbourhood};

const BREAKDOWN: Error = Error::Numerical("the residual network");

/// A graphical lasso that solves one study's problems in turn, and may start each from the one before.
pub trait Lasso: Send {
    /// The positive definite Θ that minimises tr(RΘ) − log|Θ| + Σ λᵢⱼ|θᵢⱼ| off the diagonal, and log|Θ|.
    /// Θ⁻¹ may be off by about `tolerance`. `None` if none is found.
    fn solve(
        &mut self,
        correlation: MatRef<'_, f64>,
        penalties: MatRef<'_, f64>,
        tolerance: f64,
    ) -> Option<(Mat<f64>, f64)>;
}

/// The loadings, and each study's residual network.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ResidualFit {
    /// The loadings, with the diagonal of each Θₛ⁻¹ as the uniquenesses. Its own covariances lack the
    /// residual correlations.
    pub model: Model,
    /// Each study's Θₛ, with exact zeros.
    pub residual_precisions: Vec<Mat<f64>>,
    /// Each study's Σₛ.
    pub covariances: Vec<Mat<f64>>,
    /// Each study's Σₛ⁻¹. With no factors it is Θₛ, zeros included.
    pub precisions: Vec<Mat<f64>>,
    /// The number of EM steps at the chosen numbers of factors.
    pub iterations: usize,
    /// Whether those steps met their tolerance.
    pub converged: bool,
}

/// Chooses the numbers of factors, and fits the model. `new_lasso` is called for each study of each candidate.
///
/// # Errors
/// If the studies differ in their variables or no candidate can be fitted, or with [`Error::Cancelled`] once
/// `cancelled` returns true.
pub fn fit(
    studies: &[Study],
    new_lasso: &dyn Fn() -> Box<dyn Lasso>,
    cancelled: &dyn Fn() -> bool,
) -> Result<ResidualFit, Error> {
    let data = CanonicalStudies::new(studies)?;
    let automatic = select_until(&data.studies, Rule::Auto, &FitOptions::for_a_start(), cancelled)?;
    data.restore(
        &CountSearch { studies: &data.studies, new_lasso, cancelled }
            .best(&automatic.fit, Neighbourhood::All)?,
    )
}

/// Runs [`fit`] for studies whose numbers of factors MSFA-X has chosen already, so that no study is
/// tried with one more of its own.
///
/// # Errors
/// Fails whenever [`fit_counts`] does.
pub fn fit_near(
    studies: &[Study],
    counts: &FactorCounts,
    new_lasso: &dyn Fn() -> Box<dyn Lasso>,
    cancelled: &dyn Fn() -> bool,
) -> Result<ResidualFit, Error> {
    let data = CanonicalStudies::new(studies)?;
    let start = crate::fit(&data.studies, counts, &FitOptions::for_a_start())?;
    data.restore(
        &CountSearch { studies: &data.studies, new_lasso, cancelled }
            .best(&start, Neighbourhood::NoNewSpecific)?,
    )
}

/// Fits the model with the given numbers of factors.
///
/// # Errors
/// Fails whenever [`fit`] does, or if the counts do not suit the studies (see [`FactorCounts::check`]).
pub fn fit_counts(
    studies: &[Study],
    counts: &FactorCounts,
    new_lasso: &dyn Fn() -> Box<dyn Lasso>,
    cancelled: &dyn Fn() -> bool,
) -> Result<ResidualFit, Error> {
    let data = CanonicalStudies::new(studies)?;
    let search = CountSearch { studies: &data.studies, new_lasso, cancelled };
    data.restore(&search.finish(search.candidate(counts)?)?)
}

/// The studies in a form that depends on neither the units nor the order of the variables.
///
/// The lassos are solved roughly, one variable after another, and the penalties follow their edges. So
/// without this form, the order of the variables could change an edge.
struct CanonicalStudies {
    studies: Vec<Study>,
    /// Each original variable's place in `studies`, and its pooled standard deviation.
    places: Vec<(usize, f64)>,
}

impl CanonicalStudies {
    fn new(studies: &[Study]) -> Result<Self, Error> {
        let pooled = Study::pooled(studies)?;
        let strengths =
            Vec::from_iter(pooled.correlation().col_iter().map(|column| column.squared_norm_l2()));
        let mut order = Vec::from_iter(0..strengths.len());
        order.sort_by(|&a, &b| strengths[b].total_cmp(&strengths[a]));
        let mut places = Vec::from_iter(pooled.variances().map(|variance| (0, variance.sqrt())));
        order.iter().enumerate().for_each(|(place, &variable)| places[variable].0 = place);
        let rearranged = |study: &Study| {
            let entry = |i: usize, j: usize| study.column(j)[i] / (places[i].1 * places[j].1);
            Study::from_semidefinite(
                Mat::from_fn(order.len(), order.len(), |i, j| entry(order[i], order[j])),
                study.rows(),
            )
        };
        Ok(Self { studies: studies.iter().map(rearranged).collect::<Result<_, _>>()?, places })
    }

    /// The fit in the original units and order.
    fn restore(&self, fitted: &EmFit) -> Result<ResidualFit, Error> {
        let places = &self.places;
        let p = self.places.len();
        let loadings = |matrix: &Mat<f64>| {
            Mat::from_fn(p, matrix.ncols(), |i, k| matrix[(places[i].0, k)] * places[i].1)
        };
        let square = |matrix: Mat<f64>, power: i32| {
            let entry = |i: usize, j: usize| {
                matrix[(places[i].0, places[j].0)] * (places[i].1 * places[j].1).powi(power)
            };
            mirrored(Mat::from_fn(p, p, entry))
        };
        let invert = |matrix: &Mat<f64>| {
            matrix.llt(Side::Lower).map(|root| root.inverse()).map_err(|_| BREAKDOWN)
        };
        let mut residual_precisions = Vec::new();
        let mut covariances = Vec::new();
        let mut precisions = Vec::new();
        let mut uniquenesses = Vec::new();
        for (study, study_fit) in self.studies.iter().zip(&fitted.studies) {
            // Fitting k numbers to each variable shrinks its residuals, and adds as much error again. So
            // new rows are predicted best by residual variances that are larger by (n + k)/(n − k).
            let n = study.rows() as f64;
            let shared = fitted.shared.ncols() as f64;
            let used =
                1.0 + study_fit.loadings.ncols() as f64 + shared * n / total_rows(&self.studies);
            let residual = &study_fit.precision * ((n - used).max(1.0) / (n + used));
            let noise = invert(&residual)?;
            let factors = faer::concat![[fitted.shared, study_fit.loadings]];
            let weighted = &residual * &factors;
            let information = Mat::<f64>::identity(factors.ncols(), factors.ncols())
                + factors.transpose() * &weighted;
            uniquenesses.push(
                places.iter().map(|&(place, unit)| noise[(place, place)] * unit * unit).collect(),
            );
            covariances.push(square(noise + &factors * factors.transpose(), 1));
            precisions.push(square(
                &residual - &weighted * invert(&information)? * weighted.transpose(),
                -1,
            ));
            residual_precisions.push(square(residual, -1));
        }
        let specific =
            fitted.studies.iter().map(|study_fit| loadings(&study_fit.loadings)).collect();
        Ok(ResidualFit {
            model: Model::new(loadings(&fitted.shared), specific, uniquenesses)?,
            residual_precisions,
            covariances,
            precisions,
            iterations: fitted.steps,
            converged: fitted.converged,
        })
    }
}
