"""Interval arithmetic by end points, with every branch of a formula followed.

Unlike a ball, a span can end exactly at zero or at infinity. That is what a law needs where it
vanishes at the edge of its input, and what a cost needs on an unbounded input.
"""

from collections.abc import Callable
from contextvars import ContextVar
from fractions import Fraction
from typing import Any, Self

from flint import arb

from channelkit.formula.balls import (
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    above,
    apply,
    ball,
    below,
)
from channelkit.formula.enclosure import CONSTANTS, Enclosure, Undecided, call, decide

MAX_PATHS = 64
_SLIVER = 2.0**-40


# Each monotone function: where its domain starts, and its limits at the two ends of the domain.
_MONOTONE = {
    "exp": (MINUS_INFINITY, ZERO, INFINITY),
    "expm1": (MINUS_INFINITY, -ONE, INFINITY),
    "log": (ZERO, MINUS_INFINITY, INFINITY),
    "log1p": (-ONE, MINUS_INFINITY, INFINITY),
    "sqrt": (ZERO, ZERO, INFINITY),
    "erf": (MINUS_INFINITY, -ONE, ONE),
    "erfc": (MINUS_INFINITY, arb(2), ZERO),
    "tanh": (MINUS_INFINITY, -ONE, ONE),
    "atan": (MINUS_INFINITY, -ONE, ONE),  # In units of pi / 2.
}


def _binary(operation: Callable[["Span", "Span"], "Span"]) -> Callable[["Span", Any], Any]:
    def method(self: "Span", other: Any) -> Any:
        if not isinstance(other, Span):
            if not isinstance(other, CONSTANTS):
                return NotImplemented
            other = Span.constant(other)
        return operation(self, other)._from(operation, self, other)

    return method


def _name(constant: Any) -> Any:
    """Something that equals the name of another constant only if the two are the same number."""
    if isinstance(constant, float):
        return float(constant)
    return constant if isinstance(constant, int | Fraction) else object()


class Span(Enclosure):
    """All reals from ``low`` to ``high``. Both ends are exact, so they compare reliably."""

    __slots__ = ("high", "low", "origin")

    def __init__(self, low: arb, high: arb) -> None:
        self.low, self.high = below(low), above(high)
        self.origin: tuple[Any, ...] = ()

    def _from(self, *origin: Any) -> Self:
        """Note the operation and operands that gave this new span."""
        self.origin = origin
        return self

    @classmethod
    def constant(cls, value: Any) -> Self:
        if isinstance(value, cls):
            return value
        point = ball(value)
        return cls(point, point)._from("constant", _name(value))

    def as_ball(self) -> arb:
        return self.low.union(self.high)

    def _add(self, other: "Span") -> "Span":
        return Span(self.low + other.low, self.high + other.high)

    def _subtract(self, other: "Span") -> "Span":
        return Span(self.low - other.high, self.high - other.low)

    def _multiply(self, other: "Span") -> "Span":
        if self.low > ZERO and other.low > ZERO:
            return Span(self.low * other.low, self.high * other.high)
        # An infinite end is never attained, so zero times it is zero.
        corners = [
            ZERO if a.is_zero() or b.is_zero() else a * b
            for a in (self.low, self.high)
            for b in (other.low, other.high)
        ]
        return Span(min(map(below, corners)), max(map(above, corners)))

    def _divide(self, other: "Span") -> "Span":
        low, high = other.low, other.high
        if low > ZERO and self.low > ZERO:
            return Span(self.low / high, self.high / low)
        if low < ZERO < high or (low.is_zero() and high.is_zero()):
            return Span(MINUS_INFINITY, INFINITY)
        return self._multiply(
            Span(
                MINUS_INFINITY if high.is_zero() else 1 / high,
                INFINITY if low.is_zero() else 1 / low,
            )
        )

    def _power(self, exponent: "Span") -> "Span":
        if not (exponent.low == exponent.high and exponent.low.is_integer()):
            return exponent._multiply(self.apply("log")).apply("exp")
        whole = int(exponent.low.unique_fmpz())
        if whole <= 0:
            return Span(ONE, ONE) / self**-whole if whole else Span(ONE, ONE)
        base = self if whole % 2 else abs(self)
        low, high = (end**whole if end.is_finite() else end for end in (base.low, base.high))
        return Span(low, high)

    __add__ = __radd__ = _binary(_add)
    __sub__ = _binary(_subtract)
    __rsub__ = _binary(lambda self, other: other._subtract(self))
    __mul__ = __rmul__ = _binary(_multiply)
    __truediv__ = _binary(_divide)
    __rtruediv__ = _binary(lambda self, other: other._divide(self))
    __pow__ = _binary(_power)
    __rpow__ = _binary(lambda self, other: other._power(self))

    def __neg__(self) -> "Span":
        return Span(-self.high, -self.low)._from("neg", self)

    def __abs__(self) -> "Span":
        mirrored = -self
        low, high = max(self.low, mirrored.low, ZERO), max(self.high, mirrored.high)
        return Span(low, high)._from("abs", self)

    def maximum(self, other: Any) -> "Span":
        other = Span.constant(other)
        return Span(max(self.low, other.low), max(self.high, other.high))._from("max", self, other)

    def apply(self, name: str) -> "Span":
        return self._image(name)._from(name, self)

    def _image(self, name: str) -> "Span":
        if name not in _MONOTONE:
            return Span.constant(apply(name, self.as_ball()))
        start, first, last = _MONOTONE[name]
        # A sliver below the domain is overestimation. More may be a NaN that the formula goes on
        # to replace, which a span would never see, so the cell has to be split.
        if self.high < start or self.low < start - _SLIVER:
            return Span(MINUS_INFINITY, INFINITY)
        if name == "atan":
            first, last = first * arb.pi() / 2, last * arb.pi() / 2
        low, high = (
            first if end <= start else apply(name, end) if end.is_finite() else last
            for end in (self.low, self.high)
        )
        return Span(high, low) if name == "erfc" else Span(low, high)

    def _compare(self, relation: str, other: Any) -> bool:
        right = Span.constant(other)
        answer = decide(relation, (self.low, self.high), (right.low, right.high))
        return _PATH.get().choose(self, relation, right) if answer is None else answer

    def __repr__(self) -> str:
        return f"Span({float(self.low)}, {float(self.high)})"


class _Path:
    """The answers given to a formula's undecided comparisons during one evaluation.

    Comparisons of the same two expressions get answers that agree, or a law that tests ``x``
    once for each output would yield rows that mix its branches.
    """

    def __init__(self, script: list[bool]) -> None:
        self.script = script
        self._asked = 0
        self._orders: dict[tuple[int, int], set[str]] = {}
        self._numbers: dict[Any, int] = {}
        self._seen: dict[int, tuple[Span, int]] = {}  # Holding a span keeps its id its own.

    def _number(self, span: Span, depth: int = 0) -> int:
        """A number that two spans share only if they are the same expression in ``x``."""
        if id(span) not in self._seen:
            key: Any = object()
            if span.origin and depth < 100:
                parts = [
                    self._number(a, depth + 1) if isinstance(a, Span) else a for a in span.origin
                ]
                key = tuple(parts)
            self._seen[id(span)] = span, self._numbers.setdefault(key, len(self._numbers))
        return self._seen[id(span)][1]

    def choose(self, left: Span, relation: str, right: Span) -> bool:
        # The orders that the two can still stand in, and those of them that make the relation true.
        pair = self._number(left), self._number(right)
        ranges = {"<": left.low < right.high, "=": True, ">": left.high > right.low}
        orders = self._orders.get(pair, {order for order, possible in ranges.items() if possible})
        true = orders & set(relation)
        if not true or true == orders:
            return bool(true)
        if self._asked == MAX_PATHS:
            raise Undecided
        if self._asked == len(self.script):
            self.script.append(True)
        answer, self._asked = self.script[self._asked], self._asked + 1
        self._orders[pair] = true if answer else orders - true
        return answer


_PATH: ContextVar[_Path] = ContextVar("path")


def every_branch(formula: Callable[[Any], Any], x: Span) -> list[list[Span]]:
    """Enclose a vector-valued formula once for each way that its comparisons can fall.

    Every point of ``x`` follows one of these paths, so one of the vectors encloses its value.
    Raises :class:`Undecided` where there are too many paths.
    """
    vectors: list[list[Span]] = []
    script: list[bool] = []
    while len(vectors) < MAX_PATHS:
        token = _PATH.set(_Path(script))
        try:
            vectors.append([Span.constant(value) for value in call(formula, x)])
        finally:
            _PATH.reset(token)
        while script and not script[-1]:
            script.pop()
        if not script:
            return vectors
        script[-1] = False
    raise Undecided
