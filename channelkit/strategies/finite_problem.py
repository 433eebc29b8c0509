"""What an optimizer is given, and what it gives back."""

from typing import Any

import attrs
import numpy as np

from channelkit.common.arrays import TINY, FloatArray, Indices, Vector


def _read_only(array: FloatArray) -> FloatArray:
    """The proof reads the same numbers, so a strategy must not be able to change them."""
    view = array.view()
    view.flags.writeable = False
    return view


@attrs.frozen(eq=False)
class FiniteProblem:
    """Maximise ``I(p, W)`` over distributions ``p`` with ``excess @ p <= 0``. All is in nats.

    ``W`` may be huge, sparse or on disk, so it is reached through the methods below.

    Attributes:
        excess: Cost minus budget, with a row for each constraint and a column for each input.
        weights: The quadrature's weight of each input, summing to 1; uniform for a matrix.
        start: In a sweep, the answer to a neighbouring problem of the same shape, or ``None``.
            It is only a warm start, and may be far off or over the budgets.
    """

    _rows: Any
    excess: FloatArray = attrs.field(converter=_read_only)
    _weights: Vector | None = None
    start: "Proposal | None" = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return self._rows.shape

    @property
    def size(self) -> int:
        """The number of entries that a product with ``W`` reads: all, unless it is sparse."""
        return self._rows.size

    @property
    def weights(self) -> Vector:
        n = self.shape[0]
        return np.full(n, 1 / n) if self._weights is None else self._weights.copy()

    @property
    def neg_entropy(self) -> Vector:
        """``sum_y W(y|x) log W(y|x)`` for each input."""
        return _read_only(self._rows.neg_entropy)

    @property
    def gamma(self) -> float:
        """A lower bound on the entries of ``W``."""
        return float(self._rows.least / self._rows.sum_range[1])

    def output(self, p: Vector) -> Vector:
        """``p @ W``."""
        return self._rows.combine(p)

    def expectation(self, values: Vector) -> Vector:
        """``W @ values``."""
        return self._rows.dot(values)

    def divergences(self, q: Vector) -> Vector:
        """``D(W(.|x) || q)`` for each input."""
        scores = self._rows.dot(-np.log(np.maximum(q, TINY)))
        scores += self._rows.neg_entropy
        return scores

    def rows(self, index: Indices) -> Any:
        """A copy of the chosen rows of ``W``: an array, or a CSR array if they are very sparse."""
        return self._rows.take(index)


@attrs.frozen(eq=False)
class Proposal:
    """An optimizer's current answer. It is normalised and checked, and never trusted.

    Attributes:
        p: A weight for each input.
        q: A weight for each output. By default the output distribution of ``p``.
        multipliers: One for each constraint. By default the best ones for ``q``.
        gap: The optimizer's own estimate of the gap, if it has one. A proposal whose estimate
            meets the tolerance is checked at once.
    """

    p: Vector
    q: Vector | None = None
    multipliers: Vector | None = None
    gap: float | None = None
