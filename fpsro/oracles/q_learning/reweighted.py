"""DQN that reuses earlier responses' episodes, weighted towards today's opponents."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro.errors import in_range
from fpsro.games import Episodes, Game, Mixture, TreeGame
from fpsro.oracles.base import Learner, Task
from fpsro.oracles.q_learning.dqn import DQN
from fpsro.oracles.q_learning.replay import Replay

_TREE_EPISODES, _TREE_BUFFER = 3_000, 300_000
# There nothing corrects an old transition, and every member costs sampled payoffs.
_STEPPED_EPISODES, _STEPPED_BUFFER = 20_000, 25_000


class ReweightedReplay(Replay):
    """Draws a transition by how much likelier `opponents` make its moves than its own did."""

    def __init__(
        self,
        memory: dict[str, Tensor],
        game: TreeGame,
        capacity: int,
        device: torch.device,
        opponents: Mixture,
        max_weight: float,
    ) -> None:
        super().__init__(memory, game, capacity, device)
        if len(self) == 0:
            memory["replay_sequences"] = torch.zeros(capacity, dtype=torch.int64)
            memory["replay_reaches"] = torch.ones(capacity)
        self._sequences = memory["replay_sequences"].numpy()
        self._reaches = memory["replay_reaches"].numpy()
        self._plan = np.concatenate([game.mixed_plan(seat, opponents) for seat in (0, 1)])
        self._weights = np.minimum(self._plan[self._sequences] / self._reaches, max_weight)

    def add(self, episodes: Episodes, steps: int, discount: float) -> None:
        assert episodes.sequences is not None
        kept = slice(-self.capacity, None)
        slots, sequences = self.next_slots(len(episodes.rows))[kept], episodes.sequences[kept]
        self._sequences[slots], self._reaches[slots] = sequences, self._plan[sequences]
        self._weights[slots] = 1
        super().add(episodes, steps, discount)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return slots in random order, each as often as its weight asks, rounded up or down."""
        cumulative = np.cumsum(self._weights[: len(self)])
        marks = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
        return rng.permutation(np.minimum(cumulative.searchsorted(marks, "right"), len(self) - 1))


class ReweightedDQN(DQN):
    """DQN with tuned settings, whose buffer corrects for the change of opponents.

    The stepped path has no plans to weigh by, and so draws uniformly.
    """

    def __init__(
        self,
        max_weight: float = 20.0,
        episodes: int | None = None,
        hidden: Sequence[int] = (128, 128),
        learning_rate: float = 3e-3,
        learning_rate_decay: float = 1.0,
        epsilon: float = 0.3,
        buffer_size: int | None = None,
        batch_size: int = 1024,
        episodes_per_update: int = 40,
        target_interval: int = 25,
        **kwargs: Any,
    ) -> None:
        """
        Args:
            max_weight: The most that an old transition counts; a new one counts 1.
            episodes: The budget of one response; null for 3,000, or 20,000 on the stepped path.
            hidden: The widths of the hidden layers.
            learning_rate: Adam's step size at the start of a response.
            learning_rate_decay: The share of that rate which is lost, linearly, by its end.
            epsilon: The chance of a uniformly random action while training.
            buffer_size: How many transitions the replay buffer holds; null for 300,000, or
                25,000 on the stepped path.
            batch_size: Transitions per update. Updates start once this many are stored.
            episodes_per_update: Episodes played for each gradient step.
            target_interval: Updates between refreshes of the target and the acting values.
        """
        super().__init__(
            episodes=_TREE_EPISODES if episodes is None else episodes,
            hidden=hidden,
            learning_rate=learning_rate,
            learning_rate_decay=learning_rate_decay,
            epsilon=epsilon,
            buffer_size=_TREE_BUFFER if buffer_size is None else buffer_size,
            batch_size=batch_size,
            episodes_per_update=episodes_per_update,
            target_interval=target_interval,
            **kwargs,
        )
        self.max_weight = in_range("model.oracle.max_weight", max_weight, 1)
        self._stepped_sizes = (
            episodes or _STEPPED_EPISODES,
            buffer_size or max(_STEPPED_BUFFER, batch_size),
        )

    def attach(self, game: Game, reward_headroom: float = 0.0) -> None:
        super().attach(game, reward_headroom)
        if self.game.states is None:
            self.episodes, self.buffer_size = self._stepped_sizes

    def _replay(self, learner: Learner, task: Task) -> Replay:
        if not isinstance(self.game, TreeGame):
            return super()._replay(learner, task)
        return ReweightedReplay(
            learner.memory,
            self.game,
            self.buffer_size,
            self.device,
            task.opponents,
            self.max_weight,
        )
