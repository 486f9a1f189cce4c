"""The parts that a run has where its configuration names none."""

from fpsro.games.loading import kind_of
from fpsro.parts import Spec


def _spec(name: str, **arguments: object) -> Spec:
    return {"class_path": f"fpsro.{name}", "init_args": arguments}


def default_parts(game: str) -> dict[str, Spec]:
    parts = {
        "oracle": _spec("oracles.DQN"),
        "initializer": _spec("initializers.NashFusion"),
        "meta_solver": _spec("meta_solvers.Nash"),
        "schedule": _spec("schedules.Sequential"),
    }
    if kind_of(game) == "matrix":
        parts["oracle"] = _spec("oracles.MatrixStep")
    if kind_of(game) == "mixture":
        # A warm start from the first iteration can trap every learner on one hump.
        scratch = _spec("initializers.Scratch")
        parts["oracle"] = _spec("oracles.GradientAscent")
        parts["initializer"] = _spec("initializers.NashFusion", start=20, before=scratch)
    return parts
