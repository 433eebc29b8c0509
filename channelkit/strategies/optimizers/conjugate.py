"""Newton's system by conjugate gradients, for as long as that is cheaper than factoring it."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from channelkit.common.arrays import TINY, Vector, greatest
from channelkit.strategies.optimizers import cost_model
from channelkit.strategies.optimizers.newton_system import Solve, factor

_MOST_ITERATIONS = 500


class ConjugateGradients:
    """Solves the systems of successive Newton steps on the same rows, with products alone.

    The systems only get harder. So once a step has cost as much as a factorization would, and a
    factor fits in memory, every later system is factored.

    Attributes:
        expected: The iterations that a Newton step will take: the most so far, or a guess.
    """

    def __init__(self, rows: Any, expected: int) -> None:
        self._rows, self.expected = rows, expected
        self._iteration = cost_model.iteration(rows.shape, rows.size)

    def solver(self, output: Vector, barrier: Vector, accuracy: Vector) -> Solve:
        """A solver for the system of :func:`factor` that leaves residuals within ``accuracy``."""
        factored = functools.cache(lambda: factor(self._rows, output, barrier))
        if self._outspent():
            return factored()
        system, spent = _System(self._rows, output, barrier, self._squares(1 / output)), 0

        def solve(target: Vector) -> Vector:
            nonlocal spent
            for count, (step, residual) in enumerate(system.iterates(target), start=1):
                spent += 1
                self.expected = max(self.expected, spent)
                if count >= _MOST_ITERATIONS or not greatest(np.abs(residual) / accuracy) > 1:
                    return step
                if self._outspent():
                    break
            return factored()(target)

        return solve

    def _outspent(self) -> bool:
        """Whether the expected iterations cost more than a factorization."""
        rows, cost = self._rows, self.expected * self._iteration
        if isinstance(rows, np.ndarray):
            return cost > cost_model.dense_factor(*rows.shape)
        return cost > cost_model.sparse_forecast(rows) and cost > self._sparse_factor

    @functools.cached_property
    def _sparse_factor(self) -> float:
        return cost_model.sparse_factor(self._rows)

    def _squares(self, values: Vector) -> Vector:
        """``rows**2 @ values``."""
        if isinstance(self._rows, np.ndarray):
            return np.einsum("ij,ij,j->i", self._rows, self._rows, values)
        return self._squared @ values

    @functools.cached_property
    def _squared(self) -> Any:
        rows = self._rows
        return type(rows)((rows.data**2, rows.indices, rows.indptr), shape=rows.shape)


class _System:
    """``rows @ diag(1 / output) @ rows.T + diag(barrier)``, whose first term has this diagonal."""

    def __init__(self, rows: Any, output: Vector, barrier: Vector, diagonal: Vector) -> None:
        self._rows, self._columns, self._output, self._barrier = rows, rows.T, output, barrier
        # What the rows have in common adds 1 to every entry, and the rest is nearly diagonal.
        # The preconditioner is the inverse of that, by Sherman and Morrison's formula.
        self._scale = 1 / (np.maximum(diagonal - 1, 1e-6 * diagonal) + barrier)
        self._common = self._scale / (1 + self._scale.sum())
        self._last: tuple[Vector, Vector, Vector] | None = None

    def iterates(self, target: Vector) -> Iterator[tuple[Vector, Vector]]:
        """Ever better solutions, each with its residual."""
        step, residual = np.zeros(len(target)), target.copy()
        if self._last is not None:  # A corrector is much like its predictor, so start from that.
            known, image = self._last[0], self._last[1] - self._last[2]
            length = known.dot(target) / max(known.dot(image), TINY)
            step, residual = length * known, target - length * image
        self._last = step, target, residual
        direction, before = np.zeros(len(target)), 1.0
        while True:
            descent = self._scale * (residual - self._common.dot(residual))
            size = residual.dot(descent)
            direction = descent + size / before * direction
            image = self._rows @ (self._columns @ direction / self._output)
            image += self._barrier * direction
            length, before = size / max(direction.dot(image), TINY), max(size, TINY)
            step += length * direction
            residual -= length * image
            yield step, residual
