//! Each row's score: the slope of its log-likelihood, up to a constant of its study.
//!
//! In the notation of [`RowPosterior`] it is zᵢfₖ − Bᵢₖ for ωᵢₖ, (zᵢ² − Wᵢᵢ)/2 for ψᵢ, and zᵢ for the mean μᵢ.
//! Without gaps, B and W are among the constants.
//!
//! If the data were standardised, a row also moves each variance, by Eᵢᵢ = xᵢ²/sᵢ² − 1, and scaling takes
//! (EΣ + ΣE)/2 back off the covariance. That takes (WEΩ + EB)/2 off the score of Ω, and EᵢᵢWᵢᵢ/2 off ψᵢ's.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Col, Mat, MatRef, Par, Side};

use super::Parameters;
use crate::kernel::small::dot;
use crate::posterior::RowPosterior;
use crate::{Error, Observations};

/// Up to this many of a study's parameters, many rows' scores are first condensed into as few.
const MOST_CONDENSED: usize = 1024;
/// The scores' products are singular in the rotations, and this share of their diagonal mends that.
const RIDGE: f64 = 1e-11;

/// The scores of one study's rows. Their columns are as [`Parameters::places`] orders them.
pub(super) struct RowScores<'a> {
    pub(super) parameters: &'a Parameters,
    pub(super) data: &'a Observations<'a>,
    pub(super) study: usize,
}

impl RowScores<'_> {
    /// Hands over batches of rows whose products add up to those of the scores, and returns the scores' sum.
    pub(super) fn visit(
        &self,
        mut receive: impl FnMut(MatRef<'_, f64>) -> Result<(), Error>,
    ) -> Result<Mat<f64>, Error> {
        let table = &self.data.tables[self.study];
        let width = self.parameters.places(self.study, self.data.has_gaps).len();
        let condense = width <= MOST_CONDENSED && 2 * width <= table.nrows();
        let mut sum = Mat::zeros(1, width);
        let mut products = if condense { Mat::zeros(width, width) } else { Mat::new() };
        for (first, count) in self.parameters.batches(table.nrows()) {
            let scores = self.of(table.subrows(first, count));
            (0..width).for_each(|j| sum[(0, j)] += scores.col(j).sum());
            if condense {
                let lower = BlockStructure::TriangularLower;
                let full = BlockStructure::Rectangular;
                matmul(
                    &mut products,
                    lower,
                    Accum::Add,
                    scores.transpose(),
                    full,
                    &scores,
                    full,
                    1.0,
                    Par::Seq,
                );
            } else {
                receive(scores.as_ref())?;
            }
        }
        if condense {
            (0..width).for_each(|j| {
                products[(j, j)] = (1.0 + RIDGE) * products[(j, j)] + f64::MIN_POSITIVE
            });
            let root = products.llt(Side::Lower).map_err(|_| Error::Numerical("the sandwich"))?;
            self.parameters.batches(width).try_for_each(|(first, count)| {
                receive(root.L().subcols(first, count).transpose())
            })?;
        }
        Ok(sum)
    }

    /// The mean of the study's scores.
    pub(super) fn mean(&self) -> Vec<f64> {
        let table = &self.data.tables[self.study];
        let mut sums = Vec::new();
        for (first, count) in self.parameters.batches(table.nrows()) {
            let scores = self.of(table.subrows(first, count));
            sums.resize(scores.ncols(), 0.0);
            sums.iter_mut().zip(scores.col_iter()).for_each(|(sum, column)| *sum += column.sum());
        }
        sums.into_iter().map(|sum| sum / table.nrows() as f64).collect()
    }

    pub(super) fn of(&self, rows: MatRef<'_, f64>) -> Mat<f64> {
        let rows = rows
            * Col::from_iter(self.parameters.units.iter().map(|unit| unit.recip())).as_diagonal();
        let posterior = RowPosterior::new(&self.parameters.model, self.study);
        if self.data.has_gaps {
            return with_gaps(rows.as_ref(), posterior);
        }
        let (n, p) = rows.shape();
        let (f, z) = posterior.of_complete(rows.as_ref());
        let mut scores = Mat::zeros(n, (f.ncols() + 1) * p);
        for (k, i) in (0..=f.ncols()).flat_map(|k| (0..p).map(move |i| (k, i))) {
            let (other, scale) = if k < f.ncols() { (f.col(k), 1.0) } else { (z.col(i), 0.5) };
            faer::zip!(scores.col_mut(k * p + i), z.col(i), other)
                .for_each(|faer::unzip!(score, z, other)| *score = scale * *z * *other);
        }
        if self.data.standardised {
            self.allow_for_scaling(rows.as_ref(), &posterior, &mut scores);
        }
        scores
    }

    fn allow_for_scaling(
        &self,
        rows: MatRef<'_, f64>,
        posterior: &RowPosterior,
        scores: &mut Mat<f64>,
    ) {
        let (n, p) = rows.shape();
        let q = posterior.factors.len();
        let variances = self.data.studies[self.study].variances().zip(&self.parameters.units);
        let variances: Vec<f64> =
            variances.map(|(variance, unit)| variance / unit / unit).collect();
        let half_excess =
            Mat::from_fn(n, p, |row, i| 0.5 * (rows[(row, i)].powi(2) / variances[i] - 1.0));
        let mut b = vec![0.0; p * q];
        posterior.regression(&mut b);
        let b = MatRef::from_row_major_slice(&b, p, q);
        let omega = |i: usize, k: usize| posterior.loadings(i)[k];
        let mut take = |slot: usize, multiple: &dyn Fn(usize) -> f64| {
            let mut slot_scores = scores.subcols_mut(slot * p, p);
            slot_scores -= &half_excess * Col::from_fn(p, multiple).as_diagonal();
        };
        (0..q).for_each(|k| take(k, &|i| omega(i, k) / posterior.noise[i] + b[(i, k)]));
        take(q, &|i| {
            (1.0 - (0..q).map(|k| b[(i, k)] * omega(i, k)).sum::<f64>()) / posterior.noise[i]
        });
        // W = Ψ⁻¹ − BΩᵀΨ⁻¹, and this is its second term.
        for k in 0..q {
            let mut slot_scores = scores.subcols_mut(k * p, p);
            slot_scores += &half_excess
                * Mat::from_fn(p, q, |i, r| omega(i, r) * omega(i, k) / posterior.noise[i])
                * b.transpose();
        }
    }
}

fn with_gaps(rows: MatRef<'_, f64>, mut posterior: RowPosterior) -> Mat<f64> {
    let (n, p) = rows.shape();
    let q = posterior.factors.len();
    let mut scores = Mat::zeros(n, (q + 2) * p);
    let mut regression = vec![0.0; p * q];
    for row in 0..n {
        posterior.observe(rows.row(row));
        posterior.regression(&mut regression);
        for i in (0..p).filter(|&i| !rows[(row, i)].is_nan()) {
            let z = posterior.whitened[i];
            let b = &regression[i * q..][..q];
            (0..q).for_each(|k| scores[(row, k * p + i)] = z * posterior.factors[k] - b[k]);
            scores[(row, q * p + i)] =
                0.5 * (z * z - (1.0 - dot(b, posterior.loadings(i))) / posterior.noise[i]);
            scores[(row, (q + 1) * p + i)] = z;
        }
    }
    scores
}
