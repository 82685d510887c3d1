//! The memory that work may use: what is left to this process, or that of a job that is yet to run.

use std::sync::LazyLock;

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

use super::process::{self, Held};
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
        Self::allowing_for(0)
    }

    /// The same for a simulation, which starts a further thread for each core to summarise its results.
    pub(crate) fn for_simulation() -> Self {
        Self::allowing_for(std::thread::available_parallelism().map_or(1, usize::from))
    }

    fn allowing_for(further_threads: usize) -> Self {
        static PHYSICAL: LazyLock<f64> = LazyLock::new(physical_limit);
        // Outside a pool, asking for the number of threads would start rayon's global pool.
        let pool = rayon::current_thread_index().map_or(0, |_| rayon::current_num_threads());
        let (held, [address_space, data]) = (Held::now(), process::caps());
        let unstarted = (1 + pool + further_threads).saturating_sub(held.threads.max(1 + pool));
        let reserved =
            held.address_space.max(PER_THREAD * pool as f64) + PER_THREAD * unstarted as f64;
        let each = [
            (*PHYSICAL, *PHYSICAL - held.resident.max(PROGRAM - MARGIN) - MARGIN),
            (address_space, usable_address_space(address_space - reserved - MARGIN)),
            (data, data - held.data - MARGIN),
        ];
        let (limit, free) = each.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        Self { limit, free, threads: pool.max(1), whose: "here" }
    }

    /// Without `bytes`, the job is left to judge for itself when it starts.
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
        let [needed, limit, free] = [bytes, self.limit, self.spare()].map(amount);
        let whose = self.whose;
        Err(input!(
            "{what} would need about {needed} of memory, and the limit {whose} is {limit}, of which {free} is free after what this process already holds. {}, or make more memory available",
            remedy
        ))
    }
}

/// The least of the machine's memory and the limits of control groups, as Slurm, systemd and containers set them.
fn physical_limit() -> f64 {
    let (mut system, pid) = (System::new(), Pid::from_u32(std::process::id()));
    system.refresh_memory();
    let nothing_more = ProcessRefreshKind::nothing();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, nothing_more);
    let groups = [system.cgroup_limits(), system.process(pid).and_then(Process::cgroup_limits)];
    let limits = groups.into_iter().flatten().map(|group| group.total_memory);
    let least = limits.chain([system.total_memory()]).filter(|&bytes| bytes > 0).min();
    least.map_or(f64::INFINITY, |bytes| bytes as f64)
}

/// How many bytes this thread can allocate, if these many of the address space are `free`.
fn usable_address_space(free: f64) -> f64 {
    /// A name or an id of some tens of bytes takes about this many times as much if it gets a whole page.
    const PAGE_WASTE: f64 = 64.0;
    const SMALL_WORK: f64 = 16e6;
    if free.is_finite() && !process::thread_has_heap() {
        free / PAGE_WASTE
    } else if free < SMALL_WORK && process::can_allocate((SMALL_WORK + MARGIN) as usize) {
        // The address space is reserved but not yet used, as often happens in a long Python session.
        SMALL_WORK
    } else {
        free
    }
}

/// Refuses a step that is about to allocate more `bytes` than are free now.
pub(crate) fn check_room(bytes: f64, what: &str, remedy: impl Wording) -> Result<()> {
    if bytes < SMALL { Ok(()) } else { Memory::here().check(bytes, what, remedy) }
}

/// Whether these many more `bytes` can be allocated now.
pub(crate) fn has_room(bytes: f64) -> bool {
    bytes < SMALL || bytes <= Memory::here().free
}

/// A number of bytes in words for a message, such as "0.35 GB" or "8 MB".
pub(crate) fn amount(bytes: f64) -> String {
    if bytes < 1e8 {
        format!("{} MB", (bytes / 1e6).ceil())
    } else {
        format!("{:.2} GB", bytes / 1e9)
    }
}
