//! An estimate as bytes: each matrix that the method gave, to the last digit, and nothing derived from them.
//!
//! The encoding is postcard's, which has no names. A new field needs a new format of the store.

use faer::Mat;
use msfax_core::stats::pairs;
use msfax_core::{FactorCounts, Model, Networks};
use serde::{Deserialize, Serialize};

use super::Record;
use super::sums::postcard_of;
use crate::estimator::{Estimate, Intervals};

/// A matrix by columns. Of a symmetric one, each column starts at the diagonal.
#[derive(Serialize, Deserialize)]
struct PackedMatrix {
    shape: (usize, usize),
    is_symmetric: bool,
    values: Vec<f64>,
}

impl PackedMatrix {
    fn of(matrix: &Mat<f64>) -> Self {
        let (rows, columns) = matrix.shape();
        let is_mirrored = |(i, j)| matrix[(i, j)].to_bits() == matrix[(j, i)].to_bits();
        let is_symmetric = rows == columns && pairs(rows).all(is_mirrored);
        let kept = |j: usize| &matrix.col_as_slice(j)[if is_symmetric { j } else { 0 }..];
        let values = Vec::from_iter((0..columns).map(kept)).concat();
        Self { shape: (rows, columns), is_symmetric, values }
    }

    fn unpack(&self) -> Option<Mat<f64>> {
        let &Self { shape: (rows, columns), ref values, .. } = self;
        let size = rows.checked_mul(columns)?;
        if !self.is_symmetric {
            return (values.len() == size)
                .then(|| Mat::from_fn(rows, columns, |i, j| values[j * rows + i]));
        }
        let below_diagonal = |i: usize, j: usize| values[j * rows - j * (j + 1) / 2 + i];
        (rows == columns && values.len() == (size + rows) / 2)
            .then(|| Mat::from_fn(rows, columns, |i, j| below_diagonal(i.max(j), i.min(j))))
    }
}

#[derive(Serialize, Deserialize)]
struct PackedEstimate {
    /// The shared network, which has no rows if it was not given, and then the studies'.
    networks: Vec<PackedMatrix>,
    shared_loadings: Option<PackedMatrix>,
    specific_loadings: Vec<PackedMatrix>,
    covariances: Vec<PackedMatrix>,
    precisions: Vec<PackedMatrix>,
    whole_networks: Vec<PackedMatrix>,
    /// The lower and the upper ends of each network in turn.
    intervals: Vec<PackedMatrix>,
    whole_intervals: Vec<PackedMatrix>,
    path: Vec<PackedEstimate>,
    /// A factor model's shared and then specific loadings, and its uniquenesses.
    model: Option<(Vec<PackedMatrix>, Vec<Vec<f64>>)>,
}

impl PackedEstimate {
    fn of(estimate: &Estimate) -> Self {
        fn pack<'a>(matrices: impl IntoIterator<Item = &'a Mat<f64>>) -> Vec<PackedMatrix> {
            matrices.into_iter().map(PackedMatrix::of).collect()
        }
        let ends = |intervals: &[Intervals]| {
            pack(intervals.iter().flat_map(|ends| [&ends.low, &ends.high]))
        };
        Self {
            networks: pack(estimate.networks.iter()),
            shared_loadings: estimate.shared_loadings.as_ref().map(PackedMatrix::of),
            specific_loadings: pack(&estimate.specific_loadings),
            covariances: pack(&estimate.covariances),
            precisions: pack(&estimate.precisions),
            whole_networks: pack(&estimate.whole_networks),
            intervals: ends(&estimate.intervals),
            whole_intervals: ends(&estimate.whole_intervals),
            path: estimate.path.iter().map(Self::of).collect(),
            model: estimate.model.as_ref().map(|model| {
                let shared = model.shared_loadings().to_owned();
                let loadings = pack([&shared].into_iter().chain(model.specific_loadings()));
                (loadings, model.uniquenesses().to_vec())
            }),
        }
    }

    fn estimate(&self) -> Option<Estimate> {
        let unpack = |matrices: &[PackedMatrix]| {
            matrices.iter().map(PackedMatrix::unpack).collect::<Option<Vec<_>>>()
        };
        let intervals = |ends: &[PackedMatrix]| {
            let pairs = ends.as_chunks().0.iter();
            pairs
                .map(|[low, high]| Some(Intervals::new(low.unpack()?, high.unpack()?)))
                .collect::<Option<_>>()
        };
        let model = match &self.model {
            Some((loadings, noise)) => {
                let (shared, specific) = loadings.split_first()?;
                Some(Model::new(shared.unpack()?, unpack(specific)?, noise.clone()).ok()?)
            }
            None => None,
        };
        let (shared, studies) = self.networks.split_first()?;
        Some(Estimate {
            shared_loadings: unpack(self.shared_loadings.as_slice())?.pop(),
            specific_loadings: unpack(&self.specific_loadings)?,
            covariances: unpack(&self.covariances)?,
            precisions: unpack(&self.precisions)?,
            whole_networks: unpack(&self.whole_networks)?,
            intervals: intervals(&self.intervals)?,
            whole_intervals: intervals(&self.whole_intervals)?,
            path: self.path.iter().map(Self::estimate).collect::<Option<_>>()?,
            model,
            ..Estimate::new(Networks { shared: shared.unpack()?, studies: unpack(studies)? })
        })
    }
}

/// Every matrix that the user's code can give, in a fixed order.
pub(crate) fn matrices(estimate: &Estimate) -> Vec<&Mat<f64>> {
    let Estimate { specific_loadings, covariances, precisions, whole_networks, .. } = estimate;
    let intervals = estimate.intervals.iter().chain(&estimate.whole_intervals);
    let mut found = Vec::from_iter(estimate.networks.iter().chain(&estimate.shared_loadings));
    found
        .extend([specific_loadings, covariances, precisions, whole_networks].into_iter().flatten());
    found.extend(intervals.flat_map(|ends| [&ends.low, &ends.high]));
    found.extend(estimate.path.iter().flat_map(matrices));
    found
}

pub(crate) fn encode(estimate: &Estimate) -> Vec<u8> {
    postcard_of(&PackedEstimate::of(estimate))
}

/// The estimate, with those of its `record`'s facts that scoring can ask for.
pub(crate) fn decode(bytes: &[u8], record: &Record) -> Option<Estimate> {
    let counts = record.counts.split_first();
    Some(Estimate {
        counts: counts.map(|(&shared, specific)| FactorCounts::new(shared, specific.to_vec())),
        lambda: record.lambda.clone(),
        lambda2: record.lambda2,
        flaws: record.flaws.clone(),
        ..postcard::from_bytes::<PackedEstimate>(bytes).ok()?.estimate()?
    })
}
