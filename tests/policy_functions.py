"""Policy functions for tests, and slow, obvious ways to score them in OpenSpiel."""

import functools

import numpy as np
import pyspiel
from open_spiel.python.algorithms import exploitability
from open_spiel.python.policy import Policy


def uniform(features, seat, legal):
    return legal / legal.sum(1, keepdims=True)


def random_policy(seed, choices=None):
    """A fixed function of what a seat sees. `choices(features)` limits its number of actions."""

    @functools.cache
    def weights(width, actions):
        return np.random.default_rng(seed).normal(size=(width + 1, actions))

    def policy(features, seat, legal):
        matrix = weights(features.shape[1], legal.shape[1])
        scores = np.exp(np.column_stack([features, seat]) @ matrix / 2) * legal
        if choices is not None:
            ranks = (-scores).argsort(1).argsort(1)
            scores *= ranks < np.reshape(choices(features), (-1, 1))
        return scores / scores.sum(1, keepdims=True)

    return policy


def greedy_policy(seed):
    return random_policy(seed, lambda _: 1)


def question(state):
    """Return a policy's arguments at one of OpenSpiel's states."""
    features = np.array([state.information_state_tensor()], np.float32)
    return (
        features,
        np.array([state.current_player()]),
        np.array([state.legal_actions_mask()], bool),
    )


class _Hidden:
    """A state or game whose information-state string is its tensor: Dark Hex's own strings leak."""

    def __init__(self, inner):
        self._inner = inner

    def __getattr__(self, name):
        return getattr(self._inner, name)

    def new_initial_state(self):
        return _Hidden(self._inner.new_initial_state())

    def child(self, action):
        return _Hidden(self._inner.child(action))

    def information_state_string(self, seat=None):
        seat = self.current_player() if seat is None else seat
        return f"{seat} {np.flatnonzero(self.information_state_tensor(seat)).tolist()}"


class _Mixed(Policy):
    """Weighs each of (weight, policy) by its own probability of the seat's moves so far."""

    def __init__(self, game, mixture):
        super().__init__(game, [0, 1])
        self.mixture, self.known = mixture, {}

    def action_probabilities(self, state, player_id=None):
        if (key := state.information_state_string()) not in self.known:
            replayed, reaches = (
                self.game.new_initial_state(),
                np.array([w for w, _ in self.mixture]),
            )
            for action in state.history():
                if replayed.current_player() == state.current_player():
                    reaches = reaches * self._rows(replayed)[:, action]
                replayed = replayed.child(action)
            row = (reaches if reaches.any() else reaches + 1) @ self._rows(state)
            self.known[key] = {a: row[a] / row.sum() for a in state.legal_actions()}
        return self.known[key]

    def _rows(self, state):
        return np.array([policy(*question(state))[0] for _, policy in self.mixture])


def openspiel_nash_conv(name, mixture):
    game = _Hidden(pyspiel.load_game(name))
    return exploitability.nash_conv(game, _Mixed(game, mixture))


def searched_best_response(name, seat, mixture):
    """Search OpenSpiel's game, wherever the mixture of (weight, policy) goes. It has no chance."""
    known = {}

    def expand(state, reaches, decisions):
        if state.is_terminal():
            return sum(reaches) * state.returns()[seat]
        key = (
            state.information_state_string().rpartition("\n")[2],
            state.observation_string(state.current_player()),
        )
        if state.current_player() == seat:
            decisions.setdefault(key, []).append((state, reaches))
            return 0.0
        if key not in known:
            rows = np.array([policy(*question(state))[0] for _, policy in mixture])
            known[key] = [(a, rows[:, a].tolist()) for a in np.flatnonzero(rows.any(0))]
        moves = ((a, [r * p for r, p in zip(reaches, row, strict=True)]) for a, row in known[key])
        return sum(expand(state.child(a), later, decisions) for a, later in moves if any(later))

    def value(histories):
        decisions = {}
        total = sum(expand(state, reaches, decisions) for state, reaches in histories)
        for group in decisions.values():
            most, best = sum(sum(reaches) for _, reaches in group), -np.inf
            for action in group[0][0].legal_actions():
                if best < most - 1e-13:  # Nothing beats a sure win.
                    best = max(best, value([(state.child(action), r) for state, r in group]))
            total += best
        return total

    return value([(pyspiel.load_game(name).new_initial_state(), [w for w, _ in mixture])])
