"""The states that a policy visits, gathered into one small table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from fpsro.games.episodes import Player, SequentialGame, States, distinct
from fpsro.games.member import Mixture


@dataclass
class Visits:
    """Decisions: the i-th was `actions[i]`, at row `rows[i]` of `states`."""

    states: States
    rows: np.ndarray
    actions: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Visits"]) -> "Visits":
        offsets = np.cumsum([0, *(len(part.states) for part in parts)])
        features = torch.cat([part.states.features for part in parts])
        return cls(
            States(features, np.concatenate([part.states.legal for part in parts])),
            np.concatenate([part.rows + offsets[i] for i, part in enumerate(parts)]),
            np.concatenate([part.actions for part in parts]),
        )

    def all_rows(self) -> np.ndarray:
        return np.arange(len(self.states))


def visit(
    game: SequentialGame,
    policy: Player,
    seats: Sequence[int],
    opponents: Mixture,
    count: int,
    rng: np.random.Generator,
) -> Visits:
    """Play `count` episodes and return the policy's decisions."""
    parts = []
    for batch in game.batches(count):
        episodes = game.play(policy, seats, opponents, batch, rng)
        rows, positions = distinct(episodes.rows)
        features = episodes.states.gather(rows, policy.device)
        parts.append(
            Visits(States(features, episodes.states.legal[rows]), positions, episodes.actions)
        )
    return Visits.joined(parts)
