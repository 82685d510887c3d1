//! Rotating factors that are in the same studies, so that their loadings are as sparse as they can be.
//!
//! A column y scores Σⱼ log[N(yⱼ; 0, eⱼ) + N(yⱼ; 0, eⱼ + 2·mean(y²))], where eⱼ is the error variance of a
//! loading that is truly 0. Varimax would not do: it spreads small loadings over all the factors.

use std::f64::consts::FRAC_PI_2;

use faer::Mat;
use pulp::{Simd, WithSimd};

use super::data::{ScaledStudies, in_strips};
use super::search::MARGIN;
use crate::Error;
use crate::kernel::lane::{Lane, dot};
use crate::solver::falling_eigen;
use crate::stats::pairs;

/// The angles that are tried for each pair of factors, evenly over a quarter turn.
const ANGLES: usize = 24;
const STEP: f64 = FRAC_PI_2 / ANGLES as f64;
const MOST_PASSES: usize = 6;

/// The rotation to orthogonal columns, which does not depend on the order of the variables.
pub(super) fn principal_axes(loadings: &Mat<f64>) -> Result<Mat<f64>, Error> {
    if loadings.ncols() < 2 {
        return Ok(loadings.clone());
    }
    Ok(loadings * falling_eigen((loadings.transpose() * loadings).as_ref())?.1)
}

/// The sparsest rotation of the loadings of factors that `holders` have; `None` if it gains too little.
pub(super) fn sparsest(
    loadings: &Mat<f64>,
    holders: &[bool],
    precisions: &[Vec<Lane>],
    data: &ScaledStudies<'_>,
) -> Option<Mat<f64>> {
    let (p, q) = loadings.shape();
    if q < 2 {
        return None;
    }
    let columns =
        Vec::from_iter(loadings.col_iter().map(|column| in_strips(column.iter().copied(), 0.0)));
    // A zero is blurred by the noise, and by the error of the rotation itself.
    let blur = (data.freedom_of(holders).recip() + STEP * STEP / 12.0) / q as f64;
    let error = |strip: usize| {
        let held = (0..holders.len()).filter(|&s| holders[s]);
        let weight = held.fold(Lane::ZERO, |sum, s| sum + precisions[s][strip] * data.freedom[s]);
        let squares =
            columns.iter().fold(Lane::ZERO, |sum, column| sum + column[strip] * column[strip]);
        Lane::splat(1.0) / weight + squares * blur
    };
    let spikes = Spikes::new((0..data.mask.len()).map(error).collect(), data);
    let turned = data.arch.dispatch(PairRotations { columns, spikes })?;
    Some(Mat::from_fn(p, q, |i, k| super::data::entry(&turned[k], i)))
}

/// The law of each variable's loading if it is truly 0.
struct Spikes<'a> {
    /// e.
    variances: Vec<Lane>,
    /// 1/e and 1/√e.
    inverses: Vec<[Lane; 2]>,
    data: &'a ScaledStudies<'a>,
}

impl<'a> Spikes<'a> {
    fn new(variances: Vec<Lane>, data: &'a ScaledStudies<'a>) -> Self {
        let inverses = variances.iter().map(|variance| Lane::splat(1.0) / *variance);
        Self {
            inverses: inverses.map(|inverse| [inverse, inverse.sqrt()]).collect(),
            variances,
            data,
        }
    }

    /// A column's score, up to a constant.
    #[inline(always)]
    fn score<S: Simd>(&self, simd: S, column: &[Lane]) -> f64 {
        /// This many densities can be multiplied without overflow, and share one logarithm.
        const TOGETHER: usize = 8;
        let one = Lane::splat(1.0);
        let mut sum = Lane::ZERO;
        let slab = Lane::splat(2.0 * dot(simd, column, column) / self.data.variables() as f64);
        for first in (0..column.len()).step_by(TOGETHER) {
            let mut product = one;
            for strip in first..column.len().min(first + TOGETHER) {
                let [narrow, height] = self.inverses[strip];
                let mask = self.data.mask[strip];
                let wide = one / (self.variances[strip] + slab);
                let exponent = column[strip] * column[strip] * -0.5;
                let spike = (exponent * (narrow - wide)).exp(simd);
                product = product
                    * (one - mask).add_product(
                        simd,
                        mask,
                        wide.sqrt().add_product(simd, spike, height),
                    );
                sum = sum.add_product(simd, exponent, wide);
            }
            sum += product.ln(simd);
        }
        sum.sum()
    }
}

/// Passes over the pairs of columns, each turned to its best angle.
struct PairRotations<'a> {
    columns: Vec<Vec<Lane>>,
    spikes: Spikes<'a>,
}

impl WithSimd for PairRotations<'_> {
    type Output = Option<Vec<Vec<Lane>>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { mut columns, spikes } = self;
        let planes = Vec::from_iter(pairs(columns.len()));
        let angles = (0..ANGLES).map(|index| index as f64 - (ANGLES / 2) as f64);
        let angles = Vec::from_iter(
            angles.filter(|steps| *steps != 0.0).map(|steps| (steps * STEP).sin_cos()),
        );
        let mut trial = [columns[0].clone(), columns[0].clone()];
        let mut scores = Vec::new();
        let mut gain = 0.0;
        for column in &columns {
            scores.push(spikes.score(simd, column));
        }
        // The step at which each column last turned. A pair is tried again only if one has turned since.
        let mut turned = vec![0; columns.len()];
        for (step, &(k, l)) in planes.iter().cycle().take(MOST_PASSES * planes.len()).enumerate() {
            if step >= planes.len() && turned[k].max(turned[l]) + planes.len() <= step {
                continue;
            }
            let before = scores[k] + scores[l];
            let mut best = None;
            for &angle in &angles {
                turn([&columns[k], &columns[l]], angle, &mut trial);
                let tried = [spikes.score(simd, &trial[0]), spikes.score(simd, &trial[1])];
                if tried[0] + tried[1] > scores[k] + scores[l] {
                    (scores[k], scores[l], best) = (tried[0], tried[1], Some(angle));
                }
            }
            if let Some(angle) = best {
                turn([&columns[k], &columns[l]], angle, &mut trial);
                std::mem::swap(&mut columns[k], &mut trial[0]);
                std::mem::swap(&mut columns[l], &mut trial[1]);
                // An eighth of a turn either way gives the same two columns. Their order must not then
                // depend on their signs.
                if angle == angles[0] && scores[k] < scores[l] {
                    columns.swap(k, l);
                    scores.swap(k, l);
                }
                (turned[k], turned[l]) = (step, step);
                gain += scores[k] + scores[l] - before;
            }
        }
        (gain > MARGIN).then_some(columns)
    }
}

#[inline(always)]
fn turn([first, second]: [&[Lane]; 2], (sin, cos): (f64, f64), out: &mut [Vec<Lane>; 2]) {
    for strip in 0..first.len() {
        out[0][strip] = first[strip] * cos + second[strip] * sin;
        out[1][strip] = second[strip] * cos - first[strip] * sin;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Study;

    #[test]
    fn the_score_matches_its_formula() {
        for p in [3, 8, 75] {
            let studies = [Study::new(Mat::<f64>::identity(p, p).as_ref(), 10).unwrap()];
            let data = ScaledStudies::new(&studies).unwrap();
            let column = Vec::from_iter((0..p).map(|j| (j as f64).sin().powi(5)));
            let error = |j: usize| 0.002 * (1 + j % 7) as f64;
            let slab = 2.0 * column.iter().map(|y| y * y).sum::<f64>() / p as f64;
            let density = |y: f64, variance: f64| (-0.5 * y * y / variance).exp() / variance.sqrt();
            let term = |j: usize| {
                (density(column[j], error(j)) + density(column[j], error(j) + slab)).ln()
            };
            let spikes = Spikes::new(in_strips((0..p).map(error), 1.0), &data);
            let score = spikes.score(pulp::Scalar::new(), &in_strips(column.iter().copied(), 0.0));
            assert!((score - (0..p).map(term).sum::<f64>()).abs() < 1e-10);
        }
    }
}
