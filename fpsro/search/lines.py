"""Playing lines out, with one policy in every seat, and going back over what was played."""

from itertools import count
from typing import Any, NamedTuple

import numpy as np

from fpsro import _core
from fpsro.games import SequentialGame
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.wrappers import BotPolicy

_SURPRISE = 1e-3  # The least probability that a move which was made is given.


class Verdict(NamedTuple):
    """What is made of one decision. A value is the mover's whole payoff, or NaN if unknown."""

    probabilities: np.ndarray  # [actions]
    values: np.ndarray  # [actions]


class Memories(NamedTuple):
    """What a policy keeps of each seat's past."""

    states: np.ndarray  # [episodes, seats, state_size]
    last_actions: np.ndarray  # [episodes, seats]

    @classmethod
    def blank(cls, episodes: int, seats: int, policy: Policy) -> "Memories":
        states = np.zeros((episodes, seats, policy.state_size or 0), np.float32)
        return cls(states, np.full((episodes, seats), -1))

    def ask(self, policy: Policy, asked: Decisions) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the probabilities and any action values, and keep the next states."""
        at = asked.episodes, asked.seats
        asked = asked._replace(last_actions=self.last_actions[at])
        probabilities, to_come, self.states[at] = policy.appraise(asked, self.states[at])
        return probabilities, to_come


def new_seeds(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.integers(2**31, size=count)


def decisions_in(batch: Any) -> Decisions:
    return Decisions(*batch.observe())._replace(origin=batch)


def payoffs(game: SequentialGame, batch: Any) -> np.ndarray:
    """Return the rewards so far [episodes, seats], with two seats' constant sum split evenly."""
    return game.as_payoffs(batch.returns())


def expected(probabilities: np.ndarray, action_values: np.ndarray) -> np.ndarray:
    return (probabilities * action_values).sum(1)


def play_out(
    game: SequentialGame,
    guide: Policy,
    batch: Any,
    memories: Memories,
    luck: np.ndarray,
    rng: np.random.Generator,
    depth: int = 0,
    seats: slice = slice(None),
) -> np.ndarray:
    """Return the payoffs [lines, seats] that a batch leads to, for some `seats`.

    After `depth` moves, a guide with values is believed at each seat's next real choice. Lines
    with the same number in `luck` draw their moves by the same random numbers.
    """
    values = np.full((len(luck), game.seats), np.nan)
    while isinstance(guide, BotPolicy) and len(batch.live):  # It needs no features.
        batch.step(batch.consult(guide.bot, batch.live))
    for step in count():
        if len((asked := decisions_in(batch)).legal) == 0:
            break
        at, (probabilities, to_come) = (asked.episodes, asked.seats), memories.ask(guide, asked)
        if to_come is not None and step >= depth:
            own = payoffs(game, batch)[at] + expected(probabilities, to_come)
            is_new = np.isnan(values[at]) & (asked.legal.sum(1) > 1)
            lines, movers = asked.episodes[is_new], asked.seats[is_new]
            values[lines, movers] = own[is_new]
            if game.rivals_see_all:
                values[lines, 1 - movers] = -own[is_new]
            if not np.isnan(values[asked.episodes, seats]).any():
                break
        draws = rng.random(luck.max() + 1)[luck[asked.episodes]]
        memories.last_actions[at] = _core.draw_actions(probabilities, np.arange(len(draws)), draws)
        batch.step(memories.last_actions[at])
    return np.where(np.isnan(values), payoffs(game, batch), values)[:, seats]


def recall(
    game: SequentialGame, guide: Policy, states: list[Any], moves: int
) -> tuple[Memories, np.ndarray]:
    """Return what the guide would remember in each state, and the log of its probability of making
    each seat's moves [states, seats]. Without a memory it goes back only so many `moves`."""
    rules: Any = game.rules
    memories = Memories.blank(len(states), game.seats, guide)
    log_reach = np.zeros((len(states), game.seats))
    if guide.state_size:
        pasts = [rules.past(state) for state in states]
    else:
        pasts = [rules.past(state)[-moves:] for state in states if moves]
    for step in range(max(map(len, pasts), default=0)):
        episodes = np.flatnonzero([step < len(past) for past in pasts])
        movers, earlier, actions = map(list, zip(*(pasts[e][step] for e in episodes), strict=True))
        own = Memories(memories.states[episodes], memories.last_actions[episodes])
        probabilities, _ = own.ask(guide, decisions_in(rules.start_at(earlier, episodes)))
        memories.states[episodes], memories.last_actions[episodes, movers] = own.states, actions
        made = probabilities[np.arange(len(episodes)), actions]
        log_reach[episodes, movers] += np.log(made + _SURPRISE)
    return memories, log_reach
