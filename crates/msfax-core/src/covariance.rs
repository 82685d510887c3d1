//! A study's sufficient statistics: its covariance matrix and number of rows.

use std::sync::OnceLock;

use faer::{Mat, MatRef, Side};
use pulp::Arch;

use crate::error::{expect_finite, expect_size};
use crate::kernel::lane::Lane;
use crate::kernel::{Packed, Root};
use crate::sizes::PARALLEL_VARIABLES;
use crate::{CovarianceAccumulator, Error};

/// Variances outside this range would overflow in the solver.
const VARIANCE_RANGE: std::ops::RangeInclusive<f64> = 1e-250..=1e250;
const LEAST_ROWS: usize = 3;

/// A checked covariance matrix (divisor n − 1) and the number of rows behind it.
///
/// A study of few rows and many variables keeps its rows and forms the matrix only on request.
/// Fits, factor counts by BIC and standard errors then take time and memory linear in p.
#[derive(Debug, Clone)]
pub struct Study {
    rows: usize,
    variances: Vec<f64>,
    log_variances: f64,
    root: Option<Root>,
    /// Set from the start unless there is a root.
    covariance: OnceLock<Mat<f64>>,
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

    /// A study from its data: a row per observation and a column per variable. With p ≥ 200
    /// variables and under p/2 rows, the study keeps the rows instead of their covariance matrix.
    ///
    /// # Errors
    /// If there are fewer than 3 rows, or a variable is not finite, constant or a duplicate.
    pub fn from_rows(rows: MatRef<'_, f64>) -> Result<Self, Error> {
        if Self::keeps_rows(rows.nrows(), rows.ncols()) {
            expect_rows(rows.nrows())?;
            return Self::from_root(Root::of_rows(rows), rows.nrows());
        }
        let mut accumulator = CovarianceAccumulator::new(rows.ncols());
        accumulator.add(rows)?;
        accumulator.finish()
    }

    /// Whether [`Study::from_rows`] keeps the rows of a table of this size: p ≥ 200 and n < p/2.
    #[doc(hidden)]
    pub fn keeps_rows(rows: usize, variables: usize) -> bool {
        variables >= PARALLEL_VARIABLES && rows < variables.div_ceil(2)
    }

    /// Pools the studies into one, with each study centred on its own means.
    ///
    /// # Errors
    /// If there are no studies, or they differ in their number of variables.
    pub fn pooled(studies: &[Self]) -> Result<Self, Error> {
        let p = common_variables(studies)?;
        let rows = studies.iter().map(Self::rows).sum::<usize>();
        let weight = |study: &Self| (study.rows - 1) as f64 / (rows - studies.len()) as f64;
        let roots: Option<Vec<_>> =
            studies.iter().map(|study| Some((study.root.as_ref()?, weight(study)))).collect();
        // The rows are held already, so they are worth a few times the work of a matrix that is not.
        if let Some(roots) = roots.filter(|_| rows <= 2 * p) {
            return Self::from_root(Root::pooled(roots.into_iter()), rows);
        }
        let mut sum = Mat::zeros(p, p);
        for study in studies {
            match &study.root {
                Some(root) => root.add_to(&mut sum, weight(study)),
                None => sum += study.covariance() * weight(study),
            }
        }
        Self::from_semidefinite(mirrored(sum), rows)
    }

    /// Skips the O(p³) check, for matrices that are semidefinite by construction.
    pub(crate) fn from_semidefinite(covariance: Mat<f64>, rows: usize) -> Result<Self, Error> {
        let variances = covariance.diagonal().column_vector().iter().copied().collect();
        let study = Self::checked(variances, rows)?;
        expect_finite(covariance.as_ref())?;
        let scale = study.inverse_deviations();
        for second in 0..scale.len() {
            let above = &covariance.col_as_slice(second)[..second];
            let is_copy = |(s, w): (&f64, &f64)| is_perfect(s * w * scale[second]);
            if let Some(first) = above.iter().zip(&scale).position(is_copy) {
                return Err(Error::DuplicateVariable { first, second });
            }
        }
        Ok(Self { covariance: covariance.into(), ..study })
    }

    pub(crate) fn from_root(root: Root, rows: usize) -> Result<Self, Error> {
        let study = Self::checked(root.variances(), rows)?;
        match root.duplicate(&study.inverse_deviations(), is_perfect) {
            Some((first, second)) => Err(Error::DuplicateVariable { first, second }),
            None => Ok(Self { root: Some(root), ..study }),
        }
    }

    /// A study of checked variances and rows, which has neither a matrix nor a root yet.
    fn checked(variances: Vec<f64>, rows: usize) -> Result<Self, Error> {
        if variances.is_empty() {
            return Err(Error::Empty("variables"));
        }
        expect_rows(rows)?;
        for (variable, &variance) in variances.iter().enumerate() {
            if variance == 0.0 {
                return Err(Error::ConstantVariable { variable });
            } else if variance < 0.0 {
                return Err(Error::NotPositiveSemidefinite);
            } else if !VARIANCE_RANGE.contains(&variance) {
                return Err(Error::NotFinite { variable });
            }
        }
        Ok(Self {
            rows,
            log_variances: variances.iter().map(|variance| variance.ln()).sum(),
            variances,
            root: None,
            covariance: OnceLock::new(),
            packed: OnceLock::new(),
        })
    }

    /// The covariance matrix.
    pub fn covariance(&self) -> MatRef<'_, f64> {
        self.matrix().as_ref()
    }

    /// The correlation matrix.
    pub fn correlation(&self) -> Mat<f64> {
        let w = self.inverse_deviations();
        let covariance = self.matrix();
        Mat::from_fn(w.len(), w.len(), |i, j| {
            if i == j { 1.0 } else { covariance[(i, j)] * (w[i] * w[j]) }
        })
    }

    /// The eigenvalues of the correlation matrix, largest first. A study that keeps its rows finds
    /// them without forming that matrix.
    ///
    /// # Errors
    /// If the eigendecomposition breaks down.
    pub fn correlation_eigenvalues(&self) -> Result<Vec<f64>, Error> {
        let matrix = (self.root.as_ref())
            .map_or_else(|| self.correlation(), |root| root.gram(&self.inverse_deviations()));
        let values = matrix.self_adjoint_eigenvalues(Side::Lower);
        let mut values = values.map_err(|_| Error::Numerical("the eigenvalues"))?;
        values.reverse();
        values.resize(self.variables(), 0.0);
        Ok(values)
    }

    /// The number of rows, n.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The same covariance, counted as that of at most this many rows, and of at least 3. It is for rows
    /// that are not independent.
    #[must_use]
    pub fn counted_as(&self, rows: usize) -> Self {
        Self { rows: rows.clamp(LEAST_ROWS, self.rows), ..self.clone() }
    }

    /// The number of variables, p.
    pub fn variables(&self) -> usize {
        self.variances.len()
    }

    pub(crate) fn diagonal(&self) -> &[f64] {
        &self.variances
    }

    pub(crate) fn variances(&self) -> impl Iterator<Item = f64> {
        self.variances.iter().copied()
    }

    /// Σ log Sᵢᵢ.
    pub(crate) fn log_variances(&self) -> f64 {
        self.log_variances
    }

    pub(crate) fn root(&self) -> Option<&Root> {
        self.root.as_ref()
    }

    pub(crate) fn column(&self, variable: usize) -> &[f64] {
        self.matrix().col_as_slice(variable)
    }

    /// `out` ← S · `right`, both in strips of `q` lanes.
    pub(crate) fn multiply(&self, arch: Arch, right: &[Lane], q: usize, out: &mut [Lane]) {
        match &self.root {
            Some(root) => root.multiply(arch, right, q, out),
            None => self.packed().multiply(arch, right, q, out, false),
        }
    }

    fn packed(&self) -> &Packed {
        // Packing uses the pool, so it must not hold the cell: a waiting thread might come back for it.
        self.packed.get().unwrap_or_else(|| {
            let packed = Packed::new(self.matrix());
            self.packed.get_or_init(|| packed)
        })
    }

    fn matrix(&self) -> &Mat<f64> {
        self.covariance.get_or_init(|| {
            let mut sum = Mat::zeros(self.variables(), self.variables());
            self.root.iter().for_each(|root| root.add_to(&mut sum, 1.0));
            mirrored(sum)
        })
    }

    fn inverse_deviations(&self) -> Vec<f64> {
        self.variances().map(|variance| variance.sqrt().recip()).collect()
    }
}

fn expect_rows(rows: usize) -> Result<(), Error> {
    if rows < LEAST_ROWS { Err(Error::TooFewRows { rows, needed: LEAST_ROWS }) } else { Ok(()) }
}

fn is_perfect(correlation: f64) -> bool {
    (correlation.abs() - 1.0).abs() < 1e-13
}

/// The matrix with its lower triangle copied to the upper.
pub(crate) fn mirrored(mut matrix: Mat<f64>) -> Mat<f64> {
    for j in 0..matrix.ncols() {
        for i in 0..j {
            matrix[(i, j)] = matrix[(j, i)];
        }
    }
    matrix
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
