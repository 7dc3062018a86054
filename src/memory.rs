//! Refuses work that cannot fit in memory, before the allocator or the kernel ends the process.
//!
//! The limits are read from Linux's /proc and /sys. Elsewhere none is known, and nothing is
//! refused.

use std::fs::read_to_string;
use std::path::Path;

use crate::error::{Error, Result};

/// A smaller need than this is not worth reading the limits for.
const SMALL: f64 = 16e6;

/// Fails unless `bytes` more can be had for `purpose`.
pub(crate) fn reserve(bytes: f64, purpose: &str) -> Result<()> {
    let limits = if bytes > SMALL { limits() } else { Vec::new() };
    match limits.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((free, source)) if bytes > free => Err(Error::TooLarge(format!(
            "{purpose} needs about {}, and {} is available {source}; use fewer cells or a lower order",
            shown(bytes),
            shown(free.max(0.0)),
        ))),
        _ => Ok(()),
    }
}

fn shown(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.0} MB", bytes / 1e6) } else { format!("{:.1} GB", bytes / 1e9) }
}

/// Returns the bytes that each limit leaves, with a phrase that names it.
fn limits() -> Vec<(f64, &'static str)> {
    let [machine, process, allowed, groups] =
        ["meminfo", "self/status", "self/limits", "self/cgroup"]
            .map(|name| read_to_string(Path::new("/proc").join(name)).unwrap_or_default());
    let under = |limit, used| Some(number(&allowed, limit)? - 1024.0 * number(&process, used)?);
    let swap = number(&machine, "SwapFree:").unwrap_or(0.0);
    let all = [
        (number(&machine, "MemAvailable:").map(|free| 1024.0 * (free + swap)), "on this machine"),
        (under("Max address space", "VmSize:"), "under `ulimit -v`"),
        (under("Max data size", "VmData:"), "under `ulimit -d`"),
        (in_container(Path::new("/sys/fs/cgroup"), &groups), "under the container's limit"),
    ];
    all.into_iter().filter_map(|(free, source)| Some((free?, source))).collect()
}

/// Returns the least memory that the process's control groups and their parents leave, in version 1
/// or 2 of cgroups.
fn in_container(root: &Path, groups: &str) -> Option<f64> {
    let of_line = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let [limit, used, cache] = match controllers {
            "" => ["memory.max", "memory.current", "inactive_file "],
            "memory" => ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file "],
            _ => return None,
        };
        let left = |group: &Path| {
            let folder = root.join(controllers).join(group);
            let read = |file, key| number(&read_to_string(folder.join(file)).ok()?, key);
            let reclaimable = read("memory.stat", cache).unwrap_or(0.0);
            Some(read(limit, "")? - read(used, "")? + reclaimable)
        };
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(left).reduce(f64::min)
    };
    groups.lines().filter_map(of_line).reduce(f64::min)
}

/// Returns the number after `key` at the start of a line. The words "unlimited" and "max" give
/// none.
fn number(text: &str, key: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn the_tightest_control_group_counts_and_its_cache_is_free() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("job/memory.max", "1000\n"),
            ("job/memory.current", "700\n"),
            ("job/memory.stat", "anon 500\ninactive_file 150\n"),
            ("job/step/memory.max", "max\n"),
            ("job/step/memory.current", "10\n"),
            ("memory/memory.limit_in_bytes", "900\n"),
            ("memory/memory.usage_in_bytes", "100\n"),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(in_container(root.path(), "0::/job/step\n"), Some(450.0));
        assert_eq!(in_container(root.path(), "5:cpu:/a\n4:memory:/hidden\n"), Some(800.0));
        assert_eq!(in_container(root.path(), "0::/\n"), None);
    }
}
