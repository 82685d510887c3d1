//! One round of the outer EM: the expected rows and covariances, and the means that they give.

use faer::{ColRef, Mat, MatRef};

use crate::kernel::small::dot;
use crate::posterior::RowPosterior;
use crate::regression::Adjustment;
use crate::{Error, Model, Study};

/// The data as a model completes them.
#[derive(Debug, Clone)]
pub(super) struct ExpectedData {
    /// The rows less their means, with NaN at the gaps.
    pub(super) residuals: Vec<Mat<f64>>,
    pub(super) completed: Vec<Mat<f64>>,
    pub(super) studies: Vec<Study>,
}

/// The number of a column's values, their mean, and their variance with that number as its divisor.
pub(crate) fn observed_moments(column: ColRef<'_, f64>) -> (f64, f64, f64) {
    let values = || column.iter().filter(|value| !value.is_nan());
    let count = values().count() as f64;
    let mean = values().sum::<f64>() / count;
    (count, mean, values().map(|value| (value - mean).powi(2)).sum::<f64>() / count)
}

/// The log-likelihood of the observed values of one study's residuals.
pub(crate) fn loglik(model: &Model, study: usize, residuals: MatRef<'_, f64>) -> f64 {
    let mut posterior = RowPosterior::new(model, study);
    let logliks = residuals.row_iter().map(|row| {
        posterior.observe(row);
        posterior.loglik()
    });
    logliks.sum()
}

impl ExpectedData {
    /// The expectations under a model of unrelated variables, with the observed values' means and variances.
    pub(super) fn first(tables: &[Mat<f64>], adjustment: &Adjustment) -> Result<Self, Error> {
        let mut completed = tables.to_vec();
        let mut spreads = Vec::new();
        for (study, table) in completed.iter_mut().enumerate() {
            let mut spread = Mat::zeros(table.ncols(), table.ncols());
            for variable in 0..table.ncols() {
                let (count, mean, variance) = observed_moments(table.col(variable));
                if count < 3.0 {
                    return Err(Error::TooFewValues { study, variable });
                } else if !variance.is_finite() {
                    return Err(Error::NotFinite { variable });
                } else if variance <= (f64::EPSILON * count * mean).powi(2) {
                    return Err(Error::ConstantVariable { variable });
                }
                spread[(variable, variable)] = (table.nrows() as f64 - count) * variance;
                let gaps = table.col_as_slice_mut(variable).iter_mut().filter(|x| x.is_nan());
                gaps.for_each(|gap| *gap = mean);
            }
            spreads.push(spread);
        }
        Self::maximise(tables, &completed, spreads, adjustment)
    }

    /// The log-likelihood of `model` at these means, and the next round's data.
    pub(super) fn next(
        &self,
        model: &Model,
        adjustment: &Adjustment,
    ) -> Result<(f64, Self), Error> {
        let mut completed = self.residuals.clone();
        let mut spreads = Vec::new();
        let mut loglik = 0.0;
        for (study, table) in completed.iter_mut().enumerate() {
            let mut posterior = RowPosterior::new(model, study);
            let mut spread = Mat::zeros(table.ncols(), table.ncols());
            let mut scratch = vec![0.0; posterior.factors.len()];
            for row in 0..table.nrows() {
                posterior.observe(table.row(row));
                loglik += posterior.loglik();
                // The gaps have covariance ΩVΩᵀ + Ψ about their expected values.
                for (place, &j) in posterior.gaps.iter().enumerate() {
                    table[(row, j)] = posterior.prediction(j);
                    posterior.spread(j, &mut scratch);
                    let column = spread.col_as_slice_mut(j);
                    column[j] += posterior.noise[j];
                    for &i in &posterior.gaps[place..] {
                        column[i] += dot(posterior.loadings(i), &scratch);
                    }
                }
            }
            spreads.push(spread);
        }
        if !loglik.is_finite() {
            return Err(Error::Numerical("the likelihood of the incomplete rows"));
        }
        Ok((loglik, Self::maximise(&self.residuals, &completed, spreads, adjustment)?))
    }

    /// Takes the means off `completed`. Each of `spreads` is the lower triangle of a study's summed
    /// conditional covariances, and `gapped` shows where the gaps are.
    fn maximise(
        gapped: &[Mat<f64>],
        completed: &[Mat<f64>],
        spreads: Vec<Mat<f64>>,
        adjustment: &Adjustment,
    ) -> Result<Self, Error> {
        let p = completed[0].ncols();
        let mut stacked = Mat::zeros(completed.iter().map(Mat::nrows).sum(), p);
        let mut first = 0;
        for table in completed {
            stacked.subrows_mut(first, table.nrows()).copy_from(table);
            first += table.nrows();
        }
        let stacked = adjustment.residuals(stacked.as_ref())?;
        let mut filled = Self { residuals: Vec::new(), completed: Vec::new(), studies: Vec::new() };
        first = 0;
        for (gapped, spread) in gapped.iter().zip(spreads) {
            let n = gapped.nrows();
            let rows = stacked.subrows(first, gapped.nrows());
            let sums = rows.transpose() * rows + spread;
            let covariance = Mat::from_fn(p, p, |i, j| sums[(i.max(j), i.min(j))] / n as f64);
            filled.studies.push(Study::from_semidefinite(covariance, n)?);
            filled.residuals.push(Mat::from_fn(n, p, |row, j| {
                if gapped[(row, j)].is_nan() { f64::NAN } else { rows[(row, j)] }
            }));
            filled.completed.push(rows.to_owned());
            first += n;
        }
        Ok(filled)
    }
}
