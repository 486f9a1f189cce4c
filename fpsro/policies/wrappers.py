"""Policies that are made of other policies, and bots as policies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from fpsro.networks.recurrent import with_last_action, with_traces
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.states import masked_softmax
from fpsro.runtime.bots import Bot


class BotPolicy(Policy):
    state_size, is_scripted = 0, True

    def __init__(self, bot: Bot) -> None:
        self.bot = bot

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        actions = decisions.origin.consult(self.bot, decisions.episodes)
        return (actions[:, None] == np.arange(decisions.legal.shape[1])).astype(float), state


class BySeat(Policy):
    def __init__(self, policies: Sequence[Policy]) -> None:
        """They are of one kind, and so keep states of one size."""
        self.policies, self.state_size = policies, policies[0].state_size

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        probabilities, state = (
            np.empty(decisions.legal.shape),
            state if state is None else state.copy(),
        )
        for seat in np.unique(decisions.seats).tolist():
            own = np.flatnonzero(decisions.seats == seat)
            if state is None:
                probabilities[own], _ = self.policies[seat].act(decisions.at(own))
            else:
                probabilities[own], state[own] = self.policies[seat].act(
                    decisions.at(own), state[own]
                )
        return probabilities, state

    def appraise(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any, Any]:
        probabilities, values, state = *np.empty((2, *decisions.legal.shape)), state.copy()
        for seat in np.unique(decisions.seats).tolist():
            own = np.flatnonzero(decisions.seats == seat)
            found = self.policies[seat].appraise(decisions.at(own), state[own])
            probabilities[own], values[own], state[own] = found  # None becomes NaN.
        return probabilities, None if np.isnan(values).any() else values, state


class _Wrapper(Policy):
    def __init__(self, inner: Policy) -> None:
        self.inner, self.state_size, self.is_scripted = inner, inner.state_size, inner.is_scripted


class Cropped(_Wrapper):
    """Hides the traces from a policy that knows only a game's own features."""

    def __init__(self, inner: Policy, features: int) -> None:
        super().__init__(inner)
        self.features = features

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        features = np.ascontiguousarray(decisions.features[:, : self.features])
        return self.inner.act(decisions._replace(features=features), state)


class Tempered(_Wrapper):
    """Raises probabilities to the power 1/T. At 0 it plays the likeliest action."""

    def __init__(self, inner: Policy, temperature: float) -> None:
        super().__init__(inner)
        self.temperature = temperature

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        probabilities, state = self.inner.act(decisions, state)
        logits = np.log(np.maximum(probabilities, 1e-30)).astype(np.float32)
        return masked_softmax(logits, decisions.legal, self.temperature), state


def uniform_over(legal: np.ndarray) -> np.ndarray:
    return legal / (legal @ np.ones(legal.shape[1]))[:, None]


class Exploring(_Wrapper):
    """Plays a share of its moves at random."""

    def __init__(self, inner: Policy, share: float) -> None:
        super().__init__(inner)
        self.share = share

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        probabilities, state = self.inner.act(decisions, state)
        return (1 - self.share) * probabilities + self.share * uniform_over(decisions.legal), state


class Opening(Policy):
    """Plays each seat's first moves at random: `lengths[episode]` of them. `inner` has no state."""

    state_size = 1

    def __init__(self, inner: Policy, lengths: np.ndarray) -> None:
        self.inner, self.lengths = inner, lengths

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        is_random = state < self.lengths[decisions.episodes, None]
        usual, _ = self.inner.act(decisions)
        return np.where(is_random, uniform_over(decisions.legal), usual), state + 1


class Either(Policy):
    """Plays as the first of two policies without a state where `is_first` [episodes, seats]."""

    state_size = 0

    def __init__(self, first: Policy, second: Policy, is_first: np.ndarray) -> None:
        self.policies, self.is_first = (first, second), is_first

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        first, second = self.policies
        probabilities = second.act(decisions)[0]
        if len(own := np.flatnonzero(self.is_first[decisions.episodes, decisions.seats])):
            probabilities[own] = first.act(decisions.at(own))[0]
        return probabilities, state


def traced(decisions: Decisions, memory: np.ndarray, skipped: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the features with their traces, and the next memory."""
    features, last_actions = map(torch.from_numpy, (decisions.features, decisions.last_actions))
    x = with_last_action(features, last_actions, decisions.legal.shape[1])
    inputs, following = with_traces(x, torch.from_numpy(memory), skipped)
    return inputs.numpy(), following.numpy()


class Traced(_Wrapper):
    """Keeps the traces for a policy that reads them, in a game that adds none."""

    def __init__(self, inner: Policy, state_size: int, skipped: int) -> None:
        super().__init__(inner)
        self.state_size, self.skipped = state_size, skipped

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        features, state = traced(decisions, state, self.skipped)
        return self.inner.act(decisions._replace(features=features))[0], state

    def appraise(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any, Any]:
        features, state = traced(decisions, state, self.skipped)
        return *self.inner.appraise(decisions._replace(features=features))[:2], state
