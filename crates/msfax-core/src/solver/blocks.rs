//! Splitting the strips into blocks, which the cores share.
//!
//! The blocks are the same however many threads there are, and their sums are added in order. So no
//! result depends on the threads.

use rayon::prelude::*;

/// The strips of a block.
pub(super) const STRIPS: usize = 128;

/// Each block of a matrix with `width` lanes in a strip, and then empty ones without end.
pub(super) fn of<T>(lanes: &[T], width: usize) -> impl Iterator<Item = &[T]> {
    lanes.chunks((STRIPS * width).max(1)).chain(std::iter::repeat_with(Default::default))
}

/// As [`of`].
pub(super) fn of_mut<T>(lanes: &mut [T], width: usize) -> impl Iterator<Item = &mut [T]> {
    lanes.chunks_mut((STRIPS * width).max(1)).chain(std::iter::repeat_with(Default::default))
}

/// Works on the first `count` parts. A single one is done in place, with no allocation.
pub(super) fn each<T: Send>(count: usize, parts: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
    if count == 1 || rayon::current_num_threads() == 1 {
        parts.take(count).for_each(work);
    } else {
        parts.take(count).collect::<Vec<_>>().into_par_iter().for_each(&work);
    }
}

/// Adds up the blocks' sums, each as long as `total`.
pub(super) fn add_up(sums: &[f64], total: &mut [f64]) {
    total.fill(0.0);
    for own in sums.chunks_exact(total.len().max(1)) {
        total.iter_mut().zip(own).for_each(|(total, term)| *total += term);
    }
}
