//! Turns each cluster's rows into their scaled sum and Helmert's contrasts. That keeps the covariance
//! matrix, and makes equally correlated rows into uncorrelated rows of unequal sizes, as long tails give.

use std::collections::HashMap;

use faer::{Mat, MatRef};

/// One study's rows, as far as they have been rotated.
pub(super) struct ClusterRotation<'a> {
    clusters: &'a [usize],
    variables: usize,
    sums: HashMap<usize, ClusterSums>,
}

/// The rows of a cluster that have been seen so far.
struct ClusterSums {
    count: f64,
    /// The row whose distance stands for that of the scaled sum.
    first: usize,
    /// For each variable, the sums of its values and of its whitened values. A gap counts as 0.
    values: Vec<[f64; 2]>,
}

impl<'a> ClusterRotation<'a> {
    pub(super) fn new(clusters: &'a [usize], variables: usize) -> Self {
        Self { clusters, variables, sums: HashMap::new() }
    }

    /// Takes the rows from `first` on, and replaces their `distances` by those of the rotated rows.
    pub(super) fn add(
        &mut self,
        first: usize,
        rows: MatRef<'_, f64>,
        whitened: &Mat<f64>,
        distances: &mut [(f64, f64)],
    ) {
        for (row, (values, whitened)) in (first..).zip(rows.row_iter().zip(whitened.row_iter())) {
            let empty =
                || ClusterSums { count: 0.0, first: row, values: vec![[0.0; 2]; self.variables] };
            let sums = self.sums.entry(self.clusters[row]).or_insert_with(empty);
            let cells = sums.values.iter_mut().zip(values.iter().zip(whitened.iter()));
            for (sum, (value, z)) in cells.filter(|(_, (value, _))| !value.is_nan()) {
                *sum = [sum[0] + value, sum[1] + z];
            }
            sums.count += 1.0;
            if sums.first != row {
                // A rotation keeps the sum of the distances, so the contrast has what the scaled sum lacks.
                let of_sum =
                    sums.values.iter().map(|[value, z]| value * z).sum::<f64>() / sums.count;
                let before = std::mem::replace(&mut distances[sums.first].0, of_sum.max(0.0));
                distances[row].0 = (before + distances[row].0 - of_sum).max(0.0);
            }
        }
    }
}
