"""Functions for writing a channel law or a cost.

channelkit runs a law once on a symbol for ``x``, and keeps the formula that this gives. These
functions take that symbol, and also floats, NumPy arrays, mpmath numbers, and Arb balls and series.

While a law is recorded they keep plain numbers exact too, so ``sqrt(2)`` and ``loggamma(y + 1)``
are as precise as the proof. Arithmetic on plain numbers alone, such as ``1 / sigma``, is out of
their sight: write ``1 / lift(sigma, x)``.

>>> import channelkit as ck
>>> float(ck.math.normal_cdf(0.0))
0.5
"""

from fractions import Fraction

import numpy as np
from flint import arb, arb_series

from channelkit.formula.arithmetic import balls, floats, multiprecision, series
from channelkit.formula.exact import exact, is_infinite
from channelkit.formula.graph import nodes
from channelkit.formula.graph.expression import Expression
from channelkit.tracing.symbol import EXACT_LIFTS, RECORDER, Number, Symbol, as_node

__all__ = [
    "atan",
    "cos",
    "erf",
    "erfc",
    "exp",
    "expm1",
    "exprel",
    "gammainc",
    "i0",
    "lift",
    "log",
    "log1p",
    "log_i0",
    "loggamma",
    "maximum",
    "minimum",
    "normal_cdf",
    "pi",
    "sin",
    "sinc",
    "sqrt",
    "tanh",
    "xlogy",
]

_ARB = (arb, arb_series)
_FLOATS = (float, np.float64)


def _is_plain(value: Number) -> bool:
    return not (isinstance(value, (Expression, *_ARB)) or hasattr(value, "_mpf_"))


def lift(constant: Number, like: Number) -> Number:
    """Return ``constant`` in the number type and at the precision of ``like``.

    The constant may be an int, a float, a ``Fraction`` or text such as ``"1/3"`` or ``"0.1"``.

    >>> import channelkit as ck
    >>> ck.math.lift("1/4", 0.0)
    0.25
    """
    if not _is_plain(constant):
        return constant
    number = float(constant) if is_infinite(constant) else exact(constant, "The constant")
    if isinstance(like, Expression) or (EXACT_LIFTS.get() and RECORDER.get() is not None):
        return Symbol(nodes.constant(number))
    if isinstance(like, _ARB):
        return balls.ball(number)
    if hasattr(like, "_mpf_"):
        return multiprecision.number(like.context, number)
    return number if EXACT_LIFTS.get() else float(number)


def pi(like: Number) -> Number:
    """The number pi, in the type and at the precision of ``like``."""
    return 4 * atan(lift(1, like))


def _apply(name: str, *operands: Number) -> Number:
    if type(operands[0]) in _FLOATS and len(operands) == 1 and RECORDER.get() is None:
        return floats.operation(name)(*operands)
    like = next((value for value in operands if not _is_plain(value)), None)
    recording = RECORDER.get() is not None or isinstance(like, Expression)
    if any(
        np.ndim(v) and (recording or np.asarray(v).dtype == object)
        for v in operands
        if _is_plain(v)
    ):
        boxed = [np.array(v, dtype=object) if isinstance(v, Expression) else v for v in operands]
        return np.frompyfunc(lambda *values: _apply(name, *values), len(operands), 1)(*boxed)
    if recording and not isinstance(like, _ARB):
        arguments = [as_node(value) or nodes.constant(value) for value in operands]
        return Symbol(nodes.make(name, *arguments), True)
    if like is None:
        operands = tuple(v[()] if isinstance(v, np.ndarray) and not v.ndim else v for v in operands)
        if not all(map(_is_plain, operands)):
            return _apply(name, *operands)
        plain = [float(v) if isinstance(v, int | Fraction) else v for v in operands]
        return floats.operation(name)(*plain)
    lifted = [lift(value, like) for value in operands]
    if not isinstance(like, _ARB):
        return multiprecision.operate(like.context, name, *lifted)
    return _in_arb(name, *lifted) if len(lifted) > 1 else balls.apply(name, like)


def _in_arb(name: str, a: Number, b: Number) -> Number:
    if name == "xlogy":
        return a if isinstance(a, arb) and a.is_zero() else a * b.log()
    if name == "gammaincc":
        if isinstance(a, arb) and isinstance(b, arb) and a > 0 and b.is_zero():
            return arb(1)
        upper = series.gammaincc(a, b)
        return (a + b) * arb.nan() if upper is None else upper
    if isinstance(a, arb) and isinstance(b, arb):
        return a.max(b)
    lead = (a - b)[0]
    return a if lead > 0 else b if lead < 0 else (a - b) * arb.nan()


def exp(x: Number) -> Number:
    """The exponential function."""
    return _apply("exp", x)


def expm1(x: Number) -> Number:
    """``exp(x) - 1``, accurate for small floats."""
    return _apply("expm1", x)


def log(x: Number) -> Number:
    """The natural logarithm."""
    return _apply("log", x)


def log1p(x: Number) -> Number:
    """``log(1 + x)``, accurate for small floats."""
    return _apply("log1p", x)


def sqrt(x: Number) -> Number:
    """The square root."""
    return _apply("sqrt", x)


def erf(x: Number) -> Number:
    """The error function."""
    return _apply("erf", x)


def erfc(x: Number) -> Number:
    """``1 - erf(x)``, accurate for large ``x``."""
    return _apply("erfc", x)


def loggamma(x: Number) -> Number:
    """The logarithm of the gamma function, for positive ``x``."""
    return _apply("loggamma", x)


def gammainc(a: Number, z: Number) -> Number:
    """The regularised lower incomplete gamma function, as in SciPy, for ``a > 0`` and ``z >= 0``.

    It is the probability that a gamma variable with the shape ``a`` and the scale 1 is at most
    ``z``. In a density, neither argument may depend on the output.
    """
    if RECORDER.get() is None and all(
        _is_plain(v) and np.asarray(v).dtype != object for v in (a, z)
    ):
        # One minus the upper tail would lose a small value.
        return floats.operation("gammainc")(a, z)
    return 1 - _apply("gammaincc", a, z)


def log_i0(x: Number) -> Number:
    """The logarithm of :func:`i0`, which does not overflow."""
    return _apply("log_i0", x)


def i0(x: Number) -> Number:
    """The modified Bessel function of the first kind and of order 0."""
    return exp(log_i0(x))


def sin(x: Number) -> Number:
    """The sine."""
    return _apply("sin", x)


def cos(x: Number) -> Number:
    """The cosine."""
    return _apply("cos", x)


def tanh(x: Number) -> Number:
    """The hyperbolic tangent."""
    return _apply("tanh", x)


def atan(x: Number) -> Number:
    """The inverse tangent."""
    return _apply("atan", x)


def normal_cdf(x: Number) -> Number:
    """The probability that a standard normal variable is at most ``x``."""
    return erfc(-x / sqrt(lift(2, x))) / 2


def sinc(x: Number) -> Number:
    """``sin(x) / x``, and 1 at 0. Unlike NumPy's ``sinc``, it has no factor pi."""
    return _apply("sinc", x)


def exprel(x: Number) -> Number:
    """``(exp(x) - 1) / x``, and 1 at 0."""
    return _apply("exprel", x)


def xlogy(x: Number, y: Number) -> Number:
    """``x * log(y)``, and 0 wherever ``x`` is 0."""
    return _apply("xlogy", x, y)


def maximum(a: Number, b: Number) -> Number:
    """The larger of two numbers. Proofs follow it across a kink more easily than ``max``."""
    return _apply("max", a, b)


def minimum(a: Number, b: Number) -> Number:
    """The smaller of two numbers; see :func:`maximum`."""
    return -maximum(-a, -b)
