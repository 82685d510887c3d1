//! A replicate's rows, drawn in blocks so that memory does not grow with the sample size.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, Gamma, StandardNormal};

use super::{Truth, stream};
use crate::setting::Design;

/// Changing this changes every draw.
const BLOCK_ROWS: usize = 256;

/// All that a cell's data depend on, besides the replicate's number.
pub(crate) struct Generator {
    pub(crate) truth: Truth,
    pub(super) seed: u64,
    pub(super) rows: Vec<usize>,
    /// [Φ Λₛ] and √ψₛ.
    studies: Vec<(Mat<f64>, Vec<f64>)>,
    shape: Shape,
    /// The mixing distribution of t rows, and its degrees of freedom.
    tails: Option<(ChiSquared<f64>, f64)>,
    residual_correlation: f64,
}

/// The distribution of factors and noise, with mean 0 and variance 1.
#[derive(Clone, Copy)]
enum Shape {
    Normal,
    Skewed { gamma: Gamma<f64>, mean: f64, scale: f64 },
}

impl Shape {
    /// A gamma variable of shape k has skewness 2/√k.
    fn with_skewness(skewness: f64) -> Self {
        let mean = 4.0 / (skewness * skewness);
        match Gamma::new(mean, 1.0) {
            Ok(gamma) if skewness.abs() > 1e-6 => {
                Self::Skewed { gamma, mean, scale: skewness / 2.0 }
            }
            _ => Self::Normal,
        }
    }

    fn fill(self, values: &mut [f64], deviation: f64, rng: &mut impl Rng) {
        match self {
            Self::Normal => values.fill_with(|| deviation * rng.sample::<f64, _>(StandardNormal)),
            Self::Skewed { gamma, mean, scale } => {
                values.fill_with(|| deviation * scale * (rng.sample(gamma) - mean))
            }
        }
    }
}

impl Generator {
    pub(crate) fn new(design: &Design, seed: u64) -> Self {
        let truth = Truth::draw(design);
        let shared = truth.shared.loadings();
        let studies = truth.studies.iter().enumerate().map(|(s, part)| {
            let mut loadings = shared.clone();
            part.loadings().col_iter().for_each(|factor| loadings.push_col(factor));
            (loadings, truth.uniquenesses(s).into_iter().map(f64::sqrt).collect())
        });
        Self {
            studies: studies.collect(),
            truth,
            seed,
            rows: design.rows(),
            shape: Shape::with_skewness(design.data.skewness.map_or(0.0, |skewness| skewness.0)),
            tails: design.data.df.and_then(|df| Some((ChiSquared::new(df.0).ok()?, df.0))),
            residual_correlation: design.data.residual_correlation.map_or(0.0, |rho| rho.0),
        }
    }

    pub(super) fn variables(&self) -> usize {
        self.truth.shared.noise.len()
    }

    /// Hands one study's rows to `receive`, a block at a time.
    pub(crate) fn draw<E>(
        &self,
        replicate: usize,
        study: usize,
        mut receive: impl FnMut(MatRef<'_, f64>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut rng = stream("data", &[self.seed, replicate as u64, study as u64]);
        let (loadings, deviations) = &self.studies[study];
        let (p, q) = loadings.shape();
        let (mut block, mut scores) = (Mat::zeros(BLOCK_ROWS, p), Mat::zeros(BLOCK_ROWS, q));
        let rho = self.residual_correlation;
        for first in (0..self.rows[study]).step_by(BLOCK_ROWS) {
            let count = BLOCK_ROWS.min(self.rows[study] - first);
            for k in 0..q {
                self.shape.fill(&mut scores.col_as_slice_mut(k)[..count], 1.0, &mut rng);
            }
            for j in 0..p {
                let fresh = if j == 0 { 1.0 } else { (1.0 - rho * rho).sqrt() };
                self.shape.fill(
                    &mut block.col_as_slice_mut(j)[..count],
                    fresh * deviations[j],
                    &mut rng,
                );
                if j > 0 && rho != 0.0 {
                    let carried = rho * deviations[j] / deviations[j - 1];
                    (0..count).for_each(|i| block[(i, j)] += carried * block[(i, j - 1)]);
                }
            }
            let mut rows = block.subrows_mut(0, count);
            matmul(
                &mut rows,
                Accum::Add,
                scores.subrows(0, count),
                loadings.transpose(),
                1.0,
                Par::Seq,
            );
            if let Some((chi_squared, df)) = self.tails {
                for mut row in rows.as_mut().row_iter_mut() {
                    row *= faer::Scale(((df - 2.0) / rng.sample(chi_squared)).sqrt());
                }
            }
            receive(rows.as_ref())?;
        }
        Ok(())
    }
}
