"""The parts and the length that a run has where its configuration names none."""

from typing import Any

from fpsro.games import Game
from fpsro.games.loading import kind_of
from fpsro.meta_solvers.cce import MAX_TUPLES
from fpsro.oracles import PPO, Oracle, ReweightedDQN
from fpsro.oracles.policy_gradient.defaults import FUSED_SHARE
from fpsro.parts import Spec


def _spec(name: str, **arguments: object) -> Spec:
    return {"class_path": f"fpsro.{name}", "init_args": arguments}


def default_oracle(game: Game, is_for_strength: bool = False) -> type[Oracle] | None:
    """Return PPO; or None for a zero-sum game with exact payoffs, unless it is a tree and the run
    has a budget or entrants to learn from, and so seeks one strong network."""
    has_networks = game.has_episodes and getattr(game, "num_features", 0) > 0
    is_small = game.has_exact_payoffs and game.is_zero_sum
    return None if is_small and not (is_for_strength and has_networks) else PPO


def default_settings(
    game: str,
    oracle: type[Oracle] | None = None,
    is_zero_sum: bool = True,
    recent: float = FUSED_SHARE,
) -> dict[str, Any]:
    """Return the parts and the solution that suit an oracle, or else a game with exact payoffs."""
    has_gradients = oracle is not None and issubclass(oracle, PPO)
    if has_gradients or not is_zero_sum:
        return {
            "oracle": _spec("oracles.PPO" if has_gradients else "oracles.ReweightedDQN"),
            "initializer": _spec("initializers.Latest"),
            "meta_solver": _spec("meta_solvers.Uniform", recent=recent),
            "schedule": _spec("schedules.League"),
            "solution": "fused" if has_gradients else "meta",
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


def default_iterations(oracle: Oracle, has_budget: bool, has_tensor: bool) -> int:
    """Return `trainer.max_epochs`, where -1 is no limit."""
    if has_budget:
        return -1
    if has_tensor:
        return min(100, int(MAX_TUPLES ** (1 / oracle.game.seats)) - 1)
    has_short_responses = isinstance(oracle, ReweightedDQN) and oracle.game.states is not None
    return 500 if has_short_responses else 100
