"""A solution as an `open_spiel.python.policy.Policy`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from open_spiel.python.policy import Policy

from fpsro.errors import FpsroError
from fpsro.games import Game, Mixture, SequentialGame, TreeGame
from fpsro.games.sources.openspiel import Rules, rules_of


class _TreePolicy(Policy):
    def __init__(self, game: TreeGame, solution: Sequence[Mixture]) -> None:
        super().__init__(game.rules.game, [0, 1])
        self._game = game
        self._behaviours = [game.tree.behaviour(s, game.mixed_plan(s, solution[s])) for s in (0, 1)]

    def action_probabilities(self, state: Any, player_id: int | None = None) -> dict[int, float]:
        seat, index = self._game.tree.locate(state.history())
        if seat < 0 or player_id not in (None, seat):
            return {}
        return self._game.sequences[seat].at(index, self._behaviours[seat])


class _SteppedPolicy(Policy):
    """Weighs each member by σ times its own probability of the seat's moves so far."""

    def __init__(self, game: SequentialGame, rules: Rules, solution: Sequence[Mixture]) -> None:
        super().__init__(rules.game, [0, 1])
        self._game, self._solution = game, solution

    def action_probabilities(self, state: Any, player_id: int | None = None) -> dict[int, float]:
        seat, history, legal = state.current_player(), state.history(), state.legal_actions()
        if seat < 0 or player_id not in (None, seat):
            return {}
        own_moves = [i for i, move in enumerate(state.full_history()) if move.player == seat]
        weights = np.zeros(len(legal))
        for reach, member in self._solution[seat].support():
            for index in own_moves:
                reach *= reach and self._game.policy_at(member, history[:index])[history[index]]
            if reach > 0:
                weights += reach * np.array(list(self._game.policy_at(member, history).values()))
        weights = weights if weights.any() else np.ones(len(legal))
        return dict(zip(legal, (weights / weights.sum()).tolist(), strict=True))


def as_openspiel(game: Game, solution: Sequence[Mixture]) -> Policy:
    if isinstance(game, TreeGame):
        return _TreePolicy(game, solution)
    if isinstance(game, SequentialGame) and (rules := rules_of(game)):
        return _SteppedPolicy(game, rules, solution)
    raise FpsroError(f"{game.source.name} is no OpenSpiel game. `export` writes its solution.")
