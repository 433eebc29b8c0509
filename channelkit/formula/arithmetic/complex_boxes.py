"""A formula on arrays of complex boxes, in floats that are rounded outward.

The error of a quadrature rule is bounded by the modulus of its integrand on a complex region; see
"Analytic panels" in ``docs/proofs/densities.rst``. A *box* here is a rectangle that is symmetric
about the real axis, so three numbers describe it. Each operation returns a box that contains its
values on the boxes of its operands. Where a value is not seen to be analytic on the whole box, the
numbers are NaN. A term such as ``0 * least`` only passes a NaN on.

Below, ``x + i b`` is a point of a box, and ``u = 2**-53`` is the unit roundoff. Certificates do not
rely on this arithmetic; they use Arb alone.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.graph.nodes import Node, in_order
from channelkit.formula.graph.operations import LOG_ERFC, LOG_SUM

# 16 u, or 8 ulp: 4 ulp for a library function, and the rest for the few operations around it.
_ROUNDING = 2.0**-49
# 2**17 u. Adding up to 2**16 terms of one sign takes half of it, and the other half covers the
# rounding of each term.
_SUM_ROUNDING = 2.0**-36
# An absolute allowance for underflow, which loses only a few times 5e-324 in one operation.
_UNDERFLOW = 1e-300
_RIGHT_ANGLE = 1.571  # Above pi / 2, so it bounds the argument wherever the real part is positive.


class ComplexBox(NamedTuple):
    """A real part from ``low`` to ``high``, and an imaginary part from ``-imag`` to ``imag``."""

    low: Any
    high: Any
    imag: Any

    @property
    def real_size(self) -> Any:
        """The largest absolute value of the real part."""
        return np.maximum(np.abs(self.low), np.abs(self.high))


def outward(low: Any, high: Any, imag: Any, imag_before: Any = None) -> ComplexBox:
    """A box from three computed numbers, widened to allow for their rounding.

    The error of each must be relative to the number itself. So where terms can cancel, the caller
    has to widen them before it adds them. An ``imag`` of 0 stays 0, so that a real box stays real.
    If ``imag`` is a product or a quotient, it may be 0 only by underflow. The caller then gives
    ``imag_before``, which is positive wherever an operand was not real.
    """
    is_complex = (imag if imag_before is None else imag_before) > 0
    return ComplexBox(
        low - (_ROUNDING * np.abs(low) + _UNDERFLOW),
        high + (_ROUNDING * np.abs(high) + _UNDERFLOW),
        imag * (1 + _ROUNDING) + np.where(is_complex, _UNDERFLOW, 0.0),
    )


def _add(a: ComplexBox, b: ComplexBox) -> ComplexBox:
    return outward(a.low + b.low, a.high + b.high, a.imag + b.imag)


def _neg(a: ComplexBox) -> ComplexBox:
    return ComplexBox(-a.high, -a.low, a.imag)


def _mul(a: ComplexBox, b: ComplexBox) -> ComplexBox:
    # (x + i b) (x' + i b') = (x x' - b b') + i (x b' + x' b).
    corners = [s * t for s in a[:2] for t in b[:2]]
    low = np.minimum(np.minimum(*corners[:2]), np.minimum(*corners[2:]))
    high = np.maximum(np.maximum(*corners[:2]), np.maximum(*corners[2:]))
    real, imag_product = outward(low, high, 0.0), a.imag * b.imag * (1 + _ROUNDING)
    return outward(
        real.low - imag_product,
        real.high + imag_product,
        a.real_size * b.imag + b.real_size * a.imag,
        a.imag + b.imag,
    )


def _square(a: ComplexBox) -> ComplexBox:
    least, most = np.maximum(np.maximum(a.low, -a.high), 0.0), a.real_size
    low = least * least * (1 - _ROUNDING) - a.imag * a.imag * (1 + _ROUNDING)
    return outward(low, most * most, 2 * most * a.imag, a.imag)


def _reciprocal(a: ComplexBox) -> ComplexBox:
    least, most = np.maximum(a.low, -a.high), a.real_size
    # The reciprocal is (x - i b) / (x^2 + b^2). The real part of the box must avoid 0.
    least = np.where(least > 0, least, np.nan)
    # For x > 0 the real part is at most 1 / x. It is least at the largest b, and there it rises and
    # then falls with x, so it is least at an end. A negative x mirrors this.
    small = np.minimum(*(1 / (x + a.imag * (a.imag / x)) for x in (least, most)))
    low, high = np.where(a.low > 0, small, -1 / least), np.where(a.low > 0, 1 / least, -small)
    # The imaginary part is at most b / x^2, and at most 1 / (2 x) because x^2 + b^2 >= 2 x b.
    return outward(low, high, np.minimum(a.imag / least, 0.5) / least, a.imag)


def _least_cosine(imag: Any) -> Any:
    """A lower bound on the cosine of every angle from 0 to ``imag``.

    The Taylor polynomial of degree 6 lies below the cosine and falls as the angle grows. At 4 it is
    already below -1, so larger angles are clipped. Up to there the outer bracket is off by less
    than 5 u and is multiplied by at most 8, so 1e-14, which is 90 u, covers all the rounding.
    """
    square = np.minimum(imag, 4.0) ** 2
    return np.maximum(1 - square / 2 * (1 - square / 12 * (1 - square / 30)) - 1e-14, -1.0)


def _exp(a: ComplexBox) -> ComplexBox:
    """``exp(x + i b) = exp(x) (cos b + i sin b)``, and ``|sin b| <= min(|b|, 1)``."""
    most, cosine = np.exp(a.high), _least_cosine(a.imag)
    least = np.where(cosine > 0, np.exp(a.low), most) * cosine
    return outward(
        least, most, most * np.minimum(a.imag, 1.0) + np.where(a.imag > 0, _UNDERFLOW, 0.0)
    )


def _log(a: ComplexBox) -> ComplexBox:
    """The logarithm, on a box with a positive real part.

    For ``b >= 0``, the modulus of ``x + i b`` lies between ``x`` and ``x + min(b^2 / x, b)``, and
    its argument is at most ``b / x``.
    """
    least = np.where(a.low > 0, a.low, np.nan)
    # The relative rounding of the modulus is an absolute error of its logarithm.
    most = np.log(a.high + a.imag * np.minimum(a.imag / a.high, 1.0) + 0 * least) + _ROUNDING
    return outward(np.log(least), most, np.minimum(a.imag / least, _RIGHT_ANGLE), a.imag)


def _wave(function: Any, slope: Any, a: ComplexBox) -> ComplexBox:
    """The sine or the cosine: ``f(x + i b) = f(x) cosh b + i f'(x) sinh b``.

    No derivative of ``f`` exceeds 1 in size, which bounds ``f`` and ``f'`` from their values at the
    centre. 1e-14 covers the rounding of those values and of their sums, which are at most 1 where
    they count.
    """
    centre = a.low / 2 + a.high / 2
    reach = np.maximum(a.high - centre, centre - a.low) * (1 + _ROUNDING)
    steepest = np.minimum(np.abs(slope(centre)) + reach + 1e-14, 1.0)
    value, change = function(centre), steepest * reach + 1e-14
    on_axis = ComplexBox(np.maximum(value - change, -1.0), np.minimum(value + change, 1.0), 0.0)
    real = _mul(on_axis, ComplexBox(1.0, np.cosh(a.imag) * (1 + _ROUNDING), 0.0))
    return outward(real.low, real.high, steepest * np.sinh(a.imag), a.imag)


def _log_i0(a: ComplexBox) -> ComplexBox:
    """``log I_0(x + i b)``, from bounds at ``x`` and Taylor's theorem in the direction ``i b``."""
    least, most = np.maximum(np.maximum(a.low, -a.high), 0.0), a.real_size
    # For z >= 0, I_0(z) exp(-z) is the mean of exp(-z (1 - cos(theta))). Since
    # 1 - cos(theta) <= theta^2 / 2, it is at least erf(pi sqrt(z / 2)) / sqrt(2 pi z). Further,
    # erf(s)^2 >= 1 - exp(-s^2), 4.93 < pi^2 / 2 and 6.284 > 2 pi. The 1e-9 avoids 0 / 0; so close
    # to 0 the bound that counts is I_0 >= 1.
    z = np.maximum(least, 1e-9)
    low = np.maximum(z + np.log(-np.expm1(-4.93 * z) / (6.284 * z)) / 2, 0.0)
    # The slope I_1 / I_0 is at most z / (z + 1/2), whose integral from 0 gives the upper bound.
    high = most - np.log1p(2 * most) / 2
    # The slope at x is real and in [-1, 1], so the linear term is imaginary and at most |b|. By
    # bessel.py the remainder is at most (2 + 2 d / 3) (b / d)^2, where d is a lower bound on the
    # distance to the zeros of I_0, which start at 2.4048i. The 2.39, 2.1 and 0.7 leave room for
    # rounding. The upper end needs no remainder, because |I_0(x + i b)| <= I_0(x).
    distance = np.maximum(least, 2.39 - a.imag)
    remainder = (2.1 + distance * 0.7) * (a.imag / np.where(distance > 0, distance, np.nan)) ** 2
    # The terms of low and high may cancel, so their error is a few ulp of 1 + most.
    rounding = 1e-12 * (1 + most)
    return _add(
        ComplexBox(low, high + 0 * remainder, a.imag),
        ComplexBox(-remainder - rounding, rounding, remainder),
    )


def log_erfc(a: ComplexBox) -> ComplexBox:
    """``g(x + i b) = g(x) + b^2 + i b g'(x) + log(psi)`` for ``g = log erfc``.

    Here ``psi`` is the characteristic function of a centred variable whose variance is at most 2,
    and for ``x > 0`` at most ``2 / x^2``. So ``|psi| <= 1``, and ``psi`` lies within ``b^2`` times
    half that variance of 1. See "The error function" in ``docs/proofs/densities.rst``.
    """
    least, most, b = np.maximum(a.low, 0.0), np.maximum(a.high, 0.0), a.imag
    # For x >= 0, erfc(x) exp(x^2) sqrt(pi) / 2 lies between 1 / (x + sqrt(x^2 + 2)) and
    # 1 / (x + sqrt(x^2 + 4 / pi)). So |g'(x)| is at most the first divisor, and it rises with x.
    # For x < 0, g lies between 0 and log 2 < 0.7. The other constants bound 2 / sqrt(pi) and 4 /
    # pi.
    slope = most + np.sqrt(most * most + 2)
    low = np.log(1.128 / slope) - most * most
    high = np.log(1.129 / (least + np.sqrt(least * least + 1.273))) - least * least
    distance = b * b / np.maximum(least * least, 1.0)
    # Up to 3/4, the logarithm of psi is within twice its distance from 1.
    log_psi = np.where(distance <= 0.75, 2 * distance, np.nan)
    rounding = 1e-12 * (1 + most * most + b * b)  # The terms may cancel.
    near = (
        low - log_psi - rounding,
        np.where(a.low < 0, 0.7, high) + b * b + rounding + 0 * log_psi,
        b * slope + log_psi,
    )
    # Far to the left, erfc is 2 less a number whose modulus is at most exp(b^2 - x^2). Up to 1/2,
    # that moves the logarithm by less than as much.
    rest = 2 * np.exp((b + a.high) * (b - a.high)) + _UNDERFLOW
    far = 0.693 - rest + 0 * least, 0.694 + rest + 0 * least, np.where(b > 0, rest, 0.0)
    is_far = (a.high < -b) & (rest < 0.5)
    low, high, imag = (np.where(is_far, f, n) for f, n in zip(far, near, strict=True))
    return outward(low, high, imag, b)


def _pow(base: ComplexBox, exponent: ComplexBox, whole: object) -> ComplexBox:
    """A power. ``whole`` is the exponent's exact value, if it is a constant.

    A whole exponent is done by repeated squaring, which needs no positive base. The limit of 64 on
    it is a heuristic. It must not be 0; ``make`` turns that power into 1.
    """
    if type(whole) is not int or abs(whole) > 64:
        return _exp(_mul(_log(base), exponent))
    value = base
    for bit in f"{abs(whole):b}"[1:]:
        value = _mul(_square(value), base) if bit == "1" else _square(value)
    return value if whole > 0 else _reciprocal(value)


def log_sum(factors: ComplexBox, exponents: ComplexBox) -> ComplexBox:
    """The logarithm of the sum of ``factor * exp(exponent)`` along the first axis.

    Rotate the sum so that its largest term is real. If the real part of the sum is then positive on
    the whole box, the sum has no zero there, and its logarithm is analytic. The modulus of the sum
    lies between that real part and the sum of the moduli. Its argument is at most the rotation plus
    the quotient of the imaginary and the real part.
    """
    shift = np.max(exponents.high, axis=0)
    gaps = outward(exponents.low - shift, exponents.high - shift, 0.0)
    # A factor that is 0 may have been widened to just below 0 by the allowance for underflow.
    positive = factors.low > -1e-299
    # For each term: angles bounds its argument, and least and most bound its modulus, divided by
    # exp(shift). A factor that may be negative can have any argument.
    factor_angle = np.where(factors.imag > 0, factors.imag / np.maximum(factors.low, 0.0), 0.0)
    angles = exponents.imag + np.where(positive, factor_angle, np.inf)
    least = np.maximum(factors.low, 0.0) * np.maximum(np.exp(gaps.low) - _UNDERFLOW, 0.0)
    most = (factors.real_size + factors.imag) * (np.exp(gaps.high) + _UNDERFLOW)
    angles, least, most = np.broadcast_arrays(angles, least, most)
    top = np.argmax(least, axis=0)[None]
    top_angle = np.take_along_axis(angles, top, axis=0)
    # The rotation adds at most top_angle to each argument, and makes that of the top term 0.
    angles = angles + top_angle
    np.put_along_axis(angles, top, 0.0, axis=0)
    cosines, modulus = _least_cosine(angles), most.sum(axis=0) * (1 + _SUM_ROUNDING)
    # The terms of each sign are added separately, so that rounding is relative to their own sum.
    positive_part = (least * np.maximum(cosines, 0.0)).sum(axis=0) * (1 - _SUM_ROUNDING)
    negative_part = (most * np.minimum(cosines, 0.0)).sum(axis=0) * (1 + _SUM_ROUNDING)
    imag = (most * np.minimum(angles, 1.0)).sum(axis=0) * (1 + _SUM_ROUNDING)
    imag = imag + np.where(angles.max(axis=0) > 0, _UNDERFLOW, 0.0)  # The products may underflow.
    # 1e-290 covers the underflow of the products, and 2**16 factors down to -1e-299 that were taken
    # as positive.
    real = positive_part + negative_part - 1e-290
    real = np.where((real > 0) & np.isfinite(modulus + top_angle[0]), real, np.nan)
    logs = outward(
        np.log(real) - _ROUNDING,
        np.log(modulus + 0 * real),
        np.minimum(imag / real, _RIGHT_ANGLE),
        imag,
    )
    return _add(logs, ComplexBox(shift, shift, top_angle[0]))


def stacked(boxes: Sequence[ComplexBox]) -> ComplexBox:
    """Stack boxes along a new first axis. Their arrays must have three dimensions or none."""
    parts = np.broadcast_arrays(np.zeros((1, 1, 1)), *(part for box in boxes for part in box))[1:]
    return ComplexBox(*(np.stack(parts[k::3]) for k in range(3)))


_ONE = ComplexBox(1.0, 1.0, 0.0)

_OPERATIONS: dict[str, Callable[..., ComplexBox]] = {
    "add": _add,
    "sub": lambda a, b: _add(a, _neg(b)),
    "neg": _neg,
    "mul": _mul,
    "div": lambda a, b: _mul(a, _reciprocal(b)),
    "exp": _exp,
    "expm1": lambda a: _add(_exp(a), _neg(_ONE)),
    "log": _log,
    "log1p": lambda a: _log(_add(a, _ONE)),
    "sin": lambda a: _wave(np.sin, np.cos, a),
    "cos": lambda a: _wave(np.cos, np.sin, a),
    "log_i0": _log_i0,
    LOG_ERFC: log_erfc,
    "xlogy": lambda a, b: _mul(a, _log(b)),
    "sqrt": lambda a: _exp(_mul(_log(a), ComplexBox(0.5, 0.5, 0.0))),
    LOG_SUM: lambda *operands: log_sum(stacked(operands[::2]), stacked(operands[1::2])),
}


class BoxEvaluator(Evaluator):
    """Evaluates in complex boxes. ``leaf`` gives the values of the nodes that ``is_leaf`` picks."""

    def __init__(
        self,
        known: dict[Node, ComplexBox],
        is_leaf: Callable[[Node], bool],
        leaf: Callable[[Node], ComplexBox],
    ) -> None:
        super().__init__(known)
        self._is_leaf, self._leaf = is_leaf, leaf

    def is_leaf(self, node: Node) -> bool:
        return self._is_leaf(node)

    def leaf(self, node: Node) -> ComplexBox:
        return self._leaf(node)

    def apply(self, node: Node, operands: list[ComplexBox]) -> ComplexBox:
        if node.op == "pow":
            return _pow(operands[0], operands[1], node.args[1].value)
        return _OPERATIONS[node.op](*operands)


def can_follow(root: Node, is_leaf: Callable[[Node], bool]) -> bool:
    """Whether :class:`BoxEvaluator` has each operation that the formula applies to its variable."""
    nodes = (node for node in in_order([root]) if node.args and not is_leaf(node))
    return all(node.op == "pow" or node.op in _OPERATIONS for node in nodes)
