//! The memory limit of this process's own control group, as Slurm, systemd and containers set it.

use std::fs::read_to_string;
use std::path::Path;

/// The least limit of the group and of those above it, in version 1 or 2. `root` is `/`.
pub(super) fn memory_limit(root: &Path) -> Option<u64> {
    let groups = read_to_string(root.join("proc/self/cgroup")).ok()?;
    let mount = root.join("sys/fs/cgroup");
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => (mount.clone(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        // No limit is written as `max`, or as a number beyond any machine.
        let limit = |group: &Path| {
            read_to_string(mount.join(group).join(file)).ok()?.trim().parse::<u64>().ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit).min()
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, text)| {
            crate::io::files::write(&root.path().join(name), text).unwrap()
        });
        memory_limit(root.path())
    }

    #[test]
    fn a_limit_on_the_jobs_own_group_or_one_above_it_is_found() {
        let second = [
            ("proc/self/cgroup", "0::/slurm/job_7/step_0/task_0\n"),
            ("sys/fs/cgroup/slurm/memory.max", "9000\n"),
            ("sys/fs/cgroup/slurm/job_7/memory.max", "5000\n"),
            ("sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job_8/memory.max", "10\n"),
        ];
        assert_eq!(limit(&second), Some(5000));
        let first = [
            ("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7\n0::/\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "7000\n"),
        ];
        assert_eq!(limit(&first), Some(7000));
        let container =
            [("proc/self/cgroup", "0::/docker/abc\n"), ("sys/fs/cgroup/memory.max", "3000\n")];
        assert_eq!(limit(&container), Some(3000));
        assert_eq!(limit(&[("proc/self/cgroup", "0::/\n")]), None);
    }
}
