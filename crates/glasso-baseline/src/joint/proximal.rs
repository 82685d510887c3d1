//! The proximal operator of the joint penalty, which treats each entry on its own.

use super::{Coupling, packed};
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

    /// Replaces A by the minimiser of ½‖Z − A‖² + step · penalty(Z). It has a packed matrix of that many
    /// `variables` for each study.
    pub(super) fn shrink(&self, studies: &mut [f64], variables: usize, step: f64) {
        let length = packed::length(variables);
        if self.coupling == Coupling::Fused {
            fuse(studies, length, step * self.lambda2);
        }
        let first = if self.diagonal { 0 } else { variables };
        let threshold = step * self.lambda1;
        for study in studies.chunks_exact_mut(length) {
            study[first..].iter_mut().for_each(|value| *value = soft_threshold(*value, threshold));
        }
        if self.coupling == Coupling::Group {
            let mut kept = vec![0.0; length - variables];
            for study in studies.chunks_exact(length) {
                kept.iter_mut()
                    .zip(&study[variables..])
                    .for_each(|(sum, value)| *sum += value * value);
            }
            kept.iter_mut().for_each(|sum| *sum = 1.0 - step * self.lambda2 / sum.sqrt());
            for study in studies.chunks_exact_mut(length) {
                for (value, &kept) in study[variables..].iter_mut().zip(&kept) {
                    *value = if kept > 0.0 { *value * kept } else { 0.0 };
                }
            }
        }
    }
}

/// Fuses each of the `length` entries across the studies.
fn fuse(studies: &mut [f64], length: usize, strength: f64) {
    if studies.len() == 2 * length {
        let (first, second) = studies.split_at_mut(length);
        for (a, b) in first.iter_mut().zip(second) {
            let middle = 0.5 * (*a + *b);
            let half = soft_threshold(0.5 * (*a - *b), strength);
            (*a, *b) = (middle + half, middle - half);
        }
        return;
    }
    let mut values = Vec::new();
    let mut fuser = Fuser::default();
    for entry in 0..length {
        values.clear();
        values.extend(studies[entry..].iter().step_by(length));
        fuser.fuse(&mut values, strength);
        studies[entry..].iter_mut().step_by(length).zip(&values).for_each(|(old, new)| *old = *new);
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
            let mut sum = values[s] - strength * ((2 * rank + 1) as f64 - count as f64);
            let mut size = 1;
            while let Some(run) = self.runs.pop_if(|run| run.0 * size as f64 > sum * run.1 as f64) {
                sum += run.0;
                size += run.1;
            }
            self.runs.push((sum, size));
        }
        let fused =
            self.runs.iter().flat_map(|&(sum, size)| std::iter::repeat_n(sum / size as f64, size));
        self.order.iter().zip(fused).for_each(|(&s, value)| values[s] = value);
    }
}
