"""A density at the output 0, where it may be infinite, or plain ranges meet infinity less infinity.

In ``s = -log y`` a power of ``y`` is a multiple of ``s``, and its growth can be bounded.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from channelkit.formula.balls import INFINITY, ONE, above, ball, fraction_above
from channelkit.formula.extremes import tight_span
from channelkit.formula.graph import Node, X, Y, column, fold, make, substitute
from channelkit.formula.logarithm import sharpened
from channelkit.formula.ranges import Constants
from channelkit.proof.integration.enclosures import InputCell


class _OneCell(Constants):
    def spans(self, node: Node, chosen: Sequence[int] | None = None) -> Any:
        value = super().spans(node)
        return value[0] if type(value) is list else value


def _logs_taken_apart(node: Node, args: list[Node]) -> Node:
    if node.op == "xlogy" and args:
        return make("mul", args[0], sharpened(make("log", args[1])))
    return sharpened(make(node.op, *args)) if args else node


def size_at_zero(log: Node, cells: Sequence[InputCell], end: Fraction, floor: arb) -> arb:
    """At least the integral from 0 to ``end`` of ``W (1 + |log(W / q)|)``, or infinity."""
    if not abs(end) < 0.25:
        return INFINITY
    length, power = ball(abs(end)), ONE
    y, start = make("exp", make("neg", X)), -fraction_above(length.log())
    for cell in cells:
        (moved,) = substitute([log], {X: column([cell.span]), Y: y if end > 0 else make("neg", y)})
        parts = fold([moved], lambda node: node.args if node.has_x else (), _logs_taken_apart, {})
        growth = tight_span(make("div", parts[moved], X), _OneCell())(start, float("inf"))
        if not growth.high < 1:
            return INFINITY
        power = min(power, (1 - growth.high).lower()) if growth.high > 0 else power
    # Every density is at most B = |y|^(power - 1), which lies between 1 and 1 / |y|. So
    # W |log W| <= 0.37 + B log B, and |log q| <= |log floor| + log(1 + floor) + log B.
    logs = 2 * (1 / power - length.log()) + 1.37 + abs(floor.log()) + floor.log1p()
    return above(length**power / power * logs)
