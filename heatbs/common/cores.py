"""How many cores this process may keep busy."""

import math
import os
import re
from functools import cache
from pathlib import Path, PurePosixPath

# The files that hold a control group's quota and its period, in versions 2 and 1 of Linux's cgroups.
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def usable_cores() -> int:
    """A container sees all of its host's cores. Threads beyond its quota only get it throttled."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(visible, cpu_quota()))


@cache
def cpu_quota(root: str = "/") -> float:
    """The least quota, in cores, of this process's control group and of those above it. ∞ if there is none."""
    return min((_quota(group, files) for group in _groups(Path(root)) for files in _QUOTA_FILES), default=math.inf)


def _groups(root: Path) -> set[Path]:
    """In a container the process's own group is often mounted as the top one, whatever its name."""
    mounts = root / "sys/fs/cgroup"
    groups = {mounts, mounts / "cpu"}
    for controllers, name in re.findall(r"^\d+:(.*?):(.*)", _read(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers or "cpu" in controllers.split(","):  # version 2 names none
            own = PurePosixPath(name.lstrip("/"))
            groups |= {mounts / controllers / each for each in (own, *own.parents)}
    return groups


def _quota(group: Path, files: tuple[str, ...]) -> float:
    try:
        quota, period = map(int, " ".join(_read(group / name) for name in files).split())
    except ValueError:  # no such files, or the word "max"
        return math.inf
    return quota / period if quota > 0 else math.inf


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
