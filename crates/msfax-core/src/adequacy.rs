//! Whether the factor model fits: χ², RMSEA, CFI and SRMR, as lavaan defines them for several groups.
//!
//! χ² is twice the log-likelihood of unrestricted covariances less the model's: for complete rows,
//! Σ nₛ(log|Σₛ| + tr(SₛΣₛ⁻¹) − log|Sₛ| − p). The CFI's baseline model has uncorrelated variables.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use statrs::distribution::{ChiSquared, ContinuousCDF};
use statrs::function::gamma::digamma;

use crate::covariance::total_rows;
use crate::fiml::{self, observed_moments, saturated};
use crate::stats::log_determinant;
use crate::{Error, FactorCounts, Model, Observations, Study};

/// Hu and Bentler's (1999) limits of a good fit.
const GREATEST_RMSEA: f64 = 0.06;
const LEAST_CFI: f64 = 0.95;
const GREATEST_SRMR: f64 = 0.08;
/// The chance that a true model is said not to fit, at most.
const FALSE_ALARM: f64 = 1e-3;

/// The goodness-of-fit indices of one fitted model.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FitIndices {
    /// The likelihood-ratio statistic χ² of the model against unrestricted covariances.
    pub chi_square: f64,
    /// The degrees of freedom: S·p(p+1)/2 for S studies of p variables, less the free parameters.
    pub degrees_of_freedom: usize,
    /// The p-value of the uncorrected χ². Few rows or heavy tails make it too small.
    pub p_value: f64,
    /// The p-value of χ² once it is corrected for few rows and heavy tails.
    pub corrected_p_value: f64,
    /// The root mean square error of approximation: √(S·(χ² − df)/(df·Σnₛ)), or 0 if χ² ≤ df.
    pub rmsea: f64,
    /// The comparative fit index: the share of the baseline's χ² − df that the model removes.
    pub cfi: f64,
    /// The root mean square of the standardised residuals Sₛ − Σₛ on and below the diagonal, and of
    /// the p means if there are several studies or gaps. Studies are weighted by their rows.
    pub srmr: f64,
    /// Each study's residual correlations: the sample correlations less the model's.
    pub residuals: Vec<Mat<f64>>,
    /// Whether the model is rejected: χ² has a p-value below 0.001, and RMSEA > 0.06, CFI < 0.95 or
    /// SRMR > 0.08 (Hu and Bentler). Here χ² is first corrected for few rows and heavy tails.
    pub misfit: bool,
}

/// Computes the goodness-of-fit indices of a model that was fitted to `data`.
///
/// # Errors
/// [`Error::NoSaturatedModel`] if a study's covariance is singular, as it is with no more rows than
/// variables. Also fails if the model and the data differ in their variables or studies.
pub fn fit_indices(model: &Model, data: &Observations<'_>) -> Result<FitIndices, Error> {
    data.check(model)?;
    let p = model.variables();
    let rows = total_rows(data.studies);
    let studies = data.studies.len();
    if let Some(study) = data.studies.iter().position(|study| study.rows() <= p) {
        return Err(Error::NoSaturatedModel { study });
    }
    let mut chi_square = 0.0;
    let mut baseline = 0.0;
    let mut by_chance = [0.0; 2];
    let mut srmr = 0.0;
    let mut residuals = Vec::new();
    let kurtosis = data.relative_kurtosis(model)?;
    let counts = model.counts();
    for (s, implied) in model.covariances().iter().enumerate() {
        let StudyDeviance { free, means, of_model, of_baseline } = if data.has_gaps {
            with_gaps(model, data, s)?
        } else {
            complete(&data.studies[s], implied, s)?
        };
        chi_square += of_model;
        baseline += of_baseline;
        let [mean, variance] = chance_deviance(data.rows_less_leverages(s), p);
        let tails = data.joint_kurtosis(model, s, kurtosis[s]).max(1.0) * data.inflation(s);
        by_chance = [by_chance[0] + tails * mean, by_chance[1] + tails * tails * variance];

        let deviations: Vec<f64> = free.variances().map(f64::sqrt).collect();
        let residual = Mat::from_fn(p, p, |i, j| {
            (free.covariance()[(i, j)] - implied[(i, j)]) / (deviations[i] * deviations[j])
        });
        let on_diagonal = residual.diagonal().column_vector().squared_norm_l2();
        let of_means: f64 =
            means.iter().zip(&deviations).map(|(mean, deviation)| (mean / deviation).powi(2)).sum();
        let squares = 0.5 * (residual.squared_norm_l2() + on_diagonal) + of_means;
        let terms = p * (p + 1) / 2 + if studies > 1 || data.has_gaps { p } else { 0 };
        srmr += free.rows() as f64 / rows * (squares / terms as f64).sqrt();
        let correlation = free.correlation();
        let scale = |i: usize| implied[(i, i)].sqrt();
        residuals.push(Mat::from_fn(p, p, |i, j| {
            if i == j { 0.0 } else { correlation[(i, j)] - implied[(i, j)] / (scale(i) * scale(j)) }
        }));
    }
    // One study's factors can all be rotated together.
    let counts = if studies == 1 { FactorCounts::new(counts.total(), [0]) } else { counts };
    let degrees_of_freedom = (studies * p * (p + 1) / 2).saturating_sub(counts.parameters(p));
    let freedom = degrees_of_freedom as f64;
    let baseline_freedom = (studies * p * (p - 1) / 2) as f64;
    // The RMSEA and the CFI, once `inflation` is taken off both χ².
    let indices = |inflation: f64| {
        let excess = if freedom > 0.0 { (chi_square - inflation - freedom).max(0.0) } else { 0.0 };
        let worst = (baseline - inflation - baseline_freedom).max(excess).max(f64::MIN_POSITIVE);
        ((studies as f64 * excess / (freedom.max(1.0) * rows)).sqrt(), 1.0 - excess / worst)
    };
    // The chance of a larger χ², by the scaled χ² distribution with this mean and variance.
    let tail = |mean: f64, variance: f64| {
        let scale = variance / (2.0 * mean);
        ChiSquared::new(mean / scale).map_or(1.0, |null| null.sf((chi_square / scale).max(0.0)))
    };
    let entries = (studies * p * (p + 1) / 2) as f64;
    let mean = by_chance[0] - (entries - freedom);
    let variance = by_chance[1] * freedom / entries;
    let corrected_p_value = if freedom > 0.0 { tail(mean, variance) } else { 1.0 };
    let (corrected_rmsea, corrected_cfi) = indices(mean - freedom);
    let is_poor =
        corrected_rmsea > GREATEST_RMSEA || corrected_cfi < LEAST_CFI || srmr > GREATEST_SRMR;
    let misfit = corrected_p_value < FALSE_ALARM && is_poor;
    let p_value = tail(freedom, 2.0 * freedom);
    let (rmsea, cfi) = indices(0.0);
    Ok(FitIndices {
        chi_square,
        degrees_of_freedom,
        p_value,
        corrected_p_value,
        rmsea,
        cfi,
        srmr,
        residuals,
        misfit,
    })
}

/// One study's unrestricted estimates, and how far the model and the baseline fall short of them.
struct StudyDeviance {
    free: Study,
    /// The free means, less the model's; empty if they are the same.
    means: Vec<f64>,
    /// The study's part of the model's χ².
    of_model: f64,
    /// The study's part of the baseline's χ².
    of_baseline: f64,
}

fn complete(study: &Study, implied: &Mat<f64>, index: usize) -> Result<StudyDeviance, Error> {
    let p = study.variables();
    let singular = Error::NoSaturatedModel { study: index };
    let deviations: Vec<f64> = study.variances().map(f64::sqrt).collect();
    let correlation = study.correlation();
    let implied = Mat::from_fn(p, p, |i, j| implied[(i, j)] / (deviations[i] * deviations[j]));
    let free = correlation.llt(Side::Lower).map_err(|_| singular.clone())?;
    if (0..p).any(|i| free.L()[(i, i)] < 1e-6) {
        return Err(singular);
    }
    let fitted = implied.llt(Side::Lower).map_err(|_| Error::Numerical("the fit indices"))?;
    let trace = fitted.solve(&correlation).diagonal().column_vector().sum();
    let of_model = log_determinant(fitted.L()) + trace - log_determinant(free.L()) - p as f64;
    let [of_model, of_baseline] =
        [of_model, -log_determinant(free.L())].map(|part| study.rows() as f64 * part);
    Ok(StudyDeviance { free: study.clone(), means: Vec::new(), of_model, of_baseline })
}

fn with_gaps(model: &Model, data: &Observations<'_>, study: usize) -> Result<StudyDeviance, Error> {
    let table = &data.tables[study];
    let free = saturated::fit(table.as_ref(), study)?;
    let of_baseline = table.col_iter().map(observed_moments);
    let of_baseline: f64 =
        of_baseline.map(|(count, _, variance)| -0.5 * count * (variance.ln() + 1.0)).sum();
    let logliks = [fiml::loglik(model, study, table.as_ref()), of_baseline];
    let [of_model, of_baseline] = logliks.map(|loglik| 2.0 * (free.loglik - loglik));
    Ok(StudyDeviance { free: free.study, means: free.means, of_model, of_baseline })
}

/// The mean and the variance of n·(tr S − log|S| − p), for n rows of p standard normal variables. With many
/// rows they are those of χ² on p(p+1)/2; with few they are larger.
fn chance_deviance(rows: usize, p: usize) -> [f64; 2] {
    let n = rows.max(p + 1) as f64;
    let halves = || (0..p).map(|i| (n - 1.0 - i as f64) / 2.0);
    // The asymptotic series, which is within 10% at ½ and improves fast.
    let trigamma = |x: f64| 1.0 / x + 0.5 / x.powi(2) + 1.0 / (6.0 * x.powi(3));
    let mean = halves().map(|half| ((n - 1.0) / 2.0).ln() - digamma(half)).sum::<f64>();
    let variance = halves().map(|half| trigamma(half) - 2.0 / (n - 1.0)).sum::<f64>();
    [n * mean, n * n * variance]
}
