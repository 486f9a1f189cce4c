"""How much memory a run may use."""

import os
from pathlib import Path


def available_memory() -> float:
    """Return the least of the machine's memory, its container's and the process's limit."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and container.read_text().strip().isdecimal():
        limits.append(int(container.read_text()))
    return min(limit for limit in limits if limit > 0)
