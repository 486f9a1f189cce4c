from concurrent.futures import ThreadPoolExecutor

import cvxpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from fpsro import FpsroError
from fpsro.meta_solvers import PRD, AlphaRank, Nash, Uniform

DEGENERATE = [
    [[5.0]],
    [[1.0, -2, 3]],
    [[1.0], [-2], [3]],
    np.zeros((3, 4)),
    [[3.0, -1], [3, -1], [-2, 1], [-2, 1]],
    1e9 * np.array([[3, -1], [-2, 1]]),
    1e-9 * np.array([[3, -1], [-2, 1]]),
    1e9 + np.array([[3, -1], [-2, 1]]),
    [[1e9, 1e-9], [-1e-9, 1]],
]


def check_equilibrium(payoffs, strategies):
    row, column = strategies
    for sigma in strategies:
        assert sigma.min() >= 0
        assert sigma.sum() == pytest.approx(1, abs=1e-12)
    shifted = payoffs - payoffs.min()
    assert (shifted @ column).max() - (row @ shifted).min() <= 1e-7 * shifted.max()


@st.composite
def matrices(draw):
    elements = draw(
        st.sampled_from([st.integers(-1, 1), st.floats(-1, 1, width=32), st.floats(-1e9, 1e9)])
    )
    payoffs = draw(
        arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=elements)
    )
    if draw(st.booleans()):
        side = min(payoffs.shape)
        payoffs = payoffs[:side, :side] - payoffs[:side, :side].T
    return payoffs * draw(st.sampled_from([1e-9, 1.0, 1e9]))


@settings(max_examples=200)
@given(matrices(), st.booleans())
def test_the_result_is_an_equilibrium(payoffs, max_entropy):
    check_equilibrium(payoffs, Nash(max_entropy).solve(payoffs))


@pytest.mark.parametrize("max_entropy", [False, True])
@pytest.mark.parametrize("payoffs", DEGENERATE)
def test_degenerate_matrices_are_solved(payoffs, max_entropy):
    check_equilibrium(np.array(payoffs), Nash(max_entropy).solve(np.array(payoffs)))


@pytest.mark.parametrize("solver", [Uniform(), PRD(steps=100), AlphaRank()])
@pytest.mark.parametrize("payoffs", DEGENERATE)
def test_the_other_solvers_give_distributions_on_degenerate_matrices(payoffs, solver):
    for sigma, size in zip(solver.solve(np.array(payoffs)), np.shape(payoffs), strict=True):
        assert (len(sigma), sigma.min() >= 0, sigma.sum()) == (size, True, pytest.approx(1))


def test_a_game_with_a_closed_form():
    row, column = Nash().solve(np.array([[3.0, -1], [-2, 1]]))
    np.testing.assert_allclose([row, column], [[3 / 7, 4 / 7], [2 / 7, 5 / 7]], atol=1e-12)


def test_maximum_entropy_splits_a_repeated_strategy_evenly():
    cycle = np.array([[0.0, -1, 1], [1, 0, -1], [-1, 1, 0]])
    row, _ = Nash(max_entropy=True).solve(cycle[np.ix_([0, 0, 1, 2], [0, 0, 1, 2])])
    np.testing.assert_allclose(row, [1 / 6, 1 / 6, 1 / 3, 1 / 3], atol=1e-4)


@pytest.mark.parametrize("antisymmetric", [False, True])
def test_a_grown_matrix_is_solved_from_the_last_support(antisymmetric):
    payoffs = np.random.default_rng(0).normal(size=(120, 120))
    payoffs = payoffs - payoffs.T if antisymmetric else payoffs[:, :100]
    solved = Nash().solve_again(payoffs, Nash().solve(payoffs[:70, :70]))
    check_equilibrium(payoffs, solved)
    np.testing.assert_allclose(solved[0], Nash().solve(payoffs)[0], atol=1e-6)


@pytest.mark.parametrize("failure", ["raises", "returns nothing"])
def test_another_solver_is_tried_when_one_fails(monkeypatch, failure):
    solve, broken = cvxpy.Problem.solve, {"HIGHS"}

    def unreliable(problem, **options):
        if options["solver"] not in broken:
            return solve(problem, **options)
        if failure == "raises":
            raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", unreliable)
    payoffs = np.array([[3.0, -1], [-2, 1]])
    check_equilibrium(payoffs, Nash().solve(payoffs))
    broken.add("CLARABEL")
    with pytest.raises(FpsroError, match="no solver found an equilibrium"):
        Nash().solve(payoffs)


def test_the_users_own_use_of_highs_does_not_change_the_equilibrium():
    payoffs = np.array([[0.0, -1, 1], [1, 0, -1], [-1, 1, 0]])[np.ix_([0, 0, 1, 2], [0, 0, 1, 2])]

    def after_a_solve_on_two_threads():
        amount = cvxpy.Variable()
        cvxpy.Problem(cvxpy.Minimize(amount), [amount >= 1]).solve("HIGHS", threads=2)
        return Nash().solve(payoffs)

    with ThreadPoolExecutor(1) as thread:  # HiGHS keeps its thread count per calling thread.
        solved = thread.submit(after_a_solve_on_two_threads).result()
    np.testing.assert_array_equal(solved, Nash().solve(payoffs))
