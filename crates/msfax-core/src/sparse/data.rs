//! The studies with each variable divided by its pooled standard deviation. Their data are not copied.

use faer::Mat;
use pulp::Arch;

use crate::covariance::common_variables;
use crate::kernel::Packed;
use crate::kernel::lane::{self, LANES, Lane};
use crate::{Error, Study};

pub(super) struct ScaledStudies<'a> {
    pub(super) studies: &'a [Study],
    pub(super) arch: Arch,
    /// Each study's rows less 1, nₛ.
    pub(super) freedom: Vec<f64>,
    /// Each variable's pooled standard deviation.
    pub(super) deviations: Vec<f64>,
    /// Each study's standardised variances, with 1 past the last variable.
    pub(super) variances: Vec<Vec<Lane>>,
    /// 1 for each variable, and 0 past the last.
    pub(super) mask: Vec<Lane>,
    /// 1/`deviations`, and 0 past the last variable.
    scale: Vec<Lane>,
}

/// [`lane::in_strips`] of an iterator.
pub(super) fn in_strips(values: impl Iterator<Item = f64>, padding: f64) -> Vec<Lane> {
    lane::in_strips(&Vec::from_iter(values), padding)
}

/// The value of one variable.
pub(super) fn entry(strips: &[Lane], variable: usize) -> f64 {
    strips[variable / LANES].0[variable % LANES]
}

impl<'a> ScaledStudies<'a> {
    pub(super) fn new(studies: &'a [Study]) -> Result<Self, Error> {
        let freedom = Vec::from_iter(studies.iter().map(|study| study.rows() as f64 - 1.0));
        let total: f64 = freedom.iter().sum();
        let pooled = |i: usize| {
            studies
                .iter()
                .zip(&freedom)
                .map(|(study, n)| n / total * study.diagonal()[i])
                .sum::<f64>()
        };
        let pooled = Vec::from_iter((0..common_variables(studies)?).map(pooled));
        let shares = |study: &Study| {
            in_strips(
                study.variances().zip(&pooled).map(|(variance, pooled)| variance / pooled),
                1.0,
            )
        };
        Ok(Self {
            studies,
            arch: Arch::new(),
            deviations: pooled.iter().map(|variance| variance.sqrt()).collect(),
            variances: studies.iter().map(shares).collect(),
            mask: in_strips(pooled.iter().map(|_| 1.0), 0.0),
            scale: in_strips(pooled.iter().map(|variance| variance.sqrt().recip()), 0.0),
            freedom,
        })
    }

    pub(super) fn variables(&self) -> usize {
        self.deviations.len()
    }

    /// Σnₛ over the studies that have a factor.
    pub(super) fn freedom_of(&self, holders: &[bool]) -> f64 {
        self.freedom.iter().zip(holders).filter(|(_, has)| **has).map(|(n, _)| n).sum()
    }

    /// Loadings in the data's units, on the standardised scale.
    pub(super) fn standardise(&self, loadings: &Mat<f64>) -> Mat<f64> {
        Mat::from_fn(self.variables(), loadings.ncols(), |i, k| {
            loadings[(i, k)] / self.deviations[i]
        })
    }

    /// Each study's standardised noise precisions, from variances in the data's units that count as at
    /// least `floor` of the pooled ones.
    pub(super) fn start_precisions(&self, noise: &[Vec<f64>], floor: f64) -> Vec<Vec<Lane>> {
        let precision =
            |(variance, unit): (&f64, &f64)| (variance / (unit * unit)).max(floor).recip();
        noise
            .iter()
            .map(|variances| in_strips(variances.iter().zip(&self.deviations).map(precision), 1.0))
            .collect()
    }

    /// A study's standardised covariance times `right`, both in strips of `columns` lanes.
    #[inline(always)]
    pub(super) fn times(&self, study: usize, right: &[Lane], columns: usize) -> Vec<Lane> {
        let mut scaled = right.to_vec();
        let mut product = vec![Lane::ZERO; right.len()];
        if columns > 0 {
            self.rescale(&mut scaled, columns);
            self.studies[study].multiply(self.arch, &scaled, columns, &mut product);
            self.rescale(&mut product, columns);
        }
        product
    }

    /// [`Self::times`] of an ordinary matrix.
    pub(super) fn times_matrix(&self, study: usize, right: &Mat<f64>) -> Mat<f64> {
        let columns = right.ncols();
        let lanes = self.times(study, &Packed::new(right).lanes, columns);
        Packed { columns, lanes }.unpacked(self.variables())
    }

    #[inline(always)]
    fn rescale(&self, matrix: &mut [Lane], columns: usize) {
        for (strip, scale) in matrix.chunks_exact_mut(columns).zip(&self.scale) {
            for lane in strip {
                *lane = *lane * *scale;
            }
        }
    }
}
