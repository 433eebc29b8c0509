"""A formula in mpmath, for the validation. It shares no arithmetic with the proof."""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.graph.nodes import Node
from channelkit.formula.graph.operations import BRANCHES

Context: TypeAlias = Any
"""An ``mpmath.MPContext``, which has a precision of its own."""

Real: TypeAlias = Any
"""An ``mpf`` of some context."""

_OPERATORS: dict[str, Callable[..., Real]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "abs": abs,
    "max": max,
}


def number(mp: Context, value: Real) -> Real:
    """A plain number at the precision of the context ``mp``."""
    if isinstance(value, Fraction):
        return mp.mpf(value.numerator) / value.denominator
    return mp.convert(value.item() if hasattr(value, "item") else value)


def operate(mp: Context, name: str, *operands: Real) -> Real:
    """An operation of the graph. What is undefined among the real numbers is NaN."""
    first, last = operands[0], operands[-1]
    if name in _OPERATORS:
        return mp.nan if name == "max" and mp.isnan(last) else _OPERATORS[name](*operands)
    if name == "div":
        return first / last if last else first * mp.inf
    if name == "xlogy":
        return first * operate(mp, "log", last) if first else first
    if name == "exprel":
        return mp.expm1(first) / first if first else mp.one
    if name == "log_i0":
        return mp.ln(mp.besseli(0, first)) if mp.isfinite(first) else abs(first)
    if name == "gammaincc":
        return mp.gammainc(first, last, regularized=True) if first > 0 <= last else mp.nan
    if name == "pow":
        value = first**last if first or last >= 0 else mp.inf
    elif name == "loggamma":
        value = mp.loggamma(first) if first > 0 else mp.inf if first == 0 else mp.nan
    else:
        value = getattr(mp, name)(+first)  # mpmath needs its argument rounded to its precision.
    return value if hasattr(value, "_mpf_") else mp.nan


class MpmathEvaluator(Evaluator):
    """Numbers of the mpmath context ``mp``.

    Args:
        kept: A cache of the values that do not depend on ``x``, to share between inputs.
    """

    def __init__(
        self, mp: Context, known: dict[Node, Real], kept: dict[Node, Real] | None = None
    ) -> None:
        self._mp, self._kept = mp, {} if kept is None else kept
        super().__init__(self._kept | known)

    def leaf(self, node: Node) -> Real:
        return self._kept.setdefault(node, number(self._mp, node.value))

    def decide(self, node: Node, left: Real, right: Real) -> bool | None:
        if self._mp.isnan(left) or self._mp.isnan(right):
            return None
        return (left > right) - (left < right) in BRANCHES[node.op]

    def apply(self, node: Node, operands: list[Real]) -> Real:
        value = self._mp.nan if node.op in BRANCHES else operate(self._mp, node.op, *operands)
        return value if node.has_x else self._kept.setdefault(node, value)
