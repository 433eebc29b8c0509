"""The edges between the bins of a converter. None of them is ever rounded."""

import itertools
from collections.abc import Iterable

from channelkit.distributions.base import Parameter
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.interval_evaluator import interval_of
from channelkit.formula.arithmetic.intervals import signs
from channelkit.formula.exact import Exact, parameter
from channelkit.formula.graph.expression import Expression
from channelkit.formula.graph.nodes import Node, constant
from channelkit.formula.graph.printing import Formula, roots_of

Threshold = Exact | Formula
"""A rational number, or the formula of a constant such as ``sqrt(2)``."""

_BITS = 256


def as_thresholds(values: object) -> tuple[Threshold, ...]:
    """Raise an error unless they are constants that increase."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ChannelError(f"thresholds must be a sequence of numbers, not {values!r}.")
    found = tuple(as_threshold(value, f"thresholds[{i}]") for i, value in enumerate(values))
    for i, (left, right) in enumerate(itertools.pairwise(found), start=1):
        if order(left, right) >= 0:
            raise ChannelError(
                f"thresholds must increase, but thresholds[{i}] = {_text(right)} follows"
                f" {_text(left)}."
            )
    return found


def as_threshold(value: Parameter, name: str) -> Threshold:
    if isinstance(value, Formula):
        value = Expression(node_at(value))
    if not isinstance(value, Expression):
        return parameter(value, name)
    if value.node.has_x or value.node.has_y:
        raise ChannelError(f"{name} depends on x; shift or scale the noise instead.")
    if value.node.op == "const":
        return parameter(value.node.value, name)
    threshold = Formula(["threshold"], [value.node])
    parameter(approximately(threshold), name)  # It must be a finite number.
    return threshold


def node_at(threshold: Threshold) -> Node:
    return roots_of(threshold)[0] if isinstance(threshold, Formula) else constant(threshold)


def approximately(threshold: Threshold) -> float:
    with precision(_BITS):
        return float(interval_of(node_at(threshold)).as_ball())


def order(first: Threshold, second: Threshold) -> int:
    """The sign of ``first - second``. Raise an error if it cannot be told."""
    if not (isinstance(first, Formula) or isinstance(second, Formula)):
        return (first > second) - (first < second)
    with precision(_BITS):
        possible = signs(interval_of(node_at(first)), interval_of(node_at(second)))
    if len(possible) > 1:
        raise ChannelError(
            f"The threshold {_text(first)} cannot be told from {_text(second)}. Thresholds must"
            " increase, and one that is a plain number must be written as that number."
        )
    return possible.pop()


def _text(threshold: Threshold) -> str:
    return f"{approximately(threshold):.17g}" if isinstance(threshold, Formula) else str(threshold)
