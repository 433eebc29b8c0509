"""A formula in NumPy's floats.

No bound relies on the values of :class:`FloatEvaluator`, which come with no error bound. The Taylor
models do rely on :class:`FloatConstants`, which bounds the error of each constant, and on the
library functions that :func:`operation` selects.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from channelkit.common.deadline import spend
from channelkit.formula.arithmetic import complex_boxes
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.intervals import UNKNOWN, ArbInterval
from channelkit.formula.graph.nodes import Node
from channelkit.formula.graph.operations import LOG_ERFC, LOG_SUM

_RELATIONS = {"if<": np.less, "if<=": np.less_equal, "if==": np.equal}
_BITS = 80  # Arb's precision for constants: a float's 53 bits, and a heuristic margin.


def _sinc(x: Any) -> Any:
    return np.where(x == 0, 1.0, np.sin(x) / np.where(x == 0, 1.0, x))[()]


def _xlogy(a: Any, b: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        log = np.log(b)
        product = a * log
    return product if np.isfinite(log).all() else np.where(a == 0, 0.0, product)[()]


def _log_i0(z: Any) -> Any:
    from scipy.special import i0e

    magnitude = np.abs(z)
    with np.errstate(all="ignore"):
        # Near 0, the two terms of z + log(i0e(z)) would cancel, so the power series of I_0 is used.
        # Below 0.05, its first omitted term is less than 2**-53 of the result.
        square = magnitude * magnitude / 4
        small = np.log1p(square * (1 + square / 4 * (1 + square / 9 * (1 + square / 16))))
        return np.select(
            [magnitude < 0.05, magnitude < np.inf],
            [small, magnitude + np.log(i0e(magnitude))],
            magnitude,
        )[()]


def _log_erfc(z: Any) -> Any:
    from scipy.special import log_ndtr

    return log_ndtr(-np.sqrt(2) * z) + np.log(2)


def _log_sum(*operands: Any) -> Any:
    top = np.nan_to_num(functools.reduce(np.maximum, operands[1::2]), neginf=0.0)
    terms = zip(operands[::2], operands[1::2], strict=True)
    return top + np.log(sum(factor * np.exp(exponent - top) for factor, exponent in terms))


def _branch(relation: Any, left: Any, right: Any, yes: Any, no: Any) -> Any:
    undefined = np.isnan(left) | np.isnan(right)
    return np.where(undefined, np.nan, np.where(relation(left, right), yes, no))


@functools.cache
def operation(name: str) -> Callable[..., Any]:
    """An operation of the graph, on floats and arrays."""
    if name in ("erf", "erfc", "loggamma", "exprel", "gammainc", "gammaincc"):
        from scipy import special

        return getattr(special, name)
    if name in _RELATIONS:
        return functools.partial(_branch, _RELATIONS[name])
    renamed: dict[str, Any] = {"sub": np.subtract, "mul": np.multiply, "div": np.divide}
    renamed |= {"neg": np.negative, "max": np.maximum, "sinc": _sinc, "xlogy": _xlogy}
    renamed |= {"log_i0": _log_i0, LOG_SUM: _log_sum, LOG_ERFC: _log_erfc}
    return renamed.get(name) or getattr(np, name)


class FloatConstants:
    """The parts of graphs that do not depend on the input, rounded to floats from Arb.

    Attributes:
        exponents: Nodes in which only the absolute error matters. A mixture has many, so they are
            tried in floats first.
    """

    def __init__(self) -> None:
        self.exponents: set[Node] = set()
        self._exact = Constants()
        self._known: dict[Node, tuple[Any, Any]] = {}

    def __getitem__(self, node: Node) -> tuple[Any, Any]:
        """A float near the node's value and a bound on its error; arrays of them for a column."""
        if node not in self._known:
            if node.op == "column" and isinstance(node.value, range):
                self._known[node] = np.array(node.value, dtype=float), 0.0
            elif node in self.exponents and (quick := self._in_floats(node)) is not None:
                self._known[node] = quick
            else:
                with precision(_BITS):
                    self._known[node] = _rounded(self._exact.intervals(node))
        return self._known[node]

    def _in_floats(self, root: Node) -> tuple[Any, Any] | None:
        """Enclose a column by real boxes, faster than Arb can; ``None`` if they are too wide."""

        def is_leaf(node: Node) -> bool:
            return not (node.has_y and node.args)

        def leaf(node: Node) -> complex_boxes.ComplexBox:
            value, error = self[node]
            return complex_boxes.outward(value - error, value + error, 0.0)

        if is_leaf(root) or not complex_boxes.can_follow(root, is_leaf):
            return None
        with np.errstate(all="ignore"):
            low, high, _ = complex_boxes.BoxEvaluator({}, is_leaf, leaf)(root)
            # This heuristic tolerance only decides whether Arb is asked for a tighter value.
            is_close = np.ndim(low) == 1 and np.all(high - low < 2e-12 * (1 + np.abs(low)))
        # Half the width would do for the exact midpoint. The other half covers its rounding.
        return (low / 2 + high / 2, high - low) if is_close else None


def _rounded(intervals: ArbInterval | list[ArbInterval]) -> tuple[Any, Any]:
    """Each interval's midpoint as a float, and a bound on its distance from either end."""
    listed = intervals if isinstance(intervals, list) else [intervals]
    low, high = np.array(
        [(np.nan, np.nan) if s is UNKNOWN else (float(s.low), float(s.high)) for s in listed]
    ).T
    exact = np.array(
        [s.low == s.high == value for s, value in zip(listed, low.tolist(), strict=True)]
    )
    with np.errstate(all="ignore"):
        # The second term covers the conversion of the two ends to floats and the rounding of their
        # midpoint, and the third covers underflow.
        error = np.where(exact, 0.0, high - low + 2.0**-52 * (np.abs(low) + np.abs(high)) + 1e-300)
        value = np.where(low == high, low, low / 2 + high / 2)
    return (value, error) if isinstance(intervals, list) else (value[0], error[0])


class FloatEvaluator(Evaluator):
    """Floats and arrays, which broadcast. What is undefined is NaN."""

    def __init__(self, known: dict[Node, Any], constants: FloatConstants) -> None:
        super().__init__(known)
        self._constants, self._has_y = constants, len(known) > 1

    def is_leaf(self, node: Node) -> bool:
        return not (node.has_x or (node.has_y and self._has_y))

    def leaf(self, node: Node) -> Any:
        return self._constants[node][0]

    def apply(self, node: Node, operands: list[Any]) -> Any:
        value = operation(node.op)(*operands)
        spend(2 + np.size(value) / 50)
        return value
