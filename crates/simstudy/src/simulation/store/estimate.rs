//! An estimate as bytes: each matrix that the method gave, to the last digit, and nothing derived from them.
//!
//! The encoding is postcard's, which has no names. A new field needs a new format of the store.

use faer::Mat;
use msfax_core::stats::pairs;
use msfax_core::{FactorCounts, Model, Networks};
use serde::{Deserialize, Serialize};

use super::Record;
use crate::estimator::{Estimate, Intervals};

/// A matrix by columns. Of a symmetric one, each column starts at the diagonal.
#[derive(Serialize, Deserialize)]
struct Matrix {
    shape: (usize, usize),
    is_symmetric: bool,
    values: Vec<f64>,
}

impl Matrix {
    fn of(matrix: &Mat<f64>) -> Self {
        let (rows, columns) = matrix.shape();
        let is_mirrored = |(i, j)| matrix[(i, j)].to_bits() == matrix[(j, i)].to_bits();
        let is_symmetric = rows == columns && pairs(rows).all(is_mirrored);
        let kept = |j: usize| &matrix.col_as_slice(j)[if is_symmetric { j } else { 0 }..];
        Self {
            shape: (rows, columns),
            is_symmetric,
            values: Vec::from_iter((0..columns).map(kept)).concat(),
        }
    }

    fn whole(&self) -> Option<Mat<f64>> {
        let ((rows, columns), values) = (self.shape, &self.values);
        let size = rows.checked_mul(columns)?;
        if !self.is_symmetric {
            return (values.len() == size)
                .then(|| Mat::from_fn(rows, columns, |i, j| values[j * rows + i]));
        }
        let at = |i: usize, j: usize| values[j * rows - j * (j + 1) / 2 + i];
        (rows == columns && values.len() == (size + rows) / 2)
            .then(|| Mat::from_fn(rows, columns, |i, j| at(i.max(j), i.min(j))))
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    /// The shared network, which has no rows if it was not given, and then the studies'.
    networks: Vec<Matrix>,
    shared_loadings: Option<Matrix>,
    specific_loadings: Vec<Matrix>,
    covariances: Vec<Matrix>,
    precisions: Vec<Matrix>,
    whole_networks: Vec<Matrix>,
    /// The lower and the upper ends of each network in turn.
    intervals: Vec<Matrix>,
    whole_intervals: Vec<Matrix>,
    path: Vec<Stored>,
    /// A factor model's shared and then specific loadings, and its uniquenesses.
    model: Option<(Vec<Matrix>, Vec<Vec<f64>>)>,
}

impl Stored {
    fn of(estimate: &Estimate) -> Self {
        fn all<'a>(matrices: impl IntoIterator<Item = &'a Mat<f64>>) -> Vec<Matrix> {
            matrices.into_iter().map(Matrix::of).collect()
        }
        let ends = |each: &[Intervals]| all(each.iter().flat_map(|own| [&own.low, &own.high]));
        Self {
            networks: all(estimate.networks.iter()),
            shared_loadings: estimate.shared_loadings.as_ref().map(Matrix::of),
            specific_loadings: all(&estimate.specific_loadings),
            covariances: all(&estimate.covariances),
            precisions: all(&estimate.precisions),
            whole_networks: all(&estimate.whole_networks),
            intervals: ends(&estimate.intervals),
            whole_intervals: ends(&estimate.whole_intervals),
            path: estimate.path.iter().map(Self::of).collect(),
            model: estimate.model.as_ref().map(|model| {
                let shared = model.shared_loadings().to_owned();
                (
                    all([&shared].into_iter().chain(model.specific_loadings())),
                    model.uniquenesses().to_vec(),
                )
            }),
        }
    }

    fn estimate(&self) -> Option<Estimate> {
        let all =
            |matrices: &[Matrix]| matrices.iter().map(Matrix::whole).collect::<Option<Vec<_>>>();
        let intervals = |ends: &[Matrix]| {
            let pairs = ends.as_chunks().0.iter();
            pairs
                .map(|[low, high]| Some(Intervals::new(low.whole()?, high.whole()?)))
                .collect::<Option<_>>()
        };
        let model = match &self.model {
            Some((loadings, noise)) => {
                let (shared, specific) = loadings.split_first()?;
                Some(Model::new(shared.whole()?, all(specific)?, noise.clone()).ok()?)
            }
            None => None,
        };
        let (shared, studies) = self.networks.split_first()?;
        Some(Estimate {
            shared_loadings: all(self.shared_loadings.as_slice())?.pop(),
            specific_loadings: all(&self.specific_loadings)?,
            covariances: all(&self.covariances)?,
            precisions: all(&self.precisions)?,
            whole_networks: all(&self.whole_networks)?,
            intervals: intervals(&self.intervals)?,
            whole_intervals: intervals(&self.whole_intervals)?,
            path: self.path.iter().map(Self::estimate).collect::<Option<_>>()?,
            model,
            ..Estimate::new(Networks { shared: shared.whole()?, studies: all(studies)? })
        })
    }
}

/// Every matrix that the user's code can give, in a fixed order.
pub(crate) fn matrices(estimate: &Estimate) -> Vec<&Mat<f64>> {
    let Estimate { specific_loadings, covariances, precisions, whole_networks, .. } = estimate;
    let intervals = estimate.intervals.iter().chain(&estimate.whole_intervals);
    let mut all = Vec::from_iter(estimate.networks.iter().chain(&estimate.shared_loadings));
    all.extend([specific_loadings, covariances, precisions, whole_networks].into_iter().flatten());
    all.extend(intervals.flat_map(|ends| [&ends.low, &ends.high]));
    all.extend(estimate.path.iter().flat_map(matrices));
    all
}

pub(crate) fn encode(estimate: &Estimate) -> Vec<u8> {
    // Writing numbers to memory cannot fail.
    postcard::to_stdvec(&Stored::of(estimate)).unwrap_or_default()
}

/// The estimate, with those of its `record`'s facts that scoring can ask for.
pub(crate) fn decode(bytes: &[u8], record: &Record) -> Option<Estimate> {
    let counts = record.counts.split_first();
    Some(Estimate {
        counts: counts.map(|(&shared, specific)| FactorCounts::new(shared, specific.to_vec())),
        lambda: record.lambda.clone(),
        lambda2: record.lambda2,
        flaws: record.flaws.clone(),
        ..postcard::from_bytes::<Stored>(bytes).ok()?.estimate()?
    })
}
