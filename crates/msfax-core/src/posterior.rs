//! What one row's observed values say of its factors. Any value may be missing.
//!
//! With Ω = [Φ Λₛ] and sums over the observed variables, the factors given the row r have covariance
//! V = (I + Σ ωᵢωᵢᵀ/ψᵢ)⁻¹ and mean f = V Σ ωᵢrᵢ/ψᵢ. With W the inverse of the observed variables'
//! covariance, z = Wr has zᵢ = (rᵢ − ωᵢᵀf)/ψᵢ, and B = WΩ has rows Vωᵢ/ψᵢ. Both are 0 at a gap.

use faer::{Mat, MatRef, RowRef};

use crate::Model;
use crate::kernel::small::{self, dot};

/// One study's model, and the last row that it observed. Matrices are row-major.
pub(crate) struct RowPosterior {
    loadings: Vec<f64>,
    pub(crate) noise: Vec<f64>,
    /// V⁻¹ of a complete row.
    complete: Vec<f64>,
    log_noise: Vec<f64>,
    /// f.
    pub(crate) factors: Vec<f64>,
    /// V.
    pub(crate) covariance: Vec<f64>,
    /// z.
    pub(crate) whitened: Vec<f64>,
    /// The variables that are missing, rising.
    pub(crate) gaps: Vec<usize>,
    /// rᵀWr.
    pub(crate) distance: f64,
    /// −log|W|.
    log_determinant: f64,
}

impl RowPosterior {
    pub(crate) fn new(model: &Model, study: usize) -> Self {
        let loadings = model.study_loadings(study);
        let noise = model.uniquenesses[study].clone();
        let (p, q) = loadings.shape();
        let weighted = Mat::from_fn(p, q, |i, k| loadings[(i, k)] / noise[i]);
        let products = weighted.transpose() * &loadings;
        let entry = |k: usize, l: usize| f64::from(k == l) + products[(k, l)];
        let mut posterior = Self {
            complete: (0..q * q).map(|index| entry(index / q, index % q)).collect(),
            loadings: loadings.row_iter().flat_map(|row| row.iter().copied()).collect(),
            log_noise: noise.iter().map(|variance| variance.ln()).collect(),
            noise,
            factors: vec![0.0; q],
            covariance: vec![0.0; q * q],
            whitened: vec![0.0; p],
            gaps: Vec::new(),
            distance: 0.0,
            log_determinant: 0.0,
        };
        posterior.factorise();
        posterior
    }

    /// Takes a row, less its means, with NaN at its gaps.
    pub(crate) fn observe(&mut self, row: RowRef<'_, f64>) {
        let p = self.noise.len();
        let q = self.factors.len();
        let gaps = || (0..p).filter(|&i| row[i].is_nan());
        if !gaps().eq(self.gaps.iter().copied()) {
            self.gaps.clear();
            self.gaps.extend(gaps());
            self.factorise();
        }
        let mut evidence = vec![0.0; q];
        for i in (0..p).filter(|&i| !row[i].is_nan()) {
            let scaled = row[i] / self.noise[i];
            evidence.iter_mut().zip(self.loadings(i)).for_each(|(sum, w)| *sum += scaled * w);
        }
        for k in 0..q {
            self.factors[k] = dot(&self.covariance[k * q..][..q], &evidence);
        }
        self.distance = 0.0;
        for i in 0..p {
            self.whitened[i] = 0.0;
            if !row[i].is_nan() {
                self.whitened[i] = (row[i] - self.prediction(i)) / self.noise[i];
                self.distance += row[i] * self.whitened[i];
            }
        }
    }

    /// Every row's f and z at once, for rows with no gaps. It must not have observed one that has.
    pub(crate) fn of_complete(&self, rows: MatRef<'_, f64>) -> (Mat<f64>, Mat<f64>) {
        let p = self.noise.len();
        let q = self.factors.len();
        let mut regression = vec![0.0; p * q];
        self.regression(&mut regression);
        let factors = rows * MatRef::from_row_major_slice(&regression, p, q);
        let mut whitened =
            &factors * MatRef::from_row_major_slice(&self.loadings, p, q).transpose();
        for (i, precision) in self.noise.iter().map(|noise| noise.recip()).enumerate() {
            faer::zip!(whitened.col_mut(i), rows.col(i))
                .for_each(|faer::unzip!(z, value)| *z = (*value - *z) * precision);
        }
        (factors, whitened)
    }

    /// ωᵢ.
    pub(crate) fn loadings(&self, variable: usize) -> &[f64] {
        &self.loadings[variable * self.factors.len()..][..self.factors.len()]
    }

    /// ωᵢᵀf: at a gap, its expected value.
    pub(crate) fn prediction(&self, variable: usize) -> f64 {
        dot(self.loadings(variable), &self.factors)
    }

    /// Writes Vωᵢ.
    pub(crate) fn spread(&self, variable: usize, out: &mut [f64]) {
        let q = self.factors.len();
        for k in 0..q {
            out[k] = dot(&self.covariance[k * q..][..q], self.loadings(variable));
        }
    }

    /// Writes B.
    pub(crate) fn regression(&self, out: &mut [f64]) {
        let q = self.factors.len();
        for (i, noise) in self.noise.iter().enumerate() {
            let row = &mut out[i * q..][..q];
            self.spread(i, row);
            row.iter_mut().for_each(|value| *value /= noise);
        }
        self.gaps.iter().for_each(|i| out[i * q..][..q].fill(0.0));
    }

    /// The row's log-likelihood, without the constant.
    pub(crate) fn loglik(&self) -> f64 {
        -0.5 * (self.log_determinant + self.distance)
    }

    fn factorise(&mut self) {
        let q = self.factors.len();
        let mut root = self.complete.clone();
        self.log_determinant = self.log_noise.iter().sum();
        for &i in &self.gaps {
            let loadings = &self.loadings[i * q..][..q];
            for (k, l) in (0..q).flat_map(|k| (0..=k).map(move |l| (k, l))) {
                root[k * q + l] -= loadings[k] / self.noise[i] * loadings[l];
            }
            self.log_determinant -= self.log_noise[i];
        }
        small::cholesky(&mut root, q);
        small::inverse(&root, q, &mut self.covariance);
        self.log_determinant += 2.0 * (0..q).map(|k| root[k * q + k].ln()).sum::<f64>();
    }
}
