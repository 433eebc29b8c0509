"""When a row of a law, computed in floats, is called wrong, and what to say about it.

A law is taken on trust to be a distribution at every input. These checks catch the rows that are
plainly not, so that the user learns of a mistake. No bound is derived from them.
"""

import abc
import math
from collections.abc import Sequence

import numpy as np

from channelkit.common.arrays import FloatArray, Vector
from channelkit.statement.law import Law

SUM_TOLERANCE = 1e-8
"""How far from 1 a row may sum before the law is called wrong."""

_NEGATIVE_NOISE = 1e-13
"""How far below 0 an entry may lie: a difference of numbers near 1 can round to about this."""


class RowCheck(abc.ABC):
    """The check of a law's rows, when its outputs are cut at ``M``.

    Attributes:
        tail: An upper bound on the probability of the outputs beyond the cut.
        error: An upper bound on the error of taking the sum of a row for an integral.
    """

    def __init__(self, law: Law, M: int, error: float = 0.0) -> None:
        self.tail, self.error = law.tail(M), error
        self._tail_name, self._leaves_outputs_out = law.tail_name(M), not law.holds_all(M)

    @abc.abstractmethod
    def _bad_entry(self, y: int, value: float) -> str:
        """What to say about an entry that is negative or no number."""

    @abc.abstractmethod
    def _bad_sum(self, total: float, count: int) -> str:
        """What to say about ``count`` entries with a sum that they cannot have."""

    @property
    def sums(self) -> tuple[float, float]:
        """The least and the greatest sum of a row that is not called wrong."""
        slack = SUM_TOLERANCE + self.error
        return 1 - float(min(self.tail, 1)) - slack, 1 + slack

    def accepts(self, rows: FloatArray) -> bool:
        """A quick test of one row or of many. If it fails, :meth:`fault` decides and says why."""
        (least, most), sums = self.sums, rows.sum(axis=-1)
        return bool(rows.min() >= -_NEGATIVE_NOISE and least <= sums.min() and sums.max() <= most)

    def cause(self, row: Sequence[float]) -> str:
        """What to say about a row that enclosures in Arb have shown to be no distribution."""
        return self.fault(np.array(row, dtype=float)) or "it is not a distribution"

    def fault(self, row: Vector) -> str | None:
        """What is wrong with a row, if anything is."""
        if row.ndim != 1:
            return "its entries are not single numbers"
        for y in np.flatnonzero(~(np.isfinite(row) & (row >= -_NEGATIVE_NOISE)))[:1].tolist():
            return self._bad_entry(y, row[y])
        total = math.fsum(row / len(row)) * len(row)  # Dividing first avoids an overflow.
        return None if self.sums[0] <= total <= self.sums[1] else self._bad_sum(total, len(row))

    def _tail_allows(self) -> str:
        return f"{self._tail_name} allows only {float(self.tail):.3g}"


class CountCheck(RowCheck):
    """For the probabilities of the first outputs."""

    def _bad_entry(self, y: int, value: float) -> str:
        return f"the entry for output {y} is {value}, which is not a probability"

    def _bad_sum(self, total: float, count: int) -> str:
        if total > 1 or not self._leaves_outputs_out:
            return f"the row sums to {total:.12g}, not to 1"
        left_over = f"the first {count} entries leave {1 - total:.3g} for the tail"
        return f"{left_over}, but {self._tail_allows()}"


class UncutCheck(CountCheck):
    """For the first probabilities, before there is a tail bound. Any share may be missing."""

    def __init__(self) -> None:
        self.tail, self.error, self._leaves_outputs_out = 1, 0.0, True


class DensityCheck(RowCheck):
    """For a density at the nodes of a quadrature rule, times their weights."""

    def _bad_entry(self, y: int, value: float) -> str:
        return f"the density is {value} at some outputs"

    def _bad_sum(self, total: float, count: int) -> str:
        text = f"the density integrates to {total:.12g}, not to 1"
        if total < 1 and self._leaves_outputs_out:
            return f"{text}, and for the outputs that were cut off {self._tail_allows()}"
        return text
