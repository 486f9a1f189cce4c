"""The search where nothing is hidden. Its tree is in cpp/search.h, and its positions are here."""

import time
from typing import Any

import numpy as np

from fpsro import _core
from fpsro.games import SequentialGame
from fpsro.policies.base import Policy
from fpsro.search.effort import Effort
from fpsro.search.lines import (
    Memories,
    Verdict,
    decisions_in,
    expected,
    new_seeds,
    payoffs,
    play_out,
)
from fpsro.search.traits import Traits

_EXPLORATION, _CAUTION = 1.5, 0.2  # In units of the payoffs' spread.
# A guide's probabilities are raised to a power, so that even a sure one can be contradicted.
_LEAST_PROBABILITY, _SOFTNESS = 1e-9, 0.1
_LEAST_LEAVES, _MOST_LEAVES = 16, 96  # In one call of the network.
_SHARPNESS = 12  # Moves are played by this power of their visits, so near-equal ones take turns.


class TreeSearch:
    def __init__(self, game: SequentialGame, traits: Traits, guide: Policy) -> None:
        self.game, self.traits, self.guide = game, traits, guide
        self.rules: Any = game.rules

    def weigh(self, root: Any, seat: int, effort: Effort, rng: np.random.Generator) -> Verdict:
        started, traits = time.perf_counter(), self.traits
        _, _, priors, values = self._judge(self._copies([(root, seat)], rng), rng)
        bounds, seed = (traits.lowest, traits.highest), int(rng.integers(2**31))
        constants = _EXPLORATION * traits.spread, _CAUTION * traits.spread
        tree = _core.SearchTree(
            seat, priors[0], values[0], traits.has_chance, *bounds, *constants, seed
        )
        nodes, size = [(root, seat)], int(np.count_nonzero(priors))
        while size > 0 and not tree.is_solved:
            if selected := tree.select(size):
                parents, actions = zip(*selected, strict=True)
                batch = self._copies([nodes[parent] for parent in parents], rng)
                batch.step(np.array(actions))
                movers, *judged = self._judge(batch, rng)
                added = zip(tree.expand(movers, *judged), movers.tolist(), strict=True)
                nodes += [(batch.state(i), m) for i, (node, m) in enumerate(added) if node >= 0]
            size = min(max(tree.lines // 2, _LEAST_LEAVES), _MOST_LEAVES)
            size = min(size, effort.lines_left(tree.lines, started))
        return self._verdict(*tree.root_moves())

    def _copies(self, nodes: list[tuple[Any, int]], rng: np.random.Generator) -> Any:
        """Return a batch at states, each with its mover, in which the dice to come are new."""
        seeds, resample = new_seeds(rng, len(nodes)), self.rules.resample
        copies = [resample(*node, seed) for node, seed in zip(nodes, seeds.tolist(), strict=True)]
        return self.rules.start_at(copies, seeds)

    def _judge(self, batch: Any, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Return each position's mover, key, prior and values, as the tree takes them."""
        values, asked = payoffs(self.game, batch), decisions_in(batch)
        movers, keys = np.full(len(values), -1), np.zeros(len(values), np.int64)
        movers[asked.episodes], priors = asked.seats, np.zeros((len(values), asked.legal.shape[1]))
        if self.traits.has_chance:
            keys[:] = [hash(tuple(own)) for own in values.tolist()]
            seen = np.hstack([asked.features, asked.legal])
            keys[asked.episodes] ^= np.array([hash(row.tobytes()) for row in seen], int)
        if len(live := asked.episodes) == 0:
            return movers, keys, priors, values
        probabilities, to_come, _ = self.guide.appraise(asked, np.zeros((len(live), 0), np.float32))
        prior = np.maximum(probabilities, _LEAST_PROBABILITY) ** _SOFTNESS * asked.legal
        priors[live], is_valued = prior / prior.sum(1, keepdims=True), np.zeros(len(live), bool)
        if to_come is not None and self.game.is_zero_sum:
            is_valued = asked.legal.sum(1) > 1
            first_seats = expected(probabilities, to_come) * (1 - 2 * asked.seats) * is_valued
            guesses = values[live] + first_seats[:, None] * (1, -1)
            values[live] = guesses.clip(self.traits.lowest, self.traits.highest)
        if len(rest := live[~is_valued]):
            lines = self._copies([(batch.state(i), int(movers[i])) for i in rest.tolist()], rng)
            blank, luck = (
                Memories.blank(len(rest), self.game.seats, self.guide),
                np.arange(len(rest)),
            )
            values[rest] = play_out(self.game, self.guide, lines, blank, luck, rng)
        return movers, keys, priors, values

    def _verdict(
        self, actions: np.ndarray, visits: np.ndarray, values: np.ndarray, plies: np.ndarray
    ) -> Verdict:
        is_proven = plies >= 0
        weights = (visits / visits[~is_proven].max(initial=1)) ** _SHARPNESS * ~is_proven
        best = values[is_proven].max(initial=-np.inf)
        if is_proven.all() or best >= min(values[weights.argmax()], self.traits.highest):
            is_best = is_proven & (values == best)
            delays = plies if best <= self.traits.lowest else -plies  # Win soon, and lose late.
            weights = 1.0 * (is_best & (delays == delays[is_best].max()))
        verdict = Verdict(np.zeros(self.game.num_actions), np.full(self.game.num_actions, np.nan))
        verdict.probabilities[actions], verdict.values[actions] = weights / weights.sum(), values
        return verdict
