"""Arb balls: the working precision, conversions in both directions, and functions on them.

A ball is a midpoint and a radius, and each operation returns a ball that contains the true result.
A ball is called *exact* if its radius is 0. A comparison of balls is true only if it holds for all
their points, so ``not a > b`` does not imply ``a <= b``.
"""

import contextlib
import math
import os
import threading
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from flint import arb, arb_series, ctx, fmpq

from channelkit.formula.arithmetic.bessel import log_i0
from channelkit.formula.exact import exact, float_above, float_below

ZERO, ONE = arb(0), arb(1)
INFINITY, MINUS_INFINITY = arb.pos_inf(), arb.neg_inf()

SERIES_CAP = 64
"""Arb cuts every series at ``ctx.cap`` terms, so this lies above any order that we ask for."""

_lock = threading.RLock()


def _renew_lock() -> None:
    """A child process has one thread, so another thread's hold on the lock would never end."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextlib.contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this precision. ``flint.ctx`` belongs to the process, so hold it and restore it."""
    with _lock:
        saved = ctx.prec, ctx.cap
        try:
            ctx.prec, ctx.cap = bits, SERIES_CAP
            yield
        finally:
            ctx.prec, ctx.cap = saved


def step_cost() -> float:
    """Roughly the microseconds that one operation on balls takes at the working precision."""
    return 1 + (ctx.prec / 400) ** 1.6


def ball(value: Any) -> arb:
    """A ball that contains a plain number."""
    if isinstance(value, arb):
        return value
    if isinstance(value, float):
        return arb(float(value))
    if isinstance(value, int):
        return arb(int(value))
    if isinstance(value, Fraction):
        return arb(fmpq(value.numerator, value.denominator))
    return ball(exact(value))


def fraction(point: arb) -> Fraction:
    """The exact value of a finite ball of radius zero."""
    mantissa, exponent = point.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def above(value: arb) -> arb:
    """An exact upper bound on a ball. NaN tells nothing, so it gives infinity."""
    top = value.upper()
    return INFINITY if top.is_nan() else top


def below(value: arb) -> arb:
    """An exact lower bound on a ball. NaN gives minus infinity."""
    bottom = value.lower()
    return MINUS_INFINITY if bottom.is_nan() else bottom


def fraction_above(value: arb) -> Fraction:
    """A rational upper bound on a finite ball, with a denominator of limited length."""
    # A number such as exp(-1e9) would need a denominator of over a billion bits, so it is rounded
    # up. Any positive threshold is valid. This one is far below both the working precision and the
    # smallest float, 2**-1074.
    top, tiny = value.upper(), arb(2) ** (-4 * ctx.prec - 1100)
    if not top.is_zero() and abs(top) < tiny:
        top = tiny if top > 0 else ZERO
    return fraction(top)


def upper_float(value: arb) -> float:
    """A float upper bound on a ball. It is infinite unless the ball is well within float range."""
    return float_above(fraction_above(value)) if abs(value) < 1e300 else math.inf


def lower_float(value: arb) -> float:
    """A float lower bound on a ball. It is infinite unless the ball is well within float range."""
    return float_below(-fraction_above(-value)) if abs(value) < 1e300 else -math.inf


def apply(name: str, value: Any) -> Any:
    """Apply a function of ``channelkit.math`` to a real or complex ball or series."""
    if name in ("sinc", "exprel"):
        return _removable(name, value)
    if name == "log_i0":
        return log_i0(value)
    if not isinstance(value, arb):
        if name == "expm1":
            return value.exp() - 1
        if name == "log1p":
            return (value + 1).log()
        if name == "tanh":
            return 1 - 2 / ((2 * value).exp() + 1)
    return getattr(value, "lgamma" if name == "loggamma" else name)()


def _removable(name: str, value: Any) -> Any:
    """``sin(z) / z`` or ``expm1(z) / z``, by its power series where the quotient would be 0 / 0."""
    if isinstance(value, arb):
        if name == "sinc":
            return value.sinc()
        # expm1(z) / z is the mean of exp between 0 and z. If the ball contains 0, it contains that
        # whole range, so its exponential encloses the mean.
        return value.expm1() / value if abs(value) > ZERO else value.exp()
    kind, terms, centre = type(value), value.prec, value[0]
    if not abs(centre) < 2:
        top = value.sin() if name == "sinc" else value.exp() - 1
        return top / value if abs(centre) > 0 else kind([arb.nan()] * terms, prec=terms)
    # Sum the power series at centre + t, and then put the rest of the operand in place of t. The
    # number of terms is a heuristic for full precision; the remainder holds for any above 4.
    count, about = ctx.prec // 2 + 30, kind([centre, 1], prec=terms)
    outer = kind([], prec=terms)
    for n in reversed(range(count)):
        sign = 1 if name == "exprel" else (1, 0, -1, 0)[n % 4]
        outer = outer * about + sign / arb.fac_ui(n + 1)
    # Term n is at most z^n / (n + 1)! in modulus. Since |centre| < 2, no coefficient of
    # (centre + t)^n exceeds 3^n. Each of the bounds 3^n / (n + 1)! is less than half the one
    # before, so the omitted terms add up to less than twice the first of them.
    remainder = arb(0, 2 * arb(3) ** count / arb.fac_ui(count + 1))
    remainder = remainder if kind is arb_series else type(centre)(remainder, remainder)
    step, result = kind([0, *value.coeffs()[1:]], prec=terms), kind([], prec=terms)
    for k in reversed(range(terms)):
        result = result * step + (outer[k] + remainder)
    return result


def whole_power(value: Any, exponent: int) -> Any:
    """The power for ``exponent >= 0``, by products: Arb's own is NaN on a ball around zero."""
    result = ONE
    while exponent:
        if exponent & 1:
            result = result * value
        exponent >>= 1
        if exponent:
            value = value * value
    return result
