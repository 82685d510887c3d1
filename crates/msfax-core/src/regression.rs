//! Ordinary least squares with an intercept, or one for each group, as R's `lm`.

use std::collections::BTreeMap;

use faer::{Col, ColRef, Mat, MatRef};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::Error;
use crate::error::{expect_finite, expect_size};

/// One predictor's regression coefficient, with its interval and test.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// The estimated coefficient.
    pub estimate: f64,
    /// The coefficient's standard error.
    pub standard_error: f64,
    /// The lower end of the coefficient's 95% t interval.
    pub low: f64,
    /// The upper end of the coefficient's 95% t interval.
    pub high: f64,
    /// The two-sided p-value of the t test that the coefficient is 0.
    pub p_value: f64,
}

/// Intercepts and covariates to adjust for.
#[derive(Debug, Clone)]
pub struct Adjustment {
    /// The number of rows in each group. Their rows follow one another.
    groups: Vec<usize>,
    /// An orthonormal basis of the covariates, centred within each group.
    basis: Mat<f64>,
    aliased: Vec<usize>,
}

impl Adjustment {
    /// Adjusts for an intercept and the columns of `covariates`, if any. Like R's `lm`, it sets
    /// aside a column that is constant or a combination of earlier ones: see [`Self::aliased`].
    ///
    /// # Errors
    /// If a value is not finite.
    pub fn new(covariates: MatRef<'_, f64>) -> Result<Self, Error> {
        Self::within(covariates, &[covariates.nrows()])
    }

    /// Adjusts for covariates and group intercepts, as R's `lm(y ~ group + covariates)` does.
    /// `groups` gives each group's number of rows, in the order that they are stacked. The slopes
    /// are common to the groups, and do not depend on differences between the groups' means.
    ///
    /// # Errors
    /// If a value is not finite, or the groups do not add up to the rows.
    pub fn within(covariates: MatRef<'_, f64>, groups: &[usize]) -> Result<Self, Error> {
        expect_finite(covariates)?;
        let rows = groups.iter().fold(0_usize, |sum, &rows| sum.saturating_add(rows));
        expect_size("rows in the groups", covariates.nrows(), rows)?;
        let mut adjustment =
            Self { groups: groups.to_vec(), basis: Mat::zeros(rows, 0), aliased: Vec::new() };
        for (j, column) in covariates.col_iter().enumerate() {
            match adjustment.new_part(column)? {
                Some(part) => adjustment.basis.push_col((&part / part.norm_l2()).col(0)),
                None => adjustment.aliased.push(j),
            }
        }
        Ok(adjustment)
    }

    /// The indices of the covariates set aside as constant or as combinations of earlier ones.
    pub fn aliased(&self) -> &[usize] {
        &self.aliased
    }

    /// For each group, the sum of its rows' leverages on the covariates: the rows that those use up.
    /// The intercepts are not counted.
    pub fn leverages(&self) -> Vec<f64> {
        let mut rows = self.basis.row_iter().map(|row| row.squared_norm_l2());
        self.groups.iter().map(|&count| rows.by_ref().take(count).sum()).collect()
    }

    /// For each group, the share of its residuals' variance that comes from the other groups' rows. It is
    /// near 0 unless a category has just a few rows in each of several groups, as a matched pair has.
    pub fn mixing(&self) -> Vec<f64> {
        let mut first = 0;
        let shares = self.groups.iter().map(|&rows| {
            let basis = self.basis.subrows(first, rows);
            first += rows;
            let leverage = basis.squared_norm_l2();
            (leverage - (basis.transpose() * basis).squared_norm_l2())
                / (rows as f64 - 1.0 - leverage).max(1.0)
        });
        shares.collect()
    }

    /// The slopes of each column of `table`, with a row for each of the `covariates` that this adjustment
    /// was made from. A covariate that was set aside has a slope of 0.
    ///
    /// # Errors
    /// If the table or the covariates are not of this adjustment's shape.
    pub fn slopes(
        &self,
        covariates: MatRef<'_, f64>,
        table: MatRef<'_, f64>,
    ) -> Result<Mat<f64>, Error> {
        expect_size("covariates", self.basis.ncols() + self.aliased.len(), covariates.ncols())?;
        let in_basis = |columns: MatRef<'_, f64>| {
            expect_size("rows", self.basis.nrows(), columns.nrows())?;
            let mut centred = columns.to_owned();
            self.centre(&mut centred);
            Ok(self.basis.transpose() * centred)
        };
        let coordinates = in_basis(covariates)?;
        let mut solved = in_basis(table)?;
        let kept = Vec::from_iter((0..covariates.ncols()).filter(|j| !self.aliased.contains(j)));
        let triangle = Mat::from_fn(kept.len(), kept.len(), |i, j| coordinates[(i, kept[j])]);
        triangle.solve_upper_triangular_in_place(solved.as_mut());
        let mut slopes = Mat::zeros(covariates.ncols(), table.ncols());
        kept.iter().zip(solved.row_iter()).for_each(|(&j, row)| slopes.row_mut(j).copy_from(row));
        Ok(slopes)
    }

    /// Each column's residuals from its regression on the covariates.
    ///
    /// # Errors
    /// If the table and the covariates differ in their number of rows.
    pub fn residuals(&self, table: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        expect_size("rows", self.basis.nrows(), table.nrows())?;
        let mut residuals = table.to_owned();
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            self.centre(&mut residuals);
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
        self.effect_within(outcome, predictor, None)
    }

    /// As [`Self::effect`], with an error that allows for the rows' `clusters`, given as a number for each
    /// row. For G clusters it is the sandwich times G(n − 1)/((G − 1)(n − k)), and t has G − 1 degrees of freedom.
    ///
    /// # Errors
    /// Fails whenever [`Self::effect`] does, or with only one cluster.
    pub fn clustered_effect(
        &self,
        outcome: ColRef<'_, f64>,
        predictor: ColRef<'_, f64>,
        clusters: &[usize],
    ) -> Result<Effect, Error> {
        expect_size("clusters of the rows", self.basis.nrows(), clusters.len())?;
        self.effect_within(outcome, predictor, Some(clusters))
    }

    fn effect_within(
        &self,
        outcome: ColRef<'_, f64>,
        predictor: ColRef<'_, f64>,
        clusters: Option<&[usize]>,
    ) -> Result<Effect, Error> {
        expect_finite(outcome.as_mat()).and(expect_finite(predictor.as_mat()))?;
        let rows = self.basis.nrows();
        let used = self.basis.ncols() + self.groups.len() + 1;
        let freedom = rows as f64 - used as f64;
        let mut t = StudentsT::new(0.0, 1.0, freedom)
            .map_err(|_| Error::TooFewRows { rows, needed: used + 1 })?;
        let x = self.new_part(predictor)?.ok_or(Error::Explained("predictor"))?;
        let y = self.new_part(outcome)?.ok_or(Error::Explained("outcome"))?;
        let length = x.norm_l2();
        let estimate = (x.col(0) / length).transpose() * y.col(0) / length;
        let residuals = &y - &x * estimate;
        let mut standard_error = residuals.norm_l2() / freedom.sqrt() / length;
        if let Some(clusters) = clusters {
            let mut scores = BTreeMap::<usize, f64>::new();
            for (row, &cluster) in clusters.iter().enumerate() {
                *scores.entry(cluster).or_default() += x[(row, 0)] / length * residuals[(row, 0)];
            }
            let count = scores.len() as f64;
            t = StudentsT::new(0.0, 1.0, count - 1.0).map_err(|_| Error::SingularInformation)?;
            let correction = count / (count - 1.0) * (rows - 1) as f64 / freedom;
            standard_error =
                Col::from_iter(scores.into_values()).norm_l2() * correction.sqrt() / length;
        }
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

    fn centre(&self, table: &mut Mat<f64>) {
        let mut first = 0;
        for &rows in &self.groups {
            for column in table.subrows_mut(first, rows).col_iter_mut() {
                let mean = column.as_ref().sum() / rows as f64;
                column.iter_mut().for_each(|value| *value -= mean);
            }
            first += rows;
        }
    }

    /// The part of a column that the covariates do not explain, unless it is only rounding error.
    fn new_part(&self, column: ColRef<'_, f64>) -> Result<Option<Mat<f64>>, Error> {
        let part = self.residuals(column.as_mat())?;
        Ok((part.norm_l2() > 1e-10 * column.norm_l2()).then_some(part))
    }
}
