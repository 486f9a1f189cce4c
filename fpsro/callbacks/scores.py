"""Each iteration's scores, and the costlier ones that close a run."""

import logging
import math
import time
from contextlib import AbstractContextManager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer

from fpsro.callbacks import matches, responses
from fpsro.callbacks.fallback import stronger_earlier_iteration
from fpsro.callbacks.matches import Scores
from fpsro.errors import FpsroError, count
from fpsro.evaluation import solutions
from fpsro.evaluation.bounds import Bound, lower_bound
from fpsro.evaluation.entrants import Entrant
from fpsro.evaluation.matches import Estimate, both_measures
from fpsro.games import Mixture
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.runtime.deadline import OutOfTime, seconds_left, time_limit
from fpsro.runtime.scopes import holding
from fpsro.runtime.slow_steps import announce
from fpsro.seeds import stream

_log = logging.getLogger("fpsro")
_is_hurried = ContextVar("is_hurried", default=True)
_APPROX_INTERVAL = 10
_CLOSING_RESPONSES = 3  # A budgeted run's one lower bound trains for so many responses per seat.
_PLAIN_BUDGET = 20_000
_LEAST_SEARCH = 100  # Episodes. A response that trains on fewer finds nothing.
_ANSWERS_PER_MOVE = 6  # A move, with its training, takes about as long as so many states' answers.
_TRAINING_PER_SCORING = 4
_CLOSING_SECONDS, _CLOSING_SHARE = 10.0, 0.25  # The closing scores may take the longer of these.
_MATCH_SHARE = 0.75  # Matches tell more than a bound from a short search does.
_SAFE_SHARE = 0.85  # Of that time. Work stops only between two moves.


@dataclass(frozen=True)
class Scoring:
    """The costlier scores are taken at an interval, and after the last iteration.

    After the last they get ten seconds or a quarter of the run's time, whichever is more.

    Args:
        best_interval: Iterations between scores of the solution `best`; 0 for none at all.
        approx_interval: On the stepped path, iterations between approximate exploitabilities;
            0 for none at all. Null is 10; with model.max_moves it is only after the last
            iteration, only if there is no exact score, and on at most a fifth of the run's
            episodes.
        approx_episodes: New episodes per seat on which the trained responses are scored.
        exact_interval: For a stepped game with a scorer, moves between exact scores; 0 for none at
            all; null for as often as takes about a fifth of the run's time. With a number,
            the last is taken however long it takes.
    """

    best_interval: int = 50
    approx_interval: int | None = None
    approx_episodes: int = 5_000
    exact_interval: int | None = None

    def __post_init__(self) -> None:
        count("model.scoring.best_interval", self.best_interval, 0)
        count("model.scoring.approx_episodes", self.approx_episodes, 2)
        for name in ("approx_interval", "exact_interval"):
            if getattr(self, name) is not None:
                count(f"model.scoring.{name}", getattr(self, name), 0)

    def resolved(self, has_move_budget: bool) -> "Scoring":
        is_open = self.approx_interval is None and not has_move_budget
        return replace(self, approx_interval=_APPROX_INTERVAL) if is_open else self


def _exact(module: Any, solution: str, known: Scores, is_due: bool = True) -> Scores:
    """The run's own solution has the plain columns, and any but `meta` its named ones too."""
    is_own = solution == module.solution
    prefixes = [""] * is_own + [f"{solution}_"] * (solution != "meta" or not is_own)
    if (nash_conv := known.get(f"{prefixes[0]}nash_conv")) is None and is_due:
        mixtures = solutions.mixtures(module.state, module.oracle, solution)
        nash_conv = module.game.scorer.nash_conv(mixtures)
    return {k: v for prefix in prefixes for k, v in both_measures(nash_conv, prefix).items()}


def general_scores(own: Entrant) -> Scores:
    """Return the exact columns of a game with more seats or a varying sum."""
    scores = own.home.exact_scorer().scores(own.own)
    row = both_measures(scores.nash_conv, "", own.game.seats)
    row |= matches.value_columns(own.game, scores.values[None])
    return row | ({"cce_gap": scores.cce_gap} if own.is_joint else {})


def _on_tree(module: Any, known: Scores, is_closing: bool) -> Scores:
    scores = both_measures(None) | _exact(module, "meta", known) | _exact(module, "average", known)
    if module.solution == "fused":
        scores |= _exact(module, "fused", known)
    if (interval := module.scoring.best_interval) and solutions.has_best(module.game):
        scores |= _exact(module, "best", known, is_due=False)
        # The solution that was asked for is no mere score.
        with time_limit(None if module.solution == "best" else math.inf):
            try:
                is_due = is_closing or module.state.iteration % interval == 0
                scores |= _exact(module, "best", known, is_due)
            except solutions.Unsolved as failure:
                _log.warning(f"Iteration {module.state.iteration} has no 'best': {failure}")
    return scores


def _scored_solutions(module: Any) -> list[str]:
    is_greedy = module.state.population.members[0][-1].temperature == 0
    # Mixtures of greedy members cost little.
    return ["meta", "average"] if is_greedy and module.solution != "fused" else [module.solution]


def _is_scorer_due(module: Any) -> bool:
    def moves_of(row: dict[str, Any]) -> float:
        return row.get("moves") or row["episodes"] * module.game.typical_moves

    state, interval = module.state, module.scoring.exact_interval
    moves, spare = moves_of(state.metrics[-1]), math.inf
    if interval is None:
        newest = [Mixture.of(members[-1]) for members in state.population.members]
        solved = [
            newest if name == "fused" else solutions.mixtures(state, module.oracle, name)
            for name in _scored_solutions(module)
        ]
        cost = sum(map(module.game.scorer.cost, solved)) / _ANSWERS_PER_MOVE
        interval = _TRAINING_PER_SCORING * cost
        spare = (module.expected_moves or math.inf) - moves  # The closing score needs its share.
    earlier = (row for row in reversed(state.metrics[:-1]) if row["nash_conv"] is not None)
    return min(moves - next(map(moves_of, earlier), 0), spare) >= interval


def _by_scorer(module: Any, known: Scores, is_due: bool) -> Scores:
    scores: Scores = {}
    for name in _scored_solutions(module):
        scores |= _exact(module, name, known, is_due=False)
        with suppress(OutOfTime), time_limit(None if module.scoring.exact_interval else math.inf):
            scores |= _exact(module, name, known, is_due)
    return scores


def _bound(module: Any, solution: str) -> Bound:
    state, is_once = module.state, module.scoring.approx_interval is None
    training, scoring = _PLAIN_BUDGET, module.scoring.approx_episodes
    if isinstance(module.oracle, NetworkOracle):
        per_response = module.oracle.response_episodes(module.expected_moves)
        training = per_response * (_CLOSING_RESPONSES if is_once else 1)
    if is_once:  # On a slow simulator it must not outlast the run.
        training, scoring = (min(n, state.episodes // 20) for n in (training, scoring))
        if training < _LEAST_SEARCH:
            return Bound()
    mixtures = solutions.mixtures(state, module.oracle, solution)
    rng = stream(module.seed, state.iteration, "approximate")
    return lower_bound(module.game, module.oracle, mixtures, training, scoring, rng)


def _approximate(module: Any, is_taken: bool) -> Scores:
    solution = module.solution
    bound = _bound(module, solution) if is_taken else Bound()
    if is_taken:
        module.state.closing["bound"] = bound.remark
    scores = bound.columns(module.game.seats)
    if module.scoring.approx_interval is not None:
        average = _bound(module, "average") if is_taken and solution != "average" else bound
        scores |= average.columns(module.game.seats, "average_")
    return scores


def _with_opponents_met(module: Any, scores: Scores) -> Scores:
    """What an opponent gained in a match is a lower bound too."""
    closing = module.state.closing
    mean, stderr = scores["approx_exploitability"], scores["approx_exploitability_stderr"]
    searched = Bound(None if mean is None else Estimate(mean, stderr or 0.0), closing["bound"])
    bound = searched.or_met(closing["met"][module.solution])
    closing["bound"] = bound.remark
    return bound.columns(module.game.seats)


class Score(Callback):
    """Fills in the newest row of the run's metrics."""

    def setup(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        self._told_of_stall = False

    def on_fit_start(self, trainer: Trainer, pl_module: Any) -> None:
        for note in pl_module.game.notes:
            _log.warning(note)

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        pl_module.release()

    @torch.no_grad()
    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any) -> None:
        state, iteration = pl_module.state, pl_module.iteration
        row, details = state.metrics[-1], state.details[-1]
        learnt = responses.response_metrics(iteration, state) | responses.sigma_metrics(state)
        row |= both_measures(None) | learnt
        if paths := [r.learner.path for r in iteration.responses if r.learner.path]:
            details["paths"] = [np.round(path, 4).tolist() for path in paths]
        if pl_module.finished:
            close(pl_module, has_regular_scores=False)
        else:
            row |= scores_of(pl_module, is_closing=False)
        # A learner that meets itself, as NFSP's does, is not meant to beat the meta-strategy.
        seeks_gain = not pl_module.schedule.self_play and pl_module.solution != "fused"
        if seeks_gain and not self._told_of_stall:
            self._told_of_stall = responses.tell_of_stall(state)

    @torch.no_grad()
    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        state = pl_module.state
        if state.metrics and not state.is_closed:  # A callback has stopped the run.
            close(pl_module, has_regular_scores=True)


def has_scorer(module: Any) -> bool:
    """Whether a stepped game is scored exactly, which takes memory."""
    if module.game.scorer is None or module.scoring.exact_interval == 0:
        return False
    try:
        module.game.scorer.check_memory()
    except FpsroError as shortage:
        if module.state.iteration == 1 or module.finished:
            _log.warning(f"The run is not scored exactly: {shortage}")
        return False
    return True


def scores_of(module: Any, is_closing: bool, known: Scores | None = None) -> Scores:
    """Return the scores that are due: at a run's close all. None that is `known` is taken again."""
    game, state, known = module.game, module.state, known or {}

    def is_due(interval: int | None) -> bool:
        return is_closing or (bool(interval) and state.iteration % (interval or 1) == 0)

    scores = matches.match_columns(module)
    if is_due(module.progress_interval):
        with time_limit(_MATCH_SHARE * seconds_left()):
            scores, met = matches.play_matches(module, is_closing)
        if is_closing:
            state.closing["met"] = {module.solution: met}
    if game.scorer and not game.is_zero_sum:
        if known.get("nash_conv") is None:
            scores = general_scores(Entrant.of(state, module.oracle, module.solution)) | scores
        return scores
    if game.has_exact_payoffs:
        scores = _on_tree(module, known, is_closing) | scores
    else:
        errors = state.population.errors if state.population.has_payoffs else None
        scores["payoff_stderr"] = None if errors is None else float(errors.mean())
        is_exact, interval = has_scorer(module), module.scoring.approx_interval
        if is_exact:
            scores |= _by_scorer(module, known, is_closing or _is_scorer_due(module))
        if interval or (interval is None and not is_exact):
            is_known = bool(known) and "bound" in state.closing
            scores |= {} if is_known else _approximate(module, is_due(interval))
            scores |= _with_opponents_met(module, known | scores) if is_closing else {}
    if game.is_zero_sum and solutions.is_joint(state, module.solution):
        scores["cce_gap"] = (known | scores).get("nash_conv")
    return scores


def unhurried() -> AbstractContextManager[bool]:
    """Lift the limit on closing scores, where they must not depend on the machine's speed."""
    return holding(_is_hurried, False)


def close(module: Any, has_regular_scores: bool) -> None:
    """Take the closing scores, and keep the row as an unbroken run would have it, for a resume."""
    state, began = module.state, time.monotonic()
    seconds = max(_CLOSING_SECONDS, _CLOSING_SHARE * state.seconds)
    row, details = state.metrics[-1], state.details[-1]
    announce(f"Taking the closing scores, in at most {seconds:.0f} seconds")
    with time_limit(_SAFE_SHARE * seconds if _is_hurried.get() else None):
        if not has_regular_scores:
            row |= scores_of(module, is_closing=False)
        unclosed = dict(row)
        with suppress(OutOfTime), time_limit(seconds_left() / 2):
            responses.tell_of_nothing_learnt(module)
            if (kept := stronger_earlier_iteration(module)) is not None:
                details["kept"] = {module.solution: kept}
        row |= scores_of(module, True, None if "kept" in details else row)
    details["unclosed"] = {k: unclosed.get(k) for k, v in row.items() if unclosed.get(k) != v}
    details["closing_seconds"] = round(time.monotonic() - began, 3)
