"""A user's function of ``x``, enclosed on a cell by whatever means it allows."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from flint import arb, arb_series

from channelkit.errors import ChannelError
from channelkit.formula.balls import INFINITY, MINUS_INFINITY, ball
from channelkit.formula.enclosure import Undecided
from channelkit.formula.jet import expand
from channelkit.formula.span import Span, every_branch

End = Fraction | float
"""The end of a cell: a rational, or an infinite float."""

FLOAT_ERROR = 1e-13
"""The relative error within which a function that takes only floats is trusted."""


def is_infinite(end: Any) -> bool:
    return isinstance(end, float) and math.isinf(end)


class Formula:
    """A vector-valued function of ``x``.

    Args:
        name: What messages call it.
        generic: Gives the chosen entries for an ``x`` of any type.
        floats: Gives all entries for a float, checked for validity.
        lipschitz: Gives a Lipschitz constant of every entry, or ``None`` if none was declared.
        remedy: How to declare one, for the message.
    """

    def __init__(
        self,
        name: str,
        generic: Callable[[Any, Sequence[int]], Sequence[Any]],
        floats: Callable[[float], Sequence[float]],
        lipschitz: Callable[[], float | None],
        remedy: str,
    ) -> None:
        self.name = name
        self._generic, self._floats = generic, floats
        self._lipschitz, self._remedy = lipschitz, remedy
        self._refusal: Exception | None = None
        self._expands = True
        self.used_floats = False
        self.trusted_slope: float | None = None

    def series(self, centre: arb, terms: int, entries: Sequence[int]) -> list[arb_series] | None:
        """Taylor series about every point of ``centre``, or ``None`` if there are none."""
        if not self._expands:
            return None
        try:
            return expand(lambda x: self._generic(x, entries), centre, terms)
        except (TypeError, AttributeError):
            self._expands = False  # ``ranges`` meets the same refusal and accounts for it.
        except (ValueError, ArithmeticError):
            pass
        return None

    def ranges(self, low: End, high: End, entries: Sequence[int]) -> list[list[Span]]:
        """Vectors of spans, one of which encloses the entries at each ``x`` in the cell."""
        if self._refusal is None:
            x = Span(
                MINUS_INFINITY if is_infinite(low) else ball(low),
                INFINITY if is_infinite(high) else ball(high),
            )
            try:
                vectors = every_branch(lambda x: self._generic(x, entries), x)
                # Spans cannot see through 0 / 0, where a Lipschitz constant still can.
                blind = any(
                    s.low == MINUS_INFINITY or s.high == INFINITY for v in vectors for s in v
                )
                if not (blind and _is_tiny(low, high) and self._lipschitz() is not None):
                    return vectors
            except Undecided:
                if self._lipschitz() is None:
                    return [[Span(MINUS_INFINITY, INFINITY) for _ in entries]]
            except Exception as refusal:
                # A branch that no point of the cell takes may fail, as may a float-only function.
                if not isinstance(refusal, TypeError | AttributeError) and low != high:
                    self._floats(_inner_float(low, high))
                    if self._lipschitz() is None and self._takes_points(low, high, entries):
                        return [[Span(MINUS_INFINITY, INFINITY) for _ in entries]]
                self._refusal = refusal
        return [self._lipschitz_ranges(low, high, entries)]

    def at(self, x: Fraction | float, entries: Sequence[int]) -> list[Span]:
        """The entries at one point."""
        return hull(self.ranges(x, x, entries))

    def _takes_points(self, low: End, high: End, entries: Sequence[int]) -> bool:
        x = Span.constant(_inner_float(low, high))
        try:
            every_branch(lambda x: self._generic(x, entries), x)
        except (Exception, Undecided):
            return False
        return True

    def _lipschitz_ranges(self, low: End, high: End, entries: Sequence[int]) -> list[Span]:
        x = _inner_float(low, high)
        values = self._floats(x)
        self.used_floats = True
        if low == high == x:
            reach = arb(0)
        elif is_infinite(low) or is_infinite(high):
            reach = self.slope() * INFINITY
        else:
            centre = Fraction(x)
            reach = self.slope() * ball(max(Fraction(high) - centre, centre - Fraction(low)))
        chosen = [float(values[entry]) for entry in entries]
        slacks = [reach + FLOAT_ERROR * abs(value) for value in chosen]
        return [Span(v - slack, v + slack) for v, slack in zip(chosen, slacks, strict=True)]

    @property
    def takes_only_floats(self) -> bool:
        """Whether it has refused an enclosure."""
        return self._refusal is not None

    def slope(self) -> float:
        """The declared Lipschitz constant, which is from now on taken on trust."""
        if self.trusted_slope is None:
            self.trusted_slope = self._lipschitz()
        if self.trusted_slope is None:
            raise ChannelError(
                f"{self.name} takes only floats ({type(self._refusal).__name__}: {self._refusal}),"
                f" so nothing bounds it between two inputs: write it with channelkit.math, or"
                f" {self._remedy}."
            ) from self._refusal
        return self.trusted_slope

    def assumptions(self) -> list[str]:
        """What the enclosures given so far take on trust."""
        if not self.used_floats:
            return []
        text = (
            f"{self.name} was evaluated in floats, taken to be right to {FLOAT_ERROR:g} of its size"
        )
        if self.trusted_slope is not None:
            text += (
                f", and its declared Lipschitz constant {self.trusted_slope:g} is taken on trust"
            )
        return [text + "."]


def _is_tiny(low: End, high: End) -> bool:
    return not (is_infinite(low) or is_infinite(high)) and high - low < 1e-6


def _inner_float(low: End, high: End) -> float:
    if is_infinite(low) or is_infinite(high):
        return float(min(max(0.0, low), high))
    return float((low + high) / 2)


def hull(vectors: list[list[Span]]) -> list[Span]:
    """One vector of spans that contains all the given ones."""
    if len(vectors) == 1:
        return vectors[0]
    return [
        Span(min(span.low for span in spans), max(span.high for span in spans))
        for spans in zip(*vectors, strict=True)
    ]
