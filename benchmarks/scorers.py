"""The scorers' times and memory, each in a process of its own, checked against uniform play."""

import multiprocessing
import resource
import sys
import time

import numpy as np

from fpsro.games import Mixture, Source, SteppedGame, load_game
from fpsro.games.scorers.phantom import PhantomScorer
from fpsro.oracles import PPO
from fpsro.runtime.processor import configured_processor
from fpsro.runtime.slow_steps import SlowStep, silenced

# From a separate scorer: seat 0's payoff, and best responses' values in seat 0 and in seat 1.
UNIFORM = {
    "phantom_ttt": (0.296825397, 0.953125, 0.624338624),
    "dark_hex": (0.333333333, 1, 0.832804233),
    "phantom_ttt(gameversion=abrupt)": (0.316274828, 0.847139550, 0.391528880),
    "dark_hex(gameversion=adh)": (0.266925705, 0.908030203, 0.617179233),
    "liars_dice(numdice=2,dice_sides=5)": (None, 0.894314219, 0.886881043),
}


def measure(name: str) -> str:
    """Score the presets' untrained network with a head of zeros, so that it plays uniformly."""
    load_game("kuhn_poker")  # Loads OpenSpiel.
    clock = [time.perf_counter()]
    game = load_game(Source(name))
    assert isinstance(game, SteppedGame) and game.scorer is not None
    clock.append(time.perf_counter())
    oracle, scorer, core = PPO(), game.scorer, game.scorer.core
    oracle.attach(game)
    weights = oracle.new_weights(np.random.default_rng(0))
    oracle.architecture.blocks(weights)[-1].zero_()
    with configured_processor(1), silenced():
        plans = [scorer.plan(s, Mixture.of(oracle.member(weights)), SlowStep("")) for s in (0, 1)]
        clock.append(time.perf_counter())
        if isinstance(scorer, PhantomScorer):
            payoffs = [np.zeros(len(plan)) for plan in plans]
            core.add_payoffs(*plans, *payoffs, lambda _: None)
            found = [plans[0] @ payoffs[0], *(core.best_response(s, payoffs[s]) for s in (0, 1))]
        else:
            found = [None, *(core.best_response(s, plans[1 - s]) for s in (0, 1))]
        clock.append(time.perf_counter())
    error = max(abs(x - y) for x, y in zip(found, UNIFORM[name], strict=True) if y is not None)
    assert error < 1e-8, f"{name} gives {found}"
    build, network, responses = np.diff(clock)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    return f"{build:.2f} s | {responses:.1f} s | {network:.1f} s | {peak:.2f} GB | {error:.0e}"


def main(names: list[str]) -> None:
    print("| game | build | both best responses | plans, with the network | peak memory | error |")
    print("| --- " * 6 + "|", flush=True)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in names or UNIFORM:
            print(f"| `{name}` | {pool.apply(measure, (name,))} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
