"""The parts and the length that a run has where its configuration names none."""

from fpsro.games import TreeGame
from fpsro.games.loading import kind_of
from fpsro.oracles import Oracle, ReweightedDQN
from fpsro.parts import Spec


def _spec(name: str, **arguments: object) -> Spec:
    return {"class_path": f"fpsro.{name}", "init_args": arguments}


def default_parts(game: str) -> dict[str, Spec]:
    """Return the tuned presets' parts, or for a game without episodes its own preset's."""
    oracle, initializer, schedule = "ReweightedDQN", _spec("initializers.Latest"), "Smoothed"
    if kind_of(game) == "matrix":
        oracle, initializer, schedule = "MatrixStep", _spec("initializers.NashFusion"), "Sequential"
    if kind_of(game) == "mixture":
        # A warm start from the first iteration can trap every learner on one hump.
        late = _spec("initializers.NashFusion", start=20, before=_spec("initializers.Scratch"))
        oracle, initializer, schedule = "GradientAscent", late, "Sequential"
    return {
        "oracle": _spec(f"oracles.{oracle}"),
        "initializer": initializer,
        "meta_solver": _spec("meta_solvers.Nash"),
        "schedule": _spec(f"schedules.{schedule}"),
    }


def default_iterations(oracle: Oracle, max_episodes: int | None) -> int:
    """Return `trainer.max_epochs`, where -1 is no limit."""
    if max_episodes is not None:
        return -1
    has_short_responses = isinstance(oracle, ReweightedDQN) and isinstance(oracle.game, TreeGame)
    return 500 if has_short_responses else 100
