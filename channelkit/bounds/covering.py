"""The supremum of the score over all inputs, by covering them with cells."""

import bisect
import heapq
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
from flint import arb, ctx

from channelkit._support import Deadline
from channelkit.arithmetic.balls import INFINITY, MINUS_INFINITY, above
from channelkit.arithmetic.exact import Exact
from channelkit.arithmetic.formula import End, is_infinite
from channelkit.bounds.information import largest
from channelkit.bounds.score import Cell, CellBound, Score
from channelkit.channels.alphabets import FiniteSet, Interval

MAX_CELLS = 200_000
_FARTHEST = 1e100


@attrs.frozen
class Supremum:
    """What a covering found.

    Attributes:
        bound: An exact number that is at least the score of every input.
        peaks: Inputs whose score is above the target, highest first.
        stuck: The input near which the bound could not be tightened, if that is why it ended.
    """

    bound: arb
    peaks: list[Fraction]
    stuck: Fraction | None = None
    cells: int = 0


def supremum(
    score: Score, anchors: Sequence[Exact], target: arb, slack: arb, deadline: Deadline
) -> Supremum:
    """Split the cell with the highest bound until that bound is good enough.

    Good enough is at most ``target`` or, where the score itself passes the target, within about
    ``slack`` of the score. The cells cover the inputs at every step, so stopping early is safe.

    Args:
        anchors: Where the score is expected to peak. A series about a peak bounds it at once.
    """
    inputs = score.law.inputs
    if isinstance(inputs, FiniteSet):
        scores = [(score.at(x), Fraction(x)) for x in inputs.points]
        peaks = [x for value, x in sorted(scores, reverse=True) if value > target]
        return Supremum(largest(value for value, _ in scores), peaks)
    search = _Search(score, sorted(set(map(Fraction, anchors))), target, slack)
    for low, high in _first_cells(inputs, search.anchors):
        if deadline.passed:
            return Supremum(INFINITY, [])
        search.add(low, high, None)
    stuck = None
    while not search.top.bound <= search.enough and not deadline.passed:
        cell = search.top.cell
        cuts = search.cuts(cell)
        if not cuts or search.hopeless():
            stuck = cell.anchor
            break
        heapq.heappop(search.heap)
        for low, high in itertools.pairwise([cell.low, *cuts, cell.high]):
            search.add(low, high, cell)
    found = [entry[2] for entry in search.heap]
    high = sorted((c for c in found if c.reached > target), key=lambda c: c.reached, reverse=True)
    return Supremum(largest(c.bound for c in found), [c.place for c in high], stuck, search.count)


def _first_cells(inputs: Interval, anchors: list[Fraction]) -> list[tuple[End, End]]:
    cuts = [(a + b) / 2 for a, b in itertools.pairwise(anchors)]
    low, high = (end if is_infinite(end) else Fraction(end) for end in (inputs.lower, inputs.upper))
    if not inputs.bounded:
        cuts += [min(anchors, default=0) - Fraction(1), max(anchors, default=0) + Fraction(1)]
    return list(itertools.pairwise([low, *sorted(c for c in cuts if low < c < high), high]))


class _Search:
    """The cells of a covering, highest bound first."""

    def __init__(self, score: Score, anchors: list[Fraction], target: arb, slack: arb) -> None:
        self.score, self.anchors = score, anchors
        self.heap: list[tuple[arb, int, CellBound]] = []
        self.count = 0
        self.enough = target
        self._target, self._slack, self._reached = target, slack, MINUS_INFINITY
        self._next_review = 2**12

    @property
    def top(self) -> CellBound:
        return self.heap[0][2]

    def add(self, low: End, high: End, parent: Cell | None) -> None:
        anchor = self._anchor(low, high)
        if parent is None:
            cell = Cell(low, high, anchor, range(self.score.M))
        else:
            cell = Cell(low, high, anchor, parent.live, parent.settled)
        found = self.score.over(cell, self.enough)
        self.count += 1
        # Among equal bounds the newest goes first, so that a hopeless spot is met early.
        heapq.heappush(self.heap, (-found.bound, -self.count, found))
        if found.reached > self._reached and found.reached.is_finite():
            self._reached = found.reached
            if found.reached > self._target:
                # A score far above the target needs no sharp bound.
                excess = (found.reached - self._target) / 32 if self._target.is_finite() else 0
                self.enough = above(found.reached + self._slack + excess)

    def _anchor(self, low: End, high: End) -> Fraction:
        if is_infinite(low) or is_infinite(high):
            return Fraction(high if is_infinite(low) else low)
        i = bisect.bisect_left(self.anchors, low)
        if i < len(self.anchors) and self.anchors[i] <= high:
            return self.anchors[i]
        return Fraction(low + high) / 2

    def cuts(self, cell: Cell) -> list[Fraction]:
        """Where to split a cell; nowhere if the arithmetic could not tell the parts apart."""
        low, high, anchor = cell.low, cell.high, cell.anchor
        if is_infinite(low) or is_infinite(high):
            step = max(abs(anchor), 1) * (1 if is_infinite(high) else -1)
            return [anchor + step] if abs(anchor) < _FARTHEST else []
        size = max(abs(Fraction(low)), abs(Fraction(high)), Fraction(1, 2 ** (9 * ctx.prec)))
        if (high - low) * 2 ** (ctx.prec - 8) < size:
            return []
        if anchor * 2 == low + high and anchor not in self.anchors:
            return [anchor]
        # Keep the anchor inside a part, and cut only the sides that are long.
        longest = max(anchor - low, high - anchor)
        ends = (end for end in (low, high) if 2 * abs(end - anchor) > longest)
        return [Fraction(anchor + end) / 2 for end in ends]

    def hopeless(self) -> bool:
        """Whether the target lies beyond the limit on cells."""
        if self.count < self._next_review:
            return False
        self._next_review = min(2 * self.count, MAX_CELLS)
        if self.count >= MAX_CELLS:
            return True
        if not self.score.formula.used_floats or self.count < 2**14:
            return False
        # From a Lipschitz constant, twice the cells give at best a quarter of the excess.
        excess, allowed = self.top.bound - self._reached, self.enough - self._reached
        return not excess < allowed * math.pow(MAX_CELLS / self.count, 2)
