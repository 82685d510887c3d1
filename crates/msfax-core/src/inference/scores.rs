//! Each row's score: the slope of its log-likelihood.
//!
//! In the notation of [`Posterior`] it is zᵢfₖ − Bᵢₖ for ωᵢₖ, (zᵢ² − Wᵢᵢ)/2 for ψᵢ, and zᵢ for the mean μᵢ.
//!
//! If the data were standardised, a row also moves each variance, by Eᵢᵢ = xᵢ²/sᵢ² − 1, and scaling takes
//! (EΣ + ΣE)/2 back off the covariance. That takes (WEΩ + EB)/2 off the score of Ω, and EᵢᵢWᵢᵢ/2 off ψᵢ's.

use faer::{Mat, MatRef, Row};

use super::{BATCH, Parameters};
use crate::Observations;
use crate::posterior::{Posterior, dot};

/// The scores of one study's rows.
pub(super) struct Scores<'a> {
    parameters: &'a Parameters,
    posterior: Posterior,
    slots: Vec<usize>,
    noise_slot: usize,
    /// Where its means start, if they are among the parameters.
    means: Option<usize>,
    /// Its variances, if the scaling is to be allowed for.
    variances: Option<Vec<f64>>,
    /// A column for each row, so that a row's scores lie together.
    batch: Mat<f64>,
}

impl<'a> Scores<'a> {
    pub(super) fn new(parameters: &'a Parameters, data: &Observations<'_>, study: usize) -> Self {
        let (p, size) = (parameters.variables(), parameters.count());
        let means = if data.has_gaps { p * data.studies.len() } else { 0 };
        Self {
            parameters,
            posterior: Posterior::new(&parameters.model, study),
            slots: parameters.loading_slots(study),
            noise_slot: parameters.noise_slot(study),
            means: data.has_gaps.then_some(size + study * p),
            variances: (data.standardised && !data.has_gaps)
                .then(|| data.studies[study].variances().collect()),
            batch: Mat::zeros(size + means, BATCH),
        }
    }

    /// A row of scores for each of at most [`BATCH`] rows.
    pub(super) fn of(&mut self, rows: MatRef<'_, f64>) -> MatRef<'_, f64> {
        let Self { parameters, posterior, slots, noise_slot, means, variances, batch } = self;
        let (p, q) = (parameters.variables(), slots.len());
        let mut regression = vec![0.0; p * q];
        for (index, row) in rows.row_iter().enumerate() {
            posterior.observe(Row::from_fn(p, |i| row[i] / parameters.units[i]).as_ref());
            if index == 0 || means.is_some() {
                posterior.regression(&mut regression);
            }
            let excess: Vec<f64> =
                variances.iter().flatten().zip(row.iter()).map(|(s, x)| x * x / s - 1.0).collect();
            // ΩᵀΨ⁻¹EΩ, by columns.
            let mut pooled = vec![0.0; q * q];
            for (i, excess) in excess.iter().enumerate() {
                let (omega, weight) = (posterior.loadings(i), excess / posterior.noise[i]);
                (0..q * q).for_each(|at| pooled[at] += weight * omega[at / q] * omega[at % q]);
            }
            let (scores, z) = (batch.col_as_slice_mut(index), &posterior.whitened);
            for i in 0..p {
                let (own, b) = (&mut scores[parameters.place(i, 0)..], &regression[i * q..][..q]);
                let (omega, psi) = (posterior.loadings(i), posterior.noise[i]);
                let precision = if row[i].is_nan() { 0.0 } else { (1.0 - dot(b, omega)) / psi };
                (0..q).for_each(|k| own[slots[k]] = z[i] * posterior.factors[k] - b[k]);
                own[*noise_slot] = 0.5 * (z[i] * z[i] - precision);
                if let Some(excess) = excess.get(i) {
                    for k in 0..q {
                        own[slots[k]] -= 0.5
                            * (excess * (omega[k] / psi + b[k]) - dot(b, &pooled[k * q..][..q]));
                    }
                    own[*noise_slot] -= 0.5 * excess * precision;
                }
            }
            if let Some(first) = *means {
                scores[first..][..p].copy_from_slice(z);
            }
        }
        batch.subcols(0, rows.nrows()).transpose()
    }
}
