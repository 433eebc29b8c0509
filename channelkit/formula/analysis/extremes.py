"""Proved bounds on one expression in ``x`` over all the inputs, by branch and bound.

The inputs are divided into cells, and the expression is enclosed on each. The highest upper end
bounds it everywhere, and splitting that cell improves the bound.
A cell that reaches to infinity is enclosed by ``arithmetic/growth.py``.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple, Protocol, TypeVar

from flint import arb

from channelkit.formula.analysis.regions import Region, middle
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, ZERO, above, ball, below
from channelkit.formula.arithmetic.expansions import NoEnclosure
from channelkit.formula.arithmetic.growth import Growth, GrowthEvaluator
from channelkit.formula.arithmetic.interval_evaluator import Constants, interval_of
from channelkit.formula.arithmetic.intervals import ON_INTERVALS, UNKNOWN, ArbInterval, hull
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.exact import End, is_infinite
from channelkit.formula.graph.nodes import Node, X, make, substitute

FARTHEST = 1e100
"""No cell is split further out than this."""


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
            intervals.append(_range_from(node, low, constants))
        elif is_infinite(low) and high <= -1:
            (mirrored,) = substitute([node], {X: make("neg", X)})
            intervals.append(_range_from(mirrored, -high, constants))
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


def _range_from(node: Node, start: End, constants: Constants) -> ArbInterval:
    """The range of an expression on all ``x >= start``."""
    try:
        growth = Growth(below(ball(start)))
        return growth.range(GrowthEvaluator(X, growth, constants.intervals)(node))
    except NoEnclosure:
        return UNKNOWN
