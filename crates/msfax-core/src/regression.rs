//! Ordinary least squares with an intercept, as R's `lm`.

use faer::{ColRef, Mat, MatRef};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::Error;
use crate::error::{expect_finite, expect_size};
use crate::preprocess::centre;

/// One predictor's coefficient.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// The coefficient.
    pub estimate: f64,
    /// Its standard error.
    pub standard_error: f64,
    /// The lower end of its 95% t interval.
    pub low: f64,
    /// The upper end.
    pub high: f64,
    /// The two-sided p-value.
    pub p_value: f64,
}

/// An intercept and covariates to adjust for.
#[derive(Debug, Clone)]
pub struct Adjustment {
    /// An orthonormal basis of the centred covariates.
    basis: Mat<f64>,
    aliased: Vec<usize>,
}

impl Adjustment {
    /// Covariates as columns; there may be none. Like `lm`, this sets aside any that is constant or
    /// a combination of earlier ones: see [`Adjustment::aliased`].
    ///
    /// # Errors
    /// If a value is not finite.
    pub fn new(covariates: MatRef<'_, f64>) -> Result<Self, Error> {
        expect_finite(covariates)?;
        let mut adjustment = Self { basis: Mat::zeros(covariates.nrows(), 0), aliased: Vec::new() };
        for (j, column) in covariates.col_iter().enumerate() {
            match adjustment.new_part(column)? {
                Some(part) => adjustment.basis.push_col((&part / part.norm_l2()).col(0)),
                None => adjustment.aliased.push(j),
            }
        }
        Ok(adjustment)
    }

    /// The columns that were set aside.
    pub fn aliased(&self) -> &[usize] {
        &self.aliased
    }

    /// Each column's residuals from its regression on the covariates.
    ///
    /// # Errors
    /// If the table has another number of rows.
    pub fn residuals(&self, table: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        expect_size("rows", self.basis.nrows(), table.nrows())?;
        let mut residuals = table.to_owned();
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            centre(&mut residuals);
            residuals -= &self.basis * (self.basis.transpose() * &residuals);
        }
        Ok(residuals)
    }

    /// The effect of `predictor` on `outcome`, adjusted for the covariates.
    ///
    /// # Errors
    /// If no degrees of freedom are left, or the covariates explain the predictor or the outcome.
    pub fn effect(
        &self,
        outcome: ColRef<'_, f64>,
        predictor: ColRef<'_, f64>,
    ) -> Result<Effect, Error> {
        expect_finite(outcome.as_mat()).and(expect_finite(predictor.as_mat()))?;
        let (rows, used) = (self.basis.nrows(), self.basis.ncols() + 2);
        let freedom = rows as f64 - used as f64;
        let t = StudentsT::new(0.0, 1.0, freedom)
            .map_err(|_| Error::TooFewRows { rows, needed: used + 1 })?;
        let x = self.new_part(predictor)?.ok_or(Error::Explained("predictor"))?;
        let y = self.new_part(outcome)?.ok_or(Error::Explained("outcome"))?;
        let length = x.norm_l2();
        let estimate = (x.col(0) / length).transpose() * y.col(0) / length;
        let standard_error = (&y - &x * estimate).norm_l2() / freedom.sqrt() / length;
        let ratio = (estimate / standard_error).abs();
        if ratio.is_nan() {
            return Err(Error::Numerical("the regression"));
        }
        let margin = t.inverse_cdf(0.975) * standard_error;
        let p_value = 2.0 * t.sf(ratio);
        Ok(Effect {
            estimate,
            standard_error,
            low: estimate - margin,
            high: estimate + margin,
            p_value,
        })
    }

    /// The part of a column that the covariates do not explain, unless it is only rounding error.
    fn new_part(&self, column: ColRef<'_, f64>) -> Result<Option<Mat<f64>>, Error> {
        let part = self.residuals(column.as_mat())?;
        Ok((part.norm_l2() > 1e-10 * column.norm_l2()).then_some(part))
    }
}
