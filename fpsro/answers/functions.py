"""Policies as plain functions, in both directions: scoring anyone's, and offering a run's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from fpsro.errors import FpsroError
from fpsro.games import (
    Game,
    Member,
    Mixture,
    SequentialGame,
    States,
    SteppedGame,
    TreeGame,
    load_game,
)
from fpsro.games.episodes import player_of
from fpsro.games.functions import PolicyFunction
from fpsro.games.objects import source_of
from fpsro.games.scorers.base import PlanScorer
from fpsro.runtime.processor import configured_processor
from fpsro.runtime.slow_steps import SlowStep

# One seat's probabilities, given its rows of features as networks see them, and the legal actions.
_SeatPolicy = Callable[[np.ndarray, np.ndarray], np.ndarray]


def sequential(game: Game) -> SequentialGame:
    if not isinstance(game, SequentialGame) or game.num_features == 0:
        raise FpsroError(
            f"{game.source.name} has no features for a policy function or a network to read. "
            "`fpsro export` writes a run's solution as a table, in a .json file."
        )
    return game


def as_solution(game: Game, policy: PolicyFunction) -> tuple[Mixture, Mixture]:
    if not callable(policy):
        raise FpsroError(
            f"a policy must be a function of (features, seat, legal), not a "
            f"{type(policy).__name__}. `Run.policy()` returns one."
        )
    mixture = Mixture.of(sequential(game).member_of(policy))
    return mixture, mixture


def nash_conv(game: str | Any, policy: PolicyFunction) -> float:
    """Return the sum over both seats of what a best response to a policy gains, exactly.

    Args:
        game: An OpenSpiel game or its string, or the path of a Gambit tree.
        policy: A function of `features` float32 [batch, n], `seat` int64 [batch] and `legal` bool
            [batch, actions], which returns probabilities [batch, actions]. The features are the
            game's own tensor, flattened.
    """
    with configured_processor(torch.get_num_threads()):
        loaded = game if isinstance(game, Game) else load_game(source_of(game))
        return loaded.exact_scorer().nash_conv(as_solution(loaded, policy))


def exploitability(game: str | Any, policy: PolicyFunction) -> float:
    """Return half of `nash_conv`."""
    return nash_conv(game, policy) / 2


def _of_member(member: Member) -> _SeatPolicy:
    def play(features: np.ndarray, legal: np.ndarray) -> np.ndarray:
        states = States(torch.from_numpy(features), legal)
        return player_of(member).probabilities(states, np.arange(len(legal)))

    return play


def _of_tree_mixture(game: TreeGame, seat: int, mixture: Mixture) -> _SeatPolicy:
    """Pool the states that share a row; that is exact if the mixture plays them alike."""
    sequences, plan = game.sequences[seat], game.mixed_plan(seat, mixture)
    rows, table = game.state_rows(seat), np.zeros(game.states.legal.shape)
    np.add.at(table, (rows[sequences.states], sequences.actions[1:]), plan[1:])
    table = _normalised(table, game.states.legal)
    if not np.allclose(game.tree.plan(seat, game.table_behaviour(seat, table)), plan, 0, 1e-9):
        raise _needs_the_past(game)
    all_features = game.states.features.numpy()
    row_of = {all_features[r].tobytes() + game.states.legal[r].tobytes(): r for r in rows.tolist()}

    def play(features: np.ndarray, legal: np.ndarray) -> np.ndarray:
        return table[
            [row_of[f.tobytes() + m.tobytes()] for f, m in zip(features, legal, strict=True)]
        ]

    return play


def _of_scored_mixture(scorer: PlanScorer, seat: int, mixture: Mixture) -> _SeatPolicy:
    scorer.check_memory(scorer.plan_bytes)
    plan = scorer.plan(seat, mixture, SlowStep("Mixing the members"))
    return lambda features, legal: _normalised(
        plan[scorer.sequences_at(seat, features, legal)] * legal, legal
    )


def _normalised(weights: np.ndarray, legal: np.ndarray) -> np.ndarray:
    """Where no member gets to, play uniformly."""
    weights = np.where(weights.any(1, keepdims=True), weights, legal)
    return weights / weights.sum(1, keepdims=True)


def _needs_the_past(game: Game) -> FpsroError:
    return FpsroError(
        "this solution is a mixture of members, whose play depends on a past that the features of "
        f"{game.source.name} do not give us. Use the solution 'fused', or `Run.to_openspiel`."
    )


def _seat_policy(game: SequentialGame, seat: int, mixture: Mixture) -> _SeatPolicy:
    if len(support := mixture.support()) == 1 and support[0][1].values is not None:
        return _of_member(support[0][1])
    if isinstance(game, TreeGame):
        return _of_tree_mixture(game, seat, mixture)
    if isinstance(game, SteppedGame) and game.scorer is not None:
        return _of_scored_mixture(game.scorer, seat, mixture)
    raise _needs_the_past(game)


def as_function(game: SequentialGame, solution: Sequence[Mixture]) -> PolicyFunction:
    by_seat = [_seat_policy(game, seat, solution[seat]) for seat in (0, 1)]
    added = game.rules.added_features
    width, actions = game.num_features - added, game.num_actions

    @torch.no_grad()
    def policy(features: np.ndarray, seat: np.ndarray, legal: np.ndarray) -> np.ndarray:
        features, seat, legal = np.asarray(features), np.asarray(seat), np.asarray(legal, bool)
        size = seat.size
        if (features.shape, seat.shape, legal.shape) != ((size, width), (size,), (size, actions)):
            raise FpsroError(
                f"this policy takes features [batch, {width}], seat [batch] and legal "
                f"[batch, {actions}], not {features.shape}, {seat.shape} and {legal.shape}."
            )
        if not (((seat == 0) | (seat == 1)).all() and legal.any(1).all()):
            raise FpsroError("each seat must be 0 or 1, and each state needs a legal action.")
        rows = np.hstack([seat[:, None] == np.arange(added), features], dtype=np.float32)
        probabilities = np.zeros(legal.shape)
        for own_seat, play in enumerate(by_seat):
            if (own := seat == own_seat).any():
                try:
                    probabilities[own] = play(rows[own], legal[own])
                except (KeyError, ValueError):
                    raise FpsroError(
                        f"the features and legal actions are those of no state of seat {own_seat} "
                        f"in {game.source.name}."
                    ) from None
        return probabilities

    return policy
