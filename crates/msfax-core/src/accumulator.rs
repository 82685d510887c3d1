//! A covariance matrix, summed over blocks of rows.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par};

use crate::error::expect_size;
use crate::{Error, Study};

/// Rows per product: small enough for the cache, large enough to keep the product busy.
pub(crate) const BLOCK_ROWS: usize = 256;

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

    /// Adds a block of rows, each an observation of every variable.
    ///
    /// # Errors
    /// If the block does not have one column for each of the accumulator's variables.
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
            let lower = BlockStructure::TriangularLower;
            let full = BlockStructure::Rectangular;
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

    /// The study of all the rows added: their centred covariance (divisor n − 1) and their number.
    ///
    /// # Errors
    /// If there are fewer than 3 rows, or a variable is not finite, constant or a duplicate.
    pub fn finish(self) -> Result<Study, Error> {
        let p = self.origin.len();
        let n = self.rows as f64;
        let covariance = Mat::from_fn(p, p, |i, j| {
            let sums = self.products[(p, i)] * self.products[(p, j)];
            (self.products[(i.max(j), i.min(j))] - sums / n) / (n - 1.0)
        });
        Study::from_semidefinite(covariance, self.rows)
    }
}
