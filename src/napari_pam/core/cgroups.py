"""The limits that Linux puts on a container or on a cluster's job, in cgroup version 1 or 2."""

import math
from collections.abc import Iterator
from pathlib import Path

MEMBERSHIP, MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def spare_memory() -> float:
    """The bytes left under the tightest limit. The reclaimable file cache counts as free."""
    spare = math.inf
    for group in _groups("memory"):
        limit = _words(group, "memory.max", "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            used = _words(group, "memory.current", "memory.usage_in_bytes") or ["0"]
            words = _words(group, "memory.stat")
            stat = dict(zip(words[::2], words[1::2], strict=False))
            kinds = ("active_file", "inactive_file")
            cached = sum(int(stat.get(f"total_{kind}", stat.get(kind, 0))) for kind in kinds)
            spare = min(spare, max(int(limit[0]) - int(used[0]) + cached, 0))
    return spare


def core_quota() -> float:
    """How many cores' worth of time the tightest limit allows."""
    cores = math.inf
    for group in _groups("cpu"):
        quota = _words(group, "cpu.max", "cpu.cfs_quota_us") + _words(group, "cpu.cfs_period_us")
        if len(quota) == 2 and quota[0].isdigit():
            cores = min(cores, int(quota[0]) / int(quota[1]))
    return cores


def _groups(controller: str) -> Iterator[Path]:
    """This process's group and all above it: SLURM limits the job, and runs it in a subgroup."""
    for line in _read(MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root, own = MOUNT / controller if controllers else MOUNT, Path(name.lstrip("/"))
            yield from (root / group for group in (own, *own.parents))


def _words(group: Path, *names: str) -> list[str]:
    return next(filter(None, (_read(group / name).split() for name in names)), [])


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8")
    except OSError:  # no Linux, no such controller, or a group outside the container
        return ""
