"""`model.start_from` across a change of rules."""

import sys

import numpy as np
import pytest
import torch

import fpsro
from examples.seer import Seer
from fpsro.callbacks import Scoring
from fpsro.files import checkpoint
from fpsro.games import Mixture
from fpsro.oracles import KLENT
from fpsro.policies.base import Decisions
from fpsro.spec import Spec
from tests.running import fit, small_dqn, small_ppo, small_rainbow

pytestmark = pytest.mark.slow


class Changed(Seer):
    """It has a new first move that is never legal, two new arrays, and all else reversed."""

    def __init__(self, seed):
        super().__init__(seed)
        self.moves = ["resign", *reversed(self.moves)]

    def observe(self, seat):
        return {"noise": [seat, 1], "plane": np.ones((4, 9))} | dict(
            reversed(super().observe(seat).items())
        )


def small_klent():
    return KLENT(episodes=30)


def trained(game, path=None, **options):
    options |= {"scoring": Scoring(approx_interval=0), "progress_interval": 0, "payoff_episodes": 2}
    model = fit(fpsro.PSRO(game, seed=0, **options), 1)
    if path:
        model.trainer.save_checkpoint(path)
    return model


@pytest.mark.parametrize(
    ("oracle", "memory"),
    [
        (small_klent, "none"),
        (small_klent, "traces"),
        (small_ppo, "none"),
        (small_ppo, "traces"),
        (small_ppo, "gru"),
        (lambda: small_ppo(network="MLP(activation=tanh)"), "none"),
        (lambda: small_dqn(episodes=10), "none"),
        (lambda: small_rainbow(episodes=10), "none"),
    ],
)
def test_the_first_member_plays_as_the_earlier_run_did(oracle, memory):
    options = {"memory": memory, "solution": "fused"}
    before = trained(Seer, "a.ckpt", oracle=oracle(), **options)
    after = trained(Changed, oracle=oracle(), start_from="a.ckpt", **options)
    members = before.run._entrant(None).own[0].support()[0][1], after.state.population.members[0][0]
    seen = []
    for model, member in zip((before, after), members, strict=True):
        game, names = model.game.plain, model.game.rules.spec.moves
        policy = game.policy_of(model.game.plainly([Mixture.of(member)])[0].members[0])
        seen.append(played(game, policy, names))
    for old, new in zip(*seen, strict=True):
        assert new == pytest.approx(old, abs=1e-5)
    assert max(max(own.values()) - min(own.values()) for own in seen[0]) > 1e-3


@torch.no_grad()
def played(game, policy, names):
    """Return a policy's probabilities by name, along one line of play."""
    batch, answers = game.rules.start_from(np.array([3])), []
    memories, last = np.zeros((4, 1, policy.state_size or 0), np.float32), np.full((4, 1), -1)
    while len((seen := batch.observe())[0]):
        seat = seen[1][0]
        asked = Decisions(*seen, last_actions=last[seat])
        probabilities, memories[seat] = policy.act(asked, memories[seat])
        answers.append({names[a]: probabilities[0, a] for a in np.flatnonzero(seen[3])})
        last[seat] = names.index(min(answers[-1]))
        batch.step(last[seat])
    return answers


def test_a_run_whose_class_was_edited_in_place_is_a_start(monkeypatch, caplog):
    trained(Seer, "a.ckpt", oracle=small_ppo(), memory="none")
    monkeypatch.setattr(sys.modules[Seer.__module__], "BIDS", [f"bid {n}" for n in range(7)])
    assert trained(Seer, oracle=small_ppo(), start_from="a.ckpt").game.num_actions == 43
    assert "follow the names" in caplog.text and "imitates" not in caplog.text


def test_a_cell_keeps_its_label_when_the_grid_grows():
    small = Spec.of(2, {"hand": (1, 2), "held": (2,)}, ["7", "8"], [[0, 1]])
    large = Spec.of(2, {"hand": (1, 3), "held": (3,)}, ["6", "7", "8"], [[0, 1, 2]])
    labels = large.feature_labels(small)
    assert [labels.index(own) for own in small.feature_labels(large)] == [0, 1, 3, 4, 6, 7]


@pytest.mark.parametrize("game", [Seer, Changed])
def test_the_checkpoint_of_a_start_is_read_once(monkeypatch, game):
    trained(Seer, "a.ckpt", oracle=small_ppo(episodes=4), memory="none")
    read, reads = checkpoint.read_checkpoint, []
    monkeypatch.setattr(checkpoint, "read_checkpoint", lambda path: reads.append(1) or read(path))
    fpsro.PSRO(game, start_from="a.ckpt", memory="none").prepare(None)
    assert len(reads) == 1
