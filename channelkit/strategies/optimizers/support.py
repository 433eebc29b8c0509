"""Cheap estimates of how many inputs will carry mass at the optimum."""

import math

import numpy as np

from channelkit.common.arrays import TINY
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.optimizers.iterates import Guess

_ALIKE = 0.9  # The cosine between rows that are nearly the same.
_SMALL_GRID = 2**22  # Entries. On a larger one a few first-order steps cost little in comparison.


def likely_support(before: Guess, after: Guess) -> int:
    """How many inputs keep mass if every one meets the curvature that this step met.

    Under a curvature ``c`` a mass ``p`` would settle at ``p (1 + (score - level) / c)``, or at 0.
    """
    moved = after.p - before.p
    size = moved @ (moved / np.maximum(before.p, TINY))
    curvature = moved @ (before.scores - after.scores) / max(float(size), TINY)
    order = np.argsort(-after.priced)
    scores, masses = after.priced[order], before.p[order]
    # The mass that the better inputs would hold, times c, were the level at each input's cut-off.
    held = np.cumsum(masses * scores) - scores * np.cumsum(masses)
    return max(1, int(np.count_nonzero(held <= curvature)))


def is_small_grid(problem: FiniteProblem) -> bool:
    """Whether ``W`` is small and dense, and each row is a slight change of the row before it."""
    n, m = problem.shape
    if not n * m <= problem.size <= _SMALL_GRID:
        return False
    places = [k * (n - 1) // 6 for k in range(1, 6)]
    rows = problem.rows(np.array(places + [place + 1 for place in places]))
    roots = np.sqrt(rows if isinstance(rows, np.ndarray) else rows.toarray())
    near, far = roots[5:] - roots[:5], roots[1:5] - roots[:4]
    return bool(0 < np.vdot(near, near) < 0.03 * np.vdot(far, far))


def crowding(problem: FiniteProblem) -> float:
    """About how many rows are nearly the same as a typical row, itself included.

    On a fine grid that is many, of which one at most will carry mass. It is judged from a sample,
    by the angles between rows in the metric that the Hessian of the information gives them.
    """
    n = problem.shape[0]
    count = min(n, int(2 * math.sqrt(n)), 1000)
    rows = problem.rows(np.sort(np.random.default_rng(0).choice(n, count, replace=False)))
    inverse = 1 / (np.full(count, 1 / count) @ rows + 1e-200)
    gram = (rows * inverse) @ rows.T
    gram = (gram if isinstance(gram, np.ndarray) else gram.toarray()) - 1
    lengths = np.sqrt(np.maximum(np.diag(gram), 0))
    pairs = np.count_nonzero(np.triu(gram >= _ALIKE * np.outer(lengths, lengths), 1))
    return 1 + (n - 1) * pairs / max(math.comb(count, 2), 1)
