"""PPO's options where none is given. docs/methods.md sums up the rules."""

import math
from collections.abc import Mapping
from typing import Any, cast

from fpsro.games import Game, SequentialGame
from fpsro.oracles.base import Situation
from fpsro.oracles.on_policy import RESPONDER_MOVES, USUAL_MOVES, decision_bytes

# What a run had before an option was stored, and so keeps. This table never changes.
FORMER: dict[str, Any] = {
    "hidden": (128, 128, 128),
    "critic_hidden": (128, 128),
    "learning_rate": 5e-3,
    "final_learning_rate": 3e-4,
    "entropy_weight": 0.12,
    "final_entropy_weight": 0.025,
    "clip": 0.05,
    "damping": 0.03,
    "trace_decay": 0.85,
    "round_moves": 2_560,
    "passes": 2,
    "minibatches": 2,
    "magnet_weight": 0.0,
    "round_growth": 1.0,
    "least_episodes": 32,
    "critic_speed": 1.0,
    "critic_head_start": 0.0,
    "exploration": 0.0,
    "barrier": 0.0,
    "temperature": 1.0,
    "value_weight": 0.0,
}
# What the rules below start from today.
_USUAL = FORMER | {"value_weight": 0.05}
_BOLD: dict[str, Any] = {"learning_rate": 2e-3, "clip": 0.2, "damping": 0.0, "minibatches": 4}
_WIDE: dict[str, Any] = {"hidden": (256, 256, 256), "learning_rate": 3e-3}
_SHARP = 0.2  # A temperature that plays the best move, and still varies among near-equal ones.
_LARGE_BUDGET = 50_000_000
FUSED_SHARE = 0.25  # Of the members, newest first.
_LEAST_ROUNDS, _LONG_MOVES = 20, 20
_MOST_ROUND_BYTES = 4e9


def _between(low: float, value: float, high: float) -> float:
    return float(f"{min(max(value, low), high):.2g}")


def _largeness(moves: int) -> float:
    """Return 0 up to the usual budget and 1 from a large one on. The rules were tuned at both."""
    return min(max(math.log(moves / USUAL_MOVES, _LARGE_BUDGET / USUAL_MOVES), 0), 1)


def _on_the_way(usual: Any, large: Any, way: float) -> Any:
    if isinstance(usual, tuple):  # Widths, in whole lines of the cache.
        return tuple(
            16 * round((a + way * (b - a)) / 16) for a, b in zip(usual, large, strict=True)
        )
    return _between(0, usual + way * (large - usual), math.inf) if way else usual


def _for_hidden_information(game: SequentialGame, moves: int) -> dict[str, Any]:
    """The entropy term keeps noise from being learnt, so its bias can go as the samples grow."""
    options: dict[str, Any] = {"round_growth": _between(1, (moves / 2.5e6) ** 0.5, 16)}
    if game.plain.has_exact_payoffs:
        share = _between(0.04, (85 * sum(game.plain.plan_sizes) / moves) ** 0.3, 1)
        exploration = _between(0, min(0.6 * share, 0.12) / game.typical_moves, 0.05)
        options |= {"exploration": exploration, "trace_decay": 0.5}
    elif game.plain.openness.has_chance:
        share = _between(0.04, (1e7 / moves) ** 0.35, 1)
    else:
        share = _between(0.04, (5e6 / moves) ** 0.7, 1)
    magnet = _between(0, 0.1 * max(5 * (1 - share), math.log2(2 * moves / USUAL_MOVES)), 0.1)
    return options | {"final_entropy_weight": round(0.025 * share, 4), "magnet_weight": magnet}


def _for_large_budgets(game: SequentialGame, moves: int, usual: dict[str, Any]) -> dict[str, Any]:
    """Little entropy lets actions die out, and an opponent then steers to states that training
    never met. A barrier keeps them alive, so that the entropy weight can fall further still."""
    weight, growth = usual["final_entropy_weight"], usual["round_growth"]
    if game.plain.has_exact_payoffs:
        options: dict[str, Any] = {"barrier": 0.3, "entropy_weight": 0.05}
        weight, growth = 0.5 * weight, 2 * growth
    elif game.plain.openness.has_chance:
        options = _WIDE | {"barrier": 0.01, "entropy_weight": 0.08, "critic_speed": 1.5}
        options |= {"magnet_weight": 0.3, "damping": 0.2, "final_learning_rate": 2e-4}
        weight, growth = 0.9 * weight, 2.5 * growth
    else:
        exploration = _between(0, 0.07 / game.typical_moves, 0.01)
        longer = max(moves / 5e7, 1) ** 0.25  # More steps give an action more time to die out.
        options = _WIDE | {"barrier": _between(0, 0.06 * longer, 0.15), "exploration": exploration}
        weight, growth = max(0.6 * weight, 0.002), longer * growth
    final = _between(0.001, weight, 1)
    return options | {"final_entropy_weight": final, "round_growth": _between(1, growth, 16)}


def _for_many_seats(game: SequentialGame, moves: int) -> dict[str, Any]:
    """The entropy term's bias adds up over the seats, so it falls further."""
    options = _for_hidden_information(game, 10 * moves)
    options |= {"barrier": 0.3} if game.plain.has_exact_payoffs else {"passes": 4, "minibatches": 4}
    least = min(options["final_entropy_weight"], 0.005)
    return options | {"final_entropy_weight": least, "magnet_weight": 0.1, "round_growth": 4.0}


def _for_long_games(moves: int) -> dict[str, Any]:
    """With many seats and many moves luck drowns the signal, and cycles are the lesser danger."""
    return _BOLD | {
        "entropy_weight": 0.02,
        "final_entropy_weight": 0.003,
        "trace_decay": 0.95,
        "round_moves": int(_between(2_560, moves / 500, 10_240)),
    }


def _for_perfect_information(game: SequentialGame, moves: int) -> dict[str, Any]:
    """Nothing cycles and nothing must be mixed: explore widely, and then play the best move."""
    part = min(25 / game.typical_moves, 1) ** 0.5  # One move decides less of a long game.
    widths = (256, 256) if game.num_features > 64 else (128, 128)
    return _BOLD | {
        "hidden": widths,
        "critic_hidden": widths,
        "entropy_weight": _between(0, 0.15 * part, 1),
        "final_entropy_weight": _between(0, 0.05 * part * min(1e7 / moves, 1) ** 0.35, 1),
        "trace_decay": _between(0.5, 1 - 10 / game.typical_moves, 0.9),
        "round_moves": min(max(moves // 200, 256), _USUAL["round_moves"]),
        "round_growth": _between(1, (moves / 1e7) ** 0.5, 16),
        "temperature": _SHARP,
        "value_weight": 1.0,
    }


def _for_few_moves(moves: int, usual: dict[str, Any]) -> dict[str, Any]:
    """A round moves the policy by about the clip, so a few would hardly leave the start."""
    size = min(max(moves // 50, 400), usual["round_moves"])
    shrinking = usual["round_moves"] / size
    return {
        "round_moves": size,
        "least_episodes": round(usual["least_episodes"] / shrinking),
        "clip": _between(usual["clip"], usual["clip"] * shrinking**0.6, max(usual["clip"], 0.2)),
    }


def _after_a_start(game: SequentialGame) -> dict[str, Any]:
    """Large steps, the pull towards uniform play, and a critic that knows nothing or has seen only
    the copy's moves would each undo it; the sooner, the more moves an episode has."""
    weight = _between(0, 0.02 / game.typical_moves, 0.005)
    rate = _between(0, 1e-4 * (30 / game.typical_moves) ** 0.5, 1e-4)
    is_open = game.rivals_see_all
    return {
        "hidden": (256, 256, 256),
        "learning_rate": rate,
        "final_learning_rate": rate / 10,
        "entropy_weight": weight,
        "final_entropy_weight": weight / 2,
        "critic_speed": _between(1, 1e-3 / rate, 1_000),
        "critic_head_start": 0.2,
        "exploration": 0.02,
        "temperature": _SHARP if is_open else 1.0,
    }


def for_a_response(run: Mapping[str, Any], moves: int) -> dict[str, Any]:
    """Return what changes in a run's options, for one response to opponents who stand still."""
    unused = "damping", "magnet_weight", "critic_head_start", "exploration", "barrier"
    # Small steps guard a copy of a start, and would find no exploit.
    rates = "learning_rate", "final_learning_rate", "critic_speed"
    return {
        **dict.fromkeys(unused, 0.0),
        **{name: (_USUAL if run["critic_head_start"] else run)[name] for name in rates},
        "entropy_weight": 0.08,
        "final_entropy_weight": 0.01,
        # Only a long one has the moves for larger rounds, and its critic is new.
        "round_growth": min(max(2 * moves / RESPONDER_MOVES, 1.0), 6.0),
        "trace_decay": max(run["trace_decay"], _USUAL["trace_decay"]),
    }


def _within_memory(game: SequentialGame, options: dict[str, Any]) -> dict[str, Any]:
    """Some games have tens of thousands of actions, and the critic values each per seat."""
    episodes = _MOST_ROUND_BYTES / decision_bytes(game) / game.typical_decisions
    most = max(int(episodes * game.typical_moves), 1)
    size = min(options["round_moves"], most)
    return {
        "least_episodes": min(options["least_episodes"], max(int(episodes), 1)),
        "round_moves": size,
        "round_growth": min(options["round_growth"], most / size),
    }


def fused_share(game: Game, situation: Situation) -> float:
    """A short game of luck is learnt early on a large budget. The rest only averages luck out."""
    is_settled_early = (
        (situation.moves or 0) > USUAL_MOVES
        and not situation.has_start
        and game.has_episodes
        and game.is_zero_sum
        and not game.plain.has_exact_payoffs
        and (openness := cast(SequentialGame, game).plain.openness).has_chance
        and not openness.hides_nothing
        and game.typical_moves < _LONG_MOVES
    )
    more = _largeness(situation.moves or USUAL_MOVES) if is_settled_early else 0
    return round(FUSED_SHARE * (1 + more), 2)


def chosen_options(game: SequentialGame, situation: Situation) -> dict[str, Any]:
    if situation.is_stored:
        return FORMER
    moves, options = situation.moves or USUAL_MOVES, dict(_USUAL)
    if situation.has_start:
        options |= _after_a_start(game)
    elif not game.is_zero_sum:
        is_long = game.typical_moves >= _LONG_MOVES
        options |= _for_long_games(moves) if is_long else _for_many_seats(game, moves)
    elif game.plain.openness.hides_nothing:
        options |= _for_perfect_information(game, moves)
    else:
        options |= _for_hidden_information(game, moves)
        large, way = _for_large_budgets(game, moves, options), _largeness(moves)
        options |= {name: _on_the_way(options[name], own, way) for name, own in large.items()}
    options |= {} if situation.has_start else _for_few_moves(moves, options)
    options |= for_a_response(options, 0) if situation.is_response else {}
    options |= _within_memory(game, options)
    fitting = int(moves / game.typical_moves / _LEAST_ROUNDS)
    options["least_episodes"] = min(max(fitting, 1), options["least_episodes"])
    return options
