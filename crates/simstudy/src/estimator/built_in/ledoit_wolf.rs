//! Each study's covariance matrix, shrunk towards a multiple of the identity (Ledoit and Wolf, 2004).
//!
//! For n centred rows xᵢ of p variables, with S = Σxᵢxᵢᵀ/n and μ = tr(S)/p, the estimate is
//! (1 − ρ)S + ρμI. The shrinkage is ρ = min(1, b²/d²), where d² = ‖S − μI‖² and b² = Σ‖xᵢxᵢᵀ − S‖²/n².

use faer::Mat;
use msfax_core::{Study, preprocess};

use crate::estimator::{Abilities, Estimate, Estimator, MethodError, Registration, Sample, Target};

pub(super) const ENTRIES: &[Registration] = &[Registration::new::<LedoitWolf>(
    "ledoit-wolf",
    "Ledoit-Wolf shrinkage of each study's covariance matrix towards a multiple of the identity",
    (0x00B8D9, 9),
)];

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct LedoitWolf {}

impl Estimator for LedoitWolf {
    fn abilities(&self) -> Abilities {
        Abilities {
            targets: Some(Target::OF_COVARIANCES),
            needs_rows: true,
            needs_full_matrices: true,
            ..Abilities::default()
        }
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let mut estimate = Estimate::default();
        for (s, study) in sample.studies().iter().enumerate() {
            let (covariance, shrinkage) = shrink(study, sample.rows(s)?);
            estimate.covariances.push(covariance);
            estimate.lambda.push(shrinkage);
        }
        Ok(estimate)
    }
}

/// The shrunk covariance matrix, and the shrinkage ρ.
fn shrink(study: &Study, mut rows: Mat<f64>) -> (Mat<f64>, f64) {
    preprocess::centre(&mut rows);
    let n = rows.nrows() as f64;
    let p = rows.ncols();
    let covariance = study.covariance() * ((n - 1.0) / n);
    let mean_variance = covariance.diagonal().column_vector().sum() / p as f64;
    // In units of μ, no fourth power overflows.
    let scaled = &covariance / mean_variance;
    let identity = Mat::<f64>::identity(p, p);
    let distance = (&scaled - &identity).squared_norm_l2();
    let lengths = rows.row_iter().map(|row| row.squared_norm_l2() / mean_variance);
    let fourth_moment = lengths.map(|length| length * length).sum::<f64>() / n;
    let sampling_error = (fourth_moment - scaled.squared_norm_l2()) / n;
    let shrinkage = if distance > 0.0 { (sampling_error / distance).clamp(0.0, 1.0) } else { 0.0 };
    (covariance * (1.0 - shrinkage) + identity * (shrinkage * mean_variance), shrinkage)
}
