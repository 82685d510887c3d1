//! The shuffle test of whether the studies differ at all. Nothing is fitted, and no unit or monotone
//! transform of a variable changes it.
//!
//! Let Rₛ be the correlations of a study's normal scores, and R their mean. W holds R's principal axes, each
//! over the root of its eigenvalue with a ridge, so that WWᵀ is nearly R⁻¹. The test takes whichever of two
//! statistics is further out among the shuffles:
//!
//! - for a few large differences, the largest z between two studies' correlations of WWᵀRₛWWᵀ, which are those
//!   of each variable's residuals on the others;
//! - for many small ones, as a specific factor makes, Σ nₛ‖Wᵀ(Rₛ − R)W‖² within the first 4, 8, 16, … axes,
//!   at the number of axes where that is furthest out.

use faer::{Mat, Side};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::{ShuffleTest, mean_and_deviation};
use crate::corrected::GapsOfRow;
use crate::covariance::{common_variables, total_rows};
use crate::error::expect_value;
use crate::resample::Draws;
use crate::solver::falling_eigen;
use crate::stats::pairs;
use crate::wishart::Population;
use crate::{Clusters, Error, Observations, Study, preprocess};

const BREAKDOWN: Error = Error::Numerical("the test of whether the studies differ");

/// Tests whether the studies' correlations differ. `contrasts` are the pairs of studies that are compared.
///
/// # Errors
/// If a contrast names no study of the data, the work breaks down, or the draws are cancelled.
pub fn studies_differ(
    data: &Observations<'_>,
    contrasts: &[(usize, usize)],
    draws: &Draws<'_>,
) -> Result<ShuffleTest, Error> {
    let p = common_variables(data.studies)?;
    let last = contrasts.iter().map(|&(later, earlier)| later.max(earlier)).max().unwrap_or(0);
    expect_value(
        last < data.studies.len(),
        "a contrast's study",
        "one of the data's",
        last as f64,
    )?;
    let scores = data.tables.iter().map(|table| preprocess::nonparanormal(table.as_ref()));
    let mut scores = scores.collect::<Result<Vec<_>, _>>()?;
    let mut pooled = Mat::<f64>::zeros(p, p);
    for (s, study) in data.studies.iter().enumerate() {
        let correlation = match scores.get(s).filter(|_| !data.has_gaps) {
            Some(table) => table.transpose() * table / (study.rows() - 1) as f64,
            None => study.correlation(),
        };
        pooled += correlation * (study.rows() as f64 / total_rows(data.studies));
    }
    let ridge = (p as f64 / (p as f64 + total_rows(data.studies))).powi(2);
    let (values, vectors) = falling_eigen(pooled.as_ref())?;
    let deviations =
        Vec::from_iter(values.iter().map(|value| (value * (1.0 - ridge) + ridge).sqrt()));
    let axes = &Mat::from_fn(p, p, |i, k| vectors[(i, k)] / deviations[k]);
    if data.has_gaps {
        let precision = axes * axes.transpose();
        let mut rng = draws.spare_stream();
        scores.iter_mut().try_for_each(|table| draw_gaps(table, &precision, &mut rng))?;
    }

    let of_rows = |tables: Vec<Mat<f64>>| {
        Vec::from_iter(tables.into_iter().map(|table| WhitenedStudy::of_rows(table, axes)))
    };
    let of_matrix =
        |study: &Study| WhitenedStudy::of_covariance(study.correlation(), study.rows(), axes);
    let given = match scores.is_empty() {
        true => data.studies.iter().map(of_matrix).collect(),
        false => of_rows(scores.clone()),
    };
    // A shuffle parts the rows that covariates have tied together, so only the data's statistics are inflated.
    let mut observed = statistics(&given, contrasts);
    observed.iter_mut().for_each(|statistic| *statistic /= data.greatest_inflation().sqrt());
    drop(given);

    let population = scores.is_empty().then(|| Population::new(pooled)).transpose()?;
    let single_rows = Clusters::of_single_rows(scores.iter().map(Mat::nrows));
    let shuffle = |rng: &mut Rng| {
        let Some(population) = &population else {
            let dealt = data.clusters.unwrap_or(&single_rows).deal(&scores, rng);
            return Ok(statistics(&of_rows(dealt), contrasts));
        };
        let draw = |study: &Study| {
            let covariance = population.sample_covariance(study.rows(), rng)?;
            Ok(WhitenedStudy::of_covariance(covariance, study.rows(), axes))
        };
        let drawn = data.studies.iter().map(draw).collect::<Result<Vec<_>, Error>>()?;
        Ok(statistics(&drawn, contrasts))
    };
    let shuffled = draws.run_until(p, shuffle, Result::is_err)?;
    // The data count among the shuffles from here on, which keeps the test exact.
    let deals = std::iter::once(Ok(observed)).chain(shuffled).collect::<Result<Vec<_>, Error>>()?;
    let statistic = |kind: usize| Vec::from_iter(deals.iter().map(|statistics| statistics[kind]));
    let many_small = furthest_out((1..deals[0].len()).map(statistic));
    let extremes = furthest_out([statistic(0), many_small].into_iter());
    let milder = extremes.iter().filter(|extreme| **extreme < extremes[0]).count();
    Ok(ShuffleTest { shuffles: deals.len() - 1, as_extreme: deals.len() - 1 - milder })
}

/// Takes some statistics, each with a value for every deal of the rows. Returns each deal's greatest, in
/// standard deviations above that statistic's mean.
fn furthest_out(statistics: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
    let standardised = statistics.map(|values| {
        let (mean, deviation) = mean_and_deviation(values.iter().copied());
        Vec::from_iter(values.iter().map(|value| (value - mean) / deviation))
    });
    let greater = |so_far: Vec<f64>, next: Vec<f64>| {
        so_far.into_iter().zip(next).map(|(one, other)| one.max(other)).collect()
    };
    standardised.reduce(greater).unwrap_or_default()
}

/// Fills each gap with a draw, given its row. A mean would shrink the study that has the most gaps.
fn draw_gaps(table: &mut Mat<f64>, precision: &Mat<f64>, rng: &mut Rng) -> Result<(), Error> {
    for mut row in table.row_iter_mut().filter(|row| row.has_nan()) {
        let gaps = GapsOfRow::new(precision, row.as_ref().transpose())?;
        let root = gaps.covariance.llt(Side::Lower).map_err(|_| BREAKDOWN)?;
        let noise =
            Mat::from_fn(gaps.variables.len(), 1, |_, _| rng.sample::<f64, _>(StandardNormal));
        let values = gaps.means + root.L() * noise;
        gaps.variables.iter().zip(values.col(0).iter()).for_each(|(&j, value)| row[j] = *value);
    }
    Ok(())
}

/// One study of the data or of a shuffle, as the statistics need it.
struct WhitenedStudy {
    rows: f64,
    /// WᵀRₛW.
    of_axes: Mat<f64>,
    /// The correlations of WWᵀRₛWWᵀ.
    of_residuals: Mat<f64>,
}

impl WhitenedStudy {
    fn of_rows(mut table: Mat<f64>, axes: &Mat<f64>) -> Self {
        preprocess::centre(&mut table);
        if table.nrows() > table.ncols() {
            return Self::of_covariance(table.transpose() * &table, table.nrows(), axes);
        }
        // With few rows, products through them are cheaper than those of square matrices.
        for mut column in table.col_iter_mut() {
            column /= faer::Scale(column.norm_l2().max(f64::EPSILON));
        }
        let scores = &table * axes;
        let residuals = &scores * axes.transpose();
        Self {
            rows: table.nrows() as f64,
            of_axes: scores.transpose() * &scores,
            of_residuals: correlations(&(residuals.transpose() * &residuals)),
        }
    }

    fn of_covariance(covariance: Mat<f64>, rows: usize, axes: &Mat<f64>) -> Self {
        let of_axes = axes.transpose() * correlations(&covariance) * axes;
        let of_residuals = correlations(&(axes * &of_axes * axes.transpose()));
        Self { rows: rows as f64, of_axes, of_residuals }
    }
}

/// A variable that is constant in a shuffle has correlations of 0.
fn correlations(covariance: &Mat<f64>) -> Mat<f64> {
    let p = covariance.nrows();
    let scales =
        Vec::from_iter((0..p).map(|i| covariance[(i, i)].max(f64::EPSILON).sqrt().recip()));
    Mat::from_fn(p, p, |i, j| covariance[(i, j)] * scales[i] * scales[j])
}

/// The largest z, and then the root of the sum of squares for each number of axes.
fn statistics(studies: &[WhitenedStudy], contrasts: &[(usize, usize)]) -> Vec<f64> {
    let p = studies[0].of_axes.nrows();
    let largest_z = |&(later, earlier): &(usize, usize)| {
        // atanh a − atanh b = atanh((a − b)/(1 − ab)), so only the largest needs the logarithm.
        let gap = |(i, j): (usize, usize)| {
            let [a, b] = [later, earlier].map(|study| 0.999 * studies[study].of_residuals[(j, i)]);
            ((a - b) / (1.0 - a * b)).abs()
        };
        let variances = [later, earlier].map(|study| (studies[study].rows - 3.0).max(1.0).recip());
        pairs(p).map(gap).fold(0.0, f64::max).atanh() / (variances[0] + variances[1]).sqrt()
    };
    let rows: f64 = studies.iter().map(|study| study.rows).sum();
    let mut mean = Mat::<f64>::zeros(p, p);
    studies.iter().for_each(|study| mean += &study.of_axes * (study.rows / rows));
    let gaps = Vec::from_iter(studies.iter().map(|study| (study.rows, &study.of_axes - &mean)));
    let within = |axes: usize| {
        let squares =
            gaps.iter().map(|(rows, gap)| rows * gap.get(..axes, ..axes).squared_norm_l2());
        squares.sum::<f64>().sqrt()
    };
    let doubling =
        std::iter::successors(Some(4.min(p)), |&axes| (axes < p).then(|| p.min(2 * axes)));
    let largest = contrasts.iter().map(largest_z).fold(0.0, f64::max);
    std::iter::once(largest).chain(doubling.map(within)).collect()
}
