"""A graph on arrays of complex boxes that lie across the real axis, in floats rounded outward.

A function that is real on the real axis maps such a box into another, so three numbers describe it.
Where a value is not seen to be analytic on the whole box, they are NaN. Only ``capacity`` uses this
arithmetic; certificates use Arb alone.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.graph.nodes import Node, in_order
from channelkit.formula.graph.operations import LOG_SUM

_ROUNDING = 2.0**-49  # 8 ulp: a library function's 4, and the few operations around it.
_SUM_ROUNDING = 2.0**-36  # Enough for a sum of 2**16 terms.


class ComplexBox(NamedTuple):
    """A real part from ``low`` to ``high``, and an imaginary part up to ``imag`` in size."""

    low: Any
    high: Any
    imag: Any

    @property
    def real_size(self) -> Any:
        return np.maximum(np.abs(self.low), np.abs(self.high))


def outward(low: Any, high: Any, imag: Any) -> ComplexBox:
    """Allow for the rounding of each of the three, which must be relative to its own size."""
    return ComplexBox(
        low - (_ROUNDING * np.abs(low) + 1e-300),
        high + (_ROUNDING * np.abs(high) + 1e-300),
        imag * (1 + _ROUNDING) + np.where(imag > 0, 1e-300, 0.0),
    )


def _add(a: ComplexBox, b: ComplexBox) -> ComplexBox:
    return outward(a.low + b.low, a.high + b.high, a.imag + b.imag)


def _neg(a: ComplexBox) -> ComplexBox:
    return ComplexBox(-a.high, -a.low, a.imag)


def _mul(a: ComplexBox, b: ComplexBox) -> ComplexBox:
    corners = [s * t for s in a[:2] for t in b[:2]]
    low = np.minimum(np.minimum(*corners[:2]), np.minimum(*corners[2:]))
    high = np.maximum(np.maximum(*corners[:2]), np.maximum(*corners[2:]))
    real, across = outward(low, high, 0.0), a.imag * b.imag * (1 + _ROUNDING)
    return outward(
        real.low - across, real.high + across, a.real_size * b.imag + b.real_size * a.imag
    )


def _square(a: ComplexBox) -> ComplexBox:
    least, most = np.maximum(np.maximum(a.low, -a.high), 0.0), a.real_size
    low = least * least * (1 - _ROUNDING) - a.imag * a.imag * (1 + _ROUNDING)
    return outward(low, most * most, 2 * most * a.imag)


def _reciprocal(a: ComplexBox) -> ComplexBox:
    least, most = np.maximum(a.low, -a.high), a.real_size
    least = np.where(least > 0, least, np.nan)
    # The real part, x / (x^2 + b^2), rises and then falls with x. So it is least at an end.
    small = np.minimum(*(1 / (x + a.imag * (a.imag / x)) for x in (least, most)))
    low, high = np.where(a.low > 0, small, -1 / least), np.where(a.low > 0, 1 / least, -small)
    return outward(low, high, np.minimum(a.imag / least, 0.5) / least)


def _least_cosine(imag: Any) -> Any:
    """At most the cosine of any angle up to this one, by Taylor's series."""
    square = np.minimum(imag, 4.0) ** 2
    return np.maximum(1 - square / 2 * (1 - square / 12 * (1 - square / 30)) - 1e-14, -1.0)


def _exp(a: ComplexBox) -> ComplexBox:
    most, cosine = np.exp(a.high), _least_cosine(a.imag)
    least = np.where(cosine > 0, np.exp(a.low), most) * cosine
    return outward(least, most, most * np.minimum(a.imag, 1.0) + np.where(a.imag > 0, 1e-300, 0.0))


def _log(a: ComplexBox) -> ComplexBox:
    least = np.where(a.low > 0, a.low, np.nan)
    most = np.log(a.high + a.imag * np.minimum(a.imag / a.high, 1.0) + 0 * least) + _ROUNDING
    return outward(np.log(least), most, np.minimum(a.imag / least, 1.571))


def _log_i0(a: ComplexBox) -> ComplexBox:
    least, most = np.maximum(np.maximum(a.low, -a.high), 0.0), a.real_size
    # On the real axis, I_0(z) exp(-z) lies between erf(pi sqrt(z / 2)) / sqrt(2 pi z) and
    # 1 / sqrt(1 + 2 z). The square of erf(s) is at least 1 - exp(-s^2), and I_0 at least 1.
    z = np.maximum(least, 1e-9)
    low = np.maximum(z + np.log(-np.expm1(-4.93 * z) / (6.284 * z)) / 2, 0.0)
    high = most - np.log1p(2 * most) / 2
    # Off the axis its slope starts below 1, and its second coefficient is bounded in bessel.py.
    distance = np.maximum(least, 2.39 - a.imag)
    bend = (2.1 + distance * 0.7) * (a.imag / np.where(distance > 0, distance, np.nan)) ** 2
    blur = 1e-12 * (1 + most)
    return _add(ComplexBox(low, high + 0 * bend, a.imag), ComplexBox(-bend - blur, blur, bend))


def _pow(base: ComplexBox, exponent: ComplexBox, whole: object) -> ComplexBox:
    if type(whole) is not int or abs(whole) > 64:
        return _exp(_mul(_log(base), exponent))
    value = base
    for bit in f"{abs(whole):b}"[1:]:
        value = _mul(_square(value), base) if bit == "1" else _square(value)
    return value if whole > 0 else _reciprocal(value)


def log_sum(factors: ComplexBox, exponents: ComplexBox) -> ComplexBox:
    """The logarithm of the sum of ``factor * exp(exponent)`` along the first axis.

    Turn the sum until its largest term is real. If its real part is then positive, it has no zero.
    """
    shift = np.max(exponents.high, axis=0)
    gaps = outward(exponents.low - shift, exponents.high - shift, 0.0)
    positive = factors.low > -1e-299  # The rest is the allowance for underflow.
    own_turn = np.where(factors.imag > 0, factors.imag / np.maximum(factors.low, 0.0), 0.0)
    turns = exponents.imag + np.where(positive, own_turn, np.inf)
    least = np.maximum(factors.low, 0.0) * np.exp(gaps.low)
    most = (factors.real_size + factors.imag) * (np.exp(gaps.high) + 1e-300)
    turns, least, most = np.broadcast_arrays(turns, least, most)
    top = np.argmax(least, axis=0)[None]
    top_turn = np.take_along_axis(turns, top, axis=0)
    turns = turns + top_turn
    np.put_along_axis(turns, top, 0.0, axis=0)
    cosines, size = _least_cosine(turns), most.sum(axis=0) * (1 + _SUM_ROUNDING)
    # Each group of terms is added on its own, so that rounding is relative to its own sum.
    toward = (least * np.maximum(cosines, 0.0)).sum(axis=0) * (1 - _SUM_ROUNDING)
    against = (most * np.minimum(cosines, 0.0)).sum(axis=0) * (1 + _SUM_ROUNDING)
    across = (most * np.minimum(turns, 1.0)).sum(axis=0) * (1 + _SUM_ROUNDING)
    real = toward + against - 1e-290
    real = np.where((real > 0) & np.isfinite(size + top_turn[0]), real, np.nan)
    logs = outward(
        np.log(real) - _ROUNDING, np.log(size + 0 * real), np.minimum(across / real, 1.571)
    )
    return _add(logs, ComplexBox(shift, shift, top_turn[0]))


def stacked(boxes: Sequence[ComplexBox]) -> ComplexBox:
    """Strips of three dimensions or none, along a new first axis."""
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
    "log_i0": _log_i0,
    "xlogy": lambda a, b: _mul(a, _log(b)),
    "sqrt": lambda a: _exp(_mul(_log(a), ComplexBox(0.5, 0.5, 0.0))),
    LOG_SUM: lambda *operands: log_sum(stacked(operands[::2]), stacked(operands[1::2])),
}


class BoxEvaluator(Evaluator):
    """``leaf`` gives the values of the nodes that ``is_leaf`` picks."""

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
