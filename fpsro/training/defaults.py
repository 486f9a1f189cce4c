"""The parts and the length that a run has where its configuration names none."""

from typing import Any

from fpsro.games import Game
from fpsro.games.loading import kind_of
from fpsro.oracles import PPO, Oracle, ReweightedDQN
from fpsro.parts import Spec

FUSED_SHARE = 0.25


def _spec(name: str, **arguments: object) -> Spec:
    return {"class_path": f"fpsro.{name}", "init_args": arguments}


def default_oracle(game: Game) -> type[Oracle] | None:
    """Return the oracle for a game that is only simulated; None for any other."""
    return None if game.has_exact_payoffs else PPO


def default_settings(game: str, oracle: type[Oracle] | None = None) -> dict[str, Any]:
    """Return the parts and the solution that suit an oracle, or else a game with exact payoffs."""
    if oracle is not None and issubclass(oracle, PPO):
        return {
            "oracle": _spec("oracles.PPO"),
            "initializer": _spec("initializers.Latest"),
            "meta_solver": _spec("meta_solvers.Uniform", recent=FUSED_SHARE),
            "schedule": _spec("schedules.League"),
            "solution": "fused",
        }
    name, initializer, schedule = "ReweightedDQN", _spec("initializers.Latest"), "Smoothed"
    if kind_of(game) == "matrix":
        name, initializer, schedule = "MatrixStep", _spec("initializers.NashFusion"), "Sequential"
    if kind_of(game) == "mixture":
        # A warm start from the first iteration can trap every learner on one hump.
        late = _spec("initializers.NashFusion", start=20, before=_spec("initializers.Scratch"))
        name, initializer, schedule = "GradientAscent", late, "Sequential"
    return {
        "oracle": _spec(f"oracles.{name}"),
        "initializer": initializer,
        "meta_solver": _spec("meta_solvers.Nash"),
        "schedule": _spec(f"schedules.{schedule}"),
        "solution": "meta",
    }


def default_iterations(oracle: Oracle, has_budget: bool) -> int:
    """Return `trainer.max_epochs`, where -1 is no limit."""
    if has_budget:
        return -1
    has_short_responses = isinstance(oracle, ReweightedDQN) and oracle.game.has_exact_payoffs
    return 500 if has_short_responses else 100
