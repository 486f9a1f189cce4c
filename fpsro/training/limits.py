"""Refusing, before work starts, a run that cannot fit in memory."""

from fpsro.errors import FpsroError
from fpsro.meta_solvers import MetaSolver
from fpsro.meta_solvers.cce import MAX_TUPLES
from fpsro.oracles import Oracle
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.runtime.memory import available_memory


def check_memory(oracle: Oracle, members: int, length_key: str) -> None:
    """Raise FpsroError if so many members, with their payoffs and a learner, would not fit."""
    game = oracle.game
    member = 8 * sum(game.plan_sizes)
    needs = {}
    if isinstance(oracle, NetworkOracle):
        member += 4 * oracle.architecture.size
        needs = oracle.memory_needs()
    # If a learner and a hundred members would not fit, fewer iterations are not the cure.
    fits = sum(needs.values()) + 100 * member < available_memory() or not needs
    culprit = length_key if fits else max(needs, key=needs.__getitem__)
    needs["members"] = members * member + 48 * members**2  # With payoffs and meta-strategies.
    if (total := sum(needs.values())) > (memory := available_memory()):
        raise FpsroError(
            f"this run would need about {total / 1e9:,.1f} GB for {members:,} members and their "
            f"training, and {memory / 1e9:,.1f} GB is available. "
            f"Lower {culprit}."
        )


def check_tensor(solver: MetaSolver, seats: int, members: int, length_key: str) -> None:
    if members**seats > MAX_TUPLES:
        raise FpsroError(
            f"{members:,} members in each of {seats} seats would need a payoff for "
            f"{members**seats:,} tuples, and the limit is {MAX_TUPLES:,}. Lower {length_key} to "
            f"give at most {int(MAX_TUPLES ** (1 / seats)) - 1} iterations, or leave out "
            "--config jpsro: self-play has no such limit."
        )
    solver.check_joint((members,) * seats)
