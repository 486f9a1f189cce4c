"""Policies that are looked up by state: OpenSpiel's `Policy` objects, and exported tables."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch

from fpsro.errors import FpsroError, check_format
from fpsro.files.text import read_text
from fpsro.games import Game, MatrixGame, Member, Mixture
from fpsro.games.compiled import CompiledGame
from fpsro.meta_solvers.cce import MAX_TUPLES
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.functions import checked
from fpsro.policies.solution import Solution

NEWEST_FORMAT = 2
_MAX_BYTES = 1_000_000_000
Answer = Mapping[Any, float]  # Probabilities by action.


def is_spiel_policy(policy: Any) -> bool:
    return hasattr(policy, "action_probabilities") and not isinstance(policy, type)


def is_table(name: Any) -> bool:
    return isinstance(name, str | Path) and Path(name).suffix.lower() == ".json"


def _rows(answers: Sequence[Answer], asked: Decisions, name_of: Callable[[int], str]) -> np.ndarray:
    """Return answers as checked probabilities [rows, actions]."""
    rows, actions = np.zeros(asked.legal.shape), asked.legal.shape[1]
    for row, answer in zip(rows, answers, strict=True):
        for action, probability in answer.items():
            if 0 <= int(action) < actions:  # Else the row's sum tells.
                row[int(action)] = probability
    origin = SimpleNamespace(describe=lambda row: f"its state is {name_of(row)!r}")
    return checked(rows, asked._replace(origin=origin))


@dataclass(frozen=True, eq=False)
class _Lookup(Policy):
    """It is asked at an episode's own OpenSpiel state."""

    rules: Any
    answer: Callable[[Any], Answer]
    state_size, is_scripted = 0, True

    def at(self, states: Sequence[Any], asked: Decisions) -> np.ndarray:
        answers = []
        for state in states:
            try:
                answers.append(dict(self.answer(state)))
            except (LookupError, RuntimeError) as error:
                raise FpsroError(
                    f"the policy has no answer at the state {self.rules.state_name(state)!r} of "
                    f"{self.rules.name} ({error!r:.100}). Is it for another game?"
                ) from None
        return _rows(answers, asked, lambda row: self.rules.state_name(states[row]))

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        states = [decisions.origin.state(episode) for episode in decisions.episodes.tolist()]
        return self.at(states, decisions), state


def _tabulated(game: CompiledGame, lookup: _Lookup, seat: int) -> Member:
    """Ask once at each of a seat's states, so that scores are exact and episodes quick."""
    own, legal = game.sequences[seat], game.table.legal[game.state_rows(seat)]
    states = [game.rules.replay(game.tree.history(node)) for node in own.nodes]
    rows = lookup.at(states, Decisions.of(seat, legal, legal))
    behaviours = [np.ones(size) for size in game.plan_sizes]
    behaviours[seat][1:] = rows[own.states, own.actions[1:]]
    return Member(torch.from_numpy(np.concatenate(behaviours)))


def _member(game: Game, seat: int, answer: Callable[[Any], Answer], is_fair: bool) -> Member:
    """`is_fair` says that the answers rest only on what the seat may know."""
    from fpsro.games.sources.openspiel import rules_of

    if (rules := rules_of(game)) is None:
        raise FpsroError(f"{game.source.name} has no OpenSpiel states to look a policy up by.")
    if isinstance(game, CompiledGame) and (is_fair or not rules.strings_leak):
        return _tabulated(game, _Lookup(rules, answer), seat)
    return Member(torch.zeros(0), policy=_Lookup(rules, answer))


def _strategy(game: MatrixGame, seat: int, answer: Answer) -> Member:
    legal, weights = np.ones((1, game.plan_sizes[seat]), bool), np.ones(game.num_weights)
    weights[game.spans[seat]] = _rows([answer], Decisions.of(seat, legal, legal), lambda _: "")[0]
    return Member(torch.from_numpy(weights))


def _replayed(game: Any, history: list[int]) -> Any:
    """Return a game's state after a history in which simultaneous moves were made in turns."""
    state, seats = game.new_initial_state(), range(game.num_players())
    while history:
        if not state.is_simultaneous_node():
            state.apply_action(history.pop(0))
        elif sum(moves := [bool(state.legal_actions(seat)) for seat in seats]) <= len(history):
            state.apply_actions([history.pop(0) if has_move else 0 for has_move in moves])
        else:
            break
    return state


def spiel_solution(game: Game, policy: Any) -> Solution:
    """A policy may be for the game as OpenSpiel loads it, or for the form that we play."""
    own = getattr(policy, "game", None)
    if isinstance(game, MatrixGame) and own is not None:
        answers = [policy.action_probabilities(own.new_initial_state(), seat) for seat in (0, 1)]
        return Solution(Mixture.of(_strategy(game, s, answers[s])) for s in (0, 1))

    def answer(state: Any) -> Answer:
        if (
            own is None
            or (name := own.get_type().short_name) == state.get_game().get_type().short_name
        ):
            return policy.action_probabilities(state)
        if name not in game.identity:
            raise FpsroError(f"the policy is for {own}, and not for {game.source.name}.")
        return policy.action_probabilities(_replayed(own, state.history()), state.current_player())

    return Solution(Mixture.of(_member(game, seat, answer, False)) for seat in range(game.seats))


class TableFile:
    """An exported policy; docs/formats.md describes it."""

    def __init__(self, path: Path) -> None:
        self.path, text = path, read_text(path, _MAX_BYTES)
        try:
            self._data = json.loads(text)
            self.game, version = str(self._data["game"]), int(self._data["format_version"])
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            raise self._damaged() from None
        check_format(path, "policy", version, NEWEST_FORMAT)

    def _damaged(self) -> FpsroError:
        return FpsroError(f"{self.path} is damaged, or is no policy that `fpsro export` wrote.")

    def solution(self, game: Game) -> Solution:
        try:
            return self._solution(game)
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
            raise self._damaged() from None

    def _solution(self, game: Game) -> Solution:
        data = self._data
        by_seat = data.get("members") or data.get("mixture") or data["policy"]
        if len(by_seat) != game.seats:
            raise FpsroError(f"{self.path} is for {self.game}, and not for {game.source.name}.")
        joint = None
        if "joint" in data:
            shape = [len(tables) for tables in by_seat]
            joint = np.zeros(shape if np.prod(shape, dtype=float) <= MAX_TUPLES else 0)
            cells = np.array([cell["members"] for cell in data["joint"]]).T
            np.add.at(joint, tuple(cells), _weights(data["joint"]))
        mixtures = []
        for seat, own in enumerate(by_seat):
            if joint is not None:
                tables, sigma = own, joint.sum(tuple(set(range(game.seats)) - {seat}))
            elif "mixture" in data:
                tables, sigma = [entry.get("policy", entry) for entry in own], _weights(own)
            else:
                tables, sigma = [own], np.ones(1)
            mixtures.append(Mixture([_table_member(game, seat, table) for table in tables], sigma))
        return Solution(mixtures, joint)


def _weights(entries: Sequence[Mapping[str, Any]]) -> np.ndarray:
    weights = np.array([entry["weight"] for entry in entries], float)
    if not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-4):
        raise ValueError("these are no probabilities")
    return weights / weights.sum()


def _table_member(game: Any, seat: int, table: Mapping[str, Any]) -> Member:
    if isinstance(game, MatrixGame):
        return _strategy(game, seat, table[("row", "column")[seat]])
    if not game.has_episodes:
        return Member(torch.from_numpy(np.asarray_chkfinite(table["point"], float).reshape(2)))
    return _member(game, seat, lambda state: table[game.rules.state_name(state)], True)
