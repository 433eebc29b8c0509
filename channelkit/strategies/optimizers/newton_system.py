"""Solving the linear system of an interior-point step.

Its matrix is ``rows @ diag(1 / output) @ rows.T + diag(barrier)``. :func:`factor` factors it on its
smaller side: that of the inputs, or by Woodbury's identity that of the outputs.
:class:`ConjugateGradients` iterates instead, for as long as that is cheaper.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from channelkit.common.arrays import TINY, Vector, greatest
from channelkit.strategies.optimizers import cost_model

Solve = Callable[[Vector], Vector]

_LARGEST_DENSE = 8000  # The largest sparse system that may be factored as a dense one: 512 MB.
# Relative shifts of the diagonal, tried in turn if rounding makes a Cholesky factorization fail.
_RIDGES = (0, 1e-14, 1e-12, 1e-9, 1e-6, 1e-3)
_MOST_ITERATIONS = 500  # Of conjugate gradients in one solve. The step is then used as it stands.


def factor(rows: Any, output: Vector, barrier: Vector) -> Solve:
    """Return a solver for ``rows @ diag(1 / output) @ rows.T + diag(barrier)``."""
    n, m = rows.shape
    if not isinstance(rows, np.ndarray):
        return _factor_sparse(rows, output, barrier)
    # The outputs' side needs Woodbury's identity and a refinement, so it must be clearly smaller.
    if n <= 1.5 * m + 16:
        return _cholesky((rows / np.sqrt(output)).T, barrier, trans=1)
    inner = _cholesky((rows / np.sqrt(barrier)[:, None]).T, output, trans=0)
    return _woodbury(rows, output, barrier, inner)


def _woodbury(rows: Any, output: Vector, barrier: Vector, inner: Solve) -> Solve:
    """A solver on the inputs' side, from the solver ``inner`` on the outputs' side."""

    def once(target: Vector) -> Vector:
        return (target - rows @ inner((target / barrier) @ rows)) / barrier

    def solve(target: Vector) -> Vector:
        step = once(target)  # Dividing by a small barrier loses digits, so refine the answer.
        return step + once(target - rows @ (step @ rows / output) - barrier * step)

    return solve


def _cholesky(half: Any, diagonal: Vector, trans: int) -> Solve:
    """A solver for ``half @ half.T + diag(diagonal)``; with ``trans``, for ``half.T @ half``."""
    for ridge in _RIDGES:
        matrix = dsyrk(1.0, half, trans=trans, lower=1)
        entries = matrix.ravel("F")[:: len(diagonal) + 1]
        entries += diagonal + ridge * entries if ridge else diagonal
        triangle, failed = dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return lambda target: dpotrs(triangle, target, lower=1)[0]
    raise np.linalg.LinAlgError("The Newton system is not positive definite.")


def _factor_sparse(rows: Any, output: Vector, barrier: Vector) -> Solve:
    from scipy import sparse

    n, m = rows.shape
    # Bound the entries of the system on each side. One output that every row reaches makes the
    # rows' side dense, and likewise one long row makes the outputs' side dense.
    by_row = np.sum(np.bincount(rows.indices, minlength=m).astype(float) ** 2)
    by_output = np.sum(np.diff(rows.indptr).astype(float) ** 2)
    on_rows = min(by_row, n * n) <= 1.5 * min(by_output, m * m)
    half, weights, diagonal = (rows, output, barrier) if on_rows else (rows.T, barrier, output)
    matrix = sparse.csc_array(half @ sparse.diags_array(1 / weights) @ half.T)
    matrix = sparse.csc_array(matrix + sparse.diags_array(diagonal + 1e-14 * matrix.diagonal()))
    solve = _dense_solver(matrix) if _fills_in(matrix) else _sparse_solver(matrix)
    return solve if on_rows else _woodbury(rows, output, barrier, solve)


def _fills_in(matrix: Any) -> bool:
    """Whether the factor would be so full that a dense one is quicker, and also fits in memory."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = matrix.shape[0]
    if size > _LARGEST_DENSE:
        return False
    # Judge by the mean bandwidth after reordering. Dense arithmetic is so much quicker for each
    # entry that it wins well before the band is full.
    position = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    first = np.minimum.reduceat(position[matrix.indices], matrix.indptr[:-1])
    return bool(np.mean(position - first) > size / 8)


def _dense_solver(matrix: Any) -> Solve:
    triangle, failed = dpotrf(matrix.toarray(order="F"), lower=1, clean=0, overwrite_a=1)
    if failed:  # Rounding has made a pivot negative, which LU factorization tolerates.
        return _sparse_solver(matrix)
    return lambda target: dpotrs(triangle, target, lower=1)[0]


def _sparse_solver(matrix: Any) -> Solve:
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    try:
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


class ConjugateGradients:
    """Solves the systems of successive Newton steps on the same rows, with products alone.

    The systems grow more ill-conditioned towards the optimum. So once a step has cost as much as a
    factorization would, and a factor fits in memory, every later system is factored.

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
        # The first term is roughly a matrix of ones, from what all rows share with the output, plus
        # a diagonal matrix. The preconditioner inverts that approximation by the Sherman-Morrison
        # formula. The 1e-6 keeps the diagonal part positive.
        self._scale = 1 / (np.maximum(diagonal - 1, 1e-6 * diagonal) + barrier)
        self._common = self._scale / (1 + self._scale.sum())
        # The solution, the right-hand side and the residual of the last solve.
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
            squared_norm = residual.dot(descent)
            direction = descent + squared_norm / before * direction
            image = self._rows @ (self._columns @ direction / self._output)
            image += self._barrier * direction
            length, before = squared_norm / max(direction.dot(image), TINY), max(squared_norm, TINY)
            step += length * direction
            residual -= length * image
            yield step, residual
