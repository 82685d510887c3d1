//! Limits on input, well above real use, and the check on memory.

use std::sync::LazyLock;

use crate::error::{Result, input};

pub(crate) const VARIABLES: usize = 5_000;
pub(crate) const STUDIES: usize = 100;
pub(crate) const ROWS: usize = 10_000_000;
pub(crate) const FACTORS: usize = 200;
pub(crate) const REPLICATES: usize = 1_000_000;
pub(crate) const METHODS: usize = 100;
pub(crate) const SWEEP_CELLS: usize = 10_000;
pub(crate) const EXTENDS_DEPTH: usize = 16;
pub(crate) const DRAWS: usize = 100_000;
pub(crate) const THREADS: usize = 1_024;
pub(crate) const SETTING_BYTES: u64 = 8 << 20;
pub(crate) const DATA_BYTES: u64 = 2 << 30;

/// Refuses work whose estimated memory, in bytes, is more than this process can have.
pub(crate) fn check_memory(bytes: f64, what: &str, remedy: &str) -> Result<()> {
    static AVAILABLE: LazyLock<f64> = LazyLock::new(available_memory);
    /// The program itself, and the figures that it draws.
    const OVERHEAD: f64 = 100e6;
    let needed = bytes + OVERHEAD;
    if needed <= *AVAILABLE {
        return Ok(());
    }
    let (needed, available) = (needed / 1e9, *AVAILABLE / 1e9);
    Err(input!(
        "{what} would need about {needed:.2} GB of memory, and the limit here is {available:.2} GB. {remedy}"
    ))
}

/// The least of the machine's memory, the control group's limit and what `ulimit -v` leaves.
fn available_memory() -> f64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let limits =
        [Some(system.total_memory()), system.cgroup_limits().map(|limits| limits.total_memory)];
    let physical = limits.into_iter().flatten().filter(|&bytes| bytes > 0).min();
    physical.map_or(f64::INFINITY, |bytes| bytes as f64).min(address_space())
}

#[cfg(unix)]
fn address_space() -> f64 {
    /// The allocator reserves this much for each thread, used or not.
    const PER_THREAD: f64 = 70e6;
    let limit = rustix::process::getrlimit(rustix::process::Resource::As).current;
    // Writing the tables starts a thread for each core.
    let threads =
        rayon::current_num_threads() + std::thread::available_parallelism().map_or(1, usize::from);
    limit.map_or(f64::INFINITY, |bytes| (bytes as f64 - PER_THREAD * threads as f64).max(0.0))
}

#[cfg(not(unix))]
fn address_space() -> f64 {
    f64::INFINITY
}
