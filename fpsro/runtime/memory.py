"""How much memory a run may use."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


def available_memory() -> float:
    """Return the least of the machine's memory, its control groups' and the process's limit."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in (*limits, *_group_limits(Path("/"))) if limit > 0)


def _group_limits(root: Path) -> Iterator[int]:
    """Yield the limits of the process's control group and of its parents, as SLURM sets them."""
    groups = ["0::/", "0:memory:/"]  # A container may see its own group as the root.
    with contextlib.suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, name in (line.split(":", 2) for line in groups):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # No limit is written as "max".
                yield int((root / "sys/fs/cgroup" / mount / folder / file).read_text())
