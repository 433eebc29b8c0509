"""An upper bound on the score over all inputs, by branch and bound.

The inputs are divided into cells, and ``score.py`` bounds the score on each. Every input lies in
some cell, so the largest of these bounds holds for all inputs. The cell with the largest bound is
split until that bound is good enough. Everything else in this module decides where to split and
when to stop, which affects the sharpness of the bound and never its truth. See
``docs/proofs/bounds.rst``.
"""

import bisect
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb, ctx

from channelkit.formula.analysis.extremes import FARTHEST, best_first
from channelkit.formula.analysis.regions import Region, region_of
from channelkit.formula.arithmetic.balls import INFINITY, MINUS_INFINITY, above, below
from channelkit.formula.exact import End, Exact, is_infinite
from channelkit.proof.covering.score import Cell, CellBound, Score
from channelkit.proof.entropy import largest
from channelkit.proof.goal import Goal, Supremum

MAX_CELLS = 200_000
"""A covering gives up after bounding this many cells. The limit caps its time and memory."""

# Two heuristics of the first pass: the most cells for each anchor, and how many times its accuracy
# a bound may lie above the score. A cell with a looser bound is split, and not left to the second
# pass.
_MOST_SIFTED, _SHARP = 40, 4
_HOPELESS = 1  # A cell whose bound is looser than this many nats is split twice at once.


def supremum(score: Score, inputs: Region, anchors: Sequence[Exact], goal: Goal) -> Supremum:
    """Split the cell with the highest bound until that bound meets the goal.

    The cells cover the inputs at every step, so stopping early is safe.

    Args:
        anchors: Where the score is expected to peak. A series at a peak bounds it at once.
    """
    # Finitely many inputs need no cells.
    if all(low == high for low, high in inputs):
        scores: list[tuple[arb, Exact]] = [
            (INFINITY if goal.deadline.passed else score.at(x), Fraction(x)) for x, _ in inputs
        ]
        return Supremum(largest(value for value, _ in scores), peaks_above(scores, goal.target))
    if goal.refute:
        for x in anchors:  # Give up if the bound at a single anchor already misses the target.
            if not (height := score.at(x)) <= goal.target:
                return Supremum(INFINITY, [(height, Fraction(x))])
    search = _Search(score, sorted({Fraction(x) for x in anchors}), goal)
    first = []
    for low, high in (cell for part in inputs for cell in _first_cells(*part, search.anchors)):
        if goal.deadline.passed:
            return Supremum(INFINITY, [])
        first.append(search.bounded(low, high, None))
    cells = best_first(first, search.parts_of)
    peaks = peaks_above([(cell.reached, cell.place) for cell in cells], goal.target)
    return Supremum(largest(cell.bound for cell in cells), peaks, search.stuck)


def sifted(
    score: Score, inputs: Region, anchors: Sequence[Exact], goal: Goal
) -> tuple[arb, Region] | None:
    """A quick first pass with a rough score, whose accuracy is the goal's slack.

    Returns:
        An upper bound, at most the target, on the score of all inputs outside a region, and that
        region. It is ``None`` if the pass would take too many cells.
    """
    search = _Search(score, sorted({Fraction(x) for x in anchors}), goal)
    cells = (cell for part in inputs for cell in _first_cells(*part, search.anchors))
    # A cell that reaches halfway to the next anchor is too wide to be worth bounding.
    first = [search.new_cell(low, high, None) for low, high in cells]
    pending = search.split_each(search.split_each(first))
    bound, left = MINUS_INFINITY, list[tuple[End, End]]()
    for _ in range(_MOST_SIFTED * len(first)):
        if not pending:
            return bound, region_of(left)
        result = score.over(pending.pop(), goal.target)
        cell, is_sharp = result.cell, result.bound - result.reached < _SHARP * goal.slack
        if result.bound <= goal.target:
            bound = max(bound, result.bound)
        elif is_sharp or not (parts := search.split(cell)):
            left.append((cell.low, cell.high))
        else:
            is_hopeless = not result.bound - result.reached < _HOPELESS
            pending += search.split_each(parts) if is_hopeless else parts
    return None


def peaks_above(scores: list[tuple[arb, Exact]], target: arb) -> list[tuple[arb, Exact]]:
    """The pairs of a score and an input whose score exceeds the target, highest first."""
    return sorted((entry for entry in scores if entry[0] > target), reverse=True)


def _first_cells(low: End, high: End, anchors: list[Fraction]) -> list[tuple[End, End]]:
    """One cell around each anchor. An unbounded side gets a cell that starts 1 beyond them."""
    cuts = [(a + b) / 2 for a, b in itertools.pairwise(anchors)]
    if is_infinite(low) or is_infinite(high):
        cuts += [min(anchors, default=0) - Fraction(1), max(anchors, default=0) + Fraction(1)]
    return list(itertools.pairwise([low, *sorted(c for c in cuts if low < c < high), high]))


class _Search:
    """Decides where a covering splits its cells, and when it stops.

    Attributes:
        enough: A bound at most this ends the covering. It starts at the target, and rises if a
            score above the target is seen.
        stuck: The input near which the covering gave up, if it did.
    """

    def __init__(self, score: Score, anchors: list[Fraction], goal: Goal) -> None:
        self.score, self.anchors, self.enough = score, anchors, goal.target
        self.stuck: Fraction | None = None
        # The highest estimate of a score so far, and the number of cells that were bounded.
        self._goal, self._reached, self._count = goal, MINUS_INFINITY, 0
        # The count at which progress is next reviewed, and the excess at the last review.
        self._next_review, self._excess = 2**12, INFINITY

    def parts_of(self, top: CellBound) -> list[CellBound]:
        """The parts of the highest cell, or none if the covering is to end."""
        if top.bound <= self.enough or self._goal.deadline.passed:
            return []
        cell, cuts = top.cell, self._cuts(top.cell)
        if not cuts or self._should_give_up(top.bound):
            self.stuck = cell.anchor
            return []
        ends = itertools.pairwise([cell.low, *cuts, cell.high])
        return [self.bounded(low, high, cell) for low, high in ends]

    def bounded(self, low: End, high: End, parent: Cell | None) -> CellBound:
        """Bound the score on a new cell, and raise ``enough`` if the target is out of reach."""
        goal, result = self._goal, self.score.over(self.new_cell(low, high, parent), self.enough)
        self._count += 1
        if result.reached > self._reached and result.reached.is_finite():
            self._reached = reached = result.reached
            if reached > goal.target:
                # The target looks out of reach, so aim just above the highest score. One far above
                # the target needs no sharp bound: a 32nd of the distance is a heuristic.
                excess = (reached - goal.target) / 32 if goal.target.is_finite() else 0
                self.enough = INFINITY if goal.refute else above(reached + goal.slack + excess)
        return result

    def new_cell(self, low: End, high: End, parent: Cell | None) -> Cell:
        if parent is None:
            return Cell(low, high, self._anchor(low, high), range(self.score.M))
        return Cell(low, high, self._anchor(low, high), parent.live, parent.settled)

    def split(self, cell: Cell) -> list[Cell]:
        """The parts of a cell, or none if it is too narrow."""
        ends = [cell.low, *cuts, cell.high] if (cuts := self._cuts(cell)) else []
        return [self.new_cell(low, high, cell) for low, high in itertools.pairwise(ends)]

    def split_each(self, cells: list[Cell]) -> list[Cell]:
        return [part for cell in cells for part in self.split(cell) or [cell]]

    def _anchor(self, low: End, high: End) -> Fraction:
        """The centre of a cell's series: an expected peak, its middle, or its finite end."""
        if is_infinite(low) or is_infinite(high):
            return Fraction(high if is_infinite(low) else low)
        i = bisect.bisect_left(self.anchors, low)
        if i < len(self.anchors) and self.anchors[i] <= high:
            return self.anchors[i]
        return Fraction(low + high) / 2

    def _cuts(self, cell: Cell) -> list[Fraction]:
        """Where to split a cell; nowhere if the arithmetic could not tell the parts apart."""
        low, high, anchor = cell.low, cell.high, cell.anchor
        if is_infinite(low) or is_infinite(high):
            # Split off a finite cell, whose length doubles from one split to the next.
            step = max(abs(anchor), Fraction(1)) * (1 if is_infinite(high) else -1)
            return [anchor + step] if abs(anchor) < FARTHEST else []
        # Stop once the ends agree in all but the last 8 bits of the working precision. Next to 0
        # they never would, so the magnitude has a lower limit. Both numbers are heuristics.
        magnitude = max(abs(Fraction(low)), abs(Fraction(high)), Fraction(1, 2 ** (9 * ctx.prec)))
        if (high - low) * 2 ** (ctx.prec - 8) < magnitude:
            return []
        if anchor * 2 == low + high and anchor not in self.anchors:
            return [anchor]
        # Keep an expected peak inside a part. Halve the longer side of it, and the other side too
        # if that is more than half as long.
        longest = max(anchor - low, high - anchor)
        ends = (end for end in (low, high) if 2 * abs(Fraction(end) - anchor) > longest)
        return [Fraction(anchor + end) / 2 for end in ends]

    def _should_give_up(self, top: arb) -> bool:
        """Whether the limit on cells is reached, or is forecast to come before the goal is met.

        Progress is reviewed each time that the number of cells has doubled. Only a score that rests
        on a Lipschitz constant is given up early, because its bound falls slowly and predictably.
        All numbers here are heuristics, which trade wasted time against giving up too soon.
        """
        if self._count < self._next_review:
            return False
        self._next_review = min(2 * self._count, MAX_CELLS)
        if self._count >= MAX_CELLS:
            return True
        # Measure the bound ``top`` from an estimate of the true supremum.
        estimate = max(self._reached, below(self.enough - 64 * self._goal.slack))
        excess, allowed = top - estimate, self.enough - estimate
        gain, self._excess = self._excess / excess, excess
        if not self.score.used_floats or self._count < 2**14:
            return False
        # Each doubling of the cells divides the excess by about the same gain as the last one did.
        # Give up if even a gain 1.25 times as large would not do in the doublings that remain.
        return not excess < allowed * (1.25 * gain) ** math.log2(MAX_CELLS / self._count)
