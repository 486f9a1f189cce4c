"""α-Rank (Omidshafiei et al., α-Rank: Multi-Agent Evaluation by Evolution)."""

import math
from typing import Literal

import numpy as np

from fpsro.errors import FpsroError, RunFailure, count, in_range
from fpsro.meta_solvers.base import MetaSolver
from fpsro.population.meta_game import MetaStrategy, is_antisymmetric, normalised, unit_payoffs

MAX_TRANSITIONS = 60_000_000
_DENSE_STATES = 1_000
_UNIT_ALPHA = 100.0
_EXACT_STATES = 512
# The paper's perturbation, which joins the several sinks that a general-sum game may have.
_LEAST_RATE = 1e-7


def fixation(gains: np.ndarray, alpha: float, size: int) -> np.ndarray:
    """Return (1 − e^−u) / (1 − e^−mu) for u = α·gain: the chance that a mutant takes over."""
    with np.errstate(over="ignore", invalid="ignore"):
        u = alpha * np.abs(gains)
        ratio = np.expm1(-u) / np.expm1(-size * u)
        # For a losing mutant the formula overflows; this equal form only underflows.
        ratio = np.where(gains < 0, ratio * np.exp(-(size - 1) * u), ratio)
    return np.where((gains == 0) | (u == 0), 1 / size, ratio)


def log_fixation(gains: np.ndarray, alpha: float, size: int) -> np.ndarray:
    """Return the logarithm of `fixation` for a finite α, where that would underflow too."""
    return np.log(fixation(np.abs(gains), alpha, size)) + (size - 1) * alpha * np.minimum(gains, 0)


class AlphaRank(MetaSolver):
    """The long-run shares of an evolutionary process.

    One population evolves in an antisymmetric game; otherwise two do, and these are the marginals.
    In a joint solution each seat has a population.
    """

    def __init__(
        self, alpha: float | Literal["auto"] | None = "auto", population_size: int = 50
    ) -> None:
        """
        Args:
            alpha: The selection pressure, for payoffs in the game's own units; `auto` for 100 once
                they are scaled to span -1 to 1; null for the infinite limit.
            population_size: The number of individuals in each evolving population.
        """
        self._rescales = alpha == "auto"
        alpha = _UNIT_ALPHA if alpha == "auto" else alpha
        finite = alpha is not None and alpha != math.inf
        self.alpha = in_range("model.meta_solver.alpha", alpha or 0, 0) if finite else math.inf
        self.population_size = count("model.meta_solver.population_size", population_size, 2)

    def _rates(self, gains: np.ndarray) -> np.ndarray:
        return fixation(gains, self.alpha, self.population_size)

    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        one_population = is_antisymmetric(payoffs)
        payoffs = unit_payoffs(payoffs) if self._rescales else payoffs
        if one_population:
            sigma = _stationary(self._rates(payoffs.T - payoffs))
            return sigma, sigma
        joint = self._two_populations(payoffs)
        return normalised(joint.sum(1)), normalised(joint.sum(0))

    def solve_joint(self, payoffs: np.ndarray) -> np.ndarray:
        self.check_joint(shape := payoffs.shape[1:])
        gains = []  # Per seat [*the others' members, i, k], for its change from i to k.
        for seat, own in enumerate(payoffs):
            own = np.moveaxis(unit_payoffs(own) if self._rescales else own, seat, -1)
            gains.append(own[..., None, :] - own[..., None])
        if math.prod(shape) > _EXACT_STATES:
            rates = [np.maximum(self._rates(x), _LEAST_RATE) for x in gains]
            return _stationary_tuples([x * (1 - np.eye(x.shape[-1])) for x in rates])
        states = np.arange(math.prod(shape)).reshape(shape)
        log_rates = np.full((states.size, states.size), -np.inf)
        for seat, own in enumerate(gains):
            line = np.moveaxis(states, seat, -1)
            log_rates[line[..., None], line[..., None, :]] = (
                log_fixation(own, self.alpha, self.population_size)
                if self.alpha < math.inf
                else np.log(np.maximum(self._rates(own), _LEAST_RATE))
            )
        return _stationary_by_elimination(log_rates).reshape(shape)

    def check_joint(self, shape: tuple[int, ...] = ()) -> None:
        if math.prod(shape) * sum(shape) > MAX_TRANSITIONS:
            raise FpsroError(
                f"AlphaRank's chain for {' x '.join(map(str, shape))} members has more than "
                f"{MAX_TRANSITIONS:,} transitions. Use CCE or PRD."
            )

    def _two_populations(self, payoffs: np.ndarray) -> np.ndarray:
        rows, columns = payoffs.shape
        if payoffs.size * (rows + columns) > MAX_TRANSITIONS:
            raise FpsroError(
                f"AlphaRank's chain for a {rows} x {columns} matrix that is not antisymmetric has "
                f"more than {MAX_TRANSITIONS:,} transitions. Use Nash or PRD."
            )
        # From the pair (i, j), by_row[j, i, k] leads to (k, j) and by_column[i, j, k] to (i, k).
        by_row = np.stack([self._rates(line - line[:, None]) for line in payoffs.T])
        by_column = np.stack([self._rates(line[:, None] - line) for line in payoffs])
        if payoffs.size > _DENSE_STATES:
            return _stationary_tuples([by_row, by_column])
        rates = np.einsum("jik,jl->ijkl", by_row, np.eye(columns))
        rates += np.einsum("ijl,ik->ijkl", by_column, np.eye(rows))
        return _stationary(rates.reshape(payoffs.size, -1)).reshape(payoffs.shape)


# Between any two neighbours one direction has a rate of at least 1/m, and a zero-sum game's
# response graph has a single sink. So rates that underflow to zero never split the chain, and the
# balance equations, with the total mass added to each, have one solution.


def _stationary(rates: np.ndarray) -> np.ndarray:
    balance = np.diag(rates.sum(1)) - rates.T
    return normalised(np.linalg.solve(balance + 1, np.ones(len(rates))))


def _stationary_by_elimination(log_rates: np.ndarray) -> np.ndarray:
    """Grassmann, Taksar and Heyman's method. In logarithms it weighs sinks against each other."""
    for last in range(len(log_rates) - 1, 0, -1):
        log_rates[:last, last] -= np.logaddexp.reduce(log_rates[last, :last])
        detours = log_rates[:last, last, None] + log_rates[last, :last]
        np.logaddexp(log_rates[:last, :last], detours, out=log_rates[:last, :last])
    log_mass = np.zeros(len(log_rates))
    for state in range(1, len(log_rates)):
        log_mass[state] = np.logaddexp.reduce(log_mass[:state] + log_rates[:state, state])
    return normalised(np.exp(log_mass - log_mass.max()))


def _stationary_tuples(by_seat: list[np.ndarray]) -> np.ndarray:
    from scipy.sparse.linalg import LinearOperator, gmres

    leaving = np.sum([np.moveaxis(x.sum(-1), -1, seat) for seat, x in enumerate(by_seat)], 0)

    # Solving for each state's outflow, not its mass, keeps the equations well scaled.
    def balance(flat: np.ndarray) -> np.ndarray:
        outflow = flat.reshape(leaving.shape)
        mass = outflow / leaving
        inflow = sum(
            np.moveaxis((np.moveaxis(mass, seat, -1)[..., None, :] @ rates)[..., 0, :], -1, seat)
            for seat, rates in enumerate(by_seat)
        )
        return (outflow - inflow).ravel() + flat.mean()

    operator = LinearOperator((leaving.size, leaving.size), balance, dtype=float)
    outflow, failed = gmres(operator, np.ones(leaving.size), rtol=1e-11, restart=200, maxiter=20)
    if failed:
        raise RunFailure("AlphaRank's chain did not converge. Lower alpha, or use Nash or CCE.")
    return normalised(outflow.reshape(leaving.shape) / leaving)
