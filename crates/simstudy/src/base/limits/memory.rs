//! The memory that work may use: what is left to this process, or that of a job that is yet to run.

use std::sync::LazyLock;

use bytesize::ByteSize;
use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::base::error::{Result, input};
use crate::base::message::Wording;

/// The bytes that the program takes before it has read anything, with the figures that it draws.
const PROGRAM: f64 = 100e6;
/// The bytes that are kept free for allocations too small to be checked.
const MARGIN: f64 = 30e6;
/// A need of fewer bytes than this is left to the margin, so that small inputs cost no check.
const SMALL: f64 = 1e6;
/// The allocator reserves this much address space for each thread, used or not.
const PER_THREAD: f64 = 70e6;
/// The bytes of that reserve that are taken to be unused, so that small work goes on under a tight `ulimit -v`.
const UNUSED_RESERVE: f64 = 16e6;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Memory {
    /// The limit that leaves the least room, in bytes.
    limit: f64,
    /// The bytes of that limit that are not yet taken.
    free: f64,
    /// How many threads share the memory.
    pub(crate) threads: usize,
    /// Whose limit this is, in words for messages.
    whose: &'static str,
}

impl Memory {
    /// What is free now under the machine's memory, the control groups' limits and `ulimit`.
    pub(crate) fn here() -> Self {
        static PHYSICAL: LazyLock<f64> = LazyLock::new(physical_limit);
        // Only Linux says what a process holds. Elsewhere each of these numbers is 0.
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let number = |name: &str| {
            let rest = status.lines().find_map(|line| line.strip_prefix(name));
            rest.and_then(|rest| rest.split_whitespace().next()?.parse().ok()).unwrap_or(0_usize)
        };
        let bytes = |name: &str| 1024.0 * number(name) as f64;
        // Mapped files are left out, since the system can drop them.
        let resident = bytes("RssAnon:") + bytes("RssShmem:");

        // Outside a pool, asking for the number of threads would start rayon's global pool.
        let pool = rayon::current_thread_index().map_or(0, |_| rayon::current_num_threads());
        let mapped = bytes("VmSize:").max(PER_THREAD * pool as f64);

        let [address_cap, data_cap] = ulimits();
        let limits = [
            (*PHYSICAL, *PHYSICAL - MARGIN - resident.max(PROGRAM - MARGIN)),
            (address_cap, (address_cap - MARGIN - mapped).max(UNUSED_RESERVE)),
            (data_cap, data_cap - MARGIN - bytes("VmData:")),
        ];
        let tightest = limits.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
        let (limit, free) = tightest.unwrap_or_default();
        Self { limit, free, threads: pool.max(1), whose: "here" }
    }

    /// The memory of a job that is limited to `bytes`. Without a limit, the job checks for itself when it starts.
    pub(crate) fn of_job(bytes: Option<f64>, threads: usize) -> Self {
        let limit = bytes.unwrap_or(f64::INFINITY);
        Self { limit, free: limit - PROGRAM, threads, whose: "of each job" }
    }

    /// The bytes that the work itself can have.
    pub(crate) fn spare(self) -> f64 {
        self.free.max(0.0)
    }

    /// Refuses work whose estimated memory, in bytes, is more than is free.
    pub(crate) fn check(self, bytes: f64, what: &str, remedy: impl Wording) -> Result<()> {
        if bytes <= self.free {
            return Ok(());
        }
        Err(input!(
            "{what} would need about {} of memory, and the limit {} is {}, of which {} is free after what this process already holds. {}, or make more memory available",
            amount(bytes),
            self.whose,
            amount(self.limit),
            amount(self.spare()),
            remedy
        ))
    }
}

/// The least of the machine's memory and the limits of control groups, as Slurm, systemd and containers set them.
fn physical_limit() -> f64 {
    let pid = Pid::from_u32(std::process::id());
    let mut system = System::new();
    system.refresh_memory();
    let nothing_more = ProcessRefreshKind::nothing();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, nothing_more);
    let groups = [system.cgroup_limits(), system.process(pid).and_then(Process::cgroup_limits)];
    let limits = groups.into_iter().flatten().map(|group| group.total_memory);
    let least = limits.chain([system.total_memory()]).filter(|&bytes| bytes > 0).min();
    least.map_or(f64::INFINITY, |bytes| bytes as f64)
}

/// The bytes that `ulimit -v` and `ulimit -d` allow, in that order.
fn ulimits() -> [f64; 2] {
    #[cfg(unix)]
    let limits = [rustix::process::Resource::As, rustix::process::Resource::Data]
        .map(|resource| rustix::process::getrlimit(resource).current);
    #[cfg(not(unix))]
    let limits = [None::<u64>; 2];
    limits.map(|limit| limit.map_or(f64::INFINITY, |bytes| bytes as f64))
}

/// The room that is needed by many small allocations, such as names and ids, of these many `bytes` in all. If
/// `ulimit -v` leaves no room for a thread's heap, glibc gives each of them a whole page.
pub(crate) fn with_page_waste(bytes: f64) -> f64 {
    const PAGE_WASTE: f64 = 64.0;
    const ROOM_FOR_A_HEAP: f64 = 128e6 - MARGIN;
    let [address_cap, _] = ulimits();
    if address_cap.is_finite() { ROOM_FOR_A_HEAP.min(PAGE_WASTE * bytes).max(bytes) } else { bytes }
}

/// Refuses a step that is about to allocate more `bytes` than are free now.
pub(crate) fn check_room(bytes: f64, what: &str, remedy: impl Wording) -> Result<()> {
    if bytes < SMALL { Ok(()) } else { Memory::here().check(bytes, what, remedy) }
}

/// A number of bytes for a message, such as "1.4 GB".
pub(crate) fn amount(bytes: f64) -> String {
    ByteSize(bytes as u64).display().si().to_string()
}
