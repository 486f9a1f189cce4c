import numpy as np
import pytest
import torch

from fpsro.games import Member, Mixture, load_game
from fpsro.games.mixture import CENTRES, heights


def at(*points):
    return [Member(torch.tensor(point, dtype=torch.float64)) for point in points]


def test_payoffs_have_the_reference_values():
    table = load_game("mixture").payoffs([at(CENTRES[0], (1, 0)), at(CENTRES[1], (0, 1))], None)[0]
    np.testing.assert_allclose(table.diagonal(), [0.985650136, 0.205724875], atol=1e-9)


@pytest.mark.parametrize(
    ("points", "expected"), [([(0, 0)], 0.344043), (CENTRES[:1], 1.676978), (CENTRES, 0.034627)]
)
def test_exploitability_has_the_reference_values(points, expected):
    mixture = Mixture(at(*points), np.full(len(points), 1 / len(points)))
    assert load_game("mixture").nash_conv([mixture] * 2) / 2 == pytest.approx(expected, abs=1e-6)


def test_the_best_response_is_global():
    game, rng = load_game("mixture"), np.random.default_rng(0)
    axis = np.linspace(-8, 8, 641)
    humps = heights(np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2))
    for _ in range(30):
        plan = game.mixed_plan(1, Mixture(at(*rng.normal(0, 2, (9, 2))), rng.dirichlet(np.ones(9))))
        vector = game.payoff_vector(0, plan)
        by_brute_force = (humps @ vector[:-1]).max() + vector[-1]
        assert -1e-12 < game.best_response_value(0, plan) - by_brute_force < 1e-3
