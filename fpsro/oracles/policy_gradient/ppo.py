"""PPO, regularised as in Rudolph et al., Reevaluating Policy Gradient Methods for
Imperfect-Information Games. docs/methods.md says where we differ."""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from fpsro.errors import count, in_range
from fpsro.games import Member, Mixture, SequentialGame
from fpsro.networks.choices import (
    Design,
    NetworkChoice,
    OwnModule,
    Sizes,
    chosen_network,
    stored_form,
)
from fpsro.networks.passes import Inputs, passes
from fpsro.networks.scaled_adam import ScaledAdam
from fpsro.oracles.base import Learner, Outcome, Task
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.oracles.policy_gradient.critic import Critic, critic_sizes
from fpsro.oracles.policy_gradient.update import Settings, Update
from fpsro.policies.actors import Ensemble
from fpsro.policies.member import NetworkPolicy
from fpsro.rollouts.budget import meter
from fpsro.rollouts.loop import LEARNER, Transcript
from fpsro.runtime import user_modules

_USUAL_MOVES = 10_000_000  # What the schedules run over, in a run without a budget of moves.
_RESPONSES = 100
_LEAST_EPISODES = 32  # Of a round, however long they are: fewer would be too alike.
_RESPONDER_MOVES = 3_000_000


class PPO(NetworkOracle):
    """A policy gradient with an entropy term. A member is the actor, played as a softmax."""

    shape_arguments: ClassVar[tuple[str, ...]] = (
        "hidden",
        "critic_hidden",
        "network",
        "critic_network",
    )
    plays_itself = True

    def __init__(
        self,
        episodes: int | None = None,
        hidden: Sequence[int] = (128, 128, 128),
        critic_hidden: Sequence[int] = (128, 128),
        learning_rate: float = 5e-3,
        final_learning_rate: float = 3e-4,
        entropy_weight: float = 0.12,
        final_entropy_weight: float = 0.025,
        clip: float = 0.05,
        damping: float = 0.03,
        trace_decay: float = 0.85,
        round_moves: int = 2_560,
        passes: int = 2,
        minibatches: int = 2,
        network: NetworkChoice | str | dict[str, Any] | None = None,
        critic_network: NetworkChoice | str | dict[str, Any] | None = None,
    ) -> None:
        """
        Args:
            episodes: The budget of one response; null for a hundredth of model.max_moves, or
                100,000 moves.
            hidden: The widths of the actor's hidden layers.
            critic_hidden: Those of the critic.
            learning_rate: Adam's step size at the start of the run.
            final_learning_rate: That at the end of model.max_moves, or after 10 million moves.
            entropy_weight: The entropy term's weight at the start, in units of a typical payoff.
            final_entropy_weight: That at the end. The weight falls geometrically.
            clip: How far an action's probability may change in a round, as a share of itself,
                before its advantage stops pushing.
            damping: After each round the actor's weights and their running average each move
                this share of the way to the other, which shrinks the cycle round the equilibrium.
            trace_decay: λ. At 0 a return trusts the critic at once, and at 1 never.
            round_moves: The moves played before each round of updates.
            passes: How often the actor goes through a round's moves.
            minibatches: Gradient steps per pass.
            network: The actor: MLP (as for null), ConvNet, or the path of your own
                torch.nn.Module, such as `my.Net` or `my.Net(width=64)`.
            critic_network: The critic, with the same choices.
        """
        super().__init__()
        key = "model.oracle."
        self.episodes = episodes if episodes is None else count(key + "episodes", episodes)
        self.hidden = tuple(count(key + "hidden", width, high=100_000) for width in hidden)
        self.critic_hidden = tuple(
            count(key + "critic_hidden", width, high=100_000) for width in critic_hidden
        )
        self.learning_rate = in_range(key + "learning_rate", learning_rate, 0, above=True)
        self.final_learning_rate = in_range(key + "final_learning_rate", final_learning_rate, 0)
        self.entropy_weight = in_range(key + "entropy_weight", entropy_weight, 0)
        self.final_entropy_weight = in_range(key + "final_entropy_weight", final_entropy_weight, 0)
        self.clip = in_range(key + "clip", clip, 0, above=True)
        self.damping = in_range(key + "damping", damping, 0, 1)
        self.trace_decay = in_range(key + "trace_decay", trace_decay, 0, 1)
        self.round_moves = count(key + "round_moves", round_moves, high=10**8)
        self.passes = count(key + "passes", passes, high=1_000)
        self.minibatches = count(key + "minibatches", minibatches, high=10_000)
        self._decays_within_a_response = False
        self.network = chosen_network(key + "network", network)
        self.critic_network = chosen_network(key + "critic_network", critic_network)
        chosen = {"network": self.network, "critic_network": self.critic_network}
        self._restated = {name: stored_form(choice) for name, choice in chosen.items()}
        for choice in chosen.values():
            if isinstance(choice, OwnModule) and choice.module != "__main__":
                user_modules.remember(choice.module)  # Workers must import it too.

    def design(self, game: SequentialGame) -> Design:
        rules = game.rules
        sizes = Sizes(
            game.num_features, game.num_actions, self.hidden, rules.added_features, rules.board
        )
        self._critic = self.critic_network.design(critic_sizes(sizes, self.critic_hidden))
        return self.network.design(sizes)

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        if scheme != "uniform":
            return super().new_weights(rng, scheme)
        return self.architecture.quiet_weights(rng).to(self.device)  # Uniform play.

    def member(self, weights: Tensor, temperature: float = 1.0) -> Member:
        return super().member(weights, temperature)

    @property
    def softmax_temperature(self) -> float:
        return 1.0

    def response_episodes(self, max_moves: int | None = None) -> int:
        return self.episodes or math.ceil(self._response_moves(max_moves) / self.game.typical_moves)

    def _response_moves(self, max_moves: int | None) -> float:
        return max((max_moves or _USUAL_MOVES) / _RESPONSES, self.round_moves)

    def memory_needs(self) -> dict[str, int]:
        moves = int(max(self.round_moves, _LEAST_EPISODES * self.game.typical_moves))
        return {
            "model.oracle.hidden": self.working_bytes(moves),
            "model.oracle.critic_hidden": self.working_bytes(moves, self._critic),
            "model.oracle.round_moves": moves
            * (4 * self.game.row_bytes + 60 * self.game.num_actions),
        }

    def responder(self, episodes: int | None) -> "PPO":
        """Return an oracle set for one strong response, of so many episodes."""
        responder = copy.copy(self)
        responder.episodes = episodes or math.ceil(_RESPONDER_MOVES / self.game.typical_moves)
        responder.entropy_weight, responder.final_entropy_weight = 0.08, 0.01
        responder.damping = 0.0  # Its opponent stands still.
        responder._decays_within_a_response = True
        return responder

    def settings_at(self, progress: float) -> Settings:
        """Return a round's settings, when a share of the schedules has passed."""
        return Settings(
            rate=self.learning_rate + (self.final_learning_rate - self.learning_rate) * progress,
            entropy_weight=self.entropy_weight ** (1 - progress)
            * self.final_entropy_weight**progress,
            clip=self.clip,
            damping=self.damping,
            trace_decay=self.trace_decay,
            passes=self.passes,
            batch_moves=self.round_moves / self.minibatches,
        )

    @torch.no_grad()
    def improve(self, learner: Learner, task: Task) -> Outcome:
        totals, counts = np.zeros((2, len(task.opponents.members)))
        outcome, moves, memory = Outcome(totals, counts, updates=0), 0, learner.memory
        sums, rounds = defaultdict[str, float](float), Counter[str]()
        budget = self.episodes or self._response_moves(task.max_moves)
        round_moves, ledger = float(self.round_moves), learner.scratch
        if len(task.seats) == 1 and not self.episodes:  # Each side gets its hundred responses.
            budget, ledger = (task.max_moves or _USUAL_MOVES) / _RESPONSES / 2, memory
            round_moves = min(round_moves, budget)
        # A turn ends with a whole round, and later turns make up for what that adds.
        due = round((learner.progress + task.share) * budget) - round(learner.progress * budget)
        due -= int(ledger.get("overrun", 0))
        update = self._open(learner, task)
        while (spent := outcome.episodes if self.episodes else moves) < due:
            done = learner.progress + spent / budget
            by_moves = (task.moves + moves) / (task.max_moves or _USUAL_MOVES)
            progress = min(done if self._decays_within_a_response else by_moves, 1.0)
            if learner.guide is not None and done >= learner.guide.share - 1e-9:
                update.ensemble = None
            length = float(memory.get("episode_moves", self.game.typical_moves))
            size = max(round(round_moves / length), _LEAST_EPISODES)
            size = min(size, self.game.batch_episodes, due - spent if self.episodes else size)
            transcript = self._play_round(update, task, size, outcome)
            memory["episode_moves"] = torch.tensor(max(len(transcript.rows) / size, 1.0))
            moves += max(len(transcript.rows), size)
            if len(transcript.rows) > 0:
                for name, value in update.learn(transcript, self.settings_at(progress)).items():
                    sums[name], rounds[name] = sums[name] + value, rounds[name] + 1
                learner.statistics = {name: sums[name] / rounds[name] for name in sums}
                learner.loss = learner.statistics.pop("loss")
                outcome.updates = update.steps
        ledger["overrun"] = torch.tensor(spent - due)
        return outcome

    def _open(self, learner: Learner, task: Task) -> Update:
        weights = learner.weights = learner.weights.to(self.device)
        critic = Critic(self._critic, learner.memory, self.device, self.compute_dtype, task.rng)
        # Momentum would carry on against an opponent who has moved, which widens the cycle.
        optimiser = ScaledAdam(self.architecture, weights, learner.memory, momentum=0.0)
        actor = passes(self.architecture, weights, self.compute_dtype)
        update = Update(learner, actor, optimiser, critic, task.rng, self.game.payoff_bound)
        update.shaping = self.shaping(learner, task)
        if (guide := learner.guide) is not None:
            members = [self.member(own.to(self.device)) for own in guide.weights]
            update.ensemble = Ensemble(Mixture(members, np.array(guide.sigma)))
        return update

    def _play_round(self, update: Update, task: Task, size: int, outcome: Outcome) -> Transcript:
        rng, cast = task.rng, np.full((size, 2), LEARNER)
        met = np.flatnonzero(rng.random(size) >= task.self_play)  # The episodes against members.
        seats, drawn = rng.choice(task.seats, len(met)), task.opponents.draw(len(met), rng)
        cast[met, 1 - seats] = drawn
        actor = NetworkPolicy(lambda features: update.actor.forward(Inputs(features)))
        transcript = self.game.transcribe(task.opponents.members, cast, rng, actor)
        payoffs = transcript.returns[met, seats]
        np.add.at(outcome.totals, drawn, payoffs)
        np.add.at(outcome.counts, drawn, 1)
        outcome.episodes += size
        meter().episodes += size
        if len(met):
            update.learner.curve.append([size, float(payoffs.mean())])
        return transcript
