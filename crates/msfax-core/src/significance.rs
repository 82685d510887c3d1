//! Tests of which edges are larger than chance would make them.

use rand::Rng;

use crate::error::{expect_size, expect_value};
use crate::kernel::Root;
use crate::resample::Draws;
use crate::stats::{edges, normal_quantile, pair_count};
use crate::{Error, FactorCounts, FitOptions, Model, Networks, NoiseSplit, Study, fit};

/// One network's edge magnitudes when no variables are related, pooled over null data sets.
#[derive(Debug, Clone, PartialEq)]
pub struct NullEdges {
    /// The magnitudes in rising order. There is at least one.
    magnitudes: Vec<f64>,
}

impl NullEdges {
    /// A null distribution from the edge weights that any estimator gave to null data.
    ///
    /// # Errors
    /// If there are no weights.
    pub fn new(mut weights: Vec<f64>) -> Result<Self, Error> {
        if weights.is_empty() {
            return Err(Error::Empty("null edges"));
        }
        weights.iter_mut().for_each(|weight| *weight = weight.abs());
        weights.sort_unstable_by(f64::total_cmp);
        Ok(Self { magnitudes: weights })
    }

    /// The p-value of an edge: the share of null edges at least as large in magnitude. Ties count,
    /// so that the edges of a network with no factors get 1.
    pub fn p_value(&self, weight: f64) -> f64 {
        let smaller = self.magnitudes.partition_point(|&null| null < weight.abs());
        (self.magnitudes.len() - smaller) as f64 / self.magnitudes.len() as f64
    }

    /// The magnitude that an edge must exceed for its p-value to be below `alpha`.
    pub fn threshold(&self, alpha: f64) -> f64 {
        let count = self.magnitudes.len();
        let reaching = ((alpha * count as f64).ceil() as usize).clamp(1, count);
        self.magnitudes[count - reaching]
    }
}

/// Simulates the null edges of the shared network and then of each study's, fitting these counts.
///
/// In the null model each factor loads on one variable of its own and all noise has variance 1, so
/// no two variables are correlated.
///
/// # Errors
/// Fails whenever [`fit()`] does, or if there are no draws.
pub fn null_edges(
    variables: usize,
    rows: &[usize],
    counts: &FactorCounts,
    split: &NoiseSplit,
    options: &FitOptions,
    draws: &Draws<'_>,
) -> Result<Vec<NullEdges>, Error> {
    let mut pooled = vec![Vec::new(); rows.len() + 1];
    let pool = |networks: Networks| {
        for (pool, network) in pooled.iter_mut().zip(networks.iter()) {
            pool.extend(edges(network.as_ref()));
        }
    };
    fit_null_data((variables, rows), counts, options, draws, |model| model.networks(split), pool)?;
    pooled.into_iter().map(NullEdges::new).collect()
}

/// The p-values that [`null_edges`] would give to the listed `weights` of each network. Null edges
/// are counted but not stored, so this suits many variables.
///
/// # Errors
/// Fails whenever [`null_edges`] does, or if there is not one list of weights for each network.
pub fn null_p_values(
    weights: &[&[f64]],
    (variables, rows): (usize, &[usize]),
    counts: &FactorCounts,
    split: &NoiseSplit,
    options: &FitOptions,
    draws: &Draws<'_>,
) -> Result<Vec<Vec<f64>>, Error> {
    expect_size("lists of weights", rows.len() + 1, weights.len())?;
    let rising = |listed: &&[f64]| {
        let mut sizes: Vec<f64> =
            listed.iter().map(|w| w.abs()).filter(|size| *size > 0.0).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        sizes
    };
    let sizes: Vec<Vec<f64>> = weights.iter().map(rising).collect();
    let count = |model: Model| {
        let networks = model.factored_networks(split)?.into_iter().zip(&sizes);
        Ok(networks.map(|(network, sizes)| network.count_reaching(sizes)).collect::<Vec<_>>())
    };
    let mut totals: Vec<Vec<u64>> = sizes.iter().map(|sizes| vec![0; sizes.len()]).collect();
    let mut edges = 0.0;
    fit_null_data((variables, rows), counts, options, draws, count, |found| {
        totals
            .iter_mut()
            .flatten()
            .zip(found.iter().flatten())
            .for_each(|(sum, count)| *sum += count);
        edges += pair_count(variables) as f64;
    })?;
    let p_values =
        weights.iter().zip(sizes.iter().zip(&totals)).map(|(weights, (sizes, totals))| {
            let share =
                |size: f64| totals[sizes.partition_point(|other| *other < size)] as f64 / edges;
            weights
                .iter()
                .map(|weight| if weight.abs() > 0.0 { share(weight.abs()) } else { 1.0 })
                .collect()
        });
    Ok(p_values.collect())
}

/// Hands what `summarise` makes of each null fit to `keep`, in order.
fn fit_null_data<T: Send>(
    (variables, rows): (usize, &[usize]),
    counts: &FactorCounts,
    options: &FitOptions,
    draws: &Draws<'_>,
    summarise: impl Fn(Model) -> Result<T, Error> + Sync,
    keep: impl FnMut(T),
) -> Result<(), Error> {
    expect_size("sample sizes", counts.specific.len(), rows.len())?;
    expect_value(variables > 1, "the number of variables", "at least 2", variables as f64)?;
    counts.check(variables)?;
    // A p-value does not notice the last digits of the null fits, where most of their time goes.
    let options = FitOptions { random_starts: 0, ..options.loosened_to(1e-7) };
    let draw = |rng: &mut _| {
        let mut first = counts.shared;
        let mut studies = Vec::new();
        for (&n, &j) in rows.iter().zip(&counts.specific) {
            let loaded = |i: usize| i < counts.shared || (first..first + j).contains(&i);
            let variances: Vec<f64> = (0..variables).map(|i| 1.0 + f64::from(loaded(i))).collect();
            studies.push(independent_study(&variances, n, rng)?);
            first += j;
        }
        summarise(fit(&studies, counts, &options)?.model)
    };
    let failures = draws.run(variables, draw, keep)?;
    if failures.is_empty() { Ok(()) } else { Err(Error::Numerical("a fit to null data")) }
}

/// A sample of independent normal variables.
fn independent_study(variances: &[f64], rows: usize, rng: &mut impl Rng) -> Result<Study, Error> {
    let p = variances.len();
    let root = crate::wishart::independent_root(variances, rows, rng)?;
    if Study::keeps_rows(rows, p) {
        Study::from_root(Root::new(&root), rows)
    } else {
        Study::from_semidefinite(&root * root.transpose(), rows)
    }
}

/// Benjamini-Hochberg adjusted p-values, in the order given. If there are more `tests` than p-values, the
/// other p-values are taken as 1. No adjusted value is then less than it would be if all were known.
pub fn benjamini_hochberg_among(p_values: &[f64], tests: u64) -> Vec<f64> {
    let tests = tests.max(p_values.len() as u64) as f64;
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_unstable_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let mut adjusted = vec![0.0; p_values.len()];
    let mut least: f64 = 1.0;
    for (rank, &index) in order.iter().enumerate().rev() {
        least = least.min(p_values[index] * tests / (rank + 1) as f64);
        adjusted[index] = least;
    }
    adjusted
}

/// The Bonferroni threshold for a partial correlation by Fisher's transformation:
/// tanh(z/√(n − p − 1)), z the upper α/(p(p−1)) normal quantile.
///
/// # Errors
/// Unless n > p + 1, p > 1 and α is between 0 and 1.
pub fn fisher_threshold(rows: usize, variables: usize, alpha: f64) -> Result<f64, Error> {
    let p = variables as f64;
    expect_value(alpha > 0.0 && alpha < 1.0, "alpha", "between 0 and 1", alpha)?;
    expect_value(variables > 1, "the number of variables", "at least 2", p)?;
    let needed = variables.saturating_add(2);
    if rows < needed {
        return Err(Error::TooFewRows { rows, needed });
    }
    Ok((-normal_quantile(alpha / (p * (p - 1.0))) / (rows as f64 - p - 1.0).sqrt()).tanh())
}
