"""The scores at a run's end."""

import itertools
import time

import numpy as np
import pytest
from lightning.pytorch.callbacks import LambdaCallback

import fpsro
from fpsro.callbacks import Scoring
from fpsro.callbacks.progress import ShowProgress
from fpsro.callbacks.scores import unhurried
from fpsro.evaluation.bounds import Bound
from fpsro.evaluation.matches import Estimate
from fpsro.oracles import NFSP, PPO
from tests.running import fit, metrics_in, model_of, small_ppo


class Race:
    """Four seats and about 200 moves an episode. It counts all moves, and can make them slow."""

    seats, moves, made, seconds_a_move = 4, ("walk", "roll"), 0, 0.0

    def __init__(self, seed):
        self.rng, self.places, self.turn = np.random.default_rng(seed), np.zeros(4), 0

    def mover(self):
        return self.turn % 4 if self.places.max() < 160 else None

    def legal_moves(self):
        return self.moves

    def apply(self, move):
        Race.made += 1
        self.places[self.turn % 4] += 3 if move == "walk" else self.rng.integers(1, 7)
        self.turn += 1

    def scores(self):
        return (self.places >= 160).astype(float)

    def observe(self, seat):
        return np.roll(self.places, -seat) / 160


def bettor(state):
    return 1


@pytest.mark.slow
def test_the_closing_matches_of_long_episodes_are_in_proportion_to_the_run():
    model = fpsro.PSRO(Race, max_moves=20_000, memory="none", seed=0)
    Race.made = 0
    fit(model, -1)
    assert 20_000 <= Race.made < 2 * 20_000


def test_slow_closing_scores_stop_within_their_time_and_are_announced(monkeypatch, capsys):
    model = fpsro.PSRO(
        Race,
        oracle=small_ppo(episodes=4),
        memory="none",
        scoring=Scoring(approx_interval=50),
        seed=0,
    )
    monkeypatch.setattr(time, "monotonic", lambda: Race.made * 0.002)
    closing = fit(model, 1).state.closing
    assert 1 < closing["closing_seconds"] <= 10
    assert "closing scores" in capsys.readouterr().err


def test_an_exact_score_that_would_take_too_long_is_left_out_except_in_a_study(cli, monkeypatch):
    monkeypatch.setattr("fpsro.callbacks.scores._SAFE_SHARE", 0.0)
    game = "liars_dice(numdice=1,dice_sides=3)"
    options = f"--model.game={game}", "--model.node_limit=0", "--model.max_moves=500"
    options += "--seed_everything=0", "--trainer.logger=false"
    assert "Exploitability: not measured" in cli("fit", *options).out
    with unhurried():
        assert "That is exact" in cli("fit", *options, "--trainer.logger=false").out


def test_a_search_too_short_to_tell_gives_no_number(cli):
    options = "--model.game=connect_four", "--model.max_moves=2000", "--trainer.default_root_dir=a"
    options += "--seed_everything=0", "--trainer.logger=false"
    assert "Exploitability: not measured" in cli("fit", *options).out
    assert metrics_in("a")[-1]["approx_exploitability"] == ""


def test_what_a_baseline_wins_counts_towards_the_bound(cli):
    options = "--model.game=tic_tac_toe", "--model.node_limit=0", "--model.max_moves=3000"
    options += "--model.baselines=mcts:30", "--seed_everything=0", "--trainer.logger=false"
    assert "what mcts:30 gains" in cli("fit", *options, "--trainer.default_root_dir=a").out
    row = fpsro.load("a").metrics[-1]
    assert row["approx_exploitability"] == -row["against_baseline_0"] > 0.2
    later = cli("evaluate", "a", "--approximate", "--training-episodes=5", "--episodes=9", "--json")
    assert later.json["approx_exploitability"] >= row["approx_exploitability"]


def test_only_a_clear_and_larger_gain_replaces_a_bound():
    searched = Bound(Estimate(0.2, 0.01), "")
    assert searched.or_met({"noisy": (0.5, 0.4), "weak": (0.1, 0.01)}) == searched
    assert searched.or_met({"strong": (0.5, 0.1)}).exploitability == (0.5, 0.1)


def test_a_run_that_a_callback_stops_gets_its_closing_scores():
    def stop(trainer, module):
        trainer.should_stop = module.state.iteration == 2

    model = fit(model_of(), 9, callbacks=[LambdaCallback(on_train_epoch_end=stop)])
    rows = model.run.metrics
    assert rows[0]["best_exploitability"] is None
    assert rows[-1]["best_exploitability"] == pytest.approx(model.run.exploitability("best"))


@pytest.mark.parametrize(
    ("game", "method", "times"),
    [("kuhn_poker", "nash_conv", 5), ("kuhn_poker(players=3)", "scores", 2)],
)
def test_a_close_takes_no_score_a_second_time(monkeypatch, game, method, times):
    """Two iterations score `meta` and `average` on a zero-sum tree, and the close adds `best`."""
    model, scored = fpsro.PSRO(game, oracle=small_ppo(), solution="meta", seed=0), []
    score = getattr(kind := type(model.game), method)
    monkeypatch.setattr(kind, method, lambda *own: scored.append(own) or score(*own))
    assert fit(model, 2).run.metrics[-1]["nash_conv"] > 0
    assert len(scored) == times


def test_the_time_left_is_never_more_than_the_clock_has(monkeypatch):
    shown = []
    monkeypatch.setattr(ShowProgress, "_show", lambda self, done, line: shown.append(line))
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks) / 10)
    model = fpsro.PSRO("kuhn_poker", oracle=small_ppo(), seed=0)
    fit(model, -1, max_time={"seconds": 20}, callbacks=[ShowProgress()])
    left = [line.split()[-2] for line in shown]
    assert len(left) > 2 and left == sorted(left, reverse=True) and left[0] <= "0:00:20"


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    path = tmp_path_factory.mktemp("start") / "last.ckpt"
    model = fit(fpsro.PSRO("kuhn_poker", oracle=PPO(hidden=[16]), max_moves=60_000, seed=0), -1)
    model.trainer.save_checkpoint(path)
    return path


def harmful(start, **arguments):
    """Return a run whose entropy bonus drags it to random play."""
    oracle = small_ppo(
        entropy_weight=9.0, final_entropy_weight=9.0, learning_rate=0.03, critic_head_start=0
    )
    return fpsro.PSRO("kuhn_poker", oracle=oracle, start_from=str(start), seed=0, **arguments)


def test_a_run_never_ends_more_exploitable_than_its_start(start):
    model = fit(harmful(start), 6)
    began = model.run.metrics[-1]["exploitability"]
    assert model.run.metrics[-2]["exploitability"] > fpsro.load(start).exploitability() + 0.05
    model.trainer.save_checkpoint("a.ckpt")
    assert fpsro.load("a.ckpt").exploitability() == pytest.approx(began)
    assert began <= fpsro.load(start).exploitability() + 1e-9


def test_a_run_never_ends_clearly_worse_against_its_opponents_than_its_start(start):
    model = fit(harmful(start, opponents=f"{__name__}:bettor"), 6)
    assert model.run.against(bettor)[0].mean == pytest.approx(
        fpsro.load(start).against(bettor)[0].mean
    )


def test_a_run_that_fell_back_goes_on_as_an_unbroken_one(start):
    fit(harmful(start), 3).trainer.save_checkpoint("cut.ckpt")
    resumed, whole = fit(harmful(start), 5, "cut.ckpt"), fit(harmful(start), 5)
    assert [row["nash_conv"] for row in resumed.run.metrics] == [
        row["nash_conv"] for row in whole.run.metrics
    ]


def test_self_play_is_not_told_that_its_responses_have_stalled(caplog):
    oracle = NFSP(episodes=20, hidden=[8])  # Too few for an update, so that no member gains.
    fit(fpsro.PSRO("kuhn_poker", oracle=oracle, meta_solver="Uniform", solution="meta", seed=0), 11)
    assert "stopped gaining" not in caplog.text
