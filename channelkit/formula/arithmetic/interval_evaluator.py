"""A formula in interval arithmetic: its range on a cell, with each branch followed on its own.

If a comparison can go either way on a cell, each input still takes one side. So the formula is
evaluated once for each *case*, which is one combination of answers, and every input is covered by
some case. See "Branches" in ``docs/proofs/bounds.rst``.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from flint import arb

from channelkit.common.deadline import paced
from channelkit.formula.arithmetic.balls import step_cost
from channelkit.formula.arithmetic.evaluator import Evaluator, elementwise
from channelkit.formula.arithmetic.intervals import ON_INTERVALS, UNKNOWN, ArbInterval, hull, signs
from channelkit.formula.exact import End, Exact
from channelkit.formula.graph.nodes import ZERO, Node, X, make, rational_at
from channelkit.formula.graph.operations import BRANCHES, effort_of

_Value = TypeVar("_Value")

Orders = dict[tuple[Node, Node], set[int]]
"""For pairs of expressions, the signs that their difference is taken to have."""

# A heuristic limit on the cases of one cell. Beyond it, a branch gets the hull of its two sides,
# which is wider but still an enclosure.
MOST_CASES = 64


def assumed(orders: Orders, left: Node, right: Node) -> set[int]:
    """The signs of ``left - right`` that earlier answers leave possible."""
    if (right, left) in orders:
        return {-sign for sign in orders[right, left]} & orders.get((left, right), {-1, 0, 1})
    return orders.get((left, right), {-1, 0, 1})


class Constants:
    """The parts of graphs that do not depend on ``x``, each enclosed once at one precision."""

    def __init__(self) -> None:
        self._ranges = IntervalEvaluator({})
        self._balls: dict[Node, Any] = {}

    def intervals(self, node: Node, chosen: Sequence[int] | None = None) -> Any:
        """The node's interval. If it depends on the output, a list for the ``chosen`` outputs."""
        return _chosen(self._ranges(node), chosen)

    def balls(self, node: Node, chosen: Sequence[int] | None = None) -> Any:
        if node not in self._balls:
            self._balls[node] = elementwise(ArbInterval.as_ball, [self._ranges(node)], 1)
        return _chosen(self._balls[node], chosen)


def _chosen(values: Any, chosen: Sequence[int] | None) -> Any:
    return values if chosen is None or type(values) is not list else [values[i] for i in chosen]


class _Undecided(Exception):
    """A comparison goes both ways on the cell. The arguments are its pair and two sets of signs."""


class _Impossible(Exception):
    """No input gives the answers that were assumed."""


class IntervalEvaluator(Evaluator):
    """Evaluates a formula in intervals.

    Args:
        constants: A cache for the parts that do not depend on ``x``.
        orders: The answers that this case assumes. If it is given, a comparison in ``x`` that they
            leave open raises ``_Undecided``. Otherwise such a branch gives the hull of its sides.
        point: The exact input, if the interval of ``x`` stands for only one. Intervals cannot tell
            that 1/10 equals 1/10, and fractions can.

    Attributes:
        chosen: The outputs that a column is wanted for, by their position in it.
    """

    def __init__(
        self,
        known: dict[Node, ArbInterval],
        constants: Constants | None = None,
        orders: Orders | None = None,
        point: End | None = None,
    ) -> None:
        super().__init__(known)
        self._point = point
        self.chosen: Sequence[int] | None = None
        self._constants, self._orders, self._cost = constants, orders, 3 * step_cost()
        # For each node, the constants that this case compares it with, and the assumed signs.
        self._limits: dict[Node, list[tuple[Node, set[int]]]] = {}
        for (left, right), kept in (orders or {}).items():
            if not (right.has_x or right.has_y):
                self._limits.setdefault(left, []).append((right, kept))
            elif not (left.has_x or left.has_y):
                self._limits.setdefault(right, []).append((left, {-sign for sign in kept}))
        if X in self._limits:
            self.values[X] = self._limited(X, self.values[X])

    def is_leaf(self, node: Node) -> bool:
        return not node.args if self._constants is None else not node.has_x

    def leaf(self, node: Node) -> Any:
        if self._constants is not None:
            return self._constants.intervals(node, self.chosen)
        if node.op == "const":
            return ArbInterval.of(node.value)
        values = paced(node.value, self._cost)
        return [self(value) if type(value) is Node else ArbInterval.of(value) for value in values]

    def apply(self, node: Node, operands: list[Any]) -> Any:
        operation = ON_INTERVALS.get(node.op) or functools.partial(_either, BRANCHES[node.op])
        # Division takes an end at 0 as a limit from above, so a negative divisor is mirrored.
        if node.op == "div" and self._stays_below_zero(node.args[1], operands[1]):
            operands = [elementwise(ON_INTERVALS["neg"], [side], self._cost) for side in operands]
        value = elementwise(operation, operands, self._cost * effort_of(node.op))
        return self._limited(node, value) if node in self._limits else value

    def _stays_below_zero(self, divisor: Node, interval: Any) -> bool:
        """Whether this case shows that a divisor with the interval ``[negative, 0]`` is not 0.

        If that is open, the case is split in two, because the quotient tends to one infinity below
        0 and is the other at 0.
        """
        if (
            self._orders is None
            or divisor.has_y
            or not (interval.high.is_zero() and interval.low < 0)
        ):
            return False
        guarded = divisor.op == "sub" and 0 not in assumed(self._orders, *divisor.args)
        if guarded or 0 not in assumed(self._orders, divisor, ZERO):
            return True
        if not divisor.has_x:
            return False
        raise _Undecided((divisor, ZERO), {-1}, {0})

    def _limited(self, node: Node, interval: ArbInterval) -> ArbInterval:
        """Narrow the node's interval by what this case assumes about it and constants."""
        if interval is UNKNOWN:
            return interval
        for other, kept in self._limits[node]:
            limit = self(other)
            interval = ArbInterval(
                interval.low if -1 in kept else max(interval.low, limit.low),
                interval.high if 1 in kept else min(interval.high, limit.high),
            )
            if interval.low > interval.high:
                raise _Impossible
        return interval

    def decide(self, node: Node, left: Any, right: Any) -> bool | None:
        if any(side is UNKNOWN or type(side) is list for side in (left, right)):
            return None
        pair = node.args[0], node.args[1]
        possible = {0} if pair[0] is pair[1] else signs(left, right)
        if len(possible) > 1 and self._point is not None:
            gap = rational_at(make("sub", *pair), self._point)
            possible = possible if gap is None else {(gap > 0) - (gap < 0)}
        possible &= assumed(self._orders or {}, *pair)
        if not possible:
            raise _Impossible
        true = possible & BRANCHES[node.op]
        if not true or true == possible:
            return bool(true)
        if self._orders is None or pair[0].has_y or pair[1].has_y:
            return None
        raise _Undecided(pair, true, possible - true)


def _either(
    true: set[int], left: ArbInterval, right: ArbInterval, yes: ArbInterval, no: ArbInterval
) -> ArbInterval:
    """A branch: the side that the intervals select, or else the hull of both sides."""
    if left is UNKNOWN or right is UNKNOWN:
        return UNKNOWN
    possible = signs(left, right)
    return yes if possible <= true else hull(yes, no) if possible & true else no


def each_case(
    work: Callable[[IntervalEvaluator], _Value],
    low: End,
    high: End,
    constants: Constants,
    exactly: bool = True,
) -> list[_Value]:
    """Do the work once for each way in which the comparisons of ``x`` can go on a cell.

    Every input follows one of these cases. Within one case, all entries of a row are on the same
    side of a jump, whereas hulls would mix the two sides. If there are too many cases, the work is
    done once, on hulls.

    Args:
        exactly: Whether fractions may decide a comparison at a single input.
    """
    known, point = {X: ArbInterval.of(low, high)}, low if exactly and low == high else None
    found: list[_Value] = []
    pending: list[Orders] = [{}]
    for _ in range(4 * MOST_CASES):  # Some attempts end in a fork, or in an impossible case.
        orders = pending.pop()
        try:
            found.append(work(IntervalEvaluator(known, constants, orders, point)))
        except _Undecided as fork:
            pair, *ways = fork.args
            pending += [orders | {pair: way} for way in ways]
        except _Impossible:
            pass
        if not pending and found:
            return found
        if not pending or len(found) > MOST_CASES:
            break
    return [work(IntervalEvaluator(known, constants))]


def interval_of(
    node: Node, low: Exact = 0, high: Exact | None = None, constants: Constants | None = None
) -> ArbInterval:
    """The range of an expression in ``x`` from ``low`` to ``high``, or at ``low``."""
    high = low if high is None else high
    return hull(*each_case(lambda ranges: ranges(node), low, high, constants or Constants()))


def ball_of(node: Node) -> arb:
    """A constant expression at the working precision."""
    return IntervalEvaluator({})(node).as_ball()
