"""Both bounds on the capacity of a matrix in float64, each with an allowance for rounding.

For a feasible input ``p``, positive output weights ``q`` and multipliers ``mu >= 0``, in nats::

    lower = H(pW) - sum_x p(x) H(W_x)
    upper = max_x [-sum_y W(y|x) log q(y) - H(W_x) - mu . (cost(x) - budget)] + log sum_y q(y)

Here ``H`` is the entropy, and ``W_x`` is a row of the matrix divided by its sum.
``docs/proofs/bounds.rst`` proves that the capacity lies between them. :class:`MatrixBounds`
computes them for one matrix, and :class:`StackBounds` for many small ones without costs.

The error model is the standard one: an operation is off by at most ``u = 2**-53`` of its result, so
a sum whose terms each pass through ``d`` additions is off by about ``d u`` times the sum of their
absolute values, in any order. ``log`` is taken to be within 4 ulp, which is ``8 u``. Each allowance
counts these roundings, and the count is rounded up.
"""

import math

import numpy as np

from channelkit.common.arrays import (
    TINY,
    ExactArray,
    FloatArray,
    Indices,
    Vector,
    greatest,
    smallest,
)
from channelkit.proof.costs import UNIT_ROUNDOFF, CostTable, valid_masses
from channelkit.proof.problem import merged
from channelkit.statement.matrices.rows import DenseRows

ASSUMPTION = "Float64 follows the standard rounding model, with log within 4 ulp."

# Stands for u in each allowance. The factor covers the terms of second order in u, and the rounding
# of the allowance itself.
SAFETY = 1.01 * UNIT_ROUNDOFF
# Covers underflow, and TINY standing in for smaller entries, at row sums down to 1e-100.
UNDERFLOW = 1e-150

Stack = FloatArray
"""An array whose last axis counts the matrices, so that each operation runs along that axis."""


class MatrixBounds:
    """Turns witnesses for one matrix into bounds, in nats."""

    def __init__(self, rows: DenseRows, costs: CostTable) -> None:
        self._rows, self._costs = rows, costs
        log_sum = max(abs(math.log(total)) for total in rows.sum_range)
        entropy = max(-smallest(rows.neg_entropy), 0.0)
        # A row's neg_entropy is sum(w log w) / S - log S, where S is its sum. The absolute values
        # of the terms w log w add up to at most S (entropy + log_sum). They are off by 9 u, their
        # sum and S by depth u each, and the division by 2 u. log S is off by (depth + 8 log_sum) u.
        # The rest of the 24 covers the difference, and entries that are themselves one rounding
        # off.
        self._entropy_error = (2 * rows.depth + 24) * (entropy + 2 * log_sum + 1) * SAFETY
        self.resolution = 4 * self._entropy_error
        """Roughly the narrowest interval that the allowances leave room for."""

    def lower(self, index: Indices, weights: ExactArray) -> tuple[float, Vector]:
        """A lower bound on the information of this input, and the output distribution it gives.

        An input that is not an exactly feasible distribution proves nothing, and gets ``-inf``.
        """
        if not (valid_masses(weights, positive=True) and self._costs.feasible(index, weights)):
            return -math.inf, np.zeros(self._rows.shape[1])
        least, _, output = self.information(index, weights)
        return least, output

    def information(self, index: Indices, weights: ExactArray) -> tuple[float, float, Vector]:
        """A lower and an upper bound on the information of positive weights, and their output."""
        index, weights = _each_row_once(index, weights)
        rows, masses = self._rows, weights.astype(float)
        masses /= math.fsum(masses.tolist())
        output, depth = rows.mix(index, masses)
        output_entropy = -_sum(output * np.log(np.maximum(output, TINY)))
        noise_entropy = -_sum(masses * rows.neg_entropy[index])
        # Each output probability r is off by a factor 1 + e, which moves r log r by at most
        # e (r |log r| + r). Here e <= (depth + rows.depth + 9) u, from the mixing, the row's sum,
        # the mass (4 u), the entry (2 u) and three more operations. The logarithm, the product, the
        # sum and the last two differences add 12 u. The noise entropy has 4 u from the mass, and
        # 4 u from its product, its sum and those differences.
        error = (depth + rows.depth + 24) * (abs(output_entropy) + 1) + 8 * abs(noise_entropy)
        allowance = error * SAFETY + self._entropy_error + UNDERFLOW
        value = output_entropy - noise_entropy
        return _or(value - allowance, -math.inf), _or(value + allowance, math.inf), output

    def upper(self, q: Vector, multipliers: Vector) -> float:
        """An upper bound on the capacity.

        Weights outside ``(0, 1]`` or negative multipliers prove nothing, and get ``inf``.
        """
        rows = self._rows
        if not (smallest(q) > 0 and greatest(q) <= 1):
            return math.inf
        # No term of this product is negative, so its error is relative, and the factor raises it
        # past the true value. The product and the row's sum have depth additions each. The 20
        # covers the logarithm (8 u), the entry (2 u) and five more operations.
        scores = rows.dot(np.log(q) * -(1 + (2 * rows.depth + 20) * SAFETY))
        scores += rows.neg_entropy
        if len(self._costs):
            if not valid_masses(multipliers, positive=False):
                return math.inf
            excess = self._costs.excess
            with np.errstate(over="ignore", invalid="ignore"):
                # An excess is off by 3 u, and the penalty by u more for each cost. The rest of the
                # 8 covers the additions that join the penalty to the score. An excess that
                # underflows is off by less than 1e-320.
                error = (len(excess) + 8) * SAFETY * (multipliers @ np.abs(excess))
                scores -= multipliers @ excess - error - float(multipliers.sum()) * 1e-320
        top, log_mass = greatest(scores), math.log(_sum(q))
        # The last few additions are off by u times their results. As x + u |x| rises with x, it is
        # enough to allow for that at the top score. log_mass has 8 u from the logarithm and its
        # share of those additions, and the 4 covers the rounding of the sum of q.
        rounding = (8 * abs(top) + 12 * abs(log_mass) + 4) * SAFETY
        return _or(top + log_mass + (rounding + self._entropy_error + UNDERFLOW), math.inf)


def _each_row_once(index: Indices, weights: ExactArray) -> tuple[Indices, ExactArray]:
    """Add up the weights of a repeated row exactly. No allowance counts those additions."""
    if (index[1:] > index[:-1]).all() or len(np.unique(index)) == len(index):
        return index, weights
    rows, shares = merged(index, weights)
    return np.array(rows, dtype=np.intp), np.array(shares, dtype=object)


def _sum(terms: Vector) -> float:
    """A sum with a single rounding."""
    return math.fsum(terms.tolist())


def _or(bound: float, otherwise: float) -> float:
    """The bound if it is finite, and otherwise the trivial one."""
    return bound if math.isfinite(bound) else otherwise


class StackBounds:
    """Turns a witness for each matrix into bounds, in nats.

    Args:
        entries: Of the shape ``(n, m, count)``, at least 0, and with row sums near 1.

    Attributes:
        rows: The entries divided by their row's sum.
        neg_entropy: ``sum_y W(y|x) log W(y|x)`` for each row.
        resolution: Roughly the narrowest interval that the allowances leave room for.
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
        """A lower bound on the information of each input. Weights that are invalid get 0."""
        total = weights.sum(axis=0)
        masses = weights / total
        output = np.einsum("xb,xyb->yb", masses, self.rows)
        bound = np.einsum("xb,xb->b", masses, self.neg_entropy) - _neg_entropy(output)
        valid = (weights.min(axis=0) >= 0) & (total > 0) & (total < math.inf)
        return np.where(valid, np.maximum(bound - self._lower_error, 0), 0.0)

    @np.errstate(all="ignore")
    def upper(self, q: Stack) -> Stack:
        """An upper bound on each capacity. Weights outside ``(0, 1]`` get ``inf``."""
        m = len(q)
        # No term of the product below is negative, so its error is relative, and the factor raises
        # it past the true value. An entry is off by (m + 2) u, the logarithm by 8 u, and the
        # factor, the products and the sum by (m + 2) u.
        surprise = np.log(q) * -(1 + (2 * m + 20) * SAFETY)
        top = (np.einsum("xyb,yb->xb", self.rows, surprise) + self.neg_entropy).max(axis=0)
        log_mass = np.log(q.sum(axis=0))
        # As in MatrixBounds.upper, except that the sum of q has up to m roundings.
        rounding = (8 * np.abs(top) + 12 * np.abs(log_mass) + m + 4) * SAFETY
        valid = (q.min(axis=0) > 0) & (q.max(axis=0) <= 1)
        return np.where(valid, top + log_mass + (rounding + self._entropy_error), math.inf)


def _neg_entropy(distributions: Stack) -> Stack:
    logs = np.log(np.maximum(distributions, TINY))
    return np.einsum("...yb,...yb->...b", distributions, logs)
