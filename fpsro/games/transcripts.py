"""Episodes with both seats' moves, for a learner that may also play itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from fpsro import _core
from fpsro.games.episodes import SequentialGame, States, player_of
from fpsro.games.member import Member
from fpsro.games.moves import meter
from fpsro.games.replays import despite_losses

LEARNER = -1  # In a cast, beside the indices of members.
# The learner's probabilities [rows, actions], given its own features and legal actions alone.
Policy = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass
class Transcript:
    """Moves in the order of play: every episode's first, then every live one's second, and so on.

    Attributes:
        features: Per row, a state that some player met in some step.
        probabilities: Per row, how that player played there.
        is_learners: Per row, whether that player was the learner.
        steps: The number of moves in each step.
        rows: Per move, its row.
        earned: Per move, seat 0's rewards before it.
        returns: Per episode, seat 0's return.
    """

    features: np.ndarray
    legal: np.ndarray
    probabilities: np.ndarray
    is_learners: np.ndarray
    steps: np.ndarray
    episodes: np.ndarray
    seats: np.ndarray
    rows: np.ndarray
    actions: np.ndarray
    earned: np.ndarray
    returns: np.ndarray


def _decide(
    player: Policy | Member, features: np.ndarray, seats: np.ndarray, legal: np.ndarray
) -> np.ndarray:
    if not isinstance(player, Member):
        return player(features, legal)
    states = States(torch.from_numpy(features), legal, seats)
    return player_of(player).probabilities(states, np.arange(len(legal)))


def transcribe(
    game: SequentialGame,
    learner: Policy,
    members: Sequence[Member],
    cast: np.ndarray,
    rng: np.random.Generator,
) -> Transcript:
    """Play one episode per row of `cast` [episodes, seats], which says who decides."""
    return despite_losses(partial(_transcribe, game, learner, members, cast, rng), rng)


def _transcribe(
    game: SequentialGame,
    learner: Policy,
    members: Sequence[Member],
    cast: np.ndarray,
    rng: np.random.Generator,
) -> Transcript:
    batch, is_alone = game.start(len(cast), rng), (cast == LEARNER).all()
    tables, moves, size = [], [], 0
    while True:
        episodes, seats, features, legal = batch.observe()
        if len(episodes) == 0:
            break
        meter().spend(len(episodes))
        deciders = cast[episodes, seats]
        firsts, positions = _core.distinct_decisions(features, legal, deciders)
        features, legal, deciders = features[firsts], legal[firsts], deciders[firsts]
        if is_alone:
            probabilities = learner(features, legal)
        else:
            probabilities = np.empty(legal.shape)
            for index in np.unique(deciders).tolist():
                own = np.flatnonzero(deciders == index)
                player = learner if index == LEARNER else members[index]
                probabilities[own] = _decide(player, features[own], seats[firsts[own]], legal[own])
        actions = _core.draw_actions(probabilities, positions, rng.random(len(episodes)))
        tables.append((features, legal, probabilities, deciders == LEARNER))
        moves.append((episodes, seats, positions + size, actions, batch.returns()[episodes]))
        size += len(firsts)
        batch.step(actions)
    meter().episodes += len(cast)
    if not moves:  # Chance alone has ended every episode.
        none = np.zeros(0, np.int64)
        tables.append((features, legal, np.zeros(legal.shape), none.astype(bool)))
        moves.append((none, none, none, none, np.zeros(0)))
    features, legal, probabilities, is_learners = map(np.concatenate, zip(*tables, strict=True))
    episodes, seats, rows, actions, earned = map(np.concatenate, zip(*moves, strict=True))
    steps = np.array([len(step[0]) for step in moves])
    return Transcript(
        features,
        legal,
        probabilities,
        is_learners,
        steps,
        episodes,
        seats,
        rows,
        actions,
        earned,
        batch.returns(),
    )
