"""Refusing, before work starts, a run that cannot fit in memory."""

import os
from pathlib import Path

from fpsro.errors import FpsroError
from fpsro.games import TreeGame
from fpsro.oracles import Oracle
from fpsro.oracles.network_oracle import NetworkOracle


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


def check_memory(oracle: Oracle, members: int, length_key: str) -> None:
    """Raise FpsroError if so many members, with their payoffs and a learner, would not fit."""
    game = oracle.game
    member = 8 * sum(map(len, game.sequences)) if isinstance(game, TreeGame) else 0
    needs = {}
    if isinstance(oracle, NetworkOracle):
        member += 4 * oracle.architecture.size
        needs = oracle.memory_needs()
    # If a learner and a hundred members would not fit, fewer iterations are not the cure.
    fits = sum(needs.values()) + 100 * member < available_memory() or not needs
    culprit = length_key if fits else max(needs, key=needs.__getitem__)
    needs["members"] = members * member + 48 * members**2
    if (total := sum(needs.values())) > (memory := available_memory()):
        raise FpsroError(
            f"this run would need about {total / 1e9:,.1f} GB for {members:,} members and their "
            f"training, and {memory / 1e9:,.1f} GB is available. "
            f"Lower {culprit}."
        )
