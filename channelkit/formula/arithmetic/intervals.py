"""Interval arithmetic by end points, in Arb.

Unlike a ball, an interval can end exactly at zero or at infinity. That is what a law needs where it
vanishes at the edge of its input, and what a cost needs on an unbounded input. Each operation
computes its ends as balls, and the constructor rounds them outward.

An interval contains every value that is defined. Where a formula may be undefined its interval is
usually ``UNKNOWN``, and then so is that of every operation on it. But any other interval does not
prove that the formula is defined: see ``_SLIVER``, and note that an end at 0 or infinity is taken
as a limit, so ``x / x`` on [0, 1] gives [0, inf]. ``docs/reference/certificate-format.rst`` defines
the operations at zero and at infinity.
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
from channelkit.formula.graph.operations import BRANCHES, LOG_ERFC, LOG_SUM, OPERATIONS

LARGEST_SHAPE = 2**18
"""Past this, one incomplete gamma function can take Arb longer than any deadline."""

# An operand of log, log1p or sqrt may reach this far below the domain, and that part is ignored.
# Rounding and overestimation cause such an excess wherever a law touches the edge of a domain. The
# result still contains every value that is defined, whatever this number is. It is small so that a
# formula which is really undefined on part of a cell is rarely taken for a defined one.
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
        """The interval of one plain number or ball, or from one to another."""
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
        return f"ArbInterval({float(self.low)}, {float(self.high)})"


# "Possibly undefined". It is recognised by identity: another interval with the same ends stands for
# a value that is merely unbounded.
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


def side_taken(branch: str, left: ArbInterval, right: ArbInterval) -> bool | None:
    """The answer of a comparison, if it is the same for all values in these intervals."""
    if UNKNOWN in (left, right):
        return None
    possible = signs(left, right)
    true = possible & BRANCHES[branch]
    return bool(true) if not true or true == possible else None


def _is_infinity(interval: ArbInterval) -> bool:
    """Whether the interval holds nothing but plus infinity, or nothing but minus infinity."""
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
    """The product of two end points, either of which may be infinite."""
    if first.is_finite() and second.is_finite():
        return first * second
    if first.is_zero() or second.is_zero():
        # Finite values near the infinite end give the product 0, and the infinity itself gives
        # none that is defined. The other pairs of ends account for the products that are large.
        return ZERO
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
    if b.low < ZERO and b.high.is_zero():
        # As b rises to 0, 1 / b tends to minus infinity, but at 0 it is plus infinity.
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
    # An exponent of 1e18 or more takes the general route, so that it never becomes a huge integer.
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
    # The logarithm has ignored the slightly negative bases (see _SLIVER). Their whole powers are
    # defined, however, and equal those of their absolute values up to the sign.
    magnitude = ON_INTERVALS["exp"](_xlogy(exponent, ArbInterval(ZERO, -base.low)))
    return hull(power, magnitude, ON_INTERVALS["neg"](magnitude))


def _xlogy(a: ArbInterval, b: ArbInterval) -> ArbInterval:
    if a.is_zero:
        return a
    if a is b and a.low >= ZERO and a.high < 0.25:  # x log x falls from 0 up to x = 1 / e.
        return ArbInterval(*(ZERO if end.is_zero() else end * end.log() for end in (a.high, a.low)))
    return ON_INTERVALS["mul"](a, _monotone("log", b))


def _monotone(name: str, a: ArbInterval) -> ArbInterval:
    """A function of ``_MONOTONE``, which takes its extremes at the two ends of the interval."""
    (first, last), edge = _MONOTONE[name], OPERATIONS[name].edge
    start = MINUS_INFINITY if edge is None else arb(edge)
    # An operand that reaches only slightly below the domain is taken to be overestimated. If it
    # reaches further, the value may really be undefined, and the law's code may go on to replace
    # that NaN by a number which no interval here contains. UNKNOWN makes the caller split the cell.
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
    """``sin``, ``cos`` or ``sinc``. Each lies in [-1, 1], and is undefined at infinity."""
    if _is_infinity(a):
        return UNKNOWN
    value = apply(name, a.as_ball()) if a.is_finite else arb(0, 1)
    return ArbInterval(max(below(value), -ONE), min(above(value), ONE))


def _loggamma(a: ArbInterval) -> ArbInterval:
    if a.low < ZERO:
        return UNKNOWN
    ends = [e.lgamma() if e.is_finite() and e > ZERO else INFINITY for e in (a.low, a.high)]
    low, high = min(map(below, ends)), max(map(above, ends))
    # The function is convex, so its maximum is at an end. So is its minimum, unless the interval
    # contains 1.4616..., where it has its least value, -0.1214... > -0.125.
    if a.low < 1.47 and a.high > 1.46:
        low = max(below(a.as_ball().lgamma()), arb(-0.125))
    return ArbInterval(low, high)


def _log_i0(a: ArbInterval) -> ArbInterval:
    """``log I_0`` is even, is 0 at 0, and rises with the absolute value of its operand."""
    magnitude = _abs(a)
    low, high = (
        apply("log_i0", end) if end.is_finite() else end for end in (magnitude.low, magnitude.high)
    )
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
    """The same operation, but ``UNKNOWN`` if any operand is."""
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
        LOG_ERFC: lambda a: _monotone("log", _monotone("erfc", a)),
        "gammaincc": _gammaincc,
        **{name: functools.partial(_monotone, name) for name in _MONOTONE},
        **{name: functools.partial(_wave, name) for name in ("sin", "cos", "sinc")},
    }.items()
}
