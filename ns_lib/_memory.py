"""How much memory this process may use: the machine's, or less in a container or a batch job."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIPS = Path("/proc/self/cgroup")  # lines of number:controllers:group
CGROUPS = Path("/sys/fs/cgroup")


def allowance() -> tuple[int, str]:
    """The tightest limit in bytes, and words that say whose it is."""
    import psutil

    limits = [(psutil.virtual_memory().total, "this machine has")]
    limits += [(limit, "this container or job may use") for limit in _cgroup_limits()]
    if sys.platform != "win32":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in [(resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))]:
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                limits.append((max(limit - taken, 0), "this process's ulimit leaves"))
    return min(limits)


def _cgroup_limits() -> Iterator[int]:
    """The limits of our control group and of each group above it, in version 2 and in version 1."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            is_version_1 = controllers != ""
            if is_version_1 and "memory" not in controllers.split(","):
                continue

            file = "memory.limit_in_bytes" if is_version_1 else "memory.max"
            group = PurePosixPath(name.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # a container hides the groups above it; "max" means no limit
                    yield int((CGROUPS / controllers / folder / file).read_text())
