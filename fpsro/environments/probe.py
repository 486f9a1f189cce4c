"""What an environment does not declare, found by random play."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from fpsro.environments.batches import WAYS_OUT, Copies, check_sum
from fpsro.environments.recipes import MOVE_LIMIT, Recipe
from fpsro.environments.seats import Seat
from fpsro.environments.turns import OVER
from fpsro.errors import FpsroError
from fpsro.runtime.slow_steps import SlowStep

_MOVES, _EPISODES, _LEAST_EPISODES = 1_000, 200, 4
_REPLAYED_MOVES = 200


@dataclass(frozen=True)
class Findings:
    """
    Attributes:
        moves: The mean length of an episode.
        payoff_bound: The largest payoff seen; twice that if wins and losses come in several sizes.
        reward_sum: What the two agents' rewards add up to; None if that may vary.
        is_repeatable: Whether the seed and the actions decided what the episodes showed.
    """

    moves: float
    payoff_bound: float
    reward_sum: float | None
    is_repeatable: bool


@dataclass
class _Episode:
    actions: list[int] = field(default_factory=list)
    views: list[bytes] = field(default_factory=list)
    totals: list[tuple[float, ...]] = field(default_factory=list)
    has_ended: bool = False

    @property
    def payoff(self) -> float:
        return (self.totals[-1][0] - self.totals[-1][1]) / 2


def _view(features: np.ndarray, legal: np.ndarray) -> bytes:
    return hashlib.sha1(features.tobytes() + legal.tobytes()).digest()


def _random_episode(copies: Copies, seed: int, progress: SlowStep) -> _Episode:
    episode, rng = _Episode(), np.random.default_rng([seed, 1])
    batch = copies.start_from(np.array([seed]))
    while True:
        progress.report(f"episode {seed + 1}, move {len(episode.actions):,}")
        episode.totals.append(tuple(batch.turns[0].totals))
        live, _, features, legal = batch.observe()
        if len(live) == 0:
            episode.has_ended = batch.turns[0].seat == OVER
            return episode
        episode.views.append(_view(features[0], legal[0]))
        episode.actions.append(int(rng.choice(np.flatnonzero(legal[0]))))
        batch.step(np.array(episode.actions[-1:]))


def _repeats(copies: Copies, episodes: list[_Episode]) -> bool:
    """Play them again side by side, which also shows a generator that the copies share."""
    batch = copies.start_from(np.arange(len(episodes)))
    for move in range(max(len(episode.actions) for episode in episodes) + 1):
        live, _, features, legal = batch.observe()
        expected = [(i, e.views[move]) for i, e in enumerate(episodes) if move < len(e.views)]
        if list(zip(live.tolist(), map(_view, features, legal), strict=True)) != expected:
            return False
        batch.step(np.array([episodes[index].actions[move] for index in live], np.int64))
    return batch.returns().tolist() == [list(episode.totals[-1]) for episode in episodes]


def _reward_sum(episodes: list[_Episode]) -> float | None:
    ended = [episode.totals[-1] for episode in episodes if episode.has_ended]
    seen = {totals for episode in episodes for totals in episode.totals}
    # A constant-sum game that random play always draws has one pair of rewards, beside none.
    is_draw = len(seen - {(0.0, 0.0)}) <= 1 and len(set(ended)) == 1 and seen <= {(0, 0), *ended}
    if all(first == second for first, second in seen) and any(map(any, seen)) and not is_draw:
        raise FpsroError(f"is cooperative: both agents always get the same reward. {WAYS_OUT}")
    for totals in ended:
        check_sum(totals, sum(ended[0]))
    return sum(ended[0]) if ended else None


def probe(recipe: Recipe, seats: tuple[Seat, Seat]) -> Findings:
    copies, progress = Copies(recipe, seats, None), SlowStep(f"Trying out {recipe.name}")
    episodes: list[_Episode] = []
    moves = 0
    try:
        while len(episodes) < _LEAST_EPISODES or (moves < _MOVES and len(episodes) < _EPISODES):
            episodes.append(_random_episode(copies, len(episodes), progress))
            moves += len(episodes[-1].actions)
            if not (episodes[-1].has_ended or recipe.move_limit):
                raise FpsroError(
                    f"{recipe.name} had not ended after {MOVE_LIMIT:,} random moves. Make it "
                    "truncate, or add the argument fpsro_move_limit=N to cut each episode there."
                )
        mean = max(moves / len(episodes), 1.0)
        replayed = min(max(int(_REPLAYED_MOVES / mean), 2), recipe.copies)
        is_repeatable = _repeats(copies, episodes[:replayed])
    finally:
        copies.close()
    try:
        reward_sum = None if recipe.difference else _reward_sum(episodes)
    except FpsroError as error:
        raise recipe.failure(error) from None
    sizes = {abs(episode.payoff) for episode in episodes} - {0.0}
    bound = max(sizes, default=1.0) * (2 if len(sizes) > 1 else 1)
    return Findings(mean, bound, reward_sum, is_repeatable)
