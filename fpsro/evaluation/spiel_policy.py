"""A solution as an `open_spiel.python.policy.Policy`."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from fpsro.errors import FpsroError
from fpsro.evaluation.functions import note_marginals
from fpsro.games import Game, MatrixGame, Mixture
from fpsro.games.compiled import CompiledGame
from fpsro.games.sources.openspiel import Rules, rules_of
from fpsro.policies.base import Decisions


def _in_turns(game: Any, state: Any, seat: int | None) -> Any:
    """Return the state of the turn-based game that stands for one of its simultaneous original."""
    turns = game.new_initial_state()
    for move in state.full_history():
        if move.player == turns.current_player():  # A seat without a legal action has no turn.
            turns.apply_action(move.action)
    while state.is_simultaneous_node() and 0 <= turns.current_player() < (seat or 0):
        turns.apply_action(turns.legal_actions()[0])  # Any will do, as the seat does not see it.
    return turns


class _SequentialPolicy(Policy):
    @abstractmethod
    def _at(self, state: Any, seat: int) -> dict[int, float]: ...

    def action_probabilities(self, state: Any, player_id: int | None = None) -> dict[int, float]:
        if state.is_terminal() or state.is_chance_node():
            return {}
        if state.get_game().get_type().dynamics == pyspiel.GameType.Dynamics.SIMULTANEOUS:
            if player_id is None and state.is_simultaneous_node():
                raise FpsroError("both players move at this state, so give a player_id.")
            if player_id is not None and not state.legal_actions(player_id):
                return {}
            state = _in_turns(self.game, state, player_id)
        seat = state.current_player()
        return self._at(state, seat) if player_id in (None, seat) else {}


class _MatrixPolicy(Policy):
    def __init__(self, game: MatrixGame, solution: Sequence[Mixture]) -> None:
        payoffs = game.matrix.payoffs
        super().__init__(pyspiel.create_matrix_game(payoffs, -payoffs), [0, 1])
        self._plans = [game.mixed_plan(seat, solution[seat]).tolist() for seat in (0, 1)]

    def action_probabilities(self, state: Any, player_id: int | None = None) -> dict[int, float]:
        if state.is_terminal():
            return {}
        if (seat := state.current_player() if player_id is None else player_id) < 0:
            raise FpsroError("both players move at this state, so give a player_id.")
        return dict(enumerate(self._plans[seat]))


class _TreePolicy(_SequentialPolicy):
    def __init__(self, game: CompiledGame, solution: Sequence[Mixture]) -> None:
        super().__init__(game.rules.game, list(range(game.seats)))
        self._game = game
        self._behaviours = [
            game.tree.behaviour(s, game.mixed_plan(s, m)) for s, m in enumerate(solution)
        ]

    def _at(self, state: Any, seat: int) -> dict[int, float]:
        index = self._game.tree.locate(state.history())[1]
        return self._game.sequences[seat].at(index, self._behaviours[seat])


class _SteppedPolicy(_SequentialPolicy):
    """Weighs each member by σ times its own probability of the seat's moves so far."""

    def __init__(self, game: Any, rules: Rules, solution: Sequence[Mixture]) -> None:
        super().__init__(rules.game, list(range(game.seats)))
        self._game, self._rules, self._solution = game, rules, solution

    def _at(self, state: Any, seat: int) -> dict[int, float]:
        rules, history, legal = self._rules, state.history(), state.legal_actions()
        if rules.draws_own_chance:
            raise FpsroError(f"a history does not decide a state of {rules.name}. Use `Run.bot()`.")
        turns = [i for i, move in enumerate(state.full_history()) if move.player == seat]
        moves, decisions = [history[turn] for turn in turns], []
        for turn, last in zip([*turns, len(history)], [-1, *moves], strict=True):
            then = rules.replay(history[:turn])
            mask = np.isin(np.arange(rules.num_actions), then.legal_actions())
            seen = rules.features(then)[None], mask[None]
            decisions.append(Decisions.of(seat, *seen, last_actions=np.array([last])))
        weights = np.zeros(len(legal))
        for reach, member in self._solution[seat].support():
            policy = self._game.policy_of(member)
            memory = np.zeros((1, policy.state_size or 0), np.float32)
            for asked, move in zip(decisions, moves, strict=False):
                if reach > 0:
                    probabilities, memory = policy.act(asked, memory)
                    reach *= float(probabilities[0, move])
            if reach > 0:
                weights += reach * policy.act(decisions[-1], memory)[0][0, legal].astype(float)
        weights = weights if weights.any() else np.ones(len(legal))
        return dict(zip(legal, (weights / weights.sum()).tolist(), strict=True))


def as_openspiel(game: Game, solution: Sequence[Mixture]) -> Policy:
    note_marginals(game, solution)
    if isinstance(game, MatrixGame):
        return _MatrixPolicy(game, solution)
    if isinstance(game, CompiledGame):
        return _TreePolicy(game, solution)
    if rules := rules_of(game):
        return _SteppedPolicy(game, rules, solution)
    raise FpsroError(f"{game.source.name} is no OpenSpiel game. `export` writes its solution.")
