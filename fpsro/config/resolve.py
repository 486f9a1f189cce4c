"""From the settings that are given to those that a run has. Every default is decided here."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from fpsro.config.settings import PARTS, Settings
from fpsro.errors import FpsroError
from fpsro.evaluation.entrant_names import kind_of_entrant
from fpsro.evaluation.stored_runs import kept_options, read_start
from fpsro.export.onnx_files import perceptron_in
from fpsro.games import Game, SequentialGame
from fpsro.games.forgetting import forgets
from fpsro.games.grids import grid_of
from fpsro.games.loading import kind_of
from fpsro.meta_solvers.cce import MAX_TUPLES
from fpsro.oracles import KLENT, PPO, Oracle, ReweightedDQN
from fpsro.oracles.base import Situation
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.oracles.on_policy import OnPolicy
from fpsro.oracles.ppo_defaults import fused_share
from fpsro.parts import Spec, arguments_of, build
from fpsro.schedules import Smoothed

_GPU_PRODUCTS = 300_000  # For one decision, from which on a GPU's products pay for its waits.
_RECIPES = Path(__file__).with_name("recipes.yaml")
_LEAST_KLENT_MOVES = 16


@dataclass(frozen=True)
class Facts:
    """What the defaults may depend on, beside the settings.

    Attributes:
        game: Without a memory.
        moves: The budget, or about what its time allows.
        start: The memory and the oracle's options that would let `start_from`'s weights fit.
    """

    game: Game
    moves: int | None = None
    start: Mapping[str, Any] = field(default_factory=dict)


class Stored(NamedTuple):
    """What a run began with: its `model` section, and the options that its oracle chose."""

    model: dict[str, Any]
    chosen: dict[str, Any]


def _suits_klent(game: Game) -> bool:
    """Whether it is too long for bluffing to decide it, and has dealt cards or pieces in view."""
    if not isinstance(game, SequentialGame) or game.has_exact_payoffs:
        return False
    if game.typical_moves < _LEAST_KLENT_MOVES or (grid := grid_of(game)) is None:
        return False
    is_open = game.rivals_see_all and min(grid.shape) > 2
    return grid.is_dealt or (is_open and bool(grid.pieces))


def _is_ppos(start: Any) -> bool:
    """Whether a start has weights that PPO can go on with, where KLENT could only imitate them."""
    with suppress(FpsroError):  # Opening it will say what is wrong.
        if start and kind_of_entrant(start) == "network":
            return perceptron_in(Path(start)) is not None
        if start and kind_of_entrant(start) == "run":
            return read_start(start)[1]["model"]["oracle"]["class_path"].endswith(".PPO")
    return False


def _leaves_klent_open(given: Mapping[str, Any]) -> bool:
    """Whether nothing is asked for that only PPO has, such as a perceptron."""
    options = {key.split(".")[1] for key in given if key.startswith("oracle.")}
    return (
        options <= arguments_of(KLENT) - {"hidden"}
        and str(given.get("oracle.network") or "GridNet").split("(")[0].endswith("GridNet")
        and given.get("memory") != "gru"
        and not given.get("diversity")
        and "EnsembleWarmStart" not in str(given.get("initializer"))
        and not _is_ppos(given.get("start_from"))
    )


def default_oracle(facts: Facts, given: Mapping[str, Any]) -> type[Oracle] | None:
    """Return PPO or KLENT; or None for a zero-sum game with exact payoffs, unless it is a tree and
    the run has a budget, a memory or entrants to learn from, and so seeks one strong network."""
    game, memory = facts.game, given.get("memory", "auto")
    if not (game.has_exact_payoffs and game.is_zero_sum):
        return KLENT if _suits_klent(game) and _leaves_klent_open(given) else PPO
    if not game.has_episodes or getattr(game, "num_features", 0) == 0:
        return None
    has_memory = forgets(game, facts.moves) if memory == "auto" else memory != "none"
    seeks_strength = facts.moves or has_memory or given.get("opponents") or given.get("start_from")
    return PPO if seeks_strength else None


def default_parts(game: str, oracle: type[Oracle] | None, is_zero_sum: bool) -> dict[str, Spec]:
    """Return the recipe that suits an oracle, or else a game with exact payoffs."""
    recipes = yaml.safe_load(_RECIPES.read_text("utf-8"))
    if oracle is not None and issubclass(oracle, OnPolicy):
        return recipes["self_play"] | (recipes["klent"] if issubclass(oracle, KLENT) else {})
    if not is_zero_sum:
        return recipes["self_play"] | {"oracle": recipes["q_learning"]["oracle"]}
    return recipes.get(kind_of(game), recipes["q_learning"])


def default_iterations(oracle: Oracle, has_budget: bool, has_tensor: bool) -> int:
    """Return `trainer.max_epochs`, where -1 is no limit."""
    if has_budget:
        return -1
    if has_tensor:
        return min(100, int(MAX_TUPLES ** (1 / oracle.game.seats)) - 1)
    has_short_responses = isinstance(oracle, ReweightedDQN) and oracle.game.states is not None
    return 500 if has_short_responses else 100


def default_accelerator(settings: Settings) -> str:
    """Return what `auto` stands for: the CPU, or else Lightning's `auto`, which takes any GPU."""
    oracle, least = settings.oracle, _GPU_PRODUCTS * (settings.threads or 1)
    is_large = isinstance(oracle, NetworkOracle) and oracle.architecture.products >= least
    return "auto" if is_large else "cpu"


def _default_solution(settings: Settings) -> str:
    if isinstance(settings.oracle, OnPolicy):
        return "fused"
    # That schedule's responses mend the faults of `average`. The paper's output is `meta`.
    is_smoothed = isinstance(settings.schedule, Smoothed) and settings.oracle.plays_episodes
    return "average" if is_smoothed else "meta"


def _default_memory(settings: Settings, facts: Facts) -> str:
    if not isinstance(settings.oracle, NetworkOracle):
        return "none"
    if facts.start.get("memory", "none") != "none":
        return facts.start["memory"]
    # These read members' plans off the tree, which knows no traces.
    diagnostics = settings.diagnostics
    needs_plans = settings.solution == "best" or diagnostics.shortfall or diagnostics.softmax
    return "traces" if not needs_plans and forgets(facts.game, facts.moves) else "none"


def resolve(given: Settings, facts: Facts, stored: Stored | None) -> tuple[Settings, Situation]:
    """Return the settings with nothing left open, and what the oracle chooses its options for.

    A stored run keeps all that it began with, unless that is given anew.
    """
    game = facts.game
    new = Situation(facts.moves, bool(given.start_from), facts.start)
    situation, kept = (kept_options(*stored), stored.model) if stored else (new, {})
    oracle = given.oracle or (build(kept["oracle"], Oracle) if stored else None)
    kind = type(oracle) if oracle else default_oracle(facts, vars(given))
    recipe = default_parts(game.source.name, kind, game.is_zero_sum)
    if options := recipe["meta_solver"].get("init_args"):
        options["recent"] = fused_share(game, situation)
    defaults: dict[str, Any] = recipe | kept
    unnamed = (name for name in PARTS if name != "diversity" and getattr(given, name) is None)
    parts: dict[str, Any] = {name: build(defaults[name], PARTS[name]) for name in unnamed}
    settings = replace(given, **parts, scoring=given.scoring.resolved(bool(facts.moves)))
    solution = given.solution or defaults.get("solution") or _default_solution(settings)
    settings = replace(settings, solution=solution)
    if given.memory == "auto":
        memory = defaults.get("memory") or _default_memory(settings, facts)
        settings = replace(settings, memory=memory)
    return settings, situation
