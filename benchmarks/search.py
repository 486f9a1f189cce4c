"""The figures of docs/search.md. Times are the processor's, on one thread.

python -m benchmarks.search gain search:200:RUN RUN --deals 200
python -m benchmarks.search mcts RUN --deals 30 [--simulations 10000]
python -m benchmarks.search positions RUN positions.csv [--lines 0]
python -m benchmarks.search pace RUN
python -m benchmarks.search calibration RUN --deals 4000 [--opening 4]
"""

import argparse
import csv
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.algorithms import mcts

import fpsro
from fpsro.evaluation.entrant_names import open_entrants
from fpsro.evaluation.matches import Z, estimate
from fpsro.policies.base import Decisions
from fpsro.policies.wrappers import Opening
from fpsro.runtime import user_modules
from fpsro.runtime.processor import configured_processor
from fpsro.search.analysis import Analyst
from fpsro.search.lines import expected
from fpsro.simulators.budget import Budget
from fpsro.simulators.collect import LEARNER


def interval(samples: np.ndarray) -> str:
    mean, error = estimate(samples)
    return f"{mean:+.3f} ± {Z * error:.3f}"


def gain(options: argparse.Namespace) -> None:
    """What one seat gains by searching, at a table of the other entrant, on the same deals."""
    ours, theirs = open_entrants([options.entrant, options.other], options.game)
    started = time.process_time()
    searched = ours.against(theirs, options.deals, options.seed).ours.mean(1)
    seconds = time.process_time() - started
    bare = theirs.against(theirs, options.deals, options.seed).ours.mean(1)
    print(f"gain {interval(searched - bare)} over {bare.mean():.2f}, in {seconds:.0f} s")


def decisions(game: Any, bot: Callable[[Any], int], games: int) -> Iterator[Any]:
    for _ in range(games):
        state = game.new_initial_state()
        while not state.is_terminal():
            yield state.clone()
            state.apply_action(bot(state))


def seconds_each(work: Callable[[Any], Any], states: list[Any]) -> float:
    work(states[0])
    started = time.process_time()
    for state in states:
        work(state)
    return (time.process_time() - started) / len(states)


def against_mcts(options: argparse.Namespace) -> None:
    """Without --simulations, `mcts` gets as many as take our time, in the run's own games."""
    run, simulations = fpsro.load(options.entrant), options.simulations
    game = pyspiel.load_game(run.game)
    states = list(decisions(game, run.bot(0), 2))
    ours = seconds_each(run.bot(0, search=options.lines), states)
    rival = pyspiel.MCTSBot(
        game, pyspiel.RandomRolloutEvaluator(1, 0), 2, 500, 1000, True, 0, False
    )
    theirs = seconds_each(rival.step, states) / 500
    simulations = simulations or round(ours / theirs)
    names = [f"search:{options.lines}:{options.entrant}", f"mcts:{simulations}"]
    first, second = open_entrants(names, None)
    payoffs = first.against(second, options.deals, options.seed).ours
    print(f"{names}: {1e3 * ours:.1f} and about {1e3 * theirs * simulations:.1f} ms a move")
    print(f"won {(payoffs > 0).sum()} and drew {(payoffs == 0).sum()} of {payoffs.size}")


def positions(options: argparse.Namespace) -> None:
    """The chance of a mistake in Pascal Pons's positions of Connect Four; and with --lines 0
    their values, beside what follows when the network plays on."""
    run, mistakes, pairs = fpsro.load(options.entrant), defaultdict(list), []
    bot = run.bot(options.seed)
    for row in list(csv.DictReader(Path(options.other).read_text().splitlines()))[:: options.every]:
        state = pyspiel.load_game("connect_four").new_initial_state()
        for column in row["moves"]:
            state.apply_action(int(column) - 1)
        best, seat = min(row["outcomes"], key="WDL.".index), state.current_player()
        analysis = run.analyse(state, options.lines or None)
        mistakes[row["set"]].append(sum(p for a, p, _ in analysis if row["outcomes"][a] != best))
        if not options.lines:
            while not state.is_terminal():
                state.apply_action(bot(state))
            pairs.append([sum(p * value for _, p, value in analysis if p), state.returns()[seat]])
    print(*(f"{name} {np.mean(own):.1%}" for name, own in mistakes.items()), sep=", ")
    if pairs:
        print_gaps("given", np.array(pairs), np.std(pairs, 0)[1])


def print_gaps(kind: str, pairs: np.ndarray, spread: float) -> None:
    """Put pairs of a value and a payoff in ten groups by the value, and compare their means."""
    groups = np.array_split(pairs[pairs[:, 0].argsort()], 10)
    values, payoffs = np.transpose([own.mean(0) for own in groups])
    print(f"values {values.round(2)} of {len(pairs):,} {kind} positions")
    print(f"gaps {((payoffs - values) / spread).round(2)} of a deviation of {spread:.2f}")


class _Evaluator(mcts.Evaluator):
    """The run's network by our quickest pass, once for both a prior and a value."""

    def __init__(self, entrant: Any) -> None:
        self.rules, self.policy = (
            entrant.game.rules,
            Analyst(entrant.game, entrant.mixtures).guides[0][1],
        )
        self.priors: dict[str, Any] = {}

    def evaluate(self, state: Any) -> np.ndarray:
        seat, legal = state.current_player(), np.array([state.legal_actions_mask()], bool)
        asked = Decisions.of(seat, self.rules.features(state)[None], legal)
        probabilities, values, _ = self.policy.appraise(asked)
        self.priors[state.history_str()] = [(a, probabilities[0, a]) for a in state.legal_actions()]
        return (probabilities * values).sum() * (1 - 2 * seat) * np.array([1, -1])

    def prior(self, state: Any) -> Any:
        if state.history_str() not in self.priors:
            self.evaluate(state)
        return self.priors[state.history_str()]


def pace(options: argparse.Namespace) -> None:
    """Simulations a second beside OpenSpiel's Python MCTS, in openings, which neither solves."""
    run, (entrant,) = fpsro.load(options.entrant), open_entrants([options.entrant], None)
    game, lines = pyspiel.load_game(run.game), options.lines
    states = [state for state in decisions(game, run.bot(0), 3) if state.move_number() < 6]
    peer = mcts.MCTSBot(
        game, 2, lines, _Evaluator(entrant), child_selection_fn=mcts.SearchNode.puct_value
    )
    ours, theirs = (
        lines / seconds_each(bot, states) for bot in (run.bot(0, search=lines), peer.step)
    )
    print(f"{ours:,.0f} against {theirs:,.0f} simulations a second: {ours / theirs:.1f} times")


def calibration(options: argparse.Namespace) -> None:
    """The values of the positions in its own games, beside the payoffs that followed.

    Among the distinct positions, each counts once with its mean payoff. A sharp player repeats a
    few games on a board, which are too small a sample, so give it a random --opening.
    """
    (entrant,) = open_entrants([options.entrant], options.game)
    game, rng = entrant.game, np.random.default_rng(options.seed)
    guide = Analyst(game, entrant.mixtures).guides[0][1]
    player = Opening(guide, rng.integers(options.opening + 1, size=options.deals))
    with Budget().running():
        played = game.collect([], np.full((options.deals, game.seats), LEARNER), rng, player)
    legal, moves = played.legal[played.rows], np.arange(len(played.rows))
    asked = Decisions.of(played.seats, played.features[played.rows], legal)
    probabilities, to_come, _ = guide.appraise(asked)
    values = played.earned[moves, played.seats] + expected(probabilities, to_come)
    pairs = np.stack([values, played.returns[played.episodes, played.seats]], 1)
    steps = np.cumsum(np.diff(played.episodes, prepend=0) < 0)
    is_own = (legal.sum(1) > 1) & (steps >= game.seats * player.lengths[played.episodes])
    met = defaultdict(list)
    for row, pair in zip(played.rows[is_own], pairs[is_own], strict=True):
        met[played.features[row].tobytes()].append(pair)
    spread, distinct = pairs[is_own, 1].std(), np.array([np.mean(own, 0) for own in met.values()])
    print_gaps("met", pairs[is_own], spread)
    print_gaps("distinct", distinct, spread)


def main() -> None:
    jobs = {"gain": gain, "mcts": against_mcts, "positions": positions, "pace": pace}
    jobs["calibration"] = calibration
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("entrant")
    parser.add_argument("other", nargs="?")
    parser.add_argument("--game")
    parser.add_argument("--import", dest="imports", action="append", default=[])
    for name, default in {
        "deals": 30,
        "lines": 400,
        "simulations": 0,
        "every": 1,
        "opening": 0,
        "seed": 0,
    }.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    for name in options.imports:
        user_modules.import_user_module(name)
    with configured_processor(None):
        jobs[options.job](options)


if __name__ == "__main__":
    main()
