"""NFSP's two memories: a ring of all transitions, and a reservoir of its best responses' moves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fpsro.games import Actor, Episodes, States
from fpsro.kernels.inputs import Inputs
from fpsro.networks.base import Network
from fpsro.oracles.dqn import QBatch, q_targets
from fpsro.oracles.network_oracle import Batch, NetworkOracle
from fpsro.oracles.replay import Replay
from fpsro.simulators.collect import Trajectory


@dataclass(kw_only=True)
class Recalled(Batch):
    """`inputs` and `cells` are moves from the reservoir, in the form that `QBatch` has."""

    cells: Tensor
    transitions: QBatch


class Memories:
    """A view of both, which live in a learner's memory."""

    def __init__(self, oracle: NetworkOracle, buffer_size: int, reservoir_size: int) -> None:
        self._oracle, self._game, self._size = oracle, oracle.game, reservoir_size
        self._memory = memory = oracle.turn.learner.memory
        self._replay = Replay(memory, oracle.game, buffer_size, oracle.device)
        # The moves played, the updates made, and the moves that the reservoir was offered.
        self._counts = memory.setdefault("counts", torch.zeros(3, dtype=torch.int64)).numpy()

    def add(self, played: Trajectory, is_best: np.ndarray) -> None:
        """`is_best` says for each move whether a best response made it."""
        table, seats = self._game.states, np.arange(played.returns.size) % self._game.seats
        returns = played.returns.repeat(self._game.seats, 0)
        by_seat = played._replace(episodes=played.seat_chains, returns=returns)
        episodes = Episodes.of(by_seat, seats, seats)
        kept = np.flatnonzero(is_best & played.is_learners[played.rows])
        rows, columns = played.rows[kept], {"actions": played.actions[kept].astype(np.int32)}
        if table is None:
            columns |= {"features": played.features[rows], "legal": played.legal[rows]}
        else:  # A compiled game's states are kept as their numbers.
            numbers = table.rows_of(played.features, played.legal)
            episodes.rows, columns["rows"] = numbers[episodes.rows], numbers[rows].astype(np.int32)
        self._replay.add(episodes)
        self._offer(columns, len(kept))
        self._counts[0] += played.moves

    def _offer(self, columns: dict[str, np.ndarray], count: int) -> None:
        """Keep an even sample of all that was ever offered (Vitter's Algorithm R)."""
        numbers = self._counts[2] + np.arange(count)
        slots = np.where(numbers < self._size, numbers, self._oracle.turn.rng.integers(numbers + 1))
        self._counts[2] += count
        for name, column in columns.items():
            stored = self._memory.get(key := f"reservoir_{name}", torch.from_numpy(column[:0]))
            if len(stored) < min(self._counts[2], self._size):  # It grows as it is filled.
                more = min(2 * self._counts[2], self._size) - len(stored)
                stored = torch.cat([stored, stored.new_zeros(more, *stored.shape[1:])])
            stored.numpy()[slots[slots < self._size]] = column[slots < self._size]
            self._memory[key] = stored

    def due(self, moves_per_update: int, interval: int) -> Iterator[tuple[int, bool]]:
        """Yield the updates that are due, in runs that end where an interval does or before."""
        while (due := self._counts[0] // moves_per_update - self._counts[1]) > 0:
            self._counts[1] += (updates := int(min(due, interval - self._counts[1] % interval)))
            yield updates, self._counts[1] % interval == 0

    def recalled(self, updates: int, size: int, target: Network) -> Iterator[Recalled]:
        """Yield so many batches, once both memories have enough for one."""
        oracle, replay, filled = self._oracle, self._replay, min(self._counts[2], self._size)
        if min(len(replay), filled) < size:
            return
        drawn = replay[replay.draw(updates * size, oracle.turn.rng)]
        targets = q_targets(drawn, replay.states, Actor(target.logits, oracle.device))
        rows = slots = oracle.turn.rng.integers(filled, size=updates * size)
        actions = self._memory["reservoir_actions"].numpy()[slots]
        if (states := self._game.states) is None:
            features, legal = (self._memory[f"reservoir_{x}"][slots] for x in ("features", "legal"))
            states, rows = States(features, legal.numpy()), np.arange(len(slots))
        else:
            rows = self._memory["reservoir_rows"].numpy()[slots].astype(np.int64)
        starts = np.arange(updates * size) % size * self._game.num_actions
        arrays = states.legal.take(rows, 0), starts + actions, starts + drawn.actions, targets
        columns = (
            states.gather(rows, oracle.device),
            replay.states.gather(drawn.rows, oracle.device),
        )
        split = (own.split(size) for own in (*columns, *map(oracle.to_device, arrays)))
        for seen, met, allowed, chosen, taken, own in zip(*split, strict=True):
            transitions = QBatch(inputs=Inputs(met), cells=taken, targets=own)
            yield Recalled(inputs=Inputs(seen, allowed), cells=chosen, transitions=transitions)
