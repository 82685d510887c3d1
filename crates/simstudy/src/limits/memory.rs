//! The memory that work may use: this process's, or that of a job that is yet to run.

use std::path::Path;
use std::sync::LazyLock;

use super::control_group;
use crate::error::{Result, input};
use crate::io::message::Wording;

/// The program itself, and the figures that it draws.
const OVERHEAD: f64 = 100e6;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Memory {
    bytes: f64,
    /// How many threads share the memory.
    pub(crate) threads: usize,
    /// Whose memory this is, in words for messages.
    whose: &'static str,
}

impl Memory {
    /// The least of the machine's memory, its control groups' limits and what `ulimit -v` leaves.
    pub(crate) fn here() -> Self {
        static BYTES: LazyLock<f64> = LazyLock::new(|| {
            let mut system = sysinfo::System::new();
            system.refresh_memory();
            let limits = [Some(system.total_memory()), control_group::memory_limit(Path::new("/"))];
            let physical = limits.into_iter().flatten().filter(|&bytes| bytes > 0).min();
            physical.map_or(f64::INFINITY, |bytes| bytes as f64).min(address_space())
        });
        Self { bytes: *BYTES, threads: rayon::current_num_threads(), whose: "here" }
    }

    /// Without `bytes`, the job is left to judge for itself when it starts.
    pub(crate) fn of_job(bytes: Option<f64>, threads: usize) -> Self {
        Self { bytes: bytes.unwrap_or(f64::INFINITY), threads, whose: "of each job" }
    }

    /// The bytes that the work itself can have.
    pub(crate) fn spare(self) -> f64 {
        (self.bytes - OVERHEAD).max(0.0)
    }

    /// Refuses work whose estimated memory, in bytes, is more than there is.
    pub(crate) fn check(self, bytes: f64, what: &str, remedy: impl Wording) -> Result<()> {
        if bytes + OVERHEAD <= self.bytes {
            return Ok(());
        }
        let (needed, available, whose) = ((bytes + OVERHEAD) / 1e9, self.bytes / 1e9, self.whose);
        Err(input!(
            "{what} would need about {needed:.2} GB of memory, and the limit {whose} is {available:.2} GB. {}",
            remedy
        ))
    }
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
