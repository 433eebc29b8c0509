"""Both bounds for many small matrices at once, under the error model of ``one_matrix.py``.

The last axis of every array counts the matrices, so that each operation runs along it.
"""

import math

import numpy as np

from channelkit.common.arrays import TINY, FloatArray
from channelkit.proof.float64.matrices import SAFETY, UNDERFLOW

Stack = FloatArray


class StackChecker:
    """Turns a witness for each matrix into bounds, in nats.

    Args:
        entries: Of the shape ``(n, m, count)``, at least 0, and with row sums near 1.

    Attributes:
        rows: The entries divided by their row's sum.
        neg_entropy: ``sum_y W(y|x) log W(y|x)`` for each row.
        resolution: About the narrowest interval that the allowances leave room for.
    """

    def __init__(self, entries: Stack) -> None:
        n, m, _ = entries.shape
        self.rows = entries / entries.sum(axis=1, keepdims=True)
        self.neg_entropy = _neg_entropy(self.rows)
        # A probability r that is off by a factor 1 + e moves r log r by at most e (r |log r| + r),
        # and those add up to at most e (log m + 1).
        unit = (math.log(m) + 1) * SAFETY
        # An entry is off by (m + 2) u. Its logarithm, the product and the sum add (m + 9) u.
        self._entropy_error = (2 * m + 12) * unit + UNDERFLOW
        # A mass is off by (n + 1) u, so an output by (2 n + m + 4) u, to which its entropy adds
        # (m + 9) u. The mean of the rows' entropies adds (2 n + 2) u, and two differences 2 u.
        self._lower_error = (4 * n + 2 * m + 20) * unit + self._entropy_error
        self.resolution = 2 * self._lower_error

    @np.errstate(all="ignore")
    def lower(self, weights: Stack) -> Stack:
        """At most the information of each input. Weights that are no distribution get 0."""
        total = weights.sum(axis=0)
        masses = weights / total
        output = np.einsum("xb,xyb->yb", masses, self.rows)
        bound = np.einsum("xb,xb->b", masses, self.neg_entropy) - _neg_entropy(output)
        valid = (weights.min(axis=0) >= 0) & (total > 0) & (total < math.inf)
        return np.where(valid, np.maximum(bound - self._lower_error, 0), 0.0)

    @np.errstate(all="ignore")
    def upper(self, q: Stack) -> Stack:
        """At least each capacity. Weights outside ``(0, 1]`` get ``inf``."""
        m = len(q)
        # No term of this product is negative, so its error is relative.
        surprise = np.log(q) * -(1 + (2 * m + 20) * SAFETY)
        top = (np.einsum("xyb,yb->xb", self.rows, surprise) + self.neg_entropy).max(axis=0)
        log_mass = np.log(q.sum(axis=0))
        rounding = (8 * np.abs(top) + 12 * np.abs(log_mass) + m + 4) * SAFETY
        valid = (q.min(axis=0) > 0) & (q.max(axis=0) <= 1)
        return np.where(valid, top + log_mass + (rounding + self._entropy_error), math.inf)


def _neg_entropy(distributions: Stack) -> Stack:
    logs = np.log(np.maximum(distributions, TINY))
    return np.einsum("...yb,...yb->...b", distributions, logs)
