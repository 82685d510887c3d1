//! The data that a model was fitted to, as its standard errors and its tests need them.

mod dominant;
mod rotation;

use faer::{Mat, MatRef};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::accumulator::BLOCK_ROWS;
use crate::covariance::common_variables;
use crate::error::{expect_finite, expect_size};
use crate::posterior::RowPosterior;
use crate::{Clusters, Error, Model, Study};
use rotation::ClusterRotation;

/// The data behind a fit, for its standard errors and tests: the studies, and any rows. For rows
/// with gaps, see [`IncompleteFit::observations`](crate::fiml::IncompleteFit::observations).
#[derive(Debug, Clone, Copy)]
pub struct Observations<'a> {
    pub(crate) studies: &'a [Study],
    /// Each study's rows, less their means. Empty without rows.
    pub(crate) tables: &'a [Mat<f64>],
    pub(crate) has_gaps: bool,
    pub(crate) standardised: bool,
    /// `None` if the rows are independent.
    pub(crate) clusters: Option<&'a Clusters>,
    /// For each study, the sum of its rows' leverages on the covariates. Empty without covariates.
    pub(crate) leverages: &'a [f64],
}

impl<'a> Observations<'a> {
    /// Observations that consist of the studies' covariance matrices alone, with no rows.
    pub fn new(studies: &'a [Study]) -> Self {
        Self {
            studies,
            tables: &[],
            has_gaps: false,
            standardised: false,
            clusters: None,
            leverages: &[],
        }
    }

    /// Observations that consist of the studies and their rows, with every column centred.
    ///
    /// # Errors
    /// If a table has another shape than its study, is not finite, or is not centred.
    pub fn with_rows(studies: &'a [Study], tables: &'a [Mat<f64>]) -> Result<Self, Error> {
        Self::new(studies).check_shapes(tables)?;
        for (study, table) in studies.iter().zip(tables) {
            expect_finite(table.as_ref())?;
            for (column, variance) in table.col_iter().zip(study.variances()) {
                let mean = column.sum() / table.nrows() as f64;
                let is_centred = mean.abs() < 1e-3 * variance.sqrt();
                crate::error::expect_value(is_centred, "a column's mean", "0", mean)?;
            }
        }
        Ok(Self { tables, ..Self::new(studies) })
    }

    /// Declares that each variable was scaled by its standard deviation in its study. Sandwich
    /// standard errors of complete rows then allow for that scaling.
    #[must_use]
    pub fn standardised(self) -> Self {
        Self { standardised: true, ..self }
    }

    /// Declares that only rows of different clusters are independent. The sandwich then sums each cluster's
    /// scores, and the tests of the factors and of the model's fit allow for the clusters.
    ///
    /// # Errors
    /// If the clusters are of other numbers of rows than the studies.
    pub fn with_clusters(self, clusters: &'a Clusters) -> Result<Self, Error> {
        clusters.check(self.tables.iter().map(Mat::nrows))?;
        Ok(Self { clusters: Some(clusters), ..self })
    }

    /// Declares that the rows are residuals from covariates, with each study's
    /// [`leverages`](crate::regression::Adjustment::leverages). Errors and tests then count its rows less those.
    ///
    /// # Errors
    /// If there is not one leverage of 0 or more for each study.
    pub fn with_leverages(self, leverages: &'a [f64]) -> Result<Self, Error> {
        expect_size("leverages", self.studies.len(), leverages.len())?;
        for &leverage in leverages {
            crate::error::expect_value(leverage >= 0.0, "a leverage", "0 or more", leverage)?;
        }
        Ok(Self { leverages, ..self })
    }

    /// How many times larger the variance of a study's covariances is for the rows that covariates use up.
    pub(crate) fn inflation(&self, study: usize) -> f64 {
        let Some((leverage, observed)) = self.leverages.get(study).zip(self.studies.get(study))
        else {
            return 1.0;
        };
        let freedom = (observed.rows() - 1) as f64;
        freedom / (freedom - leverage).max(1.0)
    }

    pub(crate) fn greatest_inflation(&self) -> f64 {
        (0..self.studies.len()).map(|study| self.inflation(study)).fold(1.0, f64::max)
    }

    /// A study's [`Self::paired_rows`], less those that covariates use up.
    pub(crate) fn rows_less_leverages(&self, study: usize) -> usize {
        ((self.paired_rows(study) as f64 - 1.0) / self.inflation(study) + 1.0).round() as usize
    }

    /// How many independent rows a study is worth for a pair of variables, at the least. Gaps and
    /// covariates use up rows, and a cluster counts once.
    pub fn independent_rows(&self, study: usize) -> usize {
        let clusters = self.clusters.map_or(usize::MAX, |clusters| clusters.count_in(study));
        self.rows_less_leverages(study).min(clusters)
    }

    /// Each study's covariance matrix; with gaps, the expected one.
    pub fn studies(&self) -> &'a [Study] {
        self.studies
    }

    /// Each study's rows less their means, with NaN at any gaps; or none.
    pub fn tables(&self) -> &'a [Mat<f64>] {
        self.tables
    }

    /// Whether any value is missing.
    pub fn has_gaps(&self) -> bool {
        self.has_gaps
    }

    /// The number of a study's rows in which two variables are both observed, averaged over all
    /// pairs of variables. It is 0 if there is no such study.
    pub(crate) fn paired_rows(&self, study: usize) -> usize {
        let Some(table) = self.tables.get(study).filter(|_| self.has_gaps) else {
            return self.studies.get(study).map_or(0, Study::rows);
        };
        let pairs = |count: usize| (count * count.saturating_sub(1)) as f64;
        let by_row = table.row_iter().map(|row| pairs(row.iter().filter(|x| !x.is_nan()).count()));
        (by_row.sum::<f64>() / pairs(table.ncols())).round() as usize
    }

    /// For each study, Mardia's kurtosis of its rows under the model, divided by that of normal
    /// rows. The ratio is 1 if the rows were not given. Clusters raise it, as they raise the variance of
    /// a covariance.
    ///
    /// # Errors
    /// If the model and the data differ in their variables or studies.
    pub fn relative_kurtosis(&self, model: &Model) -> Result<Vec<f64>, Error> {
        self.check(model)?;
        let of_study = |study: usize| {
            let distances = self.distances(model, study);
            // The squared distances are χ² on the number of values, which fixes their two moments.
            let sum = |term: fn(&(f64, f64)) -> f64| distances.iter().map(term).sum::<f64>();
            let found = sum(|(d, _)| d * d) / sum(|(d, _)| *d).powi(2);
            let normal = sum(|(_, m)| m * (m + 2.0)) / sum(|(_, m)| *m).powi(2);
            if distances.is_empty() { 1.0 } else { found / normal }
        };
        Ok((0..self.studies.len()).map(of_study).collect())
    }

    /// The log-likelihood that `model` may lose by chance if a true restriction takes this many parameters from
    /// it, by χ² at the level 0.001 and allowing for long tails. `None` if it takes none.
    pub(crate) fn loss_by_chance(
        &self,
        model: &Model,
        parameters: usize,
    ) -> Result<Option<f64>, Error> {
        const LEVEL: f64 = 1e-3;
        let Ok(chi_square) = ChiSquared::new(parameters as f64) else { return Ok(None) };
        let kurtosis = self.relative_kurtosis(model)?.into_iter().fold(1.0, f64::max);
        Ok(Some(0.5 * kurtosis * self.greatest_inflation() * chi_square.inverse_cdf(1.0 - LEVEL)))
    }

    /// Each row's squared distance from the mean, for each of its values, over the mean of those. Without
    /// rows there is a single 1.
    pub(crate) fn row_sizes(&self, model: &Model, study: usize) -> Vec<f64> {
        let distances = self.distances(model, study);
        if distances.is_empty() {
            return vec![1.0];
        }
        let sizes = || distances.iter().map(|(distance, values)| distance / values.max(1.0));
        let mean = sizes().sum::<f64>() / distances.len() as f64;
        sizes().map(|size| size / mean).collect()
    }

    /// A study's relative kurtosis, without what each variable's own tails add to it. Such tails do not inflate
    /// χ², since every variance has a parameter of its own. For t rows it is the same.
    pub(crate) fn joint_kurtosis(&self, model: &Model, study: usize, whole: f64) -> f64 {
        let mut moments = vec![[0.0; 3]; model.variables()];
        self.whiten(model, study, |_, rows, whitened| {
            for ((sums, noise), (values, whitened)) in moments
                .iter_mut()
                .zip(&model.uniquenesses[study])
                .zip(rows.col_iter().zip(whitened.col_iter()))
            {
                for (_, z) in
                    values.iter().zip(whitened.iter()).filter(|(value, _)| !value.is_nan())
                {
                    // In units of the noise, so that no fourth power overflows.
                    let square = z * z * noise;
                    *sums = [sums[0] + 1.0, sums[1] + square, sums[2] + square * square];
                }
            }
        });
        let excesses =
            moments.iter().map(|[count, second, fourth]| count * fourth / (second * second) - 3.0);
        let marginal_excess = excesses.filter(|excess| excess.is_finite()).sum::<f64>();
        let p = model.variables() as f64;
        1.0 + ((whole - 1.0) * (p + 2.0) - marginal_excess / p) / (p - 1.0).max(1.0)
    }

    /// Each row's squared Mahalanobis distance, and its number of values.
    fn distances(&self, model: &Model, study: usize) -> Vec<(f64, f64)> {
        let mut distances = vec![(0.0, 0.0); self.tables.get(study).map_or(0, Mat::nrows)];
        let mut rotation = self
            .clusters
            .map(|clusters| ClusterRotation::new(clusters.of_study(study), model.variables()));
        self.whiten(model, study, |first, rows, whitened| {
            for (values, whitened) in rows.col_iter().zip(whitened.col_iter()) {
                let cells = distances[first..].iter_mut().zip(values.iter().zip(whitened.iter()));
                for (sums, (value, z)) in cells.filter(|(_, (value, _))| !value.is_nan()) {
                    *sums = (sums.0 + value * z, sums.1 + 1.0);
                }
            }
            if let Some(rotation) = &mut rotation {
                rotation.add(first, rows, whitened, &mut distances);
            }
        });
        distances
    }

    /// Hands over a study's rows in blocks: the first's index, the rows, and each row's z of [`RowPosterior`].
    fn whiten(
        &self,
        model: &Model,
        study: usize,
        mut receive: impl FnMut(usize, MatRef<'_, f64>, &Mat<f64>),
    ) {
        let Some(table) = self.tables.get(study) else { return };
        let mut posterior = RowPosterior::new(model, study);
        for first in (0..table.nrows()).step_by(BLOCK_ROWS) {
            let rows = table.subrows(first, BLOCK_ROWS.min(table.nrows() - first));
            if !self.has_gaps {
                receive(first, rows, &posterior.of_complete(rows).1);
                continue;
            }
            let mut whitened = rows.to_owned();
            for row in whitened.row_iter_mut() {
                posterior.observe(row.as_ref());
                row.iter_mut().zip(&posterior.whitened).for_each(|(cell, z)| *cell = *z);
            }
            receive(first, rows, &whitened);
        }
    }

    /// Refuses tables that are not of the studies' shapes.
    pub(crate) fn check_shapes(&self, tables: &[Mat<f64>]) -> Result<(), Error> {
        expect_size("tables of rows", self.studies.len(), tables.len())?;
        self.studies.iter().zip(tables).try_for_each(|(study, table)| {
            expect_size("rows of a table", study.rows(), table.nrows())?;
            expect_size("columns of a table", study.variables(), table.ncols())
        })
    }

    pub(crate) fn check(&self, model: &Model) -> Result<(), Error> {
        expect_size("studies of the model", self.studies.len(), model.specific.len())?;
        expect_size("variables of the model", common_variables(self.studies)?, model.variables())
    }
}
