"""Checked access to a channel's law, in floats and in enclosures."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb, arb_series
from numpy.typing import NDArray

from channelkit.channels.alphabets import FiniteSet, Interval
from channelkit.channels.base import MAX_OUTPUTS, Channel, closed_form
from channelkit.common.deadline import Deadline
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.formula.balls import ball, precision
from channelkit.formula.enclosure import Undecided
from channelkit.formula.exact import Exact, float_above, float_below
from channelkit.formula.formula import Formula
from channelkit.formula.jet import variable
from channelkit.formula.span import Span, every_branch

SUM_TOLERANCE = 1e-8
"""How far from 1 a row may sum before the law is called wrong."""

_NEGATIVE_NOISE = 1e-13


class Law:
    """A channel whose interface has been checked, and whose every float row is checked too."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.name = type(channel).__name__
        self.built_in = type(channel).__module__.startswith("channelkit.")
        self.inputs = self._checked_inputs()
        self.n_outputs = channel.n_outputs
        if self.n_outputs is not None:
            self.n_outputs = whole_number(self.n_outputs, f"{self.name}.n_outputs", 1, MAX_OUTPUTS)
        self._tails: dict[int, Exact] = {}
        self._formulas: dict[int, Formula] = {}

    def probes(self, around: Sequence[Exact]) -> list[Exact]:
        """A few inputs that are special in no way, near these."""
        if not isinstance(self.inputs, Interval):
            return list(self.inputs.points[:: -(-len(self.inputs) // 3)])
        low, high = self.float_ends()
        low = low if math.isfinite(low) else float(min(around)) - 1
        high = high if math.isfinite(high) else float(max(around)) + 1
        inner = (low + (high - low) * share for share in (0.13713, 0.54439, 0.88321))
        return [x for x in inner if x in self.inputs]

    def _checked_inputs(self) -> Interval | FiniteSet:
        if not hasattr(type(self.channel), "inputs") and not hasattr(self.channel, "inputs"):
            raise ChannelError(f"{self.name} must define inputs, such as ck.Interval(0, 1).")
        inputs = self.channel.inputs
        if not isinstance(inputs, Interval | FiniteSet):
            raise ChannelError(
                f"{self.name}.inputs must be a ck.Interval or a ck.FiniteSet, not {inputs!r}."
            )
        if isinstance(inputs, Interval) and inputs.lower == inputs.upper:
            return FiniteSet([inputs.lower])
        return inputs

    def float_ends(self) -> tuple[float, float]:
        """The least and the greatest float input of an interval."""
        assert isinstance(self.inputs, Interval)
        low, high = self.inputs.lower, self.inputs.upper
        return (
            low if isinstance(low, float) else float_above(low),
            high if isinstance(high, float) else float_below(high),
        )

    def exact_points(self, x: NDArray[np.float64]) -> list[Exact]:
        """The inputs that these floats stand for: an end such as 1/10 is not a float."""
        if isinstance(self.inputs, FiniteSet):
            named = {float(point): point for point in self.inputs.points}
        else:
            named = dict(
                zip(self.float_ends(), (self.inputs.lower, self.inputs.upper), strict=True)
            )
        return [named.get(point, point) for point in x.tolist()]

    def tail(self, M: int) -> Exact:
        """At least ``R_1(M)``."""
        if self.n_outputs is not None and self.n_outputs <= M:
            return 0
        if M not in self._tails:
            self._tails[M] = self.channel._tail(M)
        return self._tails[M]

    def outputs_for(self, tail: Exact) -> int | None:
        """The least ``M`` whose tail bound is at most ``tail``, if there is one in the limit."""
        if self.n_outputs is not None:
            return self.n_outputs
        low, high = 0, 1
        while not self.tail(high) <= tail:
            if high >= MAX_OUTPUTS:
                return None
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.tail(middle) <= tail else (middle, high)
        return high

    def declared_lipschitz(self) -> float | None:
        """The author's own Lipschitz constant, if there is one for this very law."""
        if closed_form(self.channel, "lipschitz"):
            return None
        slope = self.channel.lipschitz()
        if not 0 <= slope < math.inf:
            raise ChannelError(f"{self.name}.lipschitz() must be finite and not negative: {slope}.")
        return float_above(slope)

    def row(self, x: Any, M: int) -> Sequence[Any]:
        """``W_row`` with its length checked. It has all outputs if they are finitely many.

        It is a copy, because a law may fill and return the same array each time.
        """
        size = self.n_outputs or M
        row = self.channel.W_row(x, size)
        try:
            row = list(row)
        except TypeError:
            raise ChannelError(f"{self.name}.W_row must return a sequence, at x = {x}.") from None
        if len(row) != size:
            raise ChannelError(
                f"{self.name}.W_row(x, {size}) returned {len(row)} entries at x = {x};"
                f" it must return {size}."
            )
        return row

    def formula(self, M: int) -> Formula:
        """The first ``M`` entries as a formula to enclose."""

        def entries(x: Any, outputs: Sequence[int]) -> Sequence[Any]:
            chosen = self.channel._entries(x, outputs)
            if chosen is NotImplemented:
                row = self.row(x, outputs[-1] + 1 if closed_form(self.channel, "W_row") else M)
                return [row[y] for y in outputs]
            return chosen

        if M not in self._formulas:
            self._formulas[M] = Formula(
                f"{self.name}.W_row",
                entries,
                lambda x: self._float_row(x, M).tolist(),
                self.declared_lipschitz,
                f"define {self.name}.lipschitz()",
            )
        return self._formulas[M]

    @property
    def formulas(self) -> list[Formula]:
        """Every formula that :meth:`formula` has handed out."""
        return list(self._formulas.values())

    def log_series(
        self, centre: arb, terms: int, outputs: Sequence[int]
    ) -> list[arb_series] | None:
        """Series of the entries' logarithms, for the families that offer them."""
        series = self.channel._log_entries(variable(centre, terms), outputs)
        return None if series is NotImplemented else series

    def balls(self, x: Exact, M: int) -> list[arb]:
        """The first ``M`` entries at one input."""
        logs = self.log_series(ball(x), 1, range(M))
        if logs is not None:
            return [entry[0].exp() for entry in logs]
        return [span.as_ball() for span in self.formula(M).at(x, range(M))]

    def floats(
        self, x: Any, M: int, deadline: Deadline | None = None, *, hook: bool = True
    ) -> NDArray[np.float64]:
        """The first ``M`` entries at each of the inputs ``x``, one row an input.

        What a bound relies on is asked for without the ``hook`` ``W_rows``, so it is ``W_row``'s.
        """
        x = np.asarray(x, dtype=float)
        size = self.n_outputs or M
        rows = np.empty((len(x), M))
        step = min(max(1, 2**15 // size), 256)
        for start in range(0, len(x), step):
            if deadline is not None:
                deadline.check()
            block = slice(start, start + step)
            rows[block] = self._float_block(x[block], size, hook)[:, :M]
        return rows

    def _float_block(self, x: NDArray[np.float64], size: int, hook: bool) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            block = self.channel.W_rows(x, size) if hook else NotImplemented
        if block is NotImplemented:
            with (
                contextlib.suppress(ArithmeticError, ValueError, TypeError),
                np.errstate(all="ignore"),
            ):
                block = np.array([self.row(point, size) for point in x.tolist()], float)
                if block.shape == (len(x), size) and self._valid(block):
                    return np.maximum(block, 0.0)
            # Go through it again row by row, to rescue a row or to name its fault.
            return np.array([self._float_row(point, size) for point in x.tolist()])
        block = np.asarray(block, dtype=float)
        if block.shape != (len(x), size):
            raise ChannelError(
                f"{self.name}.W_rows returned the shape {block.shape}, not {(len(x), size)}."
            )
        if not self._valid(block):
            for point, row in zip(x, block, strict=True):
                if fault := self._fault(row):
                    raise ChannelError(f"{self.name}.W_rows at x = {point}: {fault}.")
        return np.maximum(block, 0.0)

    def _float_row(self, x: float, M: int) -> NDArray[np.float64]:
        cause = None
        try:
            with np.errstate(all="ignore"):
                row = np.array(self.row(x, M), dtype=float)
            fault = None if row.ndim == 1 and self._valid(row) else self._fault(row)
        except ChannelError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            cause, fault = error, f"it raised {type(error).__name__}: {error}"
        if fault is None:
            return np.maximum(row, 0.0)
        rescued = self._row_by_arb(x, M)
        if rescued is None:
            raise ChannelError(f"{self.name}.W_row at x = {x}: {fault}.") from cause
        return rescued

    def _row_by_arb(self, x: float, M: int) -> NDArray[np.float64] | None:
        """A right law can overflow in floats, as ``x**y / y!`` does. Arb has no such limit."""
        try:
            with precision(128):
                spans = every_branch(lambda x: self.row(x, M), Span.constant(x))[0]
                narrow = all(span.high - span.low < 1e-15 for span in spans)
                row = np.array([float(span.high) for span in spans])
        except (Exception, Undecided):
            return None
        return np.maximum(row, 0.0) if narrow and self._valid(row) else None

    def _least_sum(self, size: int) -> float:
        return 1 - float(min(self.tail(size), 1)) - SUM_TOLERANCE

    def _valid(self, rows: NDArray[np.float64]) -> bool:
        if not (rows.min() >= -_NEGATIVE_NOISE and rows.max() <= 2):
            return False
        sums = rows.sum(axis=-1)
        return bool(
            self._least_sum(rows.shape[-1]) <= sums.min() and sums.max() <= 1 + SUM_TOLERANCE
        )

    def _fault(self, row: NDArray[np.float64]) -> str | None:
        if row.ndim != 1:
            return "its entries are not single numbers"
        for y in np.flatnonzero(~(np.isfinite(row) & (row >= -_NEGATIVE_NOISE)))[:1]:
            return f"the entry for output {y} is {row[y]}, which is not a probability"
        total = math.fsum(row / len(row)) * len(row)
        if self._least_sum(len(row)) <= total <= 1 + SUM_TOLERANCE:
            return None
        if total > 1 or self.n_outputs is not None:
            return f"the row sums to {total:.12g}, not to 1"
        return (
            f"the first {len(row)} entries leave {1 - total:.3g} for the tail, but"
            f" {self.name}.R_k({len(row)}, 1) allows only {float(self.tail(len(row))):.3g}"
        )
