"""KLENT (Ota et al.): a policy that follows the softmax of its own action values, with a pull
towards its last self. docs/methods.md says where we differ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro.errors import FpsroError, count
from fpsro.games import SequentialGame
from fpsro.games.grids import grid_of
from fpsro.kernels.inputs import Inputs, Views
from fpsro.networks.adam import Optimiser
from fpsro.networks.base import Design, Network, Output
from fpsro.networks.choices import stored_form
from fpsro.networks.perceptron import Architecture
from fpsro.networks.shampoo import Shampoo
from fpsro.oracles import losses
from fpsro.oracles.base import Learner, Situation, Task
from fpsro.oracles.network_oracle import Batch
from fpsro.oracles.on_policy import USUAL_MOVES, Plain
from fpsro.oracles.options import not_negative, option, positive, share
from fpsro.oracles.rounds import Round, lambda_returns
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.states import masked, masked_softmax
from fpsro.policies.wrappers import Exploring, Opening
from fpsro.simulators.collect import Trajectory

_POLICY_WEIGHT = 0.1  # Of its loss, against the values'. Both train the same layers.
_SPREAD_RATE = 0.1
_ROUGH_SHARE = 0.6
_WITHOUT_EXTRAS = {
    "opening_moves": 0,
    "roughness": 0.0,
    "exploration_decay": 0.0,
    "weight_decay": 0.0,
}
_ON_A_BOARD = {
    "learning_rate": 3e-3,
    "entropy_weight": 0.08,
    "final_entropy_weight": 0.04,
    "trace_decay": 0.8,
    "exploration": 0.03,
    "opening_moves": 6,
    "exploration_decay": 0.0,
    "weight_decay": 0.0,
}


@dataclass(kw_only=True)
class KLENTBatch(Batch):
    policy: Tensor  # [rows, actions] The improved policy.
    returns: Tensor  # [rows, actions] Each action's mean λ-return, in the game's units.
    shares: Tensor  # [rows, actions] Each action's share of the moves. They add up to about 1.
    spread: float  # Of the payoffs.


class _Noting(Policy):
    """Plays a network's policy, and keeps its work, so that learning need not repeat it."""

    def __init__(self, network: Network) -> None:
        self.network, self.notes, self.views = network, list[Tensor](), list[Views]()

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        choices = decisions.legal & (decisions.legal.sum(1, keepdims=True) > 1)
        seen = (
            torch.from_numpy(own).to(self.network.weights.device)
            for own in (decisions.features, choices)
        )
        logits, values, *_ = self.network.infer(inputs := Inputs(*seen))
        if values is None:
            raise FpsroError(
                "KLENT needs a network that gives action values, as GridNet and MLP do."
            )
        self.notes.append(torch.stack([logits, values], 1))
        self.views.append(inputs.views)
        return masked_softmax(logits.cpu().numpy(), decisions.legal), state

    def output(self, round_: Round) -> Output:
        """Return its latest outputs at the learner's rows of the round, and zeros elsewhere."""
        notes, is_own = torch.cat(self.notes), round_.played.is_learners
        if is_own.all() and len(notes) == len(is_own):  # A round that was tried again has more.
            round_.inputs.take_views(self.views)
        self.notes, self.views, rows = [], [], round_.sent(np.flatnonzero(is_own))
        table = notes.new_zeros(len(is_own), *notes.shape[1:])
        return Output(*table.index_copy_(0, rows, notes[-len(rows) :]).unbind(1))


class _Rough(Policy):
    """Plays a softmax of the values in those seats whose temperature [episodes, seats] is not 0."""

    state_size = 0

    def __init__(self, usual: Policy, noting: _Noting, temperatures: np.ndarray) -> None:
        self.usual, self.noting, self.temperatures = usual, noting, temperatures

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        probabilities, _ = self.usual.act(decisions)
        own = np.flatnonzero(temperatures := self.temperatures[decisions.episodes, decisions.seats])
        values = self.noting.notes[-1][:, 1].cpu().numpy()[own] / temperatures[own, None]
        probabilities[own] = masked_softmax(values.astype(np.float32), decisions.legal[own])
        return probabilities, state


def _must_mix(game: SequentialGame) -> bool:
    """A lone rival can punish what it can predict, unless a hand of cards keeps it guessing."""
    if not game.is_zero_sum or game.rivals_see_all:
        return False
    return game.has_exact_payoffs or not ((grid := grid_of(game)) and grid.is_dealt)


def improved_policy(output: Output, legal: Tensor, entropy: float, magnet: float) -> Tensor:
    """Return the π′ [rows, actions] that maximises π′·Q + entropy·H(π′) − magnet·KL(π′‖π)."""
    assert output.action_values is not None
    logits = (output.action_values + magnet * output.logits) / (entropy + magnet)
    return masked(logits, legal).softmax(1)


@dataclass(eq=False, kw_only=True)
class KLENT(Plain):
    """One network learns each action's value, and a policy that follows those values.

    An action that looked bad is taken up again as soon as its value says so. A number that is null
    is chosen for the game and the budget.

    Args:
        learning_rate: The step size at the start of the run.
        final_learning_rate: That at the end of model.max_moves, or after 10 million moves.
        entropy_weight: The temperature of the values' softmax at the start, in standard deviations
            of the payoff.
        final_entropy_weight: That at the end. It falls geometrically.
        magnet_weight: The pull towards the policy that played the round, in the same units.
        trace_decay: λ. At 0 a return trusts the values at once, and at 1 never.
        minibatches: Gradient steps per round. Each move is learnt once.
        critic_head_start: The share of the budget in which only the values learn.
        opening_moves: Up to so many of each seat's first moves in an episode are drawn at random,
            so that it also learns positions unlike those of its own games.
        roughness: Most seats of an episode play a softmax of their values, at a random temperature
            up to this one, in the units of entropy_weight. It then relies less on its own kind, but
            its values are those of such a table.
        exploration_decay: The share of the exploration that is gone by the end, so that the values
            become those of its own play.
        weight_decay: Each step shrinks the weights by this multiple of the rate.
    """

    learning_rate: float = option(None, positive)
    final_learning_rate: float = option(None, not_negative)
    entropy_weight: float = option(None, positive)
    final_entropy_weight: float = option(None, positive)
    magnet_weight: float = option(None, not_negative)
    trace_decay: float = option(None, share)
    minibatches: int = option(None, count, high=10_000)
    critic_head_start: float = option(None, share)
    opening_moves: int = option(None, count, low=0, high=10_000)
    roughness: float = option(None, not_negative)
    exploration_decay: float = option(None, share)
    weight_decay: float = option(None, not_negative)

    trains_action_values = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.network is not None:  # Other learners store a plain MLP as null.
            self._restated["network"] = stored_form(self.network) or "MLP"

    def defaults(self, game: SequentialGame, situation: Situation) -> dict[str, Any]:
        moves = situation.moves or USUAL_MOVES
        size = min(max(moves // 120, 256), 2_800 if game.rivals_see_all else 8_192)
        options = {
            "network": "GridNet",
            "hidden": (256, 256),
            "learning_rate": 6e-3,
            "final_learning_rate": 3e-4,
            "entropy_weight": 0.1,
            "final_entropy_weight": 0.015,
            "magnet_weight": 0.05,
            "trace_decay": round(min(max(1 - 5 * game.seats / game.typical_moves, 0.4), 0.85), 2),
            "round_moves": size,
            "round_growth": round(min(max(moves / 1e6, 1), 16) ** 0.5, 1),
            "least_episodes": min(max(int(size / game.typical_moves), 1), 32),
            "minibatches": max(size // 700, 4),
            "exploration": 0.1,
            # A stored run keeps its own, and so is spared the search for a grid.
            "temperature": 1.0 if "temperature" in situation.kept or _must_mix(game) else 0.2,
            "critic_head_start": 0.0,
            "opening_moves": 0,
            "roughness": 0.0,
            "exploration_decay": 0.9,
            "weight_decay": 0.1,
        }
        if game.rivals_see_all:  # Without the luck of a deal, small batches and long traces serve.
            options |= _ON_A_BOARD | {"minibatches": max(size // 350, 4)}
        if situation.is_stored:  # A stored run that lacks one of these had none.
            options |= _WITHOUT_EXTRAS
        if situation.has_start:
            options |= {"learning_rate": 2e-3, "entropy_weight": 0.03, "critic_head_start": 0.1}
            options["weight_decay"] = 0.0  # It would wear the start away.
        return options

    def design(self, game: SequentialGame) -> Design:
        if isinstance(design := super().design(game), Architecture):
            return replace(design, value_scale=game.payoff_bound / 10)
        return design

    def open(self, learner: Learner, task: Task) -> None:
        super().open(learner, task)
        exploration = self.exploration * (1 - self.exploration_decay * self.run_progress())
        self.turn.player = Exploring(_Noting(self.online), exploration)
        shampoo = Shampoo(self.architecture, learner.weights, learner.memory, self.weight_decay)
        self.optimiser = Optimiser((self.online, shampoo))

    def player(self, episodes: int) -> Policy:
        player, rng, size = self.turn.player, self.turn.rng, (episodes, self.game.seats)
        if self.roughness:
            highest = self.roughness * float(self.turn.learner.memory.get("payoff_spread", 0))
            temperatures = rng.uniform(0, highest, size) * (rng.random(size) < _ROUGH_SHARE)
            player = _Rough(player, player.inner, temperatures)
        if self.opening_moves:
            player = Opening(player, rng.integers(self.opening_moves + 1, size=episodes))
        return player

    def loss(self, batch: KLENTBatch) -> Tensor:
        output = self(batch.inputs)
        errors = losses.cross_entropy(output.logits, batch.inputs.legal, batch.policy)
        unit = (limit := self.architecture.value_limit) or batch.spread
        value_loss = losses.outcome_loss if limit else losses.value_loss
        of_values = value_loss(output.action_values / unit, batch.returns / unit, batch.shares)
        policy_loss = batch.shares.sum(1) @ errors
        return of_values * (unit / batch.spread) ** 2 + _POLICY_WEIGHT * policy_loss

    def learn(self, played: Trajectory, progress: float) -> Iterator[KLENTBatch]:
        round_, spread = Round(played, self.device), self._spread(played)
        # A forced move needs no value, and another player's is not ours to learn.
        is_learnt = played.is_learners & (np.count_nonzero(played.legal, 1) > 1)
        if not (decisions := int(is_learnt[played.rows].sum())):
            return
        output = self.turn.player.inner.output(round_)
        legal = round_.inputs.legal
        rate = self.learning_rate + (self.final_learning_rate - self.learning_rate) * progress
        self.optimiser.set_rates(rate * self.rate_scale)
        entropy = self.entropy_weight ** (1 - progress) * self.final_entropy_weight**progress
        if progress < self.critic_head_start:
            policy = masked(output.logits, legal).softmax(1)
        else:
            policy = improved_policy(output, legal, spread * entropy, spread * self.magnet_weight)
        returns = self._returns(round_, output.action_values, policy, round_.sent(is_learnt))

        at = round_.rows, len(policy)
        counts = round_.by_action(torch.ones_like(returns), *at)
        means = round_.by_action(returns, *at) / counts.clamp(min=1)
        steps = self.steps(played, self.minibatches, progress)
        minibatches = round_.minibatches(steps, 1, False, self.turn.rng)
        columns = policy, means, counts * (len(minibatches) / decisions)
        for rows, inputs, _ in minibatches:
            policies, targets, shares = (own.index_select(0, rows) for own in columns)
            yield KLENTBatch(
                inputs=inputs, policy=policies, returns=targets, shares=shares, spread=spread
            )
        self.log("learning_rate", rate)
        self.log("policy_entropy", shares.sum(1) @ torch.special.entr(policies).sum(1))

    def _spread(self, played: Trajectory) -> float:
        """Return a running mean of the payoffs' standard deviation."""
        memory, least = self.turn.learner.memory, self.game.payoff_bound / 100
        now = max(float(played.returns.std(0).mean()), least)
        spread = float(memory.get("payoff_spread", now))
        memory["payoff_spread"] = torch.tensor(spread := spread + _SPREAD_RATE * (now - spread))
        return spread

    def _returns(self, round_: Round, values: Tensor, policy: Tensor, is_learnt: Tensor) -> Tensor:
        """Return each move's λ-return. It passes straight through the moves that are not learnt.

        Where two rivals see all, each one's values are the other's, negated. In any other game a
        seat's returns follow its own decisions.
        """
        rows, seats = round_.rows, round_.seats
        is_mutual = self.game.rivals_see_all
        signs = 1 - 2 * seats * is_mutual
        chains = round_.chains(by_seat=not is_mutual)
        chains = chains._replace(rewards=chains.rewards.gather(1, seats[:, None]) * signs[:, None])
        is_learnt = is_learnt.index_select(0, rows)
        taken = round_.at_actions(values, rows) * signs * is_learnt
        expected = (policy * values).sum(1).index_select(0, rows) * signs * is_learnt
        # As in Munos et al.'s Retrace, a move that the policy would not make cuts the trace.
        ratios = (round_.at_actions(policy, rows) / round_.chances).clamp(max=1)
        decays = torch.where(is_learnt, self.trace_decay * ratios, 1)
        columns = (own[:, None] for own in (taken, expected, decays))
        return lambda_returns(chains, *columns)[:, 0] * signs

    def response_options(self, moves: int) -> dict[str, Any]:
        """It starts from the solution, which large steps would undo."""
        gentle = {"learning_rate": self.learning_rate / 4, "critic_head_start": 0.0}
        return gentle | _WITHOUT_EXTRAS | {"entropy_weight": self.final_entropy_weight}
