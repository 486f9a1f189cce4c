import itertools

import cvxpy as cp
import numpy as np
import pytest
from open_spiel.python.algorithms import jpsro
from open_spiel.python.algorithms.projected_replicator_dynamics import (
    projected_replicator_dynamics,
)
from open_spiel.python.egt import alpharank
from scipy.optimize import linprog

from fpsro import FpsroError, _core
from fpsro.meta_solvers import CCE, PRD, AlphaRank, Nash, Uniform, alpha_rank
from fpsro.population.joint import cce_gap, marginals, values

SHAPES = (4, 6), (3, 1, 4), (3, 4, 2), (2, 3, 2, 2)
CHICKEN = np.array([[[6.0, 2], [7, 0]], [[6, 7], [2, 0]]])


def random_game(seed, shape):
    return np.random.default_rng(seed).uniform(-1, 1, (len(shape), *shape))


def their_constraints(payoffs):
    return jpsro._cce_constraints(payoffs, [0.0] * len(payoffs), False, 0.0)[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_values_marginals_and_the_gap_follow_their_definitions(shape):
    payoffs = random_game(0, shape)
    joint = np.random.default_rng(1).dirichlet(np.ones(payoffs[0].size)).reshape(shape)
    tuples = list(itertools.product(*map(range, shape)))
    gains = np.split(their_constraints(payoffs) @ joint.ravel(), np.cumsum(shape)[:-1])
    assert cce_gap(payoffs, joint) == pytest.approx(sum(max(x.max(), 0) for x in gains))
    assert values(payoffs, joint) == pytest.approx(sum(joint[a] * payoffs[:, *a] for a in tuples))
    for seat, sigma in enumerate(marginals(joint)):
        assert sigma[0] == pytest.approx(sum(joint[a] for a in tuples if a[seat] == 0))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_both_objectives_agree_with_the_whole_programme(seed, shape):
    payoffs = random_game(seed, shape)
    matrix, welfare = their_constraints(payoffs), payoffs.sum(0).ravel()
    sigma = cp.Variable(len(welfare), nonneg=True)
    even = cp.Problem(cp.Minimize(cp.sum_squares(sigma)), [matrix @ sigma <= 0, cp.sum(sigma) == 1])
    even.solve("CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    np.testing.assert_allclose(CCE().solve_joint(payoffs).ravel(), sigma.value, atol=1e-6)
    most = -linprog(-welfare, matrix, np.zeros(len(matrix)), [np.ones(len(welfare))], [1]).fun
    assert values(payoffs, CCE("welfare").solve_joint(payoffs)).sum() == pytest.approx(most)


def test_chicken_has_its_known_equilibria():
    np.testing.assert_allclose(CCE("welfare").solve_joint(CHICKEN), [[0.5, 0.25], [0.25, 0]])
    np.testing.assert_allclose(34 * CCE().solve_joint(CHICKEN), [[9, 10], [10, 5]])


@pytest.mark.parametrize("objective", ["gini", "welfare"])
@pytest.mark.parametrize("noise", [0, 1e-10, 1e-8, 1e-5, 1])
@pytest.mark.parametrize("shape", [(30, 30), (9, 9, 9)])
def test_members_that_equal_or_nearly_equal_others_leave_no_gap(shape, noise, objective):
    rng, payoffs = np.random.default_rng(0), random_game(0, shape)
    copies = np.ix_(range(len(shape)), *(rng.integers(0, size // 3, size) for size in shape))
    payoffs = 1e3 * ((payoffs - payoffs.mean(0))[copies] + noise * payoffs) + 77
    joint = CCE(objective).solve_joint(payoffs)
    assert joint.min() >= 0 and joint.sum() == pytest.approx(1, abs=1e-12)
    assert cce_gap(payoffs, joint) < 1e-9 * np.ptp(payoffs)


@pytest.mark.parametrize("objective", ["gini", "welfare"])
def test_in_a_zero_sum_game_the_marginals_are_the_nash_equilibrium(objective):
    payoffs = random_game(0, (20, 25))[0]
    for ours, nash in zip(CCE(objective).solve(payoffs), Nash().solve(payoffs), strict=True):
        np.testing.assert_allclose(ours, nash, atol=1e-8)


@pytest.mark.parametrize("solver", [CCE(), CCE("welfare"), PRD(10), AlphaRank(), Uniform()])
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 1), (9, 9, 9)])
def test_where_nothing_matters_every_tuple_is_alike(solver, shape):
    solver.check_joint()
    joint = solver.solve_joint(np.ones((3, *shape)))
    np.testing.assert_allclose(joint, np.full(shape, 1 / np.prod(shape)))


def test_uniform_keeps_each_seats_newest_members():
    assert Uniform(0.5).solve_joint(np.zeros((3, 2, 4, 1))).ravel().tolist() == [0] * 6 + [0.5] * 2


@pytest.mark.parametrize("shape", SHAPES)
def test_prd_agrees_with_openspiel(shape):
    payoffs = random_game(0, shape)
    theirs = projected_replicator_dynamics(list(payoffs), None, 200, 0.05, 0.01)
    ours = marginals(PRD(200, 0.05, 0.01).solve_joint(payoffs))
    np.testing.assert_allclose(np.concatenate(ours), np.concatenate(theirs), atol=1e-9)
    with pytest.raises(ValueError, match="seats"):
        _core.replicate_seats(payoffs[1:], 1, 0.1, 0)


@pytest.mark.parametrize("exact_states", [0, 100])
@pytest.mark.parametrize("shape", SHAPES)
def test_alpha_rank_agrees_with_openspiel(monkeypatch, shape, exact_states):
    monkeypatch.setattr(alpha_rank, "_EXACT_STATES", exact_states)
    payoffs = random_game(0, shape)
    theirs = alpharank.compute(list(payoffs), m=50, alpha=0.1)[2]
    np.testing.assert_allclose(AlphaRank(0.1).solve_joint(payoffs).ravel(), theirs, atol=1e-8)


def test_of_two_sinks_alpha_rank_picks_the_risk_dominant_one():
    stag_hunt = np.array([[4.0, 0], [3, 3]])
    joint = AlphaRank().solve_joint(np.stack([stag_hunt, stag_hunt.T]))
    np.testing.assert_allclose(joint, [[0, 0], [0, 1]], atol=1e-12)


def test_refusals_come_before_the_run_and_name_the_fix():
    for refuse in Nash().check_joint, lambda: Nash().solve_joint(CHICKEN):
        with pytest.raises(FpsroError, match=r"Nash needs two seats.*CCE"):
            refuse()
    for solver, shape in (CCE(), (127,) * 3), (CCE(), (2, 999)), (AlphaRank(), (70,) * 3):
        with pytest.raises(FpsroError, match="PRD"):
            solver.solve_joint(np.broadcast_to(0.0, (len(shape), *shape)))
    with pytest.raises(FpsroError, match="gini"):
        CCE("ginny")
