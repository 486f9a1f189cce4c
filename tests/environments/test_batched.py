import shutil

import numpy as np
import pytest

import fpsro
from examples.numpy_game import Boards, TicTacToe
from fpsro.callbacks import Scoring
from fpsro.games import Mixture, load_game
from fpsro.policies.base import RandomPolicy
from tests.running import ROOT, all_weights, fit, small_ppo

GAME = "batched:examples.numpy_game:TicTacToe"
FAULTS = {
    "shape": ("observe", lambda e, s, f, m: (e, s, f[:, 1:], m), "features of shape"),
    "dtype": ("observe", lambda e, s, f, m: (e, s + 0.5, f, m), "seat of dtype float64"),
    "mask": ("observe", lambda e, s, f, m: (e, s, f, 0.5 * m), "legal of dtype float64"),
    "nan": ("observe", lambda e, s, f, m: (e, s, f * np.nan, m), "NaN"),
    "empty": ("observe", lambda e, s, f, m: (e, s, f, m & False), "empty mask"),
    "order": ("observe", lambda e, s, f, m: (e[::-1], s, f, m), "do not rise"),
    "seat": ("observe", lambda e, s, f, m: (e, s + 2, f, m), "not from 0 to 1"),
    "three": ("observe", lambda e, s, f, m: (s, f, m), "something else"),
    "one": ("returns", lambda *rows: np.array(rows)[:, 0], "of shape"),
    "infinite": ("returns", lambda *rows: np.array(rows) + np.inf, "infinity"),
    "raises": ("returns", lambda *rows: {}["lost"], "test_batched.py, line"),
}


class Faulty(TicTacToe):
    def __init__(self, fault):
        self.fault = fault

    def start(self, seeds):
        assert seeds.dtype == np.uint64
        batch, (method, spoil, _) = Boards(len(seeds)), FAULTS[self.fault]
        whole = getattr(batch, method)
        setattr(batch, method, lambda: spoil(*whole()))
        return batch


def first_free(seat, features, legal):
    return int(legal.argmax())


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_method(cli, fault):
    error = cli("check", f"batched:{__name__}:Faulty(fault={fault})", status=2).err
    assert f"{FAULTS[fault][0]}()" in error and FAULTS[fault][2] in error


def test_the_example_is_pettingzoos_tic_tac_toe():
    members, cast = Mixture.playing(RandomPolicy()).members, np.zeros((100, 2), int)
    ours, theirs = (
        load_game(name).transcribe(members, cast, np.random.default_rng(0))
        for name in (GAME, "pettingzoo:classic/tictactoe-v3")
    )
    assert np.array_equal(ours.actions, theirs.actions) and np.array_equal(
        ours.returns, theirs.returns
    )


def test_it_trains_alike_on_workers_and_meets_bots():
    def model(workers):
        options = {
            "opponents": [first_free],
            "scoring": Scoring(approx_interval=0),
            "workers": workers,
        }
        return fpsro.PSRO(GAME, oracle=small_ppo(), **options, seed=0)

    assert all_weights(fit(model(None), 2).state).equal(all_weights(fit(model(2), 2).state))
    run = fit(
        fpsro.PSRO(GAME, max_moves=150_000, scoring=Scoring(approx_interval=0), seed=0), -1
    ).run
    assert run.against("random", episodes=300)[0].mean > 0.5
    assert run.against(lambda *seen: run.bot(0)(*seen), episodes=50)[0].mean == pytest.approx(
        0, abs=0.5
    )


def test_a_game_of_pgxs_trains(cli):
    pytest.importorskip("pgx")
    shutil.copy(ROOT / "examples/pgx_game.py", ".")
    options = (
        "--model.max_moves=200000",
        "--model.scoring.approx_interval=0",
        "--trainer.default_root_dir=a",
    )
    cli("fit", "--import=pgx_game", "--model.game=batched:pgx_game:Pgx(name=tic_tac_toe)", *options)
    assert fpsro.load("a").metrics[-1]["against_random"] > 0.5
