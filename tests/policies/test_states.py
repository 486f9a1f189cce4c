import numpy as np
import pytest
import torch

from fpsro import _core
from fpsro.games import Actor, States
from fpsro.policies.states import distinct, masked_softmax

LEGAL = np.array([[False, True, True], [False, False, True]])


@pytest.mark.parametrize("temperature", [0.0, 1e-300, 1.0])
def test_an_illegal_action_is_never_played_however_bad_the_legal_ones(temperature):
    values = np.array([[9, -3e38, -1e30], [9, 9, -3e38]], np.float32)
    assert masked_softmax(values, LEGAL, temperature).tolist() == [[0, 0, 1], [0, 0, 1]]


def test_exploration_is_uniform_over_legal_actions():
    states = States(torch.tensor([[9.0, 2, 1], [0, 0, 0]]), LEGAL)
    probabilities = Actor(lambda x: x, torch.device("cpu"), 0, 0.2).probabilities(
        states, np.arange(2)
    )
    np.testing.assert_allclose(probabilities, [[0, 0.9, 0.1], [0, 0, 1]])


def test_a_softmax_of_huge_values_or_of_one_action_is_a_distribution():
    values = np.array([[0, 1e4, -1e4], [1e4, 0, -1e4]], np.float32)
    logs = States(torch.zeros(2, 1), LEGAL).log_softmax(np.arange(2), torch.tensor(values))
    assert logs.isfinite().all()
    assert (
        logs.exp().tolist() == masked_softmax(values, LEGAL, 1).tolist() == [[0, 1, 0], [0, 0, 1]]
    )


def test_sampling_follows_the_probabilities():
    drawn = _core.draw_actions(
        [[0, 0.25, 0, 0.75]], [0] * 10_000, np.random.default_rng(0).random(10_000)
    )
    assert set(drawn) == {1, 3}
    assert (drawn == 1).mean() == pytest.approx(0.25, abs=0.02)


def test_distinct_rows_keep_their_order_of_appearance():
    rows = np.random.default_rng(0).integers(-50, 50, 500)
    unique, positions = distinct(rows)
    assert unique.tolist() == list(dict.fromkeys(rows.tolist()))
    np.testing.assert_array_equal(unique[positions], rows)
