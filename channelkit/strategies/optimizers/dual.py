"""What the two fast gradient methods share: the dual's smooth part, and the perturbed channel."""

import math
from typing import Any

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.strategies.finite_problem import FiniteProblem


def softmin(lam: Vector) -> tuple[float, Vector]:
    """``F(lambda) = log sum exp(-lambda)``, and the distribution ``q = -grad F``."""
    least = lam.min()
    q = np.exp(least - lam)
    mass = q.sum()
    return math.log(mass) - float(least), q / mass


class _Perturbed:
    """A matrix with ``epsilon`` in place of each zero and its rows normalised, without a copy."""

    def __init__(self, problem: FiniteProblem, epsilon: float) -> None:
        from scipy import sparse

        self._problem, self._epsilon, self.shape = problem, epsilon, problem.shape
        (n, m), self.size = self.shape, problem.size
        patterns, least = [], epsilon
        step = max(1, 2**22 // m)
        for start in range(0, n, step):
            block = problem.rows(np.arange(start, min(start + step, n)))
            values = block if isinstance(block, np.ndarray) else block.data
            least = min(least, float(values[values > 0].min()))
            patterns.append(sparse.csr_array(block > 0))
        self._pattern: Any = sparse.vstack(patterns, format="csr")
        if n * m <= 2**20:
            self._pattern = self._pattern.toarray().astype(float)
        added = epsilon * (m - np.asarray(self._pattern.sum(axis=1)))
        self.least, self.sums = least, 1 + added
        self.sum_range = self.sums.min(), self.sums.max()
        self.neg_entropy = (problem.neg_entropy + added * math.log(epsilon)) / self.sums
        self.neg_entropy -= np.log1p(added)

    def dot(self, values: Vector) -> Vector:
        on_zeros = values.sum() - self._pattern @ values
        return (self._problem.expectation(values) + self._epsilon * on_zeros) / self.sums

    def combine(self, weights: Vector) -> Vector:
        weights = weights / self.sums
        on_zeros = weights.sum() - self._pattern.T @ weights
        return self._problem.output(weights) + self._epsilon * on_zeros


def without_zeros(problem: FiniteProblem, tol: float, epsilon: float | None) -> FiniteProblem:
    """The problem itself if ``gamma > 0``, and otherwise the paper's perturbation of it.

    The default ``epsilon`` moves a row by ``tol / 400`` at most, and the capacity by about
    ``tol / 10``. The bounds are for the unperturbed channel in any case.
    """
    if problem.gamma > 0:
        return problem
    if epsilon is None:
        epsilon = min(tol, 1.0) / (400 * problem.shape[1])
    return FiniteProblem(_Perturbed(problem, epsilon), problem.excess, problem.weights)
