"""What all learners of networks share: the hooks of a LightningModule, and the loop over them."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Diversity, Shaping
from fpsro.errors import FpsroError, diverged
from fpsro.games import Game, Member, Mixture, SequentialGame
from fpsro.games.grids import grid_of
from fpsro.kernels import twins
from fpsro.kernels.inputs import Inputs
from fpsro.networks.adam import Optimiser
from fpsro.networks.base import Design, Network, Output
from fpsro.networks.choices import GridNet, Sizes, chosen_network, stored_form
from fpsro.networks.grid_layout import Layout
from fpsro.networks.merges import Merge
from fpsro.oracles import definitions
from fpsro.oracles.base import Guide, Learner, Oracle, Outcome, Situation, Task
from fpsro.oracles.options import KEY, NetworkOption, a_layout, a_network, option, widths
from fpsro.parts import build
from fpsro.policies.base import Decisions
from fpsro.policies.functions import PolicyFunction

_WORKING_COPIES = 12  # Weights, gradient, moments and target, and their snapshots.
_VALUE_TEMPERATURE = 0.02  # For action values, as a share of the largest payoff.
_HUGE_PAYOFF = 1e12


@dataclass(kw_only=True)
class Batch:
    """What one update learns from, on the learner's device."""

    inputs: Inputs  # `oracle(batch.inputs)` is the network's output. They have `.features`.
    terms: Sequence[Callable[[Tensor], Tensor]] = ()  # Other parts' losses, given the logits.


@dataclass
class Turn:
    """A learner while it trains."""

    learner: Learner
    task: Task
    rng: np.random.Generator
    outcome: Outcome
    shaping: Shaping | None
    done: float = 0.0  # The share of the response's budget that is used up.
    rounds: int = 0
    player: Any = None  # A policy that the learner keeps for the turn.
    logged: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    has_twin: bool | None = None
    asked: tuple[Any, Output] | None = None  # This update's latest inputs, with their output.

    @property
    def guide(self) -> Guide | None:
        """The learner's guide, while it lasts."""
        guide = self.learner.guide
        return guide if guide is not None and self.done < guide.share - 1e-9 else None

    def statistics(self) -> dict[str, float]:
        """Return the means of what was logged since the last call."""
        logged, self.logged = self.logged, defaultdict(list)
        return {name: float(sum(own) / len(own)) for name, own in logged.items()}


@dataclass(eq=False, kw_only=True)
class NetworkOracle(Oracle):
    """A model-free oracle whose members are networks of one architecture.

    A subclass makes its networks in `open`, plays episodes in `batches`, and has a `loss`.

    Args:
        hidden: The widths of the hidden layers.
        network: MLP, GridNet, ConvNet, or the path of your own torch.nn.Module, such as `my.Net` or
            `my.Net(width=64)`. For null it is GridNet with KLENT, and else MLP.
        grid: Where GridNet's cards or cells lie, as JSON; null to have that found.
        merge: Your own way to fuse members into one network; null for their weighted average.
    """

    episodes: int | None = None
    hidden: Sequence[int] = option(None, widths)
    network: NetworkOption = option(None, a_network)
    grid: str | None = option(None, a_layout)
    merge: Merge | None = option(None, lambda _, value: build(value, Merge))

    shape_arguments: ClassVar[tuple[str, ...]] = ("hidden", "network")
    plays = (
        SequentialGame,
        "needs a game of episodes, and {} is not one. Start from --config mixture or "
        "--config matrix.",
    )

    def __setattr__(self, name: str, value: Any) -> None:
        known = self.__dataclass_fields__.get(name)
        if known and "check" in known.metadata and not (value is None is known.default):
            value = known.metadata["check"](KEY + name, value)
        super().__setattr__(name, value)

    def __post_init__(self) -> None:
        super().__init__()
        options = {own.name: getattr(self, own.name) for own in fields(self)}
        self._open_options = [name for name, value in options.items() if value is None]
        self._restated = {k: stored_form(v) for k, v in options.items() if k.endswith("network")}
        self._is_settled = False
        self.game: SequentialGame
        self.architecture: Design
        self.turn: Turn
        self.online: Network  # The network that is trained, during a turn.
        self.optimiser: Optimiser

    def defaults(self, game: SequentialGame, situation: Situation) -> dict[str, Any]:
        """Return values for the options whose default is None."""
        return {}

    def choose(self, game: Game, situation: Situation) -> dict[str, Any]:
        if not isinstance(game, SequentialGame):
            return {}  # `attach` will refuse it.
        defaults = self.defaults(game, situation)
        names = [name for name in defaults if name in self._open_options]
        for name in names:
            kept = situation.kept.get(name)
            setattr(self, name, defaults[name] if kept is None else kept)
        if isinstance(self.network, GridNet) and "grid" in self._open_options:
            grid = None if situation.kept.get("grid") else grid_of(game)
            self.grid = grid.as_text() if grid else situation.kept.get("grid")
            names.append("grid")
        chosen = {name: stored_form(getattr(self, name)) for name in names}
        self._arguments |= {k: v for k, v in chosen.items() if k in self._arguments}
        self._is_settled = True
        return chosen

    def attach(self, game: Game, reward_headroom: float = 0.0) -> None:
        if not self._is_settled:
            self.choose(game, Situation())
        super().attach(game, reward_headroom)
        if self.game.num_features == 0:
            raise FpsroError(
                f"the {type(self).__name__} oracle needs features, and {game.source.name} has no "
                "tensor and too many states for one feature each. Use --model.oracle Exact."
            )
        self.architecture = self.design(self.game)

    def sizes(self, game: SequentialGame) -> Sizes:
        rules, hidden = game.rules, tuple(self.hidden)
        grid = Layout.from_text(self.grid) if self.grid else None
        return Sizes(
            game.num_features, game.num_actions, hidden, rules.added_features, rules.board, grid
        )

    def design(self, game: SequentialGame) -> Design:
        return chosen_network(KEY + "network", self.network).design(self.sizes(game))

    @torch.inference_mode(False)
    def improve(self, learner: Learner, task: Task) -> Outcome:
        """Do what a Trainer would, without its cost for each response and each step."""
        self.open(learner, task)
        try:
            optimiser = self.configure_optimizers()
            for index, batch in enumerate(self.batches()):
                self.find_gradients(batch, index)
                optimiser.step()
                optimiser.zero_grad()
            return self.turn.outcome
        finally:
            self.close()

    def open(self, learner: Learner, task: Task) -> None:
        """Begin a turn. A subclass adds its `optimiser`, and any further networks."""
        weights = learner.weights = learner.weights.to(self.device, copy=True)
        shaping, outcome = None, Outcome(*np.zeros((2, len(task.opponents.members))))
        if task.diversity is not None and task.population is not None:
            members = task.population.members[learner.side]
            shaping = task.diversity.shaping(self.game, members, task.rng)
        outcome.updates = 0
        self.turn = Turn(learner, task, task.rng, outcome, shaping)
        self.online = self.architecture.network(weights, True, self.compute_dtype)

    def kept_network(self, key: str, design: Design, copy_of: Tensor | None = None) -> Network:
        """Return a network that lives in the learner's memory. A copy of another is not trained."""
        memory = self.turn.learner.memory
        if key not in memory:
            memory[key] = design.quiet_weights(self.turn.rng) if copy_of is None else copy_of
        memory[key] = memory[key].to(self.device, copy=True)
        return design.network(memory[key], copy_of is None, self.compute_dtype)

    @abstractmethod
    def batches(self) -> Iterator[Any]:
        """Play the turn's episodes, and yield each update's batch once the one before is learnt."""

    def forward(self, features: Tensor | Inputs) -> Output:
        if not isinstance(features, Inputs):
            return self.online(features)
        if self.turn.asked is None or self.turn.asked[0] is not features:
            self.turn.asked = features, self.online(features)
        return self.turn.asked[1]

    @abstractmethod
    def loss(self, batch: Any) -> Tensor:
        """Return what an update descends. To change training, override this."""

    def training_step(self, batch: Any, batch_index: int) -> Tensor:
        self.turn.asked = None
        self.count_update(loss := self.loss(batch))
        for term in batch.terms:
            loss = loss + term(self(batch.inputs).logits)
        return loss

    def find_gradients(self, batch: Any, batch_index: int) -> None:
        self.training_step(batch, batch_index).backward()

    def count_update(self, loss: Tensor | float) -> None:
        self.log("loss", loss)
        self.turn.outcome.updates += 1

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.optimiser

    def log(self, name: str, value: Any, *args: Any, **kwargs: Any) -> None:
        """Under `PSRO`, a turn's mean of what is logged becomes a column of metrics.csv."""
        if self._current_fx_name is not None:  # A Trainer of its own is calling one of its hooks.
            return super().log(name, value, *args, **kwargs)
        self.turn.logged[name].append(value.detach() if isinstance(value, Tensor) else value)

    def on_train_batch_end(self, *_: Any) -> None:
        self.log_dict(self.turn.statistics())

    def close(self) -> None:
        """End a turn. All that lasts is in the learner, so the oracle keeps no networks."""
        learner, statistics = self.turn.learner, self.turn.statistics()
        self._modules.clear()
        del self.turn, self.optimiser
        if "loss" in statistics:
            learner.loss = statistics.pop("loss")
            learner.statistics |= statistics
            if not math.isfinite(learner.loss + learner.weights.sum().item()):
                raise diverged()

    def has_twin(self, cls: type, *methods: str) -> bool:
        """Whether a twin in C++ may find the gradients: only while the hooks of `cls` and the
        losses are neither overridden nor edited."""
        if self.turn.has_twin is None:
            hooks = "forward", "loss", "training_step", *methods
            own = (getattr(getattr(self, name), "__func__", None) for name in hooks)
            is_plain = list(own) == [getattr(cls, name) for name in hooks]
            has_passes = all(map(twins.fit, self.children()))
            may_stand_in = is_plain and has_passes and not self.turn.task.updates
            self.turn.has_twin = may_stand_in and definitions.are_unedited(cls, hooks)
        return self.turn.has_twin

    def policy(self) -> PolicyFunction:
        """Return the response that a fit with `Against` has trained."""
        if "online" not in self._modules:
            raise FpsroError(
                "this oracle has no response of its own. Fit it with datamodule=fpsro.Against(…), "
                "or take the policy of a PSRO model's run."
            )
        player = self.game.policy_of(self.member(self.online.weights.detach().cpu().clone()))
        seats = np.arange(self.game.rules.added_features)

        def policy(features: np.ndarray, seat: np.ndarray, legal: np.ndarray) -> np.ndarray:
            seen = np.hstack([np.asarray(seat)[:, None] == seats, features]).astype(np.float32)
            return player.act(Decisions.of(seat, seen, np.array(legal, bool)))[0]

        return policy

    def check_networks(self, part: str, advice: str) -> None:
        pass

    def check_diversity(self, diversity: Diversity) -> None:
        diversity.check_networks()

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        return self.architecture.random_weights(scheme, rng).to(self.device)

    def member(self, weights: Tensor, temperature: float = 0.0) -> Member:
        network = self.architecture.frozen(weights)
        return Member(weights, network, temperature, appraises=self.trains_action_values)

    @property
    def trains_action_values(self) -> bool:
        """Whether a search may believe those that the network gives."""
        return False

    def fused(self, members: Sequence[Member], sigma: np.ndarray) -> Tensor:
        if self.merge is None:
            return super().fused(members, sigma)
        support = [member.weights for _, member in Mixture(members, sigma).support()]
        return self.merge.merged(self.architecture, support, sigma[sigma != 0])

    @property
    def value_unit(self) -> float:
        """The payoff that a value of 1 stands for. The squares of huge ones overflow a float32."""
        return self.game.payoff_bound if self.game.payoff_bound > _HUGE_PAYOFF else 1.0

    @property
    def softmax_temperature(self) -> float:
        """That of a stochastic member whose weights are on the scale of the others'."""
        return _VALUE_TEMPERATURE * self.game.payoff_bound / self.value_unit

    def response_episodes(self, max_moves: int | None = None) -> int:
        """Return about how many episodes one response plays, in a run with this budget."""
        assert self.episodes is not None
        return self.episodes

    @abstractmethod
    def memory_needs(self) -> dict[str, int]:
        """Return the bytes that a learner needs, by the key that would lower them."""

    def working_bytes(self, batch_size: int, other: Design | None = None) -> int:
        """Return the size of a network in training, with a batch's activations."""
        shape = other or self.architecture
        return _WORKING_COPIES * 4 * shape.size + 12 * batch_size * shape.units

    def to_device(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.device)
