"""Proved bounds on one expression in ``x`` over all the inputs, by branch and bound.

The inputs are divided into cells, and the expression is enclosed on each. The highest upper end
bounds it everywhere, and splitting that cell improves the bound.
``docs/proofs/unbounded-inputs.rst`` explains the enclosure on a cell that reaches to infinity.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple, Protocol, TypeVar

from flint import arb

from channelkit.common.deadline import spend
from channelkit.formula.analysis.regions import Region, middle
from channelkit.formula.arithmetic.balls import (
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    above,
    ball,
    step_cost,
)
from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.arithmetic.interval_evaluator import Constants, interval_of
from channelkit.formula.arithmetic.intervals import ON_INTERVALS, UNKNOWN, ArbInterval, hull, signs
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.exact import End, is_infinite
from channelkit.formula.graph.nodes import Node, X, make, substitute
from channelkit.formula.graph.operations import BRANCHES

FARTHEST = 1e100
"""No cell is split further out than this. It also limits the fractions in a :data:`Power`."""


class Highest(NamedTuple):
    """What :func:`highest` has proved about the supremum of a function.

    Attributes:
        bound: An upper bound on every value.
        reached: A lower bound on the value at ``place``, and so on the supremum.
        place: The best input that was sampled.
        worst: An input in the cell that gave ``bound``.
    """

    bound: arb
    reached: arb
    place: Fraction
    worst: Fraction


class Bounded(Protocol):
    """A cell with an exact upper bound on the values that a function takes on it."""

    @property
    def bound(self) -> arb: ...


_Cell = TypeVar("_Cell", bound=Bounded)


def best_first(cells: Iterable[_Cell], parts_of: Callable[[_Cell], list[_Cell]]) -> list[_Cell]:
    """Replace the cell with the highest bound by its parts, until ``parts_of`` returns none.

    The cells cover the same inputs at every step, so it is safe to stop at any. They are returned
    with the highest one first.
    """
    # Among equal bounds the newest cell goes first. If the bound stays infinite near some input,
    # the splitting then closes in on that input, and does not halve all such cells in turn.
    order = itertools.count(0, -1)
    heap = [(-cell.bound, next(order), cell) for cell in cells]
    heapq.heapify(heap)
    while parts := parts_of(heap[0][2]):
        heapq.heappop(heap)
        for cell in parts:
            heapq.heappush(heap, (-cell.bound, next(order), cell))
    return [cell for _, _, cell in heap]


class _IntervalCell(NamedTuple):
    bound: arb
    low: End
    high: End


def highest(
    interval_on: Callable[[End, End], ArbInterval],
    inputs: Region,
    enough: Callable[[arb, arb], bool],
    splits: int = 400,
) -> Highest:
    """Bound the supremum of a function, which ``interval_on(low, high)`` encloses on a cell.

    The cell with the highest bound is halved until ``enough(bound, reached)``, or ``splits`` times.
    That limit is a heuristic: stopping early gives a weaker bound that still holds. The splitting
    also stops at a cell that is a single point, or whose middle lies beyond ``FARTHEST``.
    """
    best = MINUS_INFINITY, middle(*inputs[0])

    def bounded(low: End, high: End, *samples: End) -> _IntervalCell:
        nonlocal best
        interval = interval_on(low, high)
        for x in (x for x in samples if not is_infinite(x)):
            best = max(best, ((interval if low == high else interval_on(x, x)).low, Fraction(x)))
        return _IntervalCell(interval.high, low, high)

    def halves(cell: _IntervalCell) -> list[_IntervalCell]:
        nonlocal splits
        splits, cut = splits - 1, middle(cell.low, cell.high)
        if (
            splits < 0
            or enough(cell.bound, best[0])
            or cell.low == cell.high
            or abs(cut) > FARTHEST
        ):
            return []
        return [bounded(cell.low, cut, cut), bounded(cut, cell.high)]

    top = best_first([bounded(low, high, *{low, high}) for low, high in inputs], halves)[0]
    return Highest(above(top.bound), *best, middle(top.low, top.high))


def tight_interval(node: Node, constants: Constants) -> Callable[[End, End], ArbInterval]:
    """A function that encloses an expression on a cell, more tightly than plain intervals do.

    It intersects the plain enclosure with a second one. On a bounded cell that comes from the
    slope, and on an infinite cell within ``|x| >= 1`` from the growth of the expression.
    """

    def bound(low: End, high: End) -> ArbInterval:
        intervals = [interval_of(node, low, high, constants)]
        if is_infinite(high) and low >= 1:
            intervals.append(_Growth(Fraction(low), constants).interval(node))
        elif is_infinite(low) and high <= -1:
            (mirrored,) = substitute([node], {X: make("neg", X)})
            intervals.append(_Growth(-Fraction(high), constants).interval(mirrored))
        elif low < high and not (is_infinite(low) or is_infinite(high)):
            cell = ball(low).union(ball(high))
            if (series := padded(SeriesEvaluator(cell, 2, constants)(node), 2)) is not None:
                ends = [interval_of(node, end, end, constants) for end in (low, high)]
                # If the slope is never 0, the values lie between those at the ends. Otherwise use
                # the mean value theorem: each input is within the radius of one of the ends.
                margin = ZERO if abs(series[1]) > ZERO else abs(series[1]) * cell.rad()
                intervals.append(ON_INTERVALS["add"](hull(*ends), ArbInterval(-margin, margin)))
        if all(interval is UNKNOWN for interval in intervals):
            return UNKNOWN
        return ArbInterval(
            max(interval.low for interval in intervals),
            min(interval.high for interval in intervals),
        )

    return bound


Power = tuple[Fraction, ArbInterval]
"""All numbers ``x**k * s`` with ``s`` in the interval, as the pair of ``k`` and that interval."""


class _Growth(Evaluator):
    """Encloses each value as a :data:`Power`, for all ``x >= start``, where ``start >= 1``.

    Plain intervals give infinity minus infinity for ``x**2 - x``. Here a sum factors out its
    highest power of ``x``, which then determines its sign.
    """

    def __init__(self, start: Fraction, constants: Constants) -> None:
        super().__init__({X: (Fraction(1), ArbInterval(ONE, ONE))})
        self._start, self._constants = ball(start), constants

    def interval(self, node: Node) -> ArbInterval:
        return self._in_units(self(node), Fraction(0))

    def _in_units(self, value: Power, unit: Fraction) -> ArbInterval:
        """An interval that contains ``value / x**unit`` for all ``x >= start``."""
        power, interval = value
        if power == unit:
            return interval
        edge = self._start ** ball(power - unit)
        return ON_INTERVALS["mul"](
            interval, ArbInterval(ZERO, edge) if power < unit else ArbInterval(edge, INFINITY)
        )

    def is_leaf(self, node: Node) -> bool:
        return not node.has_x

    def leaf(self, node: Node) -> Power:
        return Fraction(0), self._constants.intervals(node)

    def decide(self, node: Node, left: Power, right: Power) -> bool | None:
        difference = self._aligned("sub", left, right)[1]
        possible = (
            {-1, 0, 1} if difference is UNKNOWN else signs(difference, ArbInterval(ZERO, ZERO))
        )
        true = possible & BRANCHES[node.op]
        return bool(true) if not true or true == possible else None

    def _aligned(self, op: str, first: Power, second: Power) -> Power:
        """A sum, difference or maximum, with the higher of the two powers factored out."""
        unit = max(first[0], second[0])
        return unit, ON_INTERVALS[op](self._in_units(first, unit), self._in_units(second, unit))

    def apply(self, node: Node, operands: list[Power]) -> Power:
        op, (power, interval), none = node.op, operands[0], Fraction(0)
        spend(30 * step_cost())
        # Give up on an undecided branch, and on an exponent that has become a huge fraction.
        if op in BRANCHES or max(abs(power.numerator), power.denominator) > FARTHEST:
            return none, UNKNOWN
        if op in ("add", "sub", "max"):
            return self._aligned(op, *operands)
        if op in ("mul", "div", "xlogy"):
            other, factor = self._log(operands[1]) if op == "xlogy" else operands[1]
            if op == "div":
                return power - other, ON_INTERVALS[op](interval, factor)
            return power + other, ON_INTERVALS["mul"](interval, factor)
        if op in ("neg", "abs", "sqrt"):
            return power / (2 if op == "sqrt" else 1), ON_INTERVALS[op](interval)
        if op == "pow" and node.args[1].is_rational:
            return power * node.args[1].value, ON_INTERVALS[op](interval, operands[1][1])
        if op == "log1p":
            return self._log(self._aligned("add", operands[0], (none, ArbInterval(ONE, ONE))))
        if op == "log":
            return self._log(operands[0])
        return none, ON_INTERVALS[op](*(self._in_units(value, none) for value in operands))

    def _log(self, value: Power) -> Power:
        (power, interval), none = value, Fraction(0)
        if power == 0:
            return none, ON_INTERVALS["log"](interval)
        # log(x^k s) = k log x + log s. For x >= 1, log x lies between 0 and (4 / e) x^(1/4), and
        # 4 / e is less than 3 / 2.
        growth = (
            Fraction(1, 4),
            ON_INTERVALS["mul"](ArbInterval(ZERO, ONE), ArbInterval.of(power * Fraction(3, 2))),
        )
        return self._aligned("add", growth, (none, ON_INTERVALS["log"](interval)))
