"""What policy gradients share: rounds of episodes, each learnt and then thrown away."""

import copy
import math
from abc import abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Diversity
from fpsro.errors import FpsroError, count, in_range
from fpsro.games import Member, SequentialGame
from fpsro.networks.base import Design
from fpsro.oracles.base import Learner, Situation, Task
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.oracles.options import KEY, option
from fpsro.policies.base import Policy
from fpsro.policies.wrappers import Exploring
from fpsro.simulators.budget import Budget, OutOfMoves, running_budget
from fpsro.simulators.collect import LEARNER, Trajectory

USUAL_MOVES = 10_000_000  # What the schedules run over, in a run without a budget.
RESPONDER_MOVES = 3_000_000  # For a lower bound. Three times as many where C++ steps the game.
_RESPONSES = 100
_EXCHANGE_MOVES = 30_000  # The most that a rank plays between exchanges, unless a round is more.
_MOST_RATE_SCALE = 2.0


def decision_bytes(game: SequentialGame) -> int:
    """Return what a decision takes while its round is learnt, the networks' units aside."""
    return 4 * game.row_bytes + 60 * game.num_actions * (1 if game.is_zero_sum else game.seats)


@dataclass(eq=False, kw_only=True)
class OnPolicy(NetworkOracle):
    """A learner that plays a softmax, and can meet itself. A subclass writes `learn` and `loss`.

    Args:
        episodes: The budget of one response; null for a hundredth of model.max_moves, or 100,000
            moves.
        round_moves: The moves played before each round of updates.
        round_growth: How many times as large the last round is as the first.
        least_episodes: Those of a round, however long they are.
        exploration: The share of the learner's moves that are drawn at random, so that it also
            learns to answer moves that it would not make.
        temperature: That of members and of the solution. The learner plays at 1.
    """

    episodes: int | None = option(None, count)
    round_moves: int = option(None, count, high=10**8)
    round_growth: float = option(None, in_range, low=1, high=1_000)
    least_episodes: int = option(None, count, high=10**6)
    exploration: float = option(None, in_range, low=0, high=0.9)
    temperature: float = option(None, in_range, low=0, high=1_000)

    plays_itself = True
    _decays_within_a_response = False

    @abstractmethod
    def learn(self, played: Trajectory, progress: float) -> Iterator[Any]:
        """Yield a round's batches. `progress` is the share of the schedules that has passed."""

    def after_rounds(self, before: Tensor, rounds: int, share_of_run: float) -> None:
        """Follow some rounds, once the ranks' weights are fused. `before` are the weights that
        they began with, and `share_of_run` their part of all moves so far."""

    def batches(self) -> Iterator[Any]:
        ranks = self.turn.task.ranks
        if ranks.size > 1:
            self.turn.rng = self.turn.rng.spawn(ranks.size)[ranks.rank]
        is_whole = yield from self._stretches()
        if ranks.size > 1:
            self._end_alike()
        if not is_whole:
            raise OutOfMoves

    def run_progress(self, moves: int = 0) -> float:
        """Return the share of the run's budget that is spent, so many moves into this turn."""
        task = self.turn.task
        return min((task.moves + moves) / (task.max_moves or USUAL_MOVES), 1)

    def _stretches(self) -> Generator[Any, None, bool]:
        """Spend the turn's budget, from exchange to exchange. Return False if the run's ran out."""
        learner, task, outcome = self.turn.learner, self.turn.task, self.turn.outcome
        ranks, moves = task.ranks, 0
        budget = self.episodes or self._response_moves(task.max_moves)
        largest_round, ledger = math.inf, learner.scratch
        if len(task.seats) == 1 and not self.episodes:  # Each side gets its hundred responses.
            budget = (task.max_moves or USUAL_MOVES) / _RESPONSES / self.game.seats
            largest_round, ledger = budget / ranks.size, learner.memory
        # A turn ends with a whole round, and later turns make up for what that adds.
        due = round((learner.progress + task.share) * budget) - round(learner.progress * budget)
        due -= int(ledger.get("overrun", 0))
        slack = 0.0  # What is not worth one more exchange between the ranks.
        while (spent := outcome.episodes if self.episodes else moves) < due - slack or task.updates:
            done = self.turn.done = learner.progress + spent / budget
            progress = done if self._decays_within_a_response else self.run_progress(moves)
            progress = min(outcome.updates / task.updates if task.updates else progress, 1)
            size, rounds = min(self.round_moves * self.round_growth**progress, largest_round), 1
            if ranks.size > 1 and not self.episodes:
                # The turn is cut evenly, since a short last stretch would cost a whole exchange.
                left = (due - spent) / ranks.size
                rounds = max(round(left / math.ceil(left / _EXCHANGE_MOVES) / size), 1)
                slack = size * ranks.size / 2
            most = ranks.share(due - spent) if self.episodes and not task.updates else math.inf
            own, before = Budget(ranks.share(running_budget().left)), list[Tensor]()
            is_cut = yield from self._rounds(rounds, size, most, progress, own, before)
            made, episodes, cuts = self._exchange(before, [own.moves, own.episodes, is_cut])
            if before:
                self.after_rounds(before[0], rounds, made / max(task.moves + moves + made, 1))
            running_budget().spend(made)
            running_budget().episodes += episodes
            outcome.episodes += episodes
            if cuts and running_budget().left == 0:
                return False
            moves += max(made, episodes) * (not cuts)
        ledger["overrun"] = torch.tensor(spent - due)
        return True

    def _rounds(
        self, rounds: int, size: float, most: float, progress: float, own: Budget, before: list[Any]
    ) -> Generator[Any, None, bool]:
        """Play and learn rounds of about `size` moves, and at `most` so many episodes. Put the
        weights from before the first update in `before`. Return whether the moves ran out."""
        memory, game = self.turn.learner.memory, self.game
        for _ in range(rounds):
            episodes = round(size / float(memory.get("episode_moves", game.typical_moves)))
            episodes = int(min(max(episodes, self.least_episodes), game.batch_episodes, most))
            try:
                with own.running():
                    played = self.play(episodes)
            except OutOfMoves:
                return True
            own.episodes += episodes
            if episodes > 0:
                memory["episode_moves"] = torch.tensor(max(played.moves / episodes, 1.0))
            for batch in self.learn(played, progress) if played.moves else ():
                before += [] if before else [weights.clone() for weights in self._trained()]
                yield batch
            self.turn.rounds += 1
        return False

    def play(self, episodes: int) -> Trajectory:
        """Play a round: against itself, or in one seat against the opponents."""
        game, task, rng, outcome = self.game, self.turn.task, self.turn.rng, self.turn.outcome
        lineup = np.full((episodes, game.seats), LEARNER)
        met = np.flatnonzero(rng.random(episodes) >= task.self_play)  # Those against members.
        seats = rng.choice(task.seats, len(met))
        lineup[met] = task.opponents.lineup(len(met), game.seats, rng)
        lineup[met, seats], drawn = LEARNER, lineup[met, (seats + 1) % game.seats]
        played = game.collect(task.opponents.members, lineup, rng, self.player(episodes))
        payoffs = played.returns[met, seats]
        np.add.at(outcome.totals, drawn, payoffs)
        np.add.at(outcome.counts, drawn, 1)
        if len(met):
            self.turn.learner.curve.append([episodes, float(payoffs.mean())])
        return played

    def player(self, episodes: int) -> Policy:
        """Return how the learner plays the next round, of so many episodes."""
        if self.turn.player is None:
            own = self.member(self.turn.learner.weights, self.softmax_temperature).player()
            self.turn.player = Exploring(own, self.exploration) if own and self.exploration else own
        return self.turn.player

    def steps(self, played: Trajectory, minibatches: int, progress: float) -> int:
        """Return a pass's gradient steps, where a round of the planned size takes `minibatches`."""
        steps = len(played.rows) * minibatches / self.round_moves / self.round_growth**progress
        return max(round(steps), 1)

    @property
    def rate_scale(self) -> float:
        """The factor on a rank's rates, and again on the ranks' mean change. Together they make up
        for the steps that one rank would take in the others' moves, as far as that is stable."""
        return min(math.sqrt(self.turn.task.ranks.size), _MOST_RATE_SCALE)

    def _trained(self) -> list[Tensor]:
        return [weights.detach() for weights in self.parameters() if weights.requires_grad]

    def _exchange(self, before: list[Tensor], counts: list[int]) -> list[int]:
        """Fuse the ranks' weights. Return the sums of some counts over the ranks."""
        if (ranks := self.turn.task.ranks).size == 1:
            return counts
        trained = self._trained()
        before += [] if before else [weights.clone() for weights in trained]
        for old, weights in zip(before, trained, strict=True):
            weights.copy_(old.lerp(weights, self.rate_scale)).div_(ranks.size)
        # In two digits, a count is exact in float32.
        digits = trained[0].new_tensor([divmod(count, 2**10) for count in counts])
        ranks.add_up([*trained, digits])
        return [int(high) * 2**10 + int(low) for high, low in digits.tolist()]

    def _end_alike(self) -> None:
        """Give all ranks one memory and one outcome, so that rank 0's checkpoint is everyone's."""
        memory, outcome, ranks = self.turn.learner.memory, self.turn.outcome, self.turn.task.ranks
        sizes = {len(weights) for weights in self._trained()}
        floats = ((key, own) for key, own in sorted(memory.items()) if own.is_floating_point())
        large = {key: own for key, own in floats if own.numel() in sizes}
        ranks.add_up([own.div_(ranks.size) for own in large.values()])
        small = {key: own.cpu().numpy() for key, own in memory.items() if key not in large}
        small, outcome.updates = ranks.from_first((small, outcome.updates))
        self.turn.learner.memory = large | {k: torch.from_numpy(own) for k, own in small.items()}
        if self.turn.task.self_play < 1:
            ranks.add_up([sums := torch.tensor(np.array([outcome.totals, outcome.counts]))])
            outcome.totals, outcome.counts = sums.numpy()

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        if scheme != "uniform":
            return super().new_weights(rng, scheme)
        return self.architecture.quiet_weights(rng).to(self.device)  # Uniform play.

    def member(self, weights: Tensor, temperature: float | None = None) -> Member:
        return super().member(weights, self.temperature if temperature is None else temperature)

    @property
    def softmax_temperature(self) -> float:
        return 1.0

    def responder(self, episodes: int | None) -> Self:
        """Return an oracle set for one strong response, of so many episodes."""
        responder, game = copy.copy(self), self.game
        responder._modules, responder._decays_within_a_response = {}, True
        moves = RESPONDER_MOVES * (1 if game.plain.is_stepped_in_python else 3)
        responder.episodes = episodes = episodes or math.ceil(moves / game.typical_moves)
        for name, value in self.response_options(round(episodes * game.typical_moves)).items():
            setattr(responder, name, value)
        return responder

    def response_options(self, moves: int) -> dict[str, Any]:
        """Return the options that change for one response, to opponents who stand still."""
        return {}

    def response_episodes(self, max_moves: int | None = None) -> int:
        return self.episodes or math.ceil(self._response_moves(max_moves) / self.game.typical_moves)

    def _response_moves(self, max_moves: int | None) -> float:
        return max((max_moves or USUAL_MOVES) / _RESPONSES, self.round_moves)

    def memory_needs(self, more_units: int = 0) -> dict[str, int]:
        game = self.game
        least = self.least_episodes * game.typical_moves
        moves = max(self.round_moves * self.round_growth, least)
        rows = int(moves * game.typical_decisions / game.typical_moves)
        # Activations grow with the round, and so count with it.
        per_row = decision_bytes(game) + 12 * (self.architecture.units + more_units)
        return {
            KEY + "hidden": self.working_bytes(0),
            KEY + ("least_episodes" if least == moves else "round_moves"): rows * per_row,
        }


class Plain(OnPolicy):
    """A learner that refuses what only PPO can do: a GRU, a diversity term and a guide."""

    def defaults(self, game: SequentialGame, situation: Situation) -> dict[str, Any]:
        rounds = {"round_moves": 1_024, "round_growth": 1.0, "least_episodes": 1}
        return {"hidden": (128, 128), **rounds, "exploration": 0.0, "temperature": 1.0}

    def design(self, game: SequentialGame) -> Design:
        if game.source.memory == "gru":
            raise self._lacks("model.memory gru")
        return super().design(game)

    def check_diversity(self, diversity: Diversity) -> None:
        raise self._lacks("diversity term")

    def open(self, learner: Learner, task: Task) -> None:
        if learner.guide is not None:
            raise self._lacks("warm start from an ensemble")
        super().open(learner, task)

    def _lacks(self, what: str) -> FpsroError:
        return FpsroError(f"{type(self).__name__} takes no {what}. Use --model.oracle PPO.")
