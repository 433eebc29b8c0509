"""The linear system of an interior-point step, factored on its smaller side."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from channelkit.common.arrays import Vector

Solve = Callable[[Vector], Vector]

_LARGEST_DENSE = 8000
_RIDGES = (0, 1e-14, 1e-12, 1e-9, 1e-6, 1e-3)


def factor(rows: Any, output: Vector, barrier: Vector) -> Solve:
    """Return a solver for ``rows @ diag(1 / output) @ rows.T + diag(barrier)``."""
    n, m = rows.shape
    if not isinstance(rows, np.ndarray):
        return _factor_sparse(rows, output, barrier)
    if n <= 1.5 * m + 16:
        return _cholesky((rows / np.sqrt(output)).T, barrier, trans=1)
    inner = _cholesky((rows / np.sqrt(barrier)[:, None]).T, output, trans=0)
    return _woodbury(rows, output, barrier, inner)


def _woodbury(rows: Any, output: Vector, barrier: Vector, inner: Solve) -> Solve:
    def once(target: Vector) -> Vector:
        return (target - rows @ inner((target / barrier) @ rows)) / barrier

    def solve(target: Vector) -> Vector:
        step = once(target)  # Dividing by a small barrier loses digits, so refine the answer.
        return step + once(target - rows @ (step @ rows / output) - barrier * step)

    return solve


def _cholesky(half: Any, diagonal: Vector, trans: int) -> Solve:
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
    # One output that every row reaches makes the rows' side dense, and likewise for one long row.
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
    position = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    first = np.minimum.reduceat(position[matrix.indices], matrix.indptr[:-1])
    return bool(np.mean(position - first) > size / 8)


def _dense_solver(matrix: Any) -> Solve:
    triangle, failed = dpotrf(matrix.toarray(order="F"), lower=1, clean=0, overwrite_a=1)
    if failed:  # Rounding has made a pivot negative, which elimination can bear.
        return _sparse_solver(matrix)
    return lambda target: dpotrs(triangle, target, lower=1)[0]


def _sparse_solver(matrix: Any) -> Solve:
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    try:
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
