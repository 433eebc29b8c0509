"""The finitely many entries of a law that a computation looks at."""

import abc
import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from flint import arb

from channelkit.common.arrays import FloatArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.function import FloatCode, Function
from channelkit.formula.graph.operations import REMOVABLE
from channelkit.formula.table import Table
from channelkit.statement.law import Law

SUM_TOLERANCE = 1e-8
"""How far from 1 a row may sum before the law is called wrong."""

_NEGATIVE_NOISE = 1e-13


class Rows(Function, abc.ABC):
    """A row of ``size`` entries for each input: enclosed in Arb, or checked in floats.

    Attributes:
        tail: At least the probability that the entries of the table leave out.
        error: At least the error of taking their sum for an integral.
        ceiling: No entry can be larger.
        has_moving_break: Whether they sample a density whose kink or jump moves with the input.
    """

    error: float = 0.0
    ceiling: ClassVar[arb]
    has_moving_break = False

    def __init__(
        self, law: Law, M: int, size: int, table: Table | None, code: FloatCode | None = None
    ) -> None:
        """``M`` is the cut that the entries of the table end at."""
        super().__init__(law.title, table, code)
        self.size, self.tail, self._tail_name = size, law.tail(M), law.tail_name(M)
        self._leaves_outputs_out, self._rounded_inputs = not law.holds_all(M), law.rounded_inputs

    @abc.abstractmethod
    def _bad_entry(self, y: int, value: float) -> str:
        """What to say about an entry that is negative or no number."""

    @abc.abstractmethod
    def _bad_sum(self, total: float, count: int) -> str:
        """What to say about ``count`` entries with a sum that they cannot have."""

    def floats(
        self, x: Sequence[float] | Vector, deadline: Deadline | None = None, *, hook: bool = True
    ) -> FloatArray:
        """The checked entries at each of the inputs ``x``, one row an input.

        What a bound relies on is asked for without the author's ``W_rows``, the ``hook``.
        """
        x = np.asarray(x, dtype=float)
        rows = np.empty((len(x), self.size))
        step = max(1, 2**16 // self.size) if self.table else 64
        for start in range(0, len(x), step):
            if deadline is not None:
                deadline.check()
            block = slice(start, start + step)
            rows[block] = self._block(x[block], hook)[:, : self.size]
        return rows

    def _block(self, x: Vector, hook: bool) -> FloatArray:
        assert self.table is not None
        block = self.table.floats(x)
        if self._rounded_inputs and self.table.has_branches:
            # The float may lie on the other side of a jump than the input that it stands for.
            for i in np.flatnonzero(np.isin(x, list(self._rounded_inputs))).tolist():
                with precision(128):
                    block[i] = self.balls(self._rounded_inputs[x.item(i)], block.shape[1])
        for i in () if self._valid(block) else range(len(x)):
            if not self._valid(block[i]):
                block[i] = self._rescued(x.item(i), block[i])
        return np.maximum(block, 0.0, out=block)

    def _rescued(self, x: float, rough: Vector) -> Vector:
        """A right law can overflow or cancel in floats, as ``x**y / y!`` does. Arb does neither."""
        assert self.table is not None
        for bits in (128, 1200):
            with precision(bits):
                intervals = self.table.ranges(x, x, range(len(rough)))[0]
                if all(interval.high - interval.low < 1e-15 for interval in intervals):
                    rough = np.array([float(interval.high) for interval in intervals])
                    break
        else:
            if self._code is not None:  # The covering allows for any row where there is none.
                return np.array(self._code.floats(x))
        if fault := self.fault(rough):
            advice = f"; {REMOVABLE}" if np.isnan(rough).any() else ""
            raise ChannelError(f"{self.name} at x = {x}: {fault}{advice}.")
        return rough

    @property
    def sums(self) -> tuple[float, float]:
        """The least and the greatest sum of a row that is not called wrong."""
        slack = SUM_TOLERANCE + self.error
        return 1 - float(min(self.tail, 1)) - slack, 1 + slack

    def _valid(self, rows: FloatArray) -> bool:
        (least, most), sums = self.sums, rows.sum(axis=-1)
        return bool(rows.min() >= -_NEGATIVE_NOISE and least <= sums.min() and sums.max() <= most)

    def cause(self, row: Sequence[float]) -> str:
        """What is wrong with a row that Arb has refused."""
        return self.fault(np.array(row, dtype=float)) or "it is not a distribution"

    def fault(self, row: Vector) -> str | None:
        """What is wrong with a row, if anything is."""
        if row.ndim != 1:
            return "its entries are not single numbers"
        for y in np.flatnonzero(~(np.isfinite(row) & (row >= -_NEGATIVE_NOISE)))[:1].tolist():
            return self._bad_entry(y, row[y])
        total = math.fsum(row / len(row)) * len(row)
        return None if self.sums[0] <= total <= self.sums[1] else self._bad_sum(total, len(row))

    def _tail_allows(self) -> str:
        return f"{self._tail_name} allows only {float(self.tail):.3g}"
