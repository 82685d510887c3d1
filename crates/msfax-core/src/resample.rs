//! Refitting to resampled rows: bootstrap intervals, and the balanced sensitivity analysis.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use faer::Mat;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::interrupt::check_cancelled;
use crate::sizes::MANY_VARIABLES;
use crate::stats::quantile;
use crate::{Clusters, Error, Networks};

/// How many random data sets to draw, and from what seed. The draws run in parallel, each on its
/// own random stream, so results do not depend on the number of threads.
#[derive(Clone, Copy)]
pub struct Draws<'a> {
    count: usize,
    seed: u64,
    on_draw: &'a (dyn Fn() + Sync),
    cancelled: &'a (dyn Fn() -> bool + Sync),
    clusters: Option<&'a Clusters>,
}

impl<'a> Draws<'a> {
    /// Asks for `count` random data sets, drawn from `seed`.
    pub fn new(count: usize, seed: u64) -> Self {
        Self { count, seed, on_draw: &|| {}, cancelled: &|| false, clusters: None }
    }

    /// Calls `on_draw` as each draw finishes, to show progress.
    #[must_use]
    pub fn with_progress(self, on_draw: &'a (dyn Fn() + Sync)) -> Self {
        Self { on_draw, ..self }
    }

    /// Calls `cancelled` before each draw, and ends with [`Error::Cancelled`] once it returns true.
    #[must_use]
    pub fn with_cancelling(self, cancelled: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { cancelled, ..self }
    }

    /// Makes a bootstrap draw whole clusters, and not single rows.
    #[must_use]
    pub fn with_clusters(self, clusters: &'a Clusters) -> Self {
        Self { clusters: Some(clusters), ..self }
    }

    /// A random stream that no draw uses.
    pub(crate) fn spare_stream(&self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.seed)
    }

    /// The result of each draw of that many `variables`, up to and including the first that `ends` them.
    pub(crate) fn run_until<T: Send>(
        &self,
        variables: usize,
        draw: impl Fn(&mut Xoshiro256PlusPlus) -> T + Sync,
        ends: impl Fn(&T) -> bool + Sync,
    ) -> Result<Vec<T>, Error> {
        let streams = streams(self.seed, self.count);
        let next = AtomicUsize::new(0);
        let needed = AtomicUsize::new(self.count);
        let results = Mutex::new(Vec::new());
        // Each worker takes the next draw in order, so none is made long after the one that ends them.
        let work = |_| {
            while let index = next.fetch_add(1, Ordering::Relaxed)
                && index < needed.load(Ordering::Relaxed)
            {
                check_cancelled(self.cancelled)?;
                let result = draw(&mut streams[index].clone());
                if ends(&result) {
                    needed.fetch_min(index + 1, Ordering::Relaxed);
                }
                results.lock().unwrap_or_else(PoisonError::into_inner).push((index, result));
                (self.on_draw)();
            }
            Ok(())
        };
        let workers = if variables > MANY_VARIABLES { 1 } else { rayon::current_num_threads() };
        (0..workers).into_par_iter().try_for_each(work)?;
        let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.sort_by_key(|(index, _)| *index);
        Ok(results.into_iter().take(needed.into_inner()).map(|(_, result)| result).collect())
    }

    /// Hands the result of each draw of that many `variables` to `keep`, in order. Returns the failures,
    /// or the first as an error if every draw failed.
    pub(crate) fn run<T: Send>(
        &self,
        variables: usize,
        draw: impl Fn(&mut Xoshiro256PlusPlus) -> Result<T, Error> + Sync,
        mut keep: impl FnMut(T),
    ) -> Result<Vec<Error>, Error> {
        let draw = |rng: &mut _| check_cancelled(self.cancelled).and_then(|()| draw(rng));
        let mut failures = Vec::new();
        // A few draws per thread at a time, so that memory does not grow with their number.
        let at_once = if variables > MANY_VARIABLES { 1 } else { 4 * rayon::current_num_threads() };
        for batch in streams(self.seed, self.count).chunks_mut(at_once) {
            let results: Vec<_> =
                batch.par_iter_mut().map(draw).inspect(|_| (self.on_draw)()).collect();
            for result in results {
                match result {
                    Ok(value) => keep(value),
                    Err(failure) => failures.push(failure),
                }
            }
            if failures.contains(&Error::Cancelled) {
                return Err(Error::Cancelled);
            }
        }
        if failures.len() < self.count {
            return Ok(failures);
        }
        Err(failures.into_iter().next().unwrap_or(Error::Empty("draws")))
    }
}

/// Streams that do not overlap.
pub(crate) fn streams(seed: u64, count: usize) -> Vec<Xoshiro256PlusPlus> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let next = |_| {
        rng.jump();
        rng.clone()
    };
    (0..count).map(next).collect()
}

/// An estimator that takes a table of rows for each study.
pub type OfRows<'a, T = Networks> = &'a (dyn Fn(&[Mat<f64>]) -> Result<T, Error> + Sync);

/// The 95% bootstrap percentile interval of each value in a list.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Percentiles {
    /// Each value's 2.5% and 97.5% quantiles, in single precision.
    pub intervals: Vec<[f64; 2]>,
    /// The number of draws that could not be fitted, and are left out.
    pub failures: usize,
    /// The error of the first draw that could not be fitted.
    pub first_failure: Option<Error>,
}

/// Resamples each study's rows with replacement, for intervals of any values that `estimate` gives.
///
/// # Errors
/// If every draw fails, returns the first draw's error.
pub fn bootstrap_values(
    tables: &[Mat<f64>],
    estimate: OfRows<'_, Vec<f64>>,
    draws: &Draws<'_>,
) -> Result<Percentiles, Error> {
    let mut values: Vec<Vec<f32>> = Vec::new();
    let single_rows = Clusters::of_single_rows(tables.iter().map(Mat::nrows));
    let clusters = draws.clusters.unwrap_or(&single_rows);
    clusters.check(tables.iter().map(Mat::nrows))?;
    let failures = draws.run(
        tables.first().map_or(0, Mat::ncols),
        |rng| estimate(&resample(tables, clusters.resample(rng))),
        |draw| values.push(draw.into_iter().map(|value| value as f32).collect()),
    )?;
    let interval = |index: usize| {
        let mut sorted: Vec<f64> =
            values.iter().filter_map(|draw| draw.get(index)).map(|&value| value.into()).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        [0.025, 0.975].map(|probability| quantile(&sorted, probability).unwrap_or(f64::NAN))
    };
    Ok(Percentiles {
        intervals: (0..values.first().map_or(0, Vec::len)).map(interval).collect(),
        failures: failures.len(),
        first_failure: failures.into_iter().next(),
    })
}

/// The mean networks of subsamples that take equally many rows from every study.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Balanced {
    /// The networks, averaged over the draws.
    pub mean: Networks,
    /// The number of rows taken from each study.
    pub rows: usize,
    /// The number of draws that could not be fitted, and are left out.
    pub failures: usize,
    /// The error of the first draw that could not be fitted.
    pub first_failure: Option<Error>,
}

/// Downsamples every study to the smallest's size, without replacement, and averages the networks.
///
/// # Errors
/// If every draw fails, returns the first draw's error.
pub fn balanced_rows(
    tables: &[Mat<f64>],
    estimate: OfRows<'_>,
    draws: &Draws<'_>,
) -> Result<Balanced, Error> {
    let rows = tables.iter().map(Mat::nrows).min().ok_or(Error::Empty("studies"))?;
    let mut sum: Option<Networks> = None;
    let failures = draws.run(
        tables[0].ncols(),
        |rng| {
            let choose =
                |table: &Mat<f64>| rand::seq::index::sample(rng, table.nrows(), rows).into_vec();
            estimate(&resample(tables, tables.iter().map(choose).collect()))
        },
        |networks| match &mut sum {
            Some(sum) => {
                sum.iter_mut().zip(networks.iter()).for_each(|(sum, network)| *sum += network)
            }
            None => sum = Some(networks),
        },
    )?;
    let mut mean = sum.ok_or(Error::Empty("draws"))?;
    mean.iter_mut().for_each(|network| *network /= (draws.count - failures.len()) as f64);
    Ok(Balanced {
        mean,
        rows,
        failures: failures.len(),
        first_failure: failures.into_iter().next(),
    })
}

fn resample(tables: &[Mat<f64>], chosen: Vec<Vec<usize>>) -> Vec<Mat<f64>> {
    let resampled = tables.iter().zip(chosen).map(|(table, mut rows)| {
        rows.sort_unstable();
        Mat::from_fn(rows.len(), table.ncols(), |i, j| table[(rows[i], j)])
    });
    resampled.collect()
}
