"""Functions for writing a channel law or a cost once, for every number type.

The ``x`` that a formula receives is a float while the solver searches, an enclosure built on Arb
while a bound is proved, and an mpmath number during validation. These functions take all of them,
as well as NumPy arrays and bare Arb balls and series.

While channelkit evaluates a formula, they also raise plain numbers to the precision of ``x``, so
``sqrt(2)`` and ``loggamma(y + 1)`` are as exact as the proof. Arithmetic on plain numbers alone,
such as ``1 / sigma``, is out of their sight: write ``1 / lift(sigma, x)``.

>>> import channelkit as ck
>>> float(ck.math.normal_cdf(0.0))
0.5
"""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_series

from channelkit.formula import balls
from channelkit.formula.enclosure import AMBIENT, Enclosure
from channelkit.formula.exact import exact
from channelkit.formula.formula import is_infinite
from channelkit.formula.jet import Jet

__all__ = [
    "atan",
    "cos",
    "erf",
    "erfc",
    "exp",
    "expm1",
    "lift",
    "log",
    "log1p",
    "loggamma",
    "maximum",
    "minimum",
    "normal_cdf",
    "pi",
    "sin",
    "sqrt",
    "tanh",
]

_ARB = (arb, arb_series)


def _is_plain(value: Any) -> bool:
    return not (isinstance(value, (Enclosure, *_ARB)) or hasattr(value, "_mpf_"))


def lift(constant: Any, like: Any) -> Any:
    """Return ``constant`` in the number type and at the precision of ``like``.

    The constant may be an int, a float, a ``Fraction`` or text such as ``"1/3"`` or ``"0.1"``.

    >>> import channelkit as ck
    >>> ck.math.lift("1/4", 0.0)
    0.25
    """
    if not _is_plain(constant):
        return constant
    number = float(constant) if is_infinite(constant) else exact(constant, "The constant")
    if isinstance(like, Enclosure):
        return like.constant(number)
    if isinstance(like, _ARB):
        return balls.ball(number)
    if hasattr(like, "_mpf_"):
        if isinstance(number, Fraction):
            return like.context.mpf(number.numerator) / number.denominator
        return like.context.mpf(number)
    return float(number)


def pi(like: Any) -> Any:
    """The number pi, in the type and at the precision of ``like``."""
    return 4 * atan(lift(1, like))


def _apply(name: str, x: Any) -> Any:
    if isinstance(x, Enclosure):
        return x.apply(name)
    if isinstance(x, _ARB):
        return balls.apply(name, x)
    if hasattr(x, "_mpf_"):
        return getattr(x.context, name)(+x)  # mpmath needs its argument rounded to its precision.
    ambient = AMBIENT.get()
    if isinstance(x, np.ndarray) and (x.dtype == object or ambient is not None):
        return np.frompyfunc(lambda entry: _apply(name, entry), 1, 1)(x)
    if ambient is not None:
        return _apply(name, lift(x, ambient))
    if isinstance(x, int | Fraction):
        x = float(x)
    if name in ("erf", "erfc", "loggamma"):
        from scipy import special

        return getattr(special, name)(x)
    return getattr(np, "arctan" if name == "atan" else name)(x)


def exp(x: Any) -> Any:
    """The exponential function."""
    return _apply("exp", x)


def expm1(x: Any) -> Any:
    """``exp(x) - 1``, accurate for small floats."""
    return _apply("expm1", x)


def log(x: Any) -> Any:
    """The natural logarithm."""
    return _apply("log", x)


def log1p(x: Any) -> Any:
    """``log(1 + x)``, accurate for small floats."""
    return _apply("log1p", x)


def sqrt(x: Any) -> Any:
    """The square root."""
    return _apply("sqrt", x)


def erf(x: Any) -> Any:
    """The error function."""
    return _apply("erf", x)


def erfc(x: Any) -> Any:
    """``1 - erf(x)``, accurate for large ``x``."""
    return _apply("erfc", x)


def loggamma(x: Any) -> Any:
    """The logarithm of the gamma function, for positive ``x``."""
    return _apply("loggamma", x)


def sin(x: Any) -> Any:
    """The sine."""
    return _apply("sin", x)


def cos(x: Any) -> Any:
    """The cosine."""
    return _apply("cos", x)


def tanh(x: Any) -> Any:
    """The hyperbolic tangent."""
    return _apply("tanh", x)


def atan(x: Any) -> Any:
    """The inverse tangent."""
    return _apply("atan", x)


def normal_cdf(x: Any) -> Any:
    """The probability that a standard normal variable is at most ``x``."""
    if _is_plain(x) and np.ndim(x) == 0:
        x = lift(x, AMBIENT.get()) if AMBIENT.get() is not None else x
    return erfc(-x / sqrt(lift(2, x))) / 2


def maximum(a: Any, b: Any) -> Any:
    """The larger of two numbers. Proofs follow it across a kink more easily than ``max``."""
    if _is_plain(a) or isinstance(b, Enclosure):
        a, b = b, a
    if isinstance(a, Enclosure):
        return a.maximum(b)
    if isinstance(a, arb_series) or isinstance(b, arb_series):
        return Jet(a).maximum(Jet(lift(b, a))).value
    if isinstance(a, arb):
        return a.max(lift(b, a))
    return np.maximum(a, b) if _is_plain(a) else max(a, lift(b, a))


def minimum(a: Any, b: Any) -> Any:
    """The smaller of two numbers; see :func:`maximum`."""
    return -maximum(-a, -b)
