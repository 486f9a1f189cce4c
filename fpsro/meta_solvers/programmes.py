"""Convex programmes in cvxpy, with other solvers to fall back on."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_CLARABEL = {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def _highs(method: str, **options: Any) -> dict[str, Any]:
    return {"solver": "HIGHS", "highs_options": {"solver": method, "threads": 1, **options}}


SIMPLEX_FIRST = (_highs("simplex", presolve="off", **_TIGHT), _highs("ipm", **_TIGHT), _CLARABEL)
INTERIOR_FIRST = (_highs("ipm", **_TIGHT), _highs("simplex", **_TIGHT), _CLARABEL)
CONIC = ({"solver": "CLARABEL", "max_threads": 1}, {"solver": "SCS", "eps": 1e-7})


def _solve(problem: Any, options: dict[str, Any]) -> None:
    import cvxpy as cp

    try:
        problem.solve(warm_start=False, **options)
    except (cp.SolverError, ValueError):
        if "highs_options" not in options:
            raise
        # HiGHS refuses any thread count but that of its first solve, which may be the user's.
        any_count = options["highs_options"] | {"threads": 0}
        problem.solve(warm_start=False, **options | {"highs_options": any_count})


def attempts(problem: Any, solvers: tuple[dict[str, Any], ...]) -> Iterator[None]:
    """Yield after each solver that fills in the problem's variables, for the caller to check."""
    import cvxpy as cp

    for options in solvers:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The caller measures accuracy itself.
                _solve(problem, options)
        except (cp.SolverError, ValueError):
            continue
        if all(variable.value is not None for variable in problem.variables()):
            yield


def solve_in_time(problem: Any, solvers: tuple[dict[str, Any], ...], seconds: float) -> bool:
    """Return whether a linear programme was solved to its optimum, by any solver, within the time.

    A solver that reaches a limit fills in the variables too, with a point that is not the answer.
    """
    deadline = time.monotonic() + seconds
    for options in solvers:
        if (left := deadline - time.monotonic()) <= 0:
            break
        limit: dict[str, Any] = {"time_limit": left}
        if "highs_options" in options:
            limit = {"highs_options": options["highs_options"] | limit}
        if any(problem.status == "optimal" for _ in attempts(problem, (options | limit,))):
            return True
    return False
