//! Splitting the strips into blocks, which the cores share.
//!
//! The blocks are the same however many threads there are, and their sums are added in order. So no
//! result depends on the threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

/// The strips of a block.
pub(crate) const STRIPS: usize = 128;

/// Each block of a matrix with `width` lanes in a strip, and then empty ones without end.
pub(crate) fn of<T>(lanes: &[T], width: usize) -> impl Iterator<Item = &[T]> {
    lanes.chunks((STRIPS * width).max(1)).chain(std::iter::repeat_with(Default::default))
}

/// The blocks of [`of`], to be written to.
pub(crate) fn of_mut<T>(lanes: &mut [T], width: usize) -> impl Iterator<Item = &mut [T]> {
    lanes.chunks_mut((STRIPS * width).max(1)).chain(std::iter::repeat_with(Default::default))
}

/// Works on the first `count` parts. A single one is done in place, with no allocation.
pub(crate) fn for_each<T: Send>(
    count: usize,
    parts: impl Iterator<Item = T>,
    work: impl Fn(T) + Sync,
) {
    if count <= 1 || rayon::current_num_threads() == 1 {
        parts.take(count).for_each(work);
    } else {
        keep_awake(count.min(rayon::current_num_threads()) - 1);
        parts.take(count).collect::<Vec<_>>().into_par_iter().with_max_len(1).for_each(&work);
    }
}

/// Has that many idle threads go on looking for work for a moment, as OpenMP's do.
///
/// rayon's fall asleep within microseconds, between two passes of a step. On a virtual machine, waking one
/// can then take longer than the pass.
fn keep_awake(helpers: usize) {
    /// A helper leaves once it has been idle this long; and, as it may have left other work waiting, after
    /// this long in any case.
    const IDLE: Duration = Duration::from_millis(2);
    const STAY: Duration = Duration::from_millis(100);
    static AWAKE: AtomicUsize = AtomicUsize::new(0);
    let caller = rayon::current_thread_index();
    for _ in AWAKE.fetch_max(helpers, Relaxed)..helpers {
        rayon::spawn(move || {
            let came = Instant::now();
            let mut worked = Instant::now();
            while rayon::current_thread_index() != caller
                && worked.elapsed() < IDLE
                && came.elapsed() < STAY
            {
                match rayon::yield_now() {
                    Some(rayon::Yield::Executed) => worked = Instant::now(),
                    _ => std::thread::yield_now(),
                }
            }
            AWAKE.fetch_sub(1, Relaxed);
        });
    }
}

/// Adds up the blocks' sums, each as long as `total`.
pub(crate) fn add_up(sums: &[f64], total: &mut [f64]) {
    total.fill(0.0);
    for block in sums.chunks_exact(total.len().max(1)) {
        total.iter_mut().zip(block).for_each(|(total, term)| *total += term);
    }
}
