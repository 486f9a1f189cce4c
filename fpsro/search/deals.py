"""The search where something is hidden: each move is played out on the same sampled deals.

It is one step of Sokota et al., The Update-Equivalence Framework for Decision-Time Planning.
"""

import time
from typing import Any

import numpy as np

from fpsro.games import SequentialGame
from fpsro.policies.base import Policy, RandomPolicy
from fpsro.search.effort import Effort
from fpsro.search.lines import Memories, Verdict, new_seeds, play_out, recall
from fpsro.search.traits import Traits

# These four are in units of the payoffs' spread.
_STEP = 1.0  # η, for a guide that mixes its moves so as not to be exploited.
_DOUBT = 0.15  # How far a move's true gain is from what the guide believes.
_CONVICTION = 0.15  # How much worse a guide without values believes a move that it never plays.
_MARGIN = 0.025  # A smaller gain is as likely to be an error of the deals or the values.
_DEPTH = 12  # The moves of a line, after which a guide's values are believed.
_FIRST_DEALS, _MOST_LINES_AT_ONCE = 8, 1_024
_LEAST_EFFECTIVE = 0.35  # The share of the deals that their weights must leave in effect.
RECALLED_MOVES = 24


def softened(log_likelihoods: np.ndarray) -> np.ndarray:
    """Return deals' weights, flattened until they do not all rest on a few."""
    for power in (1, 0.5, 0.25, 0.125, 0):
        weights = np.exp(power * (log_likelihoods - log_likelihoods.max()))
        if weights.sum() ** 2 >= _LEAST_EFFECTIVE * len(weights) * (weights @ weights):
            break
    return weights


def paired_gains(
    results: np.ndarray, weights: np.ndarray, usual: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each move's mean gain over the usual one, and that mean's variance.

    `results` [deals, moves] are NaN where a move was not tried, and have a spread of about 1.
    """
    differences = results - results[:, [usual]]
    shares = weights[:, None] * ~np.isnan(differences)
    shares /= shares.sum(0)
    gains = np.nansum(shares * differences, 0)
    # A few deals may agree by chance, so one more is counted as if it had disagreed.
    variances = np.nansum((shares * (differences - gains)) ** 2, 0) + (shares**2).sum(0) ** 2
    return gains, variances


class DealSearch:
    """It takes the move that is likely best. But where a guide mixes its moves to keep an opponent
    guessing, that would be exploited, and so its probabilities are only moved a short step."""

    def __init__(self, game: SequentialGame, traits: Traits, guide: Policy) -> None:
        self.game, self.spread, self.guide = game, traits.spread, guide
        self.rules: Any = game.rules
        self._recalled = 0 if traits.hides_nothing else RECALLED_MOVES
        seeks_equilibrium = game.is_zero_sum or game.has_exact_payoffs
        # At a table of hidden hands, a longer line adds more noise and bias than it corrects.
        self._depth = _DEPTH if traits.hides_nothing or seeks_equilibrium else 0
        self._bluffs = (
            seeks_equilibrium and not traits.hides_nothing and not isinstance(guide, RandomPolicy)
        )

    def weigh(
        self,
        root: Any,
        seat: int,
        effort: Effort,
        rng: np.random.Generator,
        legal: np.ndarray,
        bare: Verdict,
        memory: np.ndarray,
    ) -> Verdict:
        """`bare` is the guide's own verdict, and `memory` what it keeps after giving it."""
        started, actions = time.perf_counter(), np.flatnonzero(legal)
        policy, is_open = bare.probabilities[actions], np.ones(len(actions), bool)
        usual, mixes = int(policy.argmax()), self._bluffs and np.count_nonzero(policy) > 1
        believed = (bare.values[actions] - bare.values[actions[usual]]) / self.spread
        if np.isnan(believed).any():
            believed = _CONVICTION * (policy / policy[usual] - 1)
        results, likelihoods, done = np.empty((0, len(actions))), np.empty(0), 0
        deals = 1 if effort.seconds else min(max(effort.lines // len(actions), 1), _FIRST_DEALS)
        while deals > 0:
            tried = np.full((deals, len(actions)), np.nan)
            tried[:, is_open], more = self.try_moves(
                root, seat, deals, rng, actions[is_open], memory
            )
            results, likelihoods = np.vstack([results, tried]), np.append(likelihoods, more)
            weights, done = softened(likelihoods), done + deals * is_open.sum()
            gains, variances = paired_gains(results / self.spread, weights, usual)
            trust = _DOUBT**2 / (_DOUBT**2 + variances)
            likely = believed + trust * (gains - believed)
            is_open &= mixes | (likely + 2 * np.sqrt(trust * variances) >= likely.max())
            is_open[usual] = True
            lines = min(effort.lines_left(done, started), 4 * done, _MOST_LINES_AT_ONCE)
            deals = lines // is_open.sum() if is_open.sum() > 1 or len(actions) == 1 else 0
        if mixes:
            policy = policy * np.exp(_STEP * (trust * gains - (trust * gains).max()))
        else:
            likely[usual] += _MARGIN
            policy = 1.0 * (np.arange(len(actions)) == likely.argmax())
        verdict = Verdict(np.zeros(len(legal)), np.full(len(legal), np.nan))
        verdict.probabilities[actions] = policy / policy.sum()
        verdict.values[actions] = np.average(results[:, usual], 0, weights) + self.spread * gains
        return verdict

    def try_moves(
        self,
        root: Any,
        seat: int,
        deals: int,
        rng: np.random.Generator,
        actions: np.ndarray,
        memory: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the seat's payoffs [deals, actions], and the log of the guide's probability of
        making the others' earlier moves in each deal. A deal's lines share their luck."""
        game, rules = self.game, self.rules
        luck, firsts = np.arange(deals).repeat(len(actions)), np.tile(actions, deals)
        seeds = new_seeds(rng, deals).tolist()
        copies = [own for seed in seeds for own in rules.copies(root, seat, seed, len(actions))]
        recalled, log_reach = recall(game, self.guide, copies[:: len(actions)], self._recalled)
        memories = Memories(recalled.states[luck], recalled.last_actions[luck])
        memories.states[:, seat], memories.last_actions[:, seat] = memory, firsts
        (batch := rules.start_at(copies, new_seeds(rng, deals)[luck])).step(firsts)
        own = slice(seat, seat + 1)
        results = play_out(game, self.guide, batch, memories, luck, rng, self._depth, own)
        return results.reshape(deals, len(actions)), np.delete(log_reach, seat, 1).sum(1)
