"""The finitely many entries of a law that a computation looks at."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError
from channelkit.formula.agreement import REMOVABLE
from channelkit.formula.balls import precision
from channelkit.formula.exact import Exact
from channelkit.formula.function import Function

Floats = NDArray[np.float64]

SUM_TOLERANCE = 1e-8
"""How far from 1 a row may sum before the law is called wrong."""

_NEGATIVE_NOISE = 1e-13


@attrs.frozen(eq=False)
class Rows:
    """A law on ``size`` outputs, or a density at the ``size`` nodes of a rule, times their weights.

    Attributes:
        tail: At least the probability that the function's entries leave out.
        tail_name: Where that bound comes from, for a message.
        error: For a density, at least the error of the rule. ``None`` for probabilities.
        rounded: Inputs that no float equals, each under the float that stands for it.
        by_code: The author's own floats for one input, where there is an author.
        by_hook: The author's own floats for many inputs, or ``NotImplemented``.
    """

    function: Function
    size: int
    tail: Exact
    tail_name: str
    error: float | None = None
    rounded: Mapping[float, Exact] = attrs.Factory(dict)
    by_code: Callable[[float], Any] | None = None
    by_hook: Callable[[Floats], Any] = lambda _: NotImplemented

    def floats(self, x: Any, deadline: Deadline | None = None, *, hook: bool = True) -> Floats:
        """The checked entries at each of the inputs ``x``, one row an input.

        What a bound relies on is asked for without the ``hook``.
        """
        x = np.asarray(x, dtype=float)
        rows = np.empty((len(x), self.size))
        step = max(1, 2**16 // self.size) if self.function.table else 64
        for start in range(0, len(x), step):
            if deadline is not None:
                deadline.check()
            block = slice(start, start + step)
            rows[block] = self._block(x[block], hook)[:, : self.size]
        return rows

    def _block(self, x: Floats, hook: bool) -> Floats:
        if self.function.table is not None:
            block = self.function.table.floats(x)
            if self.rounded and self.function.table.has_branches:
                # The float may lie on the other side of a jump.
                for i in np.flatnonzero(np.isin(x, list(self.rounded))).tolist():
                    with precision(128):
                        block[i] = self.function.balls(self.rounded[x.item(i)], block.shape[1])
            for i in () if self._valid(block) else range(len(x)):
                if not self._valid(block[i]):
                    block[i] = self._rescued(x.item(i), block[i])
            return np.maximum(block, 0.0, out=block)
        with np.errstate(all="ignore"):
            block = self.by_hook(x) if hook else NotImplemented
        if block is NotImplemented:
            return np.array([self.from_code(point) for point in x.tolist()])
        block = np.asarray(block, dtype=float)
        if block.ndim != 2 or len(block) != len(x) or block.shape[1] < self.size:
            raise ChannelError(f"{self.function.name}s returned the shape {block.shape}.")
        for point, row in () if self._valid(block) else zip(x, block, strict=True):
            if fault := self.fault(row):
                raise ChannelError(f"{self.function.name}s at x = {point}: {fault}.")
        return np.maximum(block, 0.0)

    def from_code(self, x: float) -> Floats:
        """The author's own row, checked."""
        assert self.by_code is not None
        try:
            with np.errstate(all="ignore"):
                row = np.array(self.by_code(x), dtype=float)
        except ChannelError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            cause = f"it raised {type(error).__name__}: {error}"
            raise ChannelError(f"{self.function.name} at x = {x}: {cause}.") from error
        if not (row.ndim == 1 and self._valid(row)) and (fault := self.fault(row)):
            raise ChannelError(f"{self.function.name} at x = {x}: {fault}.")
        return np.maximum(row, 0.0)

    def _rescued(self, x: float, rough: Floats) -> Floats:
        """A right law can overflow or cancel in floats, as ``x**y / y!`` does. Arb does neither."""
        assert self.function.table is not None
        for bits in (128, 1200):
            with precision(bits):
                spans = self.function.table.ranges(x, x, range(len(rough)))[0]
                if all(span.high - span.low < 1e-15 for span in spans):
                    rough = np.array([float(span.high) for span in spans])
                    break
        else:
            if self.by_code is not None:  # The covering allows for any row where there is none.
                return self.from_code(x)
        if fault := self.fault(rough):
            advice = f"; {REMOVABLE}" if np.isnan(rough).any() else ""
            raise ChannelError(f"{self.function.name} at x = {x}: {fault}{advice}.")
        return rough

    @property
    def sums(self) -> tuple[float, float]:
        """The least and the greatest sum of a row that is not called wrong."""
        slack = SUM_TOLERANCE + (self.error or 0.0)
        return 1 - float(min(self.tail, 1)) - slack, 1 + slack

    def _valid(self, rows: Floats) -> bool:
        (least, most), sums = self.sums, rows.sum(axis=-1)
        return bool(rows.min() >= -_NEGATIVE_NOISE and least <= sums.min() and sums.max() <= most)

    def cause(self, row: Sequence[float]) -> str:
        """What is wrong with a row that Arb has refused."""
        return self.fault(np.array(row, dtype=float)) or "it is not a distribution"

    def fault(self, row: Floats) -> str | None:
        """What is wrong with a row, if anything is."""
        if row.ndim != 1:
            return "its entries are not single numbers"
        for y in np.flatnonzero(~(np.isfinite(row) & (row >= -_NEGATIVE_NOISE)))[:1]:
            if self.error is not None:
                return f"the density is {row[y]} at some outputs"
            return f"the entry for output {y} is {row[y]}, which is not a probability"
        total = math.fsum(row / len(row)) * len(row)
        if self.sums[0] <= total <= self.sums[1]:
            return None
        allowed = f"{self.tail_name} allows only {float(self.tail):.3g}"
        if self.error is not None:
            more = f", and for the outputs that were cut off {allowed}" if self.tail > 0 else ""
            return f"the density integrates to {total:.12g}, not to 1{more * (total < 1)}"
        if total > 1 or self.tail == 0:
            return f"the row sums to {total:.12g}, not to 1"
        return f"the first {len(row)} entries leave {1 - total:.3g} for the tail, but {allowed}"
