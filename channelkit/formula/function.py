"""A law or a cost as the proof sees it: a function of ``x`` that can be enclosed on a cell.

The enclosures come from its recorded formula. If it has none, or that gives no finite enclosure on
a narrow cell, they can come from the author's code: on a cell, each entry differs from its value at
one float by at most the declared Lipschitz constant times the distance, plus ``FLOAT_ERROR`` of
that value. Both numbers are taken on trust, and :meth:`Function.assumptions` says so.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
from flint import arb, arb_series

from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import INFINITY, ball
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.exact import End, Exact, is_infinite
from channelkit.formula.table import Table, hulls

FLOAT_ERROR = 1e-13
"""The relative error within which a function that takes only floats is trusted."""

# Where a formula has no finite enclosure, a Lipschitz constant replaces it on cells narrower than
# this. It is a heuristic: splitting a wider cell may still succeed, and takes nothing on trust.
_NARROW_CELL = 1e-6


@attrs.frozen
class FloatCode:
    """The author's own code, on which a bound relies only where no formula will do.

    Attributes:
        floats: Gives all entries for a float, checked for validity.
        lipschitz: Gives a Lipschitz constant of every entry, or ``None`` if none was declared.
        remedy: How to declare one, for a message.
        obstacle: What kept the code from being recorded, if anything did.
    """

    floats: Callable[[float], Sequence[float]]
    lipschitz: Callable[[], float | None]
    remedy: str
    obstacle: str = ""


class Function:
    """A vector-valued function of ``x``. Use it inside ``balls.precision``.

    Attributes:
        table: Its formula, unless it could not be recorded.
        used_floats: Whether any enclosure so far has had to rely on the author's floats.
    """

    def __init__(self, name: str, table: Table | None, code: FloatCode | None = None) -> None:
        self.name, self.table, self._code = name, table, code
        self.used_floats = False
        self._trusted_slope: float | None = None

    def series(self, centre: arb, terms: int, entries: Sequence[int]) -> list[arb_series | None]:
        """Taylor series at every point of ``centre``, for the entries that have them."""
        return self.table.series(centre, terms, entries) if self.table else [None] * len(entries)

    def log_series(
        self, centre: arb, terms: int, entries: Sequence[int]
    ) -> list[arb_series | None]:
        """The same for their logarithms, which stay tight on far wider cells."""
        if self.table is None:
            return [None] * len(entries)
        return self.table.log_series(centre, terms, entries)

    def ranges(self, low: End, high: End, entries: Sequence[int]) -> list[list[ArbInterval]]:
        """Vectors of intervals. At each ``x`` in the cell, one of them encloses the entries."""
        if self.table is not None:
            vectors = self.table.ranges(low, high, entries)
            # Intervals give no bound near a 0 / 0, but a Lipschitz constant still does.
            tiny = not (is_infinite(low) or is_infinite(high)) and high - low < _NARROW_CELL
            if not (tiny and self._code) or all(s.is_finite for v in vectors for s in v):
                return vectors
            if self._code.lipschitz() is None:
                return vectors
        return [self._lipschitz_ranges(low, high, entries)]

    def at(self, x: Exact, entries: Sequence[int]) -> list[ArbInterval]:
        """The entries at one point."""
        return hulls(self.ranges(Fraction(x), Fraction(x), entries))

    def balls(self, x: Exact, size: int) -> list[arb]:
        """Balls for the first ``size`` entries at one point, by their logarithms where possible."""
        logs = self.log_series(ball(x), 1, range(size))
        others = [y for y, log in enumerate(logs) if log is None]
        intervals = iter(self.at(x, others) if others else ())
        return [next(intervals).as_ball() if log is None else log[0].exp() for log in logs]

    def _lipschitz_ranges(self, low: End, high: End, entries: Sequence[int]) -> list[ArbInterval]:
        """The entries on a cell, from the author's floats at one input and the Lipschitz bound."""
        assert self._code is not None
        if is_infinite(low) or is_infinite(high):
            x, reach = float(min(max(0.0, low), high)), self.slope() * INFINITY
        else:
            x = float((low + high) / 2)
            distance = max(Fraction(high) - Fraction(x), Fraction(x) - Fraction(low))
            reach = self.slope() * ball(distance) if distance else arb(0)
        values, self.used_floats = self._code.floats(x), True
        chosen = [float(values[entry]) for entry in entries]
        slacks = [reach + FLOAT_ERROR * abs(value) for value in chosen]
        return [ArbInterval(v - slack, v + slack) for v, slack in zip(chosen, slacks, strict=True)]

    def slope(self) -> float:
        """The declared Lipschitz constant. Asking for it adds it to :meth:`assumptions`."""
        assert self._code is not None
        if self._trusted_slope is None:
            self._trusted_slope = self._code.lipschitz()
        if self._trusted_slope is None:
            raise ChannelError(
                f"{self.name} takes only floats ({self._code.obstacle}), so nothing bounds it"
                f" between two inputs: write it with channelkit.math, or {self._code.remedy}."
            )
        self.used_floats = True
        return self._trusted_slope

    def assumptions(self) -> list[str]:
        """What the enclosures given so far take on trust."""
        if not self.used_floats:
            return []
        text = (
            f"{self.name} was evaluated in floats, taken to be right to {FLOAT_ERROR:g} of its size"
        )
        if self._trusted_slope is not None:
            text += (
                f", and its declared Lipschitz constant {self._trusted_slope:g} is taken on trust"
            )
        return [text + "."]
