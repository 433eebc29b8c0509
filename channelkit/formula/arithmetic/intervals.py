"""Interval arithmetic by end points, in Arb.

Unlike a ball, a span can end exactly at zero or at infinity. That is what a law needs where it
vanishes at the edge of its input, and what a cost needs on an unbounded input. Where a formula may
be undefined its span is ``UNKNOWN``, and so is that of everything computed from it.
"""

import functools
from collections.abc import Callable

from flint import arb

from channelkit.formula.arithmetic.balls import (
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    above,
    apply,
    ball,
    below,
)
from channelkit.formula.exact import Exact
from channelkit.formula.graph.operations import LOG_SUM, OPERATIONS

LARGEST_SHAPE = 2**18
"""Past this, one incomplete gamma function can take Arb longer than any deadline."""

_SLIVER = 2.0**-40

# The limits of each monotone function at the two ends of its domain.
_MONOTONE = {
    "exp": (ZERO, INFINITY),
    "expm1": (-ONE, INFINITY),
    "exprel": (ZERO, INFINITY),
    "log": (MINUS_INFINITY, INFINITY),
    "log1p": (MINUS_INFINITY, INFINITY),
    "sqrt": (ZERO, INFINITY),
    "erf": (-ONE, ONE),
    "erfc": (arb(2), ZERO),
    "tanh": (-ONE, ONE),
    "atan": (-ONE, ONE),  # In units of pi / 2.
}


class ArbInterval:
    """All numbers from ``low`` to ``high``. Both ends are exact, so they compare reliably."""

    __slots__ = ("high", "low")

    def __init__(self, low: arb, high: arb) -> None:
        self.low, self.high = below(low), above(high)

    @classmethod
    def of(cls, low: "Exact | arb | ArbInterval", high: Exact | arb | None = None) -> "ArbInterval":
        """The span of one plain number or ball, or from one to another."""
        if isinstance(low, ArbInterval):
            return low
        first = ball(low)
        return cls(first, first if high is None else ball(high))

    @property
    def is_finite(self) -> bool:
        return bool(self.low.is_finite() and self.high.is_finite())

    @property
    def is_zero(self) -> bool:
        return bool(self.low.is_zero() and self.high.is_zero())

    def as_ball(self) -> arb:
        if self is UNKNOWN:
            return arb.nan()
        return self.low if self.low == self.high else self.low.union(self.high)

    def __repr__(self) -> str:
        return f"Span({float(self.low)}, {float(self.high)})"


UNKNOWN = ArbInterval(MINUS_INFINITY, INFINITY)


def hull(*intervals: ArbInterval) -> ArbInterval:
    if any(interval is UNKNOWN for interval in intervals):
        return UNKNOWN
    return ArbInterval(
        min(interval.low for interval in intervals), max(interval.high for interval in intervals)
    )


def signs(left: ArbInterval, right: ArbInterval) -> set[int]:
    """The signs that ``left - right`` can have."""
    below_it, above_it = left.low < right.high, left.high > right.low
    meet = left.low <= right.high and left.high >= right.low
    return {sign for sign, can in ((-1, below_it), (0, meet), (1, above_it)) if can}


def _is_infinity(interval: ArbInterval) -> bool:
    return bool(interval.low == INFINITY or interval.high == MINUS_INFINITY)


def _sum(first: arb, second: arb) -> arb:
    if first.is_finite() != second.is_finite():  # Arb would give the infinity a radius.
        return second if first.is_finite() else first
    return first + second


def _add(a: ArbInterval, b: ArbInterval) -> ArbInterval:
    low, high = a.low + b.low, a.high + b.high
    if low.is_finite() and high.is_finite():
        return ArbInterval(low, high)
    low, high = _sum(a.low, b.low), _sum(a.high, b.high)
    return UNKNOWN if low.is_nan() or high.is_nan() else ArbInterval(low, high)


def _neg(a: ArbInterval) -> ArbInterval:
    return ArbInterval(-a.high, -a.low)


def _times(first: arb, second: arb) -> arb:
    if first.is_finite() and second.is_finite():
        return first * second
    if first.is_zero() or second.is_zero():
        return ZERO  # The limit along the edge of a cell; the other corners give the rest.
    return INFINITY if (first > ZERO) == (second > ZERO) else MINUS_INFINITY


def _mul(a: ArbInterval, b: ArbInterval) -> ArbInterval:
    if a.low > ZERO and b.low > ZERO:
        return ArbInterval(_times(a.low, b.low), _times(a.high, b.high))
    for infinite, other in ((a, b), (b, a)):
        if _is_infinity(infinite) and other.low <= ZERO <= other.high:
            return UNKNOWN
    corners = [_times(s, t) for s in (a.low, a.high) for t in (b.low, b.high)]
    return ArbInterval(min(map(below, corners)), max(map(above, corners)))


def _div(a: ArbInterval, b: ArbInterval) -> ArbInterval:
    if b.low < ZERO < b.high:
        return UNKNOWN
    if b.low < ZERO and b.high.is_zero():  # It tends to one infinity, and at zero it is the other.
        return _mul(a, ArbInterval(MINUS_INFINITY, INFINITY))
    # 1 / 0 is infinite as in floats, so that 1 / (1 + (1 / x) ** 2) is 0 at 0.
    low, high = (
        INFINITY if end.is_zero() else 1 / end if end.is_finite() else ZERO
        for end in (b.high, b.low)
    )
    return UNKNOWN if _is_infinity(a) and _is_infinity(b) else _mul(a, ArbInterval(low, high))


def _abs(a: ArbInterval) -> ArbInterval:
    mirrored = _neg(a)
    return ArbInterval(max(a.low, mirrored.low, ZERO), max(a.high, mirrored.high))


def _pow(base: ArbInterval, exponent: ArbInterval) -> ArbInterval:
    if not (exponent.low == exponent.high and exponent.low.is_integer() and exponent.low < 1e18):
        return _general_pow(base, exponent)
    if not exponent.low > ZERO:
        one = ArbInterval(ONE, ONE)
        return one if exponent.is_zero else ON_INTERVALS["div"](one, _pow(base, _neg(exponent)))
    whole = int(exponent.low.unique_fmpz())
    base = base if whole % 2 else _abs(base)
    return ArbInterval(*(end**whole if end.is_finite() else end for end in (base.low, base.high)))


def _general_pow(base: ArbInterval, exponent: ArbInterval) -> ArbInterval:
    """A power whose exponent is not known to be one whole number, as ``exp(exponent log base)``."""
    power = ON_INTERVALS["exp"](_xlogy(exponent, base))
    may_be_whole = not (exponent.is_finite and exponent.high.floor() < exponent.low)
    if power is UNKNOWN or base.low >= ZERO or not may_be_whole:
        return power
    # The logarithm has dropped a sliver of negative bases. Their whole powers are defined, and
    # have the size of the powers of the mirrored bases, with either sign.
    size = ON_INTERVALS["exp"](_xlogy(exponent, ArbInterval(ZERO, -base.low)))
    return hull(power, size, ON_INTERVALS["neg"](size))


def _xlogy(a: ArbInterval, b: ArbInterval) -> ArbInterval:
    if a.is_zero:
        return a
    if a is b and a.low >= ZERO and a.high < 0.25:  # There x log x falls from 0.
        return ArbInterval(*(ZERO if end.is_zero() else end * end.log() for end in (a.high, a.low)))
    return ON_INTERVALS["mul"](a, _monotone("log", b))


def _monotone(name: str, a: ArbInterval) -> ArbInterval:
    (first, last), edge = _MONOTONE[name], OPERATIONS[name].edge
    start = MINUS_INFINITY if edge is None else arb(edge)
    # A sliver below the domain is overestimation. More may be a NaN that the law goes on to
    # replace, which a span would never see, so the cell has to be split.
    if a.high < start or a.low < start - _SLIVER:
        return UNKNOWN
    if name == "atan":
        first, last = first * arb.pi() / 2, last * arb.pi() / 2
    low, high = (
        first if end <= start else apply(name, end) if end.is_finite() else last
        for end in (a.low, a.high)
    )
    if name in ("exp", "erfc"):  # Arb's answer for a huge argument can reach below zero.
        low, high = (high, low) if name == "erfc" else (low, high)
        return ArbInterval(max(below(low), ZERO), high)
    return ArbInterval(low, high)


def _wave(name: str, a: ArbInterval) -> ArbInterval:
    if _is_infinity(a):
        return UNKNOWN
    value = apply(name, a.as_ball()) if a.is_finite else arb(0, 1)
    return ArbInterval(max(below(value), -ONE), min(above(value), ONE))


def _loggamma(a: ArbInterval) -> ArbInterval:
    if a.low < ZERO:
        return UNKNOWN
    ends = [e.lgamma() if e.is_finite() and e > ZERO else INFINITY for e in (a.low, a.high)]
    low, high = min(map(below, ends)), max(map(above, ends))
    if a.low < 1.47 and a.high > 1.46:  # It is convex, with its least value -0.1215 at 1.4616.
        low = max(below(a.as_ball().lgamma()), arb(-0.125))
    return ArbInterval(low, high)


def _log_i0(a: ArbInterval) -> ArbInterval:
    size = _abs(a)
    low, high = (apply("log_i0", end) if end.is_finite() else end for end in (size.low, size.high))
    return ArbInterval(max(below(low), ZERO), high)


def _log_sum(*operands: ArbInterval) -> ArbInterval:
    pairs = zip(operands[::2], operands[1::2], strict=True)
    terms = (
        ON_INTERVALS["mul"](factor, ON_INTERVALS["exp"](exponent)) for factor, exponent in pairs
    )
    return ON_INTERVALS["log"](functools.reduce(ON_INTERVALS["add"], terms))


def _gammaincc(shape: ArbInterval, z: ArbInterval) -> ArbInterval:
    """The upper tail of the gamma distribution, which rises with the shape and falls with ``z``."""
    if not (shape.low > ZERO and shape.is_finite and z.low >= ZERO):
        return UNKNOWN
    if shape.high > LARGEST_SHAPE:
        return ArbInterval(ZERO, ONE)
    low, high = (
        ONE if end.is_zero() else end.gamma_upper(a, regularized=1) if end.is_finite() else ZERO
        for a, end in ((shape.low, z.high), (shape.high, z.low))
    )
    return ArbInterval(max(below(low), ZERO), min(above(high), ONE))


def _strict(operation: Callable[..., ArbInterval]) -> Callable[..., ArbInterval]:
    return lambda *intervals: UNKNOWN if UNKNOWN in intervals else operation(*intervals)


ON_INTERVALS: dict[str, Callable[..., ArbInterval]] = {
    name: _strict(operation)  # type: ignore[arg-type]
    for name, operation in {
        "add": _add,
        "sub": lambda a, b: _add(a, _neg(b)),
        "mul": _mul,
        "div": _div,
        "pow": _pow,
        "neg": _neg,
        "abs": _abs,
        "max": lambda a, b: ArbInterval(max(a.low, b.low), max(a.high, b.high)),
        "xlogy": _xlogy,
        "loggamma": _loggamma,
        "log_i0": _log_i0,
        LOG_SUM: _log_sum,
        "gammaincc": _gammaincc,
        **{name: functools.partial(_monotone, name) for name in _MONOTONE},
        **{name: functools.partial(_wave, name) for name in ("sin", "cos", "sinc")},
    }.items()
}
