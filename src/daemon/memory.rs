//! How much memory the process may use, and how much of that is left for the streams.

use std::fs;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

use crate::config::{Bytes, DaemonSettings};

const MIB: usize = 1 << 20;
/// The program, its batches and its pages. Kafka's queues take as much again.
const BASE: usize = 64 * MIB;
/// A job's copy of a stream's history, and its search.
const TRAINER: usize = 48 * MIB;
/// The addresses that the allocator and the stack set aside for a thread, without using them.
const THREAD_ADDRESSES: usize = 66 * MIB;
/// Threads for the runtime, the source, the sinks and the pages. Kafka's clients have far more.
const OTHER_THREADS: usize = 5;

/// The memory that the streams may take together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MemoryBudget {
    pub streams: Bytes,
    /// What the whole process may use, and who says so.
    pub limit: Bytes,
    pub source: &'static str,
}

impl MemoryBudget {
    pub(super) fn find(settings: &DaemonSettings, trainers: usize) -> Self {
        let copies = if settings.brokers.is_some() { 2 } else { 1 };
        let threads = trainers + settings.workers.get() + copies * copies * OTHER_THREADS;
        let within = |limit: Option<usize>, unusable: usize, source| {
            let left = limit?.saturating_sub(copies * BASE + trainers * TRAINER + unusable);
            // The last quarter is for snapshots on their way, and for what the allocator wastes.
            let streams = Bytes((left / 4 * 3).max(limit? / 8));
            Some(Self { streams, limit: Bytes(limit?), source })
        };
        let rlimit = |resource| usize::try_from(getrlimit(resource).current?).ok();
        let root = Path::new("/");
        let found = [
            within(cgroup_limit(root), 0, "the cgroup's limit"),
            within(rlimit(Resource::Data), 0, "`ulimit -d`"),
            within(rlimit(Resource::As), threads * THREAD_ADDRESSES, "`ulimit -v`"),
            within(physical_memory(root), 0, "the machine's memory"),
        ];
        within(settings.max_memory.map(|it| it.0), 0, "`max_memory`")
            .or(found.into_iter().flatten().min_by_key(|budget| budget.streams.0))
            .unwrap_or(Self {
                streams: Bytes(usize::MAX),
                limit: Bytes(usize::MAX),
                source: "none",
            })
    }
}

/// The lowest limit on the process's control group or on one above it, in version 2 or 1.
fn cgroup_limit(root: &Path) -> Option<usize> {
    let mut limits = Vec::new();
    for line in fs::read_to_string(root.join("proc/self/cgroup")).ok()?.lines() {
        let (mount, files, group): (_, &[&str], _) = match line.splitn(3, ':').collect::<Vec<_>>()[..]
        {
            [_, "", group] => ("sys/fs/cgroup", &["memory.max", "memory.high"], group),
            [_, controllers, group] if controllers.split(',').any(|it| it == "memory") => {
                ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"], group)
            }
            _ => continue,
        };
        // A container may see only its own group, at the top, under the name that the host gave it.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let read = |file| fs::read_to_string(root.join(mount).join(group).join(file)).ok();
            limits.extend(files.iter().filter_map(|file| read(file)?.trim().parse::<usize>().ok()));
        }
    }
    limits.into_iter().min()
}

fn physical_memory(root: &Path) -> Option<usize> {
    let text = fs::read_to_string(root.join("proc/meminfo")).ok()?;
    let total = text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    total.trim().strip_suffix(" kB")?.parse::<usize>().ok()?.checked_mul(1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(groups: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        let limits = files.iter().map(|&(path, text)| (format!("sys/fs/cgroup/{path}"), text));
        for (path, text) in limits.chain([("proc/self/cgroup".to_owned(), groups)]) {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        }
        cgroup_limit(root.path())
    }

    #[test]
    fn the_lowest_limit_of_either_version_of_cgroups_counts() {
        assert_eq!(limit("0::/", &[("memory.max", "max")]), None);
        assert_eq!(limit("0::/", &[("memory.max", "900"), ("memory.high", "800")]), Some(800));
        let nested = [("a/b/memory.max", "max"), ("a/memory.max", "700"), ("c/memory.max", "1")];
        assert_eq!(limit("0::/a/b", &nested), Some(700));
        let container = [("memory/memory.limit_in_bytes", "600")];
        assert_eq!(limit("5:cpu:/x\n4:memory:/docker/1f\n0::/", &container), Some(600));
    }
}
