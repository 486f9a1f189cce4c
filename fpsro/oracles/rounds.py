"""A round of episodes on the learner's device, and its returns.

The host works out which rows and moves belong together. It sends that up once, with the round.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Shaping
from fpsro.kernels.inputs import Inputs
from fpsro.networks.base import Network
from fpsro.policies.states import States, distinct
from fpsro.policies.wrappers import uniform_over
from fpsro.simulators.collect import Trajectory


class Chains(NamedTuple):
    """Moves that follow each other: an episode's, or one seat's in an episode."""

    following: Tensor  # [moves] The next one. The last follows itself.
    goes_on: Tensor  # [moves, 1] 0 for the last, and else 1.
    rewards: Tensor  # [moves, seats] What is earned until the next one or the end.
    longest: int


class Minibatch(NamedTuple):
    rows: Tensor
    inputs: Inputs
    host_rows: np.ndarray


class Round:
    """
    Attributes:
        inputs: Each row's features and legal actions. A row is a state, however often it was met.
        policy: [rows, actions] That of the row's player, before `exploration` was mixed in.
        rows, actions, seats: [moves]
        chances: [moves] The probability with which the action was drawn.
    """

    def __init__(self, played: Trajectory, device: torch.device, exploration: float = 0.0) -> None:
        self.played, self.device = played, device
        self.inputs = Inputs(self.sent(played.features), self.sent(played.legal))
        moves = played.rows, played.actions, played.seats
        self.rows, self.actions, self.seats = map(self.sent, moves)
        self.states, policy = States(self.inputs.table, played.legal), played.probabilities
        self.chances = self.sent(policy[played.rows, played.actions])
        if exploration:
            shares = exploration * played.is_learners[:, None]
            policy = np.maximum(policy - shares * uniform_over(played.legal), 0) / (1 - shares)
        self.policy = self.sent(policy)

    def sent(self, array: np.ndarray) -> Tensor:
        is_double = array.dtype == np.float64
        return torch.from_numpy(array.astype(np.float32) if is_double else array).to(self.device)

    def at_actions(self, table: Tensor, rows: Tensor) -> Tensor:
        """Return `table[rows, actions]` [moves, …]."""
        return table.flatten(0, 1).index_select(0, rows * table.shape[1] + self.actions)

    def by_action(self, amounts: Tensor, rows: Tensor, count: int) -> Tensor:
        """Return the moves' amounts, summed at `[rows, actions]` of a table [count, actions]."""
        width = self.policy.shape[1]
        sums = amounts.new_zeros(count * width).index_add_(0, rows * width + self.actions, amounts)
        return sums.view(count, width)

    def chains(self, by_seat: bool, scale: float = 1.0) -> Chains:
        """The rewards are in units of `scale`."""
        played = self.played
        keys = played.seat_chains if by_seat else played.episodes
        order, following = np.argsort(keys, kind="stable"), np.arange(len(keys))
        is_linked = np.diff(keys[order]) == 0
        following[order[:-1][is_linked]] = order[1:][is_linked]
        goes_on = (following > np.arange(len(keys)))[:, None]
        later = played.earned.take(following, 0), played.returns.take(played.episodes, 0)
        rewards = (np.where(goes_on, *later) - played.earned) / scale
        links = self.sent(following), self.sent(goes_on.astype(np.float32))
        return Chains(*links, self.sent(rewards), int(np.bincount(keys).max()))

    def shuffled(self, indices: np.ndarray, parts: int, rng: np.random.Generator) -> list[Tensor]:
        return list(self.sent(rng.permutation(indices)).tensor_split(parts))

    def minibatches(
        self, parts: int, passes: int, is_recurrent: bool, rng: np.random.Generator
    ) -> list[Minibatch]:
        """Split the learner's rows anew for each pass, into as many parts as there are rows for.

        Forced moves are left out. A recurrent network gets whole chains instead, packed.
        """
        played, chains = self.played, np.empty(len(self.policy), np.int64)
        if is_recurrent:
            chains[played.rows] = played.seat_chains
        has_choice = np.einsum("ra->r", played.legal, dtype=np.int32) > 1  # Quicker than a sum.
        own = np.flatnonzero(played.is_learners & (is_recurrent | has_choice))
        if len(own) == 0:
            return []
        units = np.unique(chains[own]) if is_recurrent else own
        shuffled = (rng.permutation(units) for _ in range(passes))
        groups = [x for order in shuffled for x in np.array_split(order, min(parts, len(units)))]
        steps: list[Tensor | None] = [None] * len(groups)
        for index, group in enumerate(groups if is_recurrent else ()):
            groups[index], steps[index] = _packed(own[np.isin(chains[own], group)], chains)
        sent = self.sent(np.concatenate(groups)).split(list(map(len, groups)))
        return [
            Minibatch(rows, self.inputs.at(rows, counts), group)
            for rows, counts, group in zip(sent, steps, groups, strict=True)
        ]


def _packed(rows: np.ndarray, chains: np.ndarray) -> tuple[np.ndarray, Tensor]:
    """Return rows in the order of torch's `pack_sequence`, and how many chains reach each step."""
    _, own, lengths = np.unique(chains[rows], return_inverse=True, return_counts=True)
    depths, firsts = np.empty(len(rows), np.int64), (lengths.cumsum() - lengths).repeat(lengths)
    depths[np.argsort(own, kind="stable")] = np.arange(len(rows)) - firsts
    return rows[np.lexsort((own, -lengths[own], depths))], torch.from_numpy(np.bincount(depths))


def lambda_returns(chains: Chains, taken: Tensor, expected: Tensor, decays: Tensor) -> Tensor:
    """Return G = r + V′ + λ′(G′ − Q′) [moves, heads], where ′ marks a chain's next move.

    Q is the value of the action that was `taken`, and V its `expected` value under the policy. That
    is expected SARSA(λ), in which the luck of later choices cancels; with Q = V it is TD(λ).
    """
    following, goes_on, rewards, longest = chains
    returns = rewards + goes_on * (expected - decays * taken).index_select(0, following)
    carried = goes_on * decays.index_select(0, following)
    for _ in range(math.ceil(math.log2(longest))):  # Each doubles the moves that are summed.
        returns = returns + carried * returns.index_select(0, following)
        carried = carried * carried.index_select(0, following)
        following = following.index_select(0, following)
    return returns


def intrinsic_returns(round_: Round, shaping: Shaping, network: Network) -> Tensor:
    """Return for each move the sum of its seat's intrinsic rewards from there on."""
    played = round_.played
    own, rewards = played.is_learners[played.rows], np.zeros((len(played.rows), 1))
    logits = network.logits(round_.inputs.at(round_.sent(distinct(played.rows[own])[0])))
    rewards[own, 0] = shaping.rewards(round_.states, played.rows[own], logits)
    chains = round_.chains(by_seat=True)._replace(rewards=round_.sent(rewards))
    zeros = torch.zeros_like(chains.rewards)
    return lambda_returns(chains, zeros, zeros, zeros + 1)[:, 0]
