"""The parts that a run has where its configuration names none."""

from fpsro.games.loading import kind_of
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
