"""What the steps of the optimizers cost, in nominal nanoseconds.

Only the ratios matter, and only roughly. No clock is read, so a run takes the same course however
busy the machine is. Every number here is a heuristic: a wrong one only picks the slower method.
"""

import math
from typing import Any

import numpy as np

from channelkit.statement.matrices.rows import stays_sparse
from channelkit.strategies.finite_problem import FiniteProblem

_CALLS = 15_000  # The dozen NumPy calls of an iteration.
# For each entry that a product reads, and for the elementwise work on each entry of a vector.
_DENSE_ENTRY, _SPARSE_ENTRY, _VECTOR_ENTRY = 0.25, 0.8, 6.0
# For each operation of a factorization, and for each term of a product of sparse matrices.
_DENSE_FLOP, _SPARSE_FLOP, _SPARSE_TERM = 0.025, 0.3, 5.0
_SPARSE_CALLS = 1_000_000  # Forming, ordering and factoring the smallest sparse system.
_LARGEST_FACTOR = 8000**2  # The most entries of a factor: 512 MB.
_NO_ORDERING = 500  # A system of up to this size is quickly factored however it fills in.


def iteration(shape: tuple[int, int], size: int) -> float:
    """One product with a matrix of ``size`` stored entries, and one with its transpose."""
    n, m = shape
    entry = _DENSE_ENTRY if size >= n * m else _SPARSE_ENTRY
    return _CALLS + 2 * entry * size + _VECTOR_ENTRY * (n + m)


def ascent(problem: FiniteProblem) -> float:
    """A first-order step. Each constraint adds the search for its multiplier."""
    multipliers = (8 * _CALLS + 5 * _VECTOR_ENTRY * problem.shape[0]) * len(problem.excess)
    return iteration(problem.shape, problem.size) + 2 * _CALLS + multipliers


def newton(problem: FiniteProblem, support: float) -> float:
    """Newton's method from the start to a gap of 1e-9, if so many inputs carry mass."""
    n, m = problem.shape
    # The working set is taken to hold twice the support, and at least its first 64 rows.
    count = int(min(n, max(2 * support, 64)))
    size, side = min(problem.size * count // n, count * m), min(count, m)
    if stays_sparse(count, m, size):
        products = iteration((count, m), size)
        factoring = _sparse_product((count, m), size) + dense_factor(side, side)
    else:
        products, factoring = iteration((count, m), count * m), dense_factor(count, m)
    # A factorization, or some 25 conjugate gradient iterations and half as many for each cost.
    solving = min(factoring, 25 * (1 + len(problem.excess) / 2) * products)
    # About ten steps, and two passes over the whole matrix to score all rows.
    return 10 * (3 * _CALLS + 3 * products + solving) + 2 * iteration(problem.shape, problem.size)


def share_of_newton(distance: float) -> float:
    """The share of :func:`newton` that narrows the gap by the factor ``exp(distance)``."""
    # A fixed part for the start, and the rest in proportion. It is 1 at about eight digits.
    return 0.25 + distance / 25


def dense_factor(n: int, m: int) -> float:
    """Forming and factoring Newton's system for a dense matrix."""
    side = min(n, m)
    return _DENSE_FLOP * (side * n * m + side**3 / 2) + 4 * n * m


def sparse_factor(rows: Any) -> float:
    """The same for a sparse matrix. It is infinite if the factor might not fit in memory."""
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    n, m = rows.shape
    if min(n, m) <= _NO_ORDERING:
        return _sparse_product(rows.shape, rows.size) + dense_factor(min(n, m), min(n, m))
    # A few full rows or columns would hide a band, and elimination can leave them to the end.
    graph = sparse.block_array([[None, rows], [rows.T, None]], format="csr")
    degrees = np.diff(graph.indptr)
    if min(degrees[:n].max(), degrees[n:].max()) ** 2.0 > _LARGEST_FACTOR:
        return math.inf  # A long row and a long column make the system dense on either side.
    # A row or a column counts as full if it has about 20 times the mean number of entries.
    full = degrees > 20 * np.where(np.arange(n + m) < n, rows.size / n, rows.size / m) + 20
    kept = np.flatnonzero(~full & (degrees > 0))
    graph = graph[kept][:, kept]
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    least = math.inf
    for side in (kept < n, kept >= n):
        # The factor lies within the envelope: from each line back to the first that it meets.
        place = np.empty(len(kept))
        place[order] = np.cumsum(side[order])
        widths = (place - _least_nearby(graph, _least_nearby(graph, place)))[side]
        widths = np.maximum(widths, 0) + full.sum() + 1
        if widths.sum() <= max(_LARGEST_FACTOR / 2, 10 * rows.size):
            banded = _SPARSE_FLOP * widths @ widths + 30 * widths.sum()
            least = min(least, banded, dense_factor(len(widths), len(widths)))
    return _sparse_product(rows.shape, rows.size) + least


def sparse_forecast(rows: Any) -> float:
    """What a call of :func:`sparse_factor` itself costs. Cheaper work needs no such estimate."""
    return 0 if min(rows.shape) <= _NO_ORDERING else 150 * iteration(rows.shape, rows.size)


def _sparse_product(shape: tuple[int, int], size: int) -> float:
    return _SPARSE_CALLS + _SPARSE_TERM * size**2 / max(shape)


def _least_nearby(graph: Any, values: Any) -> Any:
    """For each node, the least value among its neighbours."""
    least, linked = np.full(len(values), np.inf), np.diff(graph.indptr) > 0
    least[linked] = np.minimum.reduceat(values[graph.indices], graph.indptr[:-1][linked])
    return least
