"""The PSRO loop, as a LightningModule whose epochs are iterations."""

import inspect
import io
import logging
import os
import secrets
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, Self

import torch
from lightning import Callback
from lightning.fabric.utilities import AttributeDict

from fpsro.callbacks.board import LogMetrics
from fpsro.callbacks.diagnostics import Diagnose, Diagnostics
from fpsro.callbacks.files import RunFiles
from fpsro.callbacks.scores import Score, Scoring, scores_of
from fpsro.config import checks
from fpsro.config.resolve import Facts, Stored, resolve
from fpsro.config.settings import MAX_SEED, OPTION_GROUPS, Settings
from fpsro.diversity import Diversity
from fpsro.errors import FpsroError, count, one_of
from fpsro.evaluation.entrant_names import entrant_name
from fpsro.evaluation.run import Run
from fpsro.evaluation.stored_runs import forget_start
from fpsro.files.checkpoint import KEY, check_version, locate, read_checkpoint, unpacking
from fpsro.games import load_game
from fpsro.games.base import DEFAULT_NODE_LIMIT, DEFAULT_PAYOFF_EPISODES, MAX_NODE_LIMIT
from fpsro.games.memory import with_memory
from fpsro.games.sources.objects import source_of
from fpsro.games.stored import saved_source
from fpsro.initializers import Initializer
from fpsro.meta_solvers import MetaSolver
from fpsro.oracles import Oracle
from fpsro.oracles.base import COMPUTE_TYPES
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.parts import build, describe, flattened
from fpsro.runtime.processor import configured_processor, default_threads
from fpsro.runtime.ranks import Ranks
from fpsro.schedules import Iteration, Schedule
from fpsro.state import State
from fpsro.training import clock, resuming, trainers
from fpsro.training.earlier_rules import open_start
from fpsro.training.entrants import Entrants, entrant_names
from fpsro.training.iterations import IterationModule, Responses
from fpsro.training.start import imitating, start_shape, started


class PSRO(IterationModule):
    """Policy Space Response Oracles, with a choice for each part of the loop.

    A part may be given as an instance or by its name; None is the default for the game. In Python
    the game may also be an array of the row player's payoffs, a rules class, a `pyspiel.Game`, or a
    function that makes a PettingZoo environment.
    """

    iteration: Iteration  # The one that ran last, for callbacks to look into.
    _seconds: float | None = None  # trainer.max_time
    _pace: float | None = None  # The moves a second of all ranks.
    _stored: Stored | None = None
    _is_solved = False
    expected_moves: int | None = None  # By the run's end.
    _run: tuple[State, Run] | None = None

    def __init__(
        self,
        game: str,
        population: Literal["shared", "per_seat"] = "shared",
        oracle: Oracle | None = None,
        initializer: Initializer | None = None,
        meta_solver: MetaSolver | None = None,
        schedule: Schedule | None = None,
        diversity: Diversity | None = None,
        max_episodes: int | None = None,
        node_limit: int = DEFAULT_NODE_LIMIT,
        payoff_episodes: int = DEFAULT_PAYOFF_EPISODES,
        threads: int | None = None,
        scoring: Scoring = Scoring(),  # noqa: B008
        diagnostics: Diagnostics = Diagnostics(),  # noqa: B008
        seed: int | None = None,
        max_moves: int | None = None,
        solution: Literal["meta", "average", "best", "fused"] | None = None,
        workers: int | None = None,
        ray: str | None = None,
        progress_interval: int = 5,
        memory: Literal["auto", "none", "traces", "gru"] = "auto",
        baselines: list[str] | str | None = None,
        opponents: list[str] | str | None = None,
        opponent_share: float = 0.5,
        start_from: str | None = None,
    ) -> None:
        """
        Args:
            game: An OpenSpiel game string, `mixture`, the path of a matrix or .efg file,
                `rules:MODULE:CLASS`, `pettingzoo:ID`, `pettingzoo:MODULE:CALLABLE` or
                `batched:MODULE:CALLABLE`.
            population: `shared`: each member plays all seats. `per_seat`: a population for each.
            oracle: What trains a response.
            initializer: The weights that a response starts from.
            meta_solver: What turns the payoff table into the meta-strategy.
            schedule: Who trains against whom in an iteration.
            diversity: What a response seeks besides payoff; null for nothing.
            max_episodes: Stop once this many training episodes are played.
            node_limit: The largest tree to compile. A larger game takes the stepped path.
            payoff_episodes: On the stepped path, episodes per pair of members and seating.
            threads: Threads for the networks' arithmetic; null for 1, or OMP_NUM_THREADS.
            scoring: How often the costlier scores are taken.
            diagnostics: Extra measurements. None of them changes the run.
            seed: The root of every random stream; None for Lightning's global seed.
            max_moves: A budget of moves, which the run uses up and never exceeds. Both seats'
                count, in training and in payoff estimates.
            solution: What is scored, exported and played where none is named; null for `fused`
                with a policy gradient, `average` with Q-learning's default parts, and else `meta`.
            workers: Processes that step a simulator written in Python; null for none beside this
                one or, on a cluster, for one per CPU. Results do not depend on it.
            ray: The address of a Ray cluster to run those workers on.
            progress_interval: For a game without exact scores, iterations between matches against
                a random player and an earlier solution; 0 for none at all.
            memory: What a network keeps of its seat's past, where observations forget. `traces`:
                what has happened, and what lately. `gru`, for PPO: what it learns to keep.
                `auto`: traces if random play shows that the past tells something, and else none.
            baselines: Entrants that the progress matches also play: a run, an .onnx file, random,
                mcts:N, ismcts:N, or your bot as MODULE:NAME.
            opponents: Entrants to train against.
            opponent_share: The share of episodes in which they are met.
            start_from: An entrant that the first member copies: by its weights where they fit,
                and else by imitation.
        """
        super().__init__()
        self.workers = workers if workers is None else count("model.workers", workers, high=4_096)
        self.ray = ray
        self._seed_given = seed is not None or "PL_GLOBAL_SEED" in os.environ
        seed = int(os.environ.get("PL_GLOBAL_SEED", secrets.randbits(31))) if seed is None else seed
        self.seed = count("the seed", seed, 0, MAX_SEED)
        self._given = Settings(
            population=population,
            oracle=oracle and build(oracle, Oracle),
            initializer=initializer and build(initializer, Initializer),
            meta_solver=meta_solver and build(meta_solver, MetaSolver),
            schedule=schedule and build(schedule, Schedule),
            diversity=build(diversity, Diversity) if diversity else None,
            max_episodes=max_episodes,
            max_moves=max_moves,
            solution=solution,
            threads=threads,
            progress_interval=progress_interval,
            memory=memory,
            baselines=entrant_names(baselines, "model.baselines"),
            opponents=entrant_names(opponents, "model.opponents"),
            opponent_share=opponent_share,
            start_from=start_from and entrant_name(start_from, "model.start_from"),
            scoring=scoring,
            diagnostics=diagnostics,
        )
        source = replace(
            source_of(game),
            node_limit=count("model.node_limit", node_limit, 0, MAX_NODE_LIMIT),
            payoff_episodes=count("model.payoff_episodes", payoff_episodes, 2, 10**7),
            memory="none",
        )
        self._threads = threads or default_threads()  # Now, as Lightning sets OMP_NUM_THREADS.
        self.game, self.entrants = load_game(source), Entrants()
        self._fit_scope = ExitStack()
        self._configure()

    def __getattr__(self, name: str) -> Any:
        """Offer the resolved arguments under their own names."""
        if name in Settings.__dataclass_fields__ and name != "oracle":
            return getattr(self.config, name)
        return super().__getattr__(name)

    @property
    def shared(self) -> bool:
        return self.config.shared

    def _configure(self) -> None:
        """Take the settings that `resolve` gives for all that is known of the run so far."""
        plain, before = self.game.plain, self._modules.get("oracle")
        by_time = int((self._seconds or 0) * (self._pace or clock.usual_pace(plain)))
        self._budget = min(filter(None, (self._given.max_moves, by_time)), default=None)
        facts = Facts(plain, self._budget, start_shape(self.entrants.start, self._given.start_from))
        config, situation = resolve(self._given, facts, self._stored)
        self.config, self.game = config, with_memory(plain, config.memory)
        self.oracle: Oracle = config.oracle
        if isinstance(before, Oracle):
            self.oracle.to(before.device).compute_dtype = before.compute_dtype
        self.chosen_options = self.oracle.choose(self.game, situation)
        headroom = config.diversity.reward_headroom(self.game) if config.diversity else 0.0
        self.oracle.attach(self.game, headroom)
        checks.check_parts(config)
        self._hparams = AttributeDict(self.settings)

    def prepare(
        self,
        seconds: float | None,
        ranks: int = 1,
        stored: Stored | None = None,
        is_new: bool = True,
        may_time: bool = True,
    ) -> None:
        """Settle what only a fit tells: its time, its entrants, and the run that it goes on with.

        Args:
            may_time: Whether the defaults for a budget of time may depend on this machine's pace.
        """
        self._stored = stored or self._stored
        is_timed_anew = is_new and seconds != self._seconds
        if is_timed_anew or stored:
            self._seconds, self._pace = seconds, ranks * clock.usual_pace(self.game)
            self._configure()
        is_open = is_timed_anew and self.oracle.plays_itself and not self._stored
        if is_open and may_time and (seconds or 0) >= clock.WORTH_A_TRIAL:
            checks.check_size(self.config, 1)
            with configured_processor(self._threads):
                self._pace = ranks * clock.measured_pace(self.oracle)
            self._configure()
        self.entrants = Entrants.opened(self.config, is_new, self.entrants.start)
        if self.entrants.start is not None and is_new:
            self._configure()
        forget_start()

    def on_train_epoch_start(self) -> None:
        """Imitate `start_from`, within the run's time and its checkpoints."""
        if self.state.imitation is None or self.state.imitation.done == 1:
            return
        if self._ranks.rank == 0:
            start = self.entrants.start or open_start(self.start_from, self.game)
            budget = self._budget, self._seconds
            callbacks = self.trainer.callbacks  # type: ignore[attr-defined]
            with closing(imitating(self.state, self.config, start, budget, self.seed)) as states:
                for self.state in states:
                    for files in (c for c in callbacks if isinstance(c, RunFiles)):
                        files.keep(self.trainer, self)
        if self._ranks.size > 1:
            self.state = State.from_data(self._ranks.from_first(self.state.to_data()), self.oracle)

    def training_step(self, batch: Any, batch_index: int) -> None:
        config = self.config
        parts = config.oracle, config.initializer, config.meta_solver, config.diversity
        iteration = Iteration(self.state, self.seed, *parts, config.max_episodes, config.max_moves)
        if self.entrants.opponent_mixture is not None:
            iteration.entrants = self.entrants.opponent_mixture, config.opponent_share
        if (seconds := self.seconds_left) is not None and self.oracle.plays_itself:
            by_time = clock.expected_moves(self.state.metrics, seconds)
            moves = min(by_time, config.max_moves or by_time)
            iteration.expected_moves = self._ranks.from_first(moves)
        self.expected_moves = iteration.expected_moves
        iteration.ranks = self._ranks
        # Oracles choose their own types, so that members always play in full precision.
        with torch.autocast(self.device.type, enabled=False), iteration.budget.running():
            self.config.schedule.run(iteration)
            state = iteration.finish()
        rates = (r.learner.statistics.get("learning_rate") for r in iteration.responses)
        self.advance(state, time.perf_counter() - self._started, next(filter(None, rates), None))
        self.iteration = iteration
        # An exact response that adds no member would be the same in every later iteration.
        may_change = iteration.additions or self.oracle.plays_episodes or self.game.is_zero_sum
        self._is_solved = not may_change
        self.trainer.should_stop |= self.finished or self._is_solved

    def validation_step(self, *_: Any) -> None:
        """Score the run as its end does, but without a limit of time."""
        if not self.run.iteration:
            raise FpsroError("this run has no iteration to score yet.")
        state = resuming.on_device(self.state, self.oracle)
        self.state = replace(state, details=(*state.details[:-1], dict(state.closing)))
        self.entrants = Entrants.opened(self.config, False, None)
        self.expected_moves = state.moves
        with torch.inference_mode(False), torch.no_grad(), configured_processor(self._threads):
            scores = scores_of(self, is_closing=True)
        self.state = state
        resuming.set_loop_position(self.trainer, state.iteration)
        self.log_dict({k: x for k, x in scores.items() if x is not None}, batch_size=1)

    @property
    def run(self) -> Run:
        """The run so far, to score, plot or export."""
        if "state" not in vars(self):
            raise FpsroError("this model has no run yet. Fit it, or use PSRO.load_from_checkpoint.")
        if self._run is None or self._run[0] is not self.state:
            state = resuming.on_device(self.state, self.oracle)
            self._run = self.state, Run(state, self.oracle, self.settings, self.seed)
        return self._run[1]

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: str | Path,
        map_location: Any = None,
        hparams_file: None = None,
        strict: bool | None = None,
        weights_only: bool | None = None,
        **kwargs: Any,
    ) -> Self:
        """Return the model of a checkpoint or a run's folder; `kwargs` replace its arguments.

        It is on the CPU, unless `map_location` names a device. No code of the file's is ever run.
        """
        if hparams_file is not None:
            raise FpsroError("a checkpoint holds its settings. Change them by keyword arguments.")
        checkpoint = read_checkpoint(path := locate(checkpoint_path))
        taken = inspect.signature(cls).parameters
        takes_all = any(p.kind is p.VAR_KEYWORD for p in taken.values())
        with unpacking(path):
            saved = checkpoint[KEY]
            stored = saved["model"] | {"game": saved_source(saved), "seed": saved["seed"]}
            stored |= {name: group(**stored[name]) for name, group in OPTION_GROUPS.items()}
        model = cls(**{k: v for k, v in stored.items() if takes_all or k in taken} | kwargs)
        if isinstance(map_location, str | torch.device):
            model.to(map_location)
        model.on_load_checkpoint(checkpoint)
        model.load_state_dict(checkpoint.get("state_dict", {}), strict is not False)
        return model

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments, as the `model` section of a config."""
        source = self.game.source
        game = {"node_limit": source.node_limit, "payoff_episodes": source.payoff_episodes}
        groups = {name: asdict(getattr(self.config, name)) for name in OPTION_GROUPS}
        return describe({"game": source.name} | vars(self.config) | game | groups)

    @property
    def limits(self) -> list[tuple[int, int]]:
        """Each limit that is set on iterations, episodes or moves, with how far the run is."""
        state, trainer = self.state, self.trainer
        limits = [
            (trainer.max_epochs, state.iteration),
            (trainer.max_steps, state.iteration),
            (self.config.max_episodes, state.episodes),
            (self.config.max_moves, state.moves or 0),
        ]
        return [(limit, reached) for limit, reached in limits if limit is not None and limit >= 0]

    @property
    def finished(self) -> bool:
        """Whether a limit is reached, or the time is spent."""
        return self.trainer.should_stop or any(limit <= reached for limit, reached in self.limits)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return Responses(getattr(self.oracle, "learning_rate", None) or 0.0)

    def configure_callbacks(self) -> list[Callback]:
        checks.check_ranks(self.config, self.trainer.world_size)
        trainers.meet_first(self.trainer)  # No other hook comes early enough.
        if self.trainer.world_size > 1 and not self.trainer.is_global_zero:
            return []
        return [Score(), Diagnose(), LogMetrics()]

    def setup(self, stage: str) -> None:
        trainer = self.trainer
        self._ranks = (
            Ranks(trainer.global_rank, trainer.world_size) if trainer.world_size > 1 else Ranks()
        )
        trainers.adapt(trainer)
        one_of("trainer.precision", trainer.precision, COMPUTE_TYPES)
        self.oracle.compute_dtype = COMPUTE_TYPES[trainer.precision]
        if stage == "fit":
            checks.check_size(self.config, trainer.max_epochs)

    def on_fit_start(self) -> None:
        self._fit_scope.close()
        if self._ranks.rank > 0:
            self._follow()
        is_new = not hasattr(self, "state")
        self.prepare(clock.seconds_of(self.trainer), self._ranks.size, is_new=is_new)
        self._fit_scope.enter_context(configured_processor(self._threads))
        self._fit_scope.callback(self.config.schedule.close)
        # Every iteration is scored already. The validation loop is for `Trainer.validate`.
        limit, self.trainer.limit_val_batches = self.trainer.limit_val_batches, 0
        self._fit_scope.callback(setattr, self.trainer, "limit_val_batches", limit)
        has_workers = self._fit_scope.enter_context(self.game.simulated_on(self.workers, self.ray))
        if not has_workers and ((self.workers or 1) > 1 or self.ray is not None):
            logging.getLogger("fpsro").warning(
                "model.workers and model.ray are not used: this game needs no simulator in Python, "
                "and one process is faster."
            )
        if not hasattr(self, "state"):
            # Under a budget, even the first payoffs wait until the first iteration counts them.
            is_read = self.config.meta_solver.reads_payoffs and not self.config.max_moves
            is_eager = is_read or self.game.is_bilinear
            start = self.entrants.start
            self.state = State.first(self.oracle, self.shared, self.seed, is_eager and not start)
            if start:
                self.state = started(self.state, self.config, start, self.seed)
        elif self.state.iteration >= (self.trainer.max_epochs or 0) >= 0 and not (
            self.trainer.ckpt_path or self._ranks.rank
        ):
            logging.getLogger("fpsro").warning(
                f"The model has done {self.state.iteration} iterations already, and max_epochs "
                "counts them all. Raise it to go on."
            )
        self.state = resuming.on_device(self.state, self.oracle)
        options = {"memory": self.config.memory} | self.chosen_options
        if isinstance(self.oracle, NetworkOracle) and self.state.iteration == 0 == self._ranks.rank:
            shown = flattened(describe({k: v for k, v in options.items() if k != "grid"}))
            chosen = ", ".join(
                f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in shown.items()
            )
            logging.getLogger("fpsro").info(f"Chosen for this game and budget: {chosen}.")
        if self.config.meta_solver.reads_payoffs:
            import_module("cvxpy")  # Now, so that its seconds of loading count as no iteration's.
        self._started = time.perf_counter() - self.state.seconds
        resuming.set_loop_position(self.trainer, self.state.iteration)
        self.trainer.should_stop = self.finished
        self.state = self.state if self.finished else self.state.reopened()
        if self._ranks.size > 1 and self._ranks.rank == 0:
            self.on_save_checkpoint(checkpoint := dict[str, Any]())
            torch.save(checkpoint, sent := io.BytesIO())
            self._ranks.from_first((sent.getvalue(), self.trainer.should_stop))

    def _follow(self) -> None:
        """Take rank 0's seed, defaults and state, which no other rank need be able to read."""
        sent, self.trainer.should_stop = self._ranks.from_first((b"", False))
        checkpoint = torch.load(io.BytesIO(sent), "cpu", weights_only=True)
        self.game, self._seed_given = load_game(saved_source(checkpoint[KEY])), False
        self.on_load_checkpoint(checkpoint)

    def release(self) -> None:
        """Undo what a fit did to the process. `Score` calls it after an exception."""
        super().release()
        self._fit_scope.close()

    def on_fit_end(self) -> None:
        self.release()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["epoch"] = checkpoint["global_step"] = self.state.iteration
        own = {"seed": self.seed, "model": self.settings, "chosen": describe(self.chosen_options)}
        checkpoint[KEY] = resuming.record(self.state, self.oracle, self.trainer) | own

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        with unpacking("the checkpoint"):
            saved = check_version(checkpoint, "the checkpoint")
            source = replace(self.game.plain.source, revision=saved_source(saved).revision)
            if source != self.game.plain.source:
                self.game = load_game(source)
            self._seconds = self._seconds or saved["trainer"]["max_time"]
            self._stored = Stored(saved["model"], saved["chosen"])
            self._configure()
        if self._trainer is not None:
            self.to(self.trainer.strategy.root_device)
        with unpacking("the checkpoint"):
            resuming.check_resumable(saved, self.oracle, self.settings)
            self.state = State.from_data(saved["state"], self.oracle)
            self.seed = self.seed if self._seed_given else saved["seed"]
        # Lightning's own record may be of half an iteration, and its layout is not ours to keep.
        checkpoint.pop("loops", None)
        checkpoint["optimizer_states"], checkpoint["lr_schedulers"] = [], []
