//! A study's sufficient statistics: its covariance matrix and number of rows.

use std::sync::OnceLock;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par, Side};

use crate::Error;
use crate::error::expect_size;
use crate::solver::Packed;

/// Variances outside this range would overflow in the solver.
const VARIANCE_RANGE: std::ops::RangeInclusive<f64> = 1e-250..=1e250;
/// Rows per product: small enough for the cache, large enough to keep the product busy.
pub(crate) const BLOCK_ROWS: usize = 256;

/// A checked covariance matrix (divisor n − 1) and the number of rows behind it.
#[derive(Debug, Clone)]
pub struct Study {
    covariance: Mat<f64>,
    rows: usize,
    packed: OnceLock<Packed>,
}

impl Study {
    /// A study from its covariance matrix.
    ///
    /// # Errors
    /// If the matrix is not square, finite, symmetric and positive semidefinite, if a variable is
    /// constant or duplicates another, or if there are fewer than 3 rows.
    pub fn new(covariance: MatRef<'_, f64>, rows: usize) -> Result<Self, Error> {
        expect_size("columns of a covariance matrix", covariance.nrows(), covariance.ncols())?;
        let study = Self::from_semidefinite(covariance.to_owned(), rows)?;
        let mut correlation = study.correlation();
        for j in 0..study.variables() {
            for i in 0..j {
                if (correlation[(i, j)] - correlation[(j, i)]).abs() > 1e-8 {
                    return Err(Error::NotSymmetric { row: j, column: i });
                }
            }
            // Lets singular matrices through, even when they were stored with few digits.
            correlation[(j, j)] += 1e-6;
        }
        correlation.llt(Side::Lower).map_err(|_| Error::NotPositiveSemidefinite)?;
        Ok(study)
    }

    /// A study from its data, a row per observation and a column per variable.
    ///
    /// # Errors
    /// As [`CovarianceAccumulator::finish`].
    pub fn from_rows(rows: MatRef<'_, f64>) -> Result<Self, Error> {
        let mut accumulator = CovarianceAccumulator::new(rows.ncols());
        accumulator.add(rows)?;
        accumulator.finish()
    }

    /// Skips the O(p³) check, for matrices that are semidefinite by construction.
    pub(crate) fn from_semidefinite(covariance: Mat<f64>, rows: usize) -> Result<Self, Error> {
        if covariance.nrows() == 0 {
            return Err(Error::Empty("variables"));
        }
        if rows < 3 {
            return Err(Error::TooFewRows { rows, needed: 3 });
        }
        let study = Self { covariance, rows, packed: OnceLock::new() };
        for (variable, variance) in study.variances().enumerate() {
            if variance == 0.0 {
                return Err(Error::ConstantVariable { variable });
            } else if variance < 0.0 {
                return Err(Error::NotPositiveSemidefinite);
            } else if !VARIANCE_RANGE.contains(&variance) {
                return Err(Error::NotFinite { variable });
            }
        }
        crate::error::expect_finite(study.covariance())?;
        let scale = study.inverse_deviations();
        for second in 0..scale.len() {
            let above = &study.covariance.col_as_slice(second)[..second];
            let is_copy =
                |(s, w): (&f64, &f64)| ((s * w * scale[second]).abs() - 1.0).abs() < 1e-13;
            if let Some(first) = above.iter().zip(&scale).position(is_copy) {
                return Err(Error::DuplicateVariable { first, second });
            }
        }
        Ok(study)
    }

    /// The covariance matrix.
    pub fn covariance(&self) -> MatRef<'_, f64> {
        self.covariance.as_ref()
    }

    /// The correlation matrix.
    pub fn correlation(&self) -> Mat<f64> {
        let w = self.inverse_deviations();
        Mat::from_fn(w.len(), w.len(), |i, j| {
            if i == j { 1.0 } else { self.covariance[(i, j)] * (w[i] * w[j]) }
        })
    }

    /// The number of rows, n.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of variables, p.
    pub fn variables(&self) -> usize {
        self.covariance.nrows()
    }

    pub(crate) fn variances(&self) -> impl Iterator<Item = f64> {
        (0..self.variables()).map(|i| self.covariance[(i, i)])
    }

    pub(crate) fn column(&self, variable: usize) -> &[f64] {
        self.covariance.col_as_slice(variable)
    }

    pub(crate) fn packed(&self) -> &Packed {
        self.packed.get_or_init(|| Packed::new(&self.covariance))
    }

    fn inverse_deviations(&self) -> Vec<f64> {
        self.variances().map(|variance| variance.sqrt().recip()).collect()
    }
}

/// The number of variables, which all the studies must share.
pub(crate) fn common_variables(studies: &[Study]) -> Result<usize, Error> {
    let variables = studies.first().ok_or(Error::Empty("studies"))?.variables();
    for study in studies {
        expect_size("variables in every study", variables, study.variables())?;
    }
    Ok(variables)
}

/// Σnₛ.
pub(crate) fn total_rows(studies: &[Study]) -> f64 {
    studies.iter().map(|study| study.rows as f64).sum()
}

/// Builds a [`Study`] from blocks of rows, in memory that does not grow with their number.
#[derive(Debug, Clone)]
pub struct CovarianceAccumulator {
    /// The first row. Taking it off every row avoids cancellation when the means are large, and
    /// makes a constant variable's variance exactly zero.
    origin: Vec<f64>,
    /// The shifted rows, and a last column of ones whose products are the column sums.
    block: Mat<f64>,
    products: Mat<f64>,
    rows: usize,
}

impl CovarianceAccumulator {
    /// An accumulator with no rows yet.
    pub fn new(variables: usize) -> Self {
        Self {
            origin: vec![0.0; variables],
            block: Mat::ones(BLOCK_ROWS, variables + 1),
            products: Mat::zeros(variables + 1, variables + 1),
            rows: 0,
        }
    }

    /// Adds rows.
    ///
    /// # Errors
    /// If they have another number of columns.
    pub fn add(&mut self, rows: MatRef<'_, f64>) -> Result<(), Error> {
        let p = self.origin.len();
        expect_size("columns of a block of rows", p, rows.ncols())?;
        if self.rows == 0 && rows.nrows() > 0 {
            self.origin = rows.row(0).iter().copied().collect();
        }
        for first in (0..rows.nrows()).step_by(BLOCK_ROWS) {
            let count = BLOCK_ROWS.min(rows.nrows() - first);
            let source = rows.subrows(first, count);
            for (j, &origin) in self.origin.iter().enumerate() {
                faer::zip!(self.block.col_mut(j).subrows_mut(0, count), source.col(j))
                    .for_each(|faer::unzip!(shifted, value)| *shifted = *value - origin);
            }
            let block = self.block.subrows(0, count);
            let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            let products = self.products.as_mut();
            matmul(
                products,
                lower,
                Accum::Add,
                block.transpose(),
                full,
                block,
                full,
                1.0,
                Par::Seq,
            );
        }
        self.rows += rows.nrows();
        Ok(())
    }

    /// The centred covariance of all the rows.
    ///
    /// # Errors
    /// If there are fewer than 3 rows, or a variable is not finite, constant or a duplicate.
    pub fn finish(self) -> Result<Study, Error> {
        let (p, n) = (self.origin.len(), self.rows as f64);
        let covariance = Mat::from_fn(p, p, |i, j| {
            let sums = self.products[(p, i)] * self.products[(p, j)];
            (self.products[(i.max(j), i.min(j))] - sums / n) / (n - 1.0)
        });
        Study::from_semidefinite(covariance, self.rows)
    }
}
