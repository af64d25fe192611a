"""How many cores this process may use."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

MEMBERSHIP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
QUOTA_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])  # cgroups of version 2, 1


def usable_cores() -> int:
    """The number of cores that both the affinity mask and the cgroup quotas allow."""
    from loky import cpu_count  # serial runs need not load it

    return min([cpu_count(), *_quotas()])


def _quotas() -> Iterator[int]:
    """The CPU quotas of this process's cgroups. loky reads only the top one, not a batch job's."""
    for folder in _own_groups():
        for names in QUOTA_FILES:
            with contextlib.suppress(OSError, ValueError):  # the value "max" means no limit
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def _own_groups() -> Iterator[Path]:
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (GROUPS / controllers / part for part in (group, *group.parents))
