//! Partial correlations that are corrected by one step from any pilot estimate (Liu, 2013). Their tests hold
//! whether or not the pilot's model is true.
//!
//! Let Θ be the pilot's precision matrix, S the sample covariance and M = ΘSΘ. Then
//!
//! ρᵢⱼ = (Mᵢⱼ − θᵢⱼ(Mᵢᵢ/θᵢᵢ + Mⱼⱼ/θⱼⱼ)) / √(MᵢᵢMⱼⱼ).
//!
//! A row x adds uᵢuⱼ + ρ(uᵢ² + uⱼ²)/2 to it, where u is Θx standardised. The variance of those terms, or of
//! their sums over each cluster, gives the standard error. That variance is taken to be at least the
//! (1 − ρ²)² of normal theory, times the mean over all pairs of what the clusters add.
//!
//! A row with gaps counts only for the pairs that it has. Its Θx is Σₒₒ⁻¹xₒ, whose products have the mean
//! Σₒₒ⁻¹ if the pilot is right, and M is Θ plus the mean of their excess over that.

use faer::linalg::solvers::DenseSolveCore;
use faer::{ColRef, Mat, MatRef, Side};
use rayon::prelude::*;

use crate::covariance::mirrored;
use crate::error::expect_size;
use crate::stats::{pair_count, pairs};
use crate::{Error, Observations};

const BREAKDOWN: Error = Error::Numerical("the corrected partial correlations");
/// One step can overshoot, so a weight is kept within this of 0.
const GREATEST_WEIGHT: f64 = 0.999;
/// In a small study a weight that is large by chance would give itself a small error. So the ρ² of the least
/// variance is shrunk as if this many more rows had shown 0.
const SHRINKING_ROWS: f64 = 30.0;

/// One study's corrected partial correlations.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Corrected {
    /// The weights ρ, with a zero diagonal.
    pub weights: Mat<f64>,
    /// The weights' standard errors.
    pub errors: Mat<f64>,
    /// How many independent and complete rows the study is worth for a pair of variables, on average.
    pub effective_rows: f64,
}

impl Corrected {
    /// Corrects the partial correlations of a pilot's `precision` matrix for one study of the `data`. Without
    /// rows, the errors are those of normal theory.
    ///
    /// # Errors
    /// If there is no such study, or the pilot is not a positive definite matrix of its variables.
    pub fn new(
        precision: MatRef<'_, f64>,
        data: &Observations<'_>,
        study: usize,
    ) -> Result<Self, Error> {
        let observed = data.studies.get(study).ok_or(Error::Empty("such studies"))?;
        let p = observed.variables();
        expect_size("rows of the pilot", p, precision.nrows())?;
        expect_size("columns of the pilot", p, precision.ncols())?;
        // In units of the residuals, so that no product overflows.
        let units = Vec::from_iter((0..p).map(|i| precision[(i, i)].sqrt()));
        let pilot = Mat::from_fn(p, p, |i, j| precision[(i, j)] / units[i] / units[j]);
        let residuals = data.tables.get(study).map(|table| {
            let rows = Mat::from_fn(table.nrows(), p, |row, j| table[(row, j)] * units[j]);
            Residuals::new(&pilot, rows)
        });
        let residuals = residuals.transpose()?;
        let products = residuals.as_ref().map_or_else(
            || {
                let scaled = |i: usize, j: usize| observed.column(j)[i] * units[i] * units[j];
                &pilot * Mat::from_fn(p, p, scaled) * &pilot
            },
            |residuals| residuals.products.clone(),
        );
        let weights = one_step(&pilot, &products);
        if !weights.is_all_finite() {
            return Err(BREAKDOWN);
        }

        let clusters = data.clusters.map(|clusters| clusters.of_study(study));
        let normal = PairSpread { rows: observed.rows() as f64, of_rows: 0.0, of_clusters: 0.0 };
        let spreads = match residuals {
            Some(residuals) => residuals.spreads(&weights, clusters)?,
            None => vec![normal; pair_count(p) as usize],
        };
        let total = |part: fn(&PairSpread) -> f64| spreads.iter().map(part).sum::<f64>();
        let design_effect = (total(|pair| pair.of_clusters) / total(|pair| pair.of_rows)).max(1.0);
        let mut errors = Mat::zeros(p, p);
        for ((i, j), spread) in pairs(p).zip(&spreads) {
            let square = weights[(i, j)].powi(2) * spread.rows / (spread.rows + SHRINKING_ROWS);
            let least = design_effect * (1.0 - square).powi(2);
            let freedom = (spread.rows - 2.0).max(1.0) / data.inflation(study);
            errors[(j, i)] = (spread.of_clusters.max(least) / freedom).sqrt();
        }
        let rows = total(|pair| pair.rows) / spreads.len() as f64;
        let effective_rows = 1.0 + (rows - 1.0) / (design_effect * data.inflation(study));
        Ok(Self { weights, errors: mirrored(errors), effective_rows })
    }
}

/// The weights ρ, from Θ and M.
pub(crate) fn one_step(pilot: &Mat<f64>, products: &Mat<f64>) -> Mat<f64> {
    let p = pilot.nrows();
    let ratios = Vec::from_iter((0..p).map(|i| products[(i, i)] / pilot[(i, i)]));
    let deviations = Vec::from_iter((0..p).map(|i| products[(i, i)].sqrt()));
    mirrored(Mat::from_fn(p, p, |i, j| {
        let covariance = products[(i, j)] - pilot[(i, j)] * (ratios[i] + ratios[j]);
        let weight = covariance / deviations[i] / deviations[j];
        if i == j { 0.0 } else { weight.clamp(-GREATEST_WEIGHT, GREATEST_WEIGHT) }
    }))
}

/// A weight for each study, with which the sum of the studies' z statistics of one pair is a z statistic too.
pub fn pooling_weights(data: &Observations<'_>) -> Vec<f64> {
    let roots = || data.studies.iter().map(|study| (study.rows() as f64).sqrt());
    // The statistics of studies that share people may be correlated by anything up to 1.
    let deviation = match data.clusters.is_some_and(crate::Clusters::join_studies) {
        true => roots().sum(),
        false => crate::covariance::total_rows(data.studies).sqrt(),
    };
    roots().map(|root| root / deviation).collect()
}

/// How the rows' terms vary, for one pair of variables.
#[derive(Clone, Copy)]
struct PairSpread {
    /// The rows that have both variables.
    rows: f64,
    of_rows: f64,
    /// The variance for each row, from the sums over the clusters.
    of_clusters: f64,
}

/// What the pilot's regression of each variable on the others leaves.
struct Residuals {
    /// Θx for each row, standardised, with 0 at the gaps.
    scores: Mat<f64>,
    /// 1 for a value and 0 for a gap.
    is_present: Mat<f64>,
    /// M.
    products: Mat<f64>,
}

impl Residuals {
    /// `rows` are centred, with NaN at any gaps.
    fn new(pilot: &Mat<f64>, mut rows: Mat<f64>) -> Result<Self, Error> {
        let (n, p) = rows.shape();
        let is_present = Mat::from_fn(n, p, |row, j| f64::from(!rows[(row, j)].is_nan()));
        let mut uncertainty = None;
        for row in (0..n).filter(|&row| is_present.row(row).sum() < p as f64) {
            let gaps = GapsOfRow::new(pilot, rows.row(row).transpose())?;
            let sums = uncertainty.get_or_insert_with(|| Mat::<f64>::zeros(p, p));
            for (a, &i) in gaps.variables.iter().enumerate() {
                rows[(row, i)] = gaps.means[(a, 0)];
                let others = gaps.variables.iter().enumerate();
                others.for_each(|(b, &j)| sums[(i, j)] += gaps.covariance[(a, b)]);
            }
        }
        let mut scores = rows * pilot;
        let mut products = scores.transpose() * &scores;
        match uncertainty {
            None => products /= (n - 1) as f64,
            Some(sums) => {
                let excess = products + pilot * sums * pilot - pilot * n as f64;
                let counts = is_present.transpose() * &is_present;
                let mean_excess = |i: usize, j: usize| excess[(i, j)] / counts[(i, j)].max(1.0);
                products = Mat::from_fn(p, p, |i, j| pilot[(i, j)] + mean_excess(i, j));
            }
        }
        for (j, mut column) in scores.col_iter_mut().enumerate() {
            column /= faer::Scale(products[(j, j)].sqrt());
        }
        Ok(Self { scores, is_present, products })
    }

    /// The spread of each pair, in the order of [`pairs`]. `clusters` has each row's.
    fn spreads(
        &self,
        weights: &Mat<f64>,
        clusters: Option<&[usize]>,
    ) -> Result<Vec<PairSpread>, Error> {
        let (n, p) = self.scores.shape();
        let clusters = clusters.map(|labels| crate::Clusters::new([labels.iter().map(Some)]));
        let from_variable = |first: usize| {
            crate::interrupt::check_this_thread()?;
            let mut terms = vec![0.0; n];
            let mut has_both = vec![0.0; n];
            let mut totals = vec![0.0; clusters.as_ref().map_or(0, crate::Clusters::count)];
            let with = |second: usize| {
                let [u, v] = [first, second].map(|j| &self.scores.col_as_slice(j)[..n]);
                let [has_u, has_v] = [first, second].map(|j| &self.is_present.col_as_slice(j)[..n]);
                let half = 0.5 * weights[(first, second)];
                for row in 0..n {
                    has_both[row] = has_u[row] * has_v[row];
                    let squares = u[row] * u[row] + v[row] * v[row];
                    terms[row] = has_both[row] * (u[row] * v[row] + half * squares);
                }
                let rows = ColRef::from_slice(&has_both).sum();
                let mean = ColRef::from_slice(&terms).sum() / rows.max(1.0);
                terms.iter_mut().zip(&has_both).for_each(|(term, has)| *term -= mean * has);
                let variance =
                    |parts: &[f64]| ColRef::from_slice(parts).squared_norm_l2() / rows.max(1.0);
                let of_rows = variance(&terms);
                let of_clusters = clusters.as_ref().map_or(of_rows, |clusters| {
                    totals.fill(0.0);
                    let labelled = clusters.of_study(0).iter().zip(&terms);
                    labelled.for_each(|(&cluster, term)| totals[cluster] += term);
                    variance(&totals) * totals.len() as f64 / (totals.len() as f64 - 1.0).max(1.0)
                });
                PairSpread { rows, of_rows, of_clusters }
            };
            Ok(Vec::from_iter((first + 1..p).map(with)))
        };
        let by_variable: Result<Vec<_>, Error> =
            (0..p).into_par_iter().map(from_variable).collect();
        Ok(by_variable?.concat())
    }
}

/// The normal distribution of a row's missing values, given its others.
pub(crate) struct GapsOfRow {
    pub(crate) variables: Vec<usize>,
    /// One column.
    pub(crate) means: Mat<f64>,
    pub(crate) covariance: Mat<f64>,
}

impl GapsOfRow {
    pub(crate) fn new(precision: &Mat<f64>, row: ColRef<'_, f64>) -> Result<Self, Error> {
        let variables = Vec::from_iter((0..row.nrows()).filter(|&j| row[j].is_nan()));
        let count = variables.len();
        let block = Mat::from_fn(count, count, |a, b| precision[(variables[a], variables[b])]);
        let covariance = block.llt(Side::Lower).map_err(|_| BREAKDOWN)?.inverse();
        let pull = Mat::from_fn(count, 1, |a, _| {
            let terms = precision.col_as_slice(variables[a]).iter().zip(row.iter());
            terms
                .filter(|(_, value)| !value.is_nan())
                .map(|(slope, value)| slope * value)
                .sum::<f64>()
        });
        Ok(Self { means: -(&covariance * pull), variables, covariance })
    }
}
