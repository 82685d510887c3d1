//! The proximal operator of the joint penalty, which treats each entry on its own.

use faer::Mat;

use super::Coupling;
use crate::Options;
use crate::optimality::soft_threshold;

pub(super) struct Penalty {
    coupling: Coupling,
    pub(super) lambda1: f64,
    lambda2: f64,
    diagonal: bool,
}

impl Penalty {
    pub(super) fn new(coupling: Coupling, lambda1: f64, lambda2: f64, options: &Options) -> Self {
        Self { coupling, lambda1, lambda2, diagonal: options.penalise_diagonal }
    }

    /// Replaces symmetric matrices A by the minimiser of ½‖Z − A‖² + step · penalty(Z).
    pub(super) fn shrink(&self, matrices: &mut [Mat<f64>], step: f64) {
        let mut values = vec![0.0; matrices.len()];
        let mut fuser = Fuser::default();
        let p = matrices[0].nrows();
        for (i, j) in (0..p).flat_map(|j| (j..p).map(move |i| (i, j))) {
            values.iter_mut().zip(&*matrices).for_each(|(value, matrix)| *value = matrix[(i, j)]);
            if self.coupling == Coupling::Fused {
                fuser.fuse(&mut values, step * self.lambda2);
            }
            if i != j || self.diagonal {
                values
                    .iter_mut()
                    .for_each(|value| *value = soft_threshold(*value, step * self.lambda1));
            }
            if self.coupling == Coupling::Group && i != j {
                let length = values.iter().map(|value| value * value).sum::<f64>().sqrt();
                let kept = 1.0 - step * self.lambda2 / length;
                values
                    .iter_mut()
                    .for_each(|value| *value = if kept > 0.0 { *value * kept } else { 0.0 });
            }
            for (matrix, &value) in matrices.iter_mut().zip(&values) {
                (matrix[(i, j)], matrix[(j, i)]) = (value, value);
            }
        }
    }
}

/// Scratch space for the all-pairs fusion.
#[derive(Default)]
struct Fuser {
    order: Vec<usize>,
    /// The sum and the size of each run of fused values.
    runs: Vec<(f64, usize)>,
}

impl Fuser {
    /// Fusion keeps the order of the values, and given the order the penalty is linear. So shift
    /// each value by its rank, and pool adjacent ones that then fall out of order.
    fn fuse(&mut self, values: &mut [f64], strength: f64) {
        let count = values.len();
        self.order.clear();
        self.order.extend(0..count);
        self.order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
        self.runs.clear();
        for (rank, &s) in self.order.iter().enumerate() {
            let (mut sum, mut size) =
                (values[s] - strength * ((2 * rank + 1) as f64 - count as f64), 1);
            while let Some(run) = self.runs.pop_if(|run| run.0 * size as f64 > sum * run.1 as f64) {
                (sum, size) = (sum + run.0, size + run.1);
            }
            self.runs.push((sum, size));
        }
        let fused =
            self.runs.iter().flat_map(|&(sum, size)| std::iter::repeat_n(sum / size as f64, size));
        self.order.iter().zip(fused).for_each(|(&s, value)| values[s] = value);
    }
}
