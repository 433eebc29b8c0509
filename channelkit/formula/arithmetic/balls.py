"""Arb balls: the working precision, conversions in both directions, and functions on them."""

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
    """About the microseconds that one operation on balls takes at the working precision."""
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
    """An exact number that is at least ``value``. NaN tells nothing, so it gives infinity."""
    top = value.upper()
    return INFINITY if top.is_nan() else top


def below(value: arb) -> arb:
    """An exact number that is at most ``value``."""
    bottom = value.lower()
    return MINUS_INFINITY if bottom.is_nan() else bottom


def fraction_above(value: arb) -> Fraction:
    """A rational that is at least a finite ``value``, without an absurd denominator."""
    top, tiny = value.upper(), arb(2) ** (-4 * ctx.prec - 1100)
    if not top.is_zero() and abs(top) < tiny:
        top = tiny if top > 0 else ZERO
    return fraction(top)


def upper_float(value: arb) -> float:
    """A float that is at least every number in the ball."""
    return float_above(fraction_above(value)) if abs(value) < 1e300 else math.inf


def lower_float(value: arb) -> float:
    """A float that is at most every number in the ball."""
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
        # It is the mean of exp between 0 and the value.
        return value.expm1() / value if abs(value) > ZERO else value.exp()
    kind, terms, level = type(value), value.prec, value[0]
    if not abs(level) < 2:
        top = value.sin() if name == "sinc" else value.exp() - 1
        return top / value if abs(level) > 0 else kind([arb.nan()] * terms, prec=terms)
    count, about = ctx.prec // 2 + 30, kind([level, 1], prec=terms)
    outer = kind([], prec=terms)
    for n in reversed(range(count)):
        sign = 1 if name == "exprel" else (1, 0, -1, 0)[n % 4]
        outer = outer * about + sign / arb.fac_ui(n + 1)
    # No coefficient of (level + t)**n passes 3**n, and those bounds fall by more than half a step.
    rest = arb(0, 2 * arb(3) ** count / arb.fac_ui(count + 1))
    rest = rest if kind is arb_series else type(level)(rest, rest)
    step, result = kind([0, *value.coeffs()[1:]], prec=terms), kind([], prec=terms)
    for k in reversed(range(terms)):
        result = result * step + (outer[k] + rest)
    return result


def whole_power(value: Any, exponent: int) -> Any:
    """``value ** exponent`` by products, because Arb's power is NaN on a ball around zero."""
    result = ONE
    while exponent:
        if exponent & 1:
            result = result * value
        exponent >>= 1
        if exponent:
            value = value * value
    return result
