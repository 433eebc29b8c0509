"""Taylor expansions of a formula, in Arb series."""

import operator
from collections.abc import Callable
from typing import Any, Self

from flint import arb, arb_series

from channelkit.formula.balls import INFINITY, above, apply, ball, below, whole_power
from channelkit.formula.enclosure import CONSTANTS, Enclosure, Undecided, call, decide
from channelkit.formula.span import Span


def _binary(operation: Callable[[Any, Any], Any]) -> Callable[["Jet", Any], Any]:
    def method(self: "Jet", other: Any) -> Any:
        if isinstance(other, Jet):
            return Jet(operation(self.value, other.value))
        if isinstance(other, CONSTANTS):
            return Jet(operation(self.value, ball(other)))
        return NotImplemented

    return method


def _level(value: Any) -> arb:
    return value[0] if isinstance(value, arb_series) else value


def _is_infinite(value: Any) -> bool:
    return isinstance(value, arb) and not value.is_finite() and abs(value) == INFINITY


def _add(first: Any, second: Any) -> Any:
    # An infinite constant, such as the outer edge of a quantizer, absorbs any finite series.
    if _is_infinite(first) or _is_infinite(second):
        return _level(first) + _level(second)
    return first + second


def _divide(top: Any, bottom: Any) -> Any:
    if not (_level(bottom) > 0 or _level(bottom) < 0):
        raise Undecided
    return top / bottom if isinstance(bottom, arb_series) else top * (1 / bottom)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, arb) and exponent.is_integer():
        whole = int(exponent.unique_fmpz())
        if whole > 8 and _level(base) > 0:
            return base**whole
        power = whole_power(base, abs(whole))
        return power if whole >= 0 else _divide(arb(1), power)
    return _apply("exp", exponent * _apply("log", base))


def _apply(name: str, value: Any) -> Any:
    if _is_infinite(value):
        return Span.constant(value).apply(name).as_ball()
    start = {"log": 0, "sqrt": 0, "loggamma": 0, "log1p": -1}.get(name)
    if isinstance(value, arb_series) and start is not None and not value[0] > start:
        raise Undecided  # The function is not smooth here, and a later zero factor could hide it.
    return apply(name, value)


class Jet(Enclosure):
    """The Taylor series of an expression in ``x``, or a ball where it does not depend on ``x``."""

    __slots__ = ("value",)

    def __init__(self, value: Any) -> None:
        self.value = value

    @classmethod
    def constant(cls, value: Any) -> Self:
        return value if isinstance(value, cls) else cls(ball(value))

    __add__ = __radd__ = _binary(_add)
    __sub__ = _binary(lambda a, b: _add(a, -b))
    __rsub__ = _binary(lambda a, b: _add(b, -a))
    __mul__ = __rmul__ = _binary(operator.mul)
    __truediv__ = _binary(_divide)
    __rtruediv__ = _binary(lambda a, b: _divide(b, a))
    __pow__ = _binary(_power)
    __rpow__ = _binary(lambda a, b: _power(b, a))

    def __neg__(self) -> "Jet":
        return Jet(-self.value)

    def __abs__(self) -> "Jet":
        value = self.value
        if isinstance(value, arb):
            return Jet(abs(value))
        if value[0] > 0 or value[0] < 0:
            return self if value[0] > 0 else -self
        if value.prec > 2:
            raise Undecided
        # Across a kink a bound on the slope still holds, though none on the curvature does.
        return Jet(arb_series([abs(value[0]), value[1].union(-value[1])], prec=value.prec))

    def maximum(self, other: Any) -> "Jet":
        other = Jet.constant(other)
        mine, theirs = _level(self.value), _level(other.value)
        if mine > theirs or mine < theirs:
            return self if mine > theirs else other
        return (self + other + abs(self - other)) / 2

    def apply(self, name: str) -> "Jet":
        return Jet(_apply(name, self.value))

    def _compare(self, relation: str, other: Any) -> bool:
        values = self.value, Jet.constant(other).value
        mine, theirs = map(_level, values)
        answer = decide(relation, (below(mine), above(mine)), (below(theirs), above(theirs)))
        # A tie at the centre says nothing about either side of it.
        varies = any(isinstance(value, arb_series) for value in values)
        if answer is None or (varies and mine.overlaps(theirs)):
            raise Undecided
        return answer


def variable(centre: arb, terms: int) -> arb_series:
    """The series of ``x`` itself about ``centre``."""
    return arb_series([centre, 1], prec=terms)


def expand(formula: Callable[[Any], Any], centre: arb, terms: int) -> list[arb_series] | None:
    """The series of a vector-valued formula about every point of the ball ``centre``.

    ``None`` where the formula is not known to be smooth on all of the ball.
    """
    try:
        values = [Jet.constant(v).value for v in call(formula, Jet(variable(centre, terms)))]
    except Undecided:
        return None
    series = [arb_series([v], prec=terms) if isinstance(v, arb) else v for v in values]
    # Past its precision a series reads as exact zeros, which would erase a remainder.
    return series if all(s.prec >= terms for s in series) else None
