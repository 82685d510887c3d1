//! What this process already holds, the caps that `ulimit` has put on it, and what it can still allocate.

use std::hint::black_box;

/// The process's present use of memory, in bytes. Only Linux reports it; elsewhere it is all 0.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Held {
    /// What occupies the machine's memory. Mapped files are left out, since the system can drop them.
    pub(super) resident: f64,
    /// What counts towards `ulimit -v`.
    pub(super) address_space: f64,
    /// What counts towards `ulimit -d`.
    pub(super) data: f64,
    /// The number of threads that are running.
    pub(super) threads: usize,
}

impl Held {
    pub(super) fn now() -> Self {
        Self::of_status(&std::fs::read_to_string("/proc/self/status").unwrap_or_default())
    }

    fn of_status(status: &str) -> Self {
        let number = |name: &str| {
            let rest = status.lines().find_map(|line| line.strip_prefix(name));
            rest.and_then(|rest| rest.split_whitespace().next()?.parse().ok()).unwrap_or(0_usize)
        };
        let bytes = |name: &str| 1024.0 * number(name) as f64;
        Self {
            resident: bytes("RssAnon:") + bytes("RssShmem:"),
            address_space: bytes("VmSize:"),
            data: bytes("VmData:"),
            threads: number("Threads:"),
        }
    }
}

/// The bytes that `ulimit -v` and `ulimit -d` allow, in that order.
#[cfg(unix)]
pub(super) fn caps() -> [f64; 2] {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data]
        .map(|resource| getrlimit(resource).current.map_or(f64::INFINITY, |bytes| bytes as f64))
}

#[cfg(not(unix))]
pub(super) fn caps() -> [f64; 2] {
    [f64::INFINITY; 2]
}

/// Whether a trial allocation of these many `bytes` succeeds.
pub(super) fn can_allocate(bytes: usize) -> bool {
    let mut trial = Vec::<u8>::new();
    // The compiler would otherwise remove an allocation that is never used.
    trial.try_reserve_exact(bytes).is_ok() && black_box(trial).capacity() > 0
}

/// Whether small allocations of this thread share pages. If glibc finds no room for a thread's heap of
/// 64 MB, it maps pages for each allocation, and every allocation then starts 16 bytes into a page.
pub(super) fn thread_has_heap() -> bool {
    // These are too large to come from the thread's cache of freed blocks.
    let trials = [(); 3].map(|()| black_box(Vec::<u8>::with_capacity(1100)));
    trials.iter().any(|trial| trial.as_ptr().addr() % 4096 != 16)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mapped_files_count_as_address_space_and_not_as_resident_memory() {
        let status = "VmSize:\t 900 kB\nRssAnon:\t 10 kB\nRssFile:\t 500 kB\nRssShmem:\t 2 kB\nVmData:\t 30 kB\nThreads:\t3\n";
        let held =
            Held { resident: 12_288.0, address_space: 921_600.0, data: 30_720.0, threads: 3 };
        assert_eq!((Held::of_status(status), Held::of_status("")), (held, Held::default()));
    }
}
