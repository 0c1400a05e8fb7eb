//! What the system lets this process have.

use std::path::Path;
use std::sync::LazyLock;

use sysinfo::{MemoryRefreshKind, RefreshKind, System};

/// For a system that does not tell.
const ASSUMED_MEMORY: u64 = 8 << 30;

/// Half of what the process may have, which leaves room to report before being killed.
pub fn default_memory_limit() -> u64 {
    static MEMORY: LazyLock<u64> = LazyLock::new(|| {
        let wanted = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
        let machine = System::new_with_specifics(wanted).ok().map(|system| system.total_memory());
        let group = control_group_limit(&|path| std::fs::read_to_string(path).ok());
        machine.filter(|&bytes| bytes > 0).into_iter().chain(group).min().unwrap_or(ASSUMED_MEMORY)
    });
    // Stacks and spare capacity take addresses, and no memory.
    let addressable = address_space().map_or(u64::MAX, |bytes| bytes / 3 * 2);
    addressable.min(*MEMORY) / 2
}

/// The addresses that may still be taken, where `ulimit -v` or `-d` limits them.
pub fn address_space_left() -> Option<u64> {
    Some(address_space()?.saturating_sub(memory_stats::memory_stats()?.virtual_mem as u64))
}

fn address_space() -> Option<u64> {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{Resource, getrlimit};
        [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current).min()
    }
    #[cfg(not(target_os = "linux"))]
    None
}

/// The least limit on the way from the process's control group to the root. systemd and Slurm set theirs
/// on a group in between.
fn control_group_limit(read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let (groups, mounts) = (read("/proc/self/cgroup".as_ref())?, read("/proc/self/mountinfo".as_ref())?);
    let has_memory = |list: &str| list.split(',').any(|controller| controller == "memory");
    let limit_in = |mount: &str| {
        let (places, kind) = mount.split_once(" - ")?;
        let (mut places, mut kind) = (places.split(' ').skip(3), kind.split(' '));
        let (root, mounted_at) = (places.next()?, Path::new(places.next()?));
        let (is_unified, files) = match (kind.next()?, kind.nth(1)?) {
            ("cgroup2", _) => (true, &["memory.max", "memory.high"][..]),
            ("cgroup", options) if has_memory(options) => (false, &["memory.limit_in_bytes"][..]),
            _ => return None,
        };
        let (_, group) = groups
            .lines()
            .filter_map(|line| line.split_once(':')?.1.split_once(':'))
            .find(|(list, _)| if is_unified { list.is_empty() } else { has_memory(list) })?;
        // A container may have only its own group mounted.
        let below = Path::new(group).strip_prefix(root).unwrap_or(Path::new(""));
        let paths = below
            .ancestors()
            .flat_map(|group| files.iter().map(move |file| mounted_at.join(group).join(file)));
        paths.filter_map(|path| read(&path)?.trim().parse::<u64>().ok()).min()
    };
    mounts.lines().filter_map(limit_in).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(group: &str, mount: &str, files: &[(&str, &str)]) -> Option<u64> {
        let mounts = format!("22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 {mount}\n");
        let own = [("/proc/self/cgroup", group), ("/proc/self/mountinfo", &mounts)];
        control_group_limit(&|path| {
            own.iter().chain(files).find(|(name, _)| path == Path::new(name)).map(|&(_, text)| text.into())
        })
    }

    #[test]
    fn a_limit_is_found_on_any_group_above_the_process() {
        let unified = "/ /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw";
        let files = [
            ("/sys/fs/cgroup/user.slice/job.scope/memory.max", "max\n"),
            ("/sys/fs/cgroup/user.slice/memory.max", "2000\n"),
            ("/sys/fs/cgroup/other.slice/memory.max", "5\n"),
        ];
        assert_eq!(limit("0::/user.slice/job.scope\n", unified, &files), Some(2000));
        assert_eq!(limit("0::/system.slice\n", unified, &files), None);
    }

    #[test]
    fn the_first_version_is_read_too_also_in_a_container() {
        let groups = "5:cpu,cpuacct:/elsewhere\n4:memory:/slurm/job_7/step_0\n0::/\n";
        let mount = |root| format!("{root} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory");
        let job = ("/sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "3000\n");
        let top = ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "9000\n");
        assert_eq!(limit(groups, &mount("/"), &[job, top]), Some(3000));
        assert_eq!(limit(groups, &mount("/slurm/job_7/step_0"), &[top]), Some(9000));
    }
}
