"""Where on the inputs one expression lies below, at and above another."""

import functools
import math
from collections import deque
from collections.abc import Sequence
from fractions import Fraction

from channelkit.formula.analysis.regions import Region, common, middle, region_of
from channelkit.formula.arithmetic.balls import ZERO
from channelkit.formula.arithmetic.interval_evaluator import Constants, interval_of
from channelkit.formula.arithmetic.intervals import UNKNOWN, ArbInterval, signs
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.exact import End, is_infinite
from channelkit.formula.graph.nodes import Node, X, make, rational_at

# Heuristic limits on the number of cells, and on how often one is halved. A cell that is still
# undecided is listed under every sign that it may have, so the limits only make the regions larger.
_MOST_CELLS = 600
_HALVINGS = 32


def signs_on(left: Node, right: Node, low: End, high: End, constants: Constants) -> set[int]:
    """The signs that ``left - right`` can have on a cell: all three, if a side is ``UNKNOWN``."""
    first, second = (interval_of(side, low, high, constants) for side in (left, right))
    if UNKNOWN in (first, second):
        return {-1, 0, 1}
    possible = {0} if left is right else signs(first, second)
    if len(possible) > 1 and low == high:
        value = rational_at(make("sub", left, right), low)
        return possible if value is None else {(value > 0) - (value < 0)}
    return possible


def _root(node: Node, low: End, high: End) -> Fraction | None:
    """An exact zero inside a cell: that of the chord, if the expression is zero there too."""
    first, last = rational_at(node, low), rational_at(node, high)
    if first is None or last is None or not first * last < 0:
        return None
    x = Fraction(low) + Fraction(high - low) * first / (first - last)
    return x if rational_at(node, x) == 0 else None


def _is_monotone(node: Node, low: End, high: End, constants: Constants) -> bool:
    """Whether the slope is proved to be nonzero on the whole cell."""
    if low == high or is_infinite(low) or is_infinite(high):
        return False
    series = padded(SeriesEvaluator(ArbInterval.of(low, high).as_ball(), 2, constants)(node), 2)
    return series is not None and bool(abs(series[1]) > ZERO)


def by_sign(
    left: Node, right: Node, inputs: Region, constants: Constants, halvings: int = _HALVINGS
) -> dict[int, Region]:
    """For each sign, a region that holds every input at which ``left - right`` has it.

    An input at which either is undefined need not lie in all three, because intervals can overlook
    it; see ``intervals``.
    """
    for variable, other, side in ((left, right, 1), (right, left, -1)):
        if variable is X and other.is_rational:
            at = Fraction(other.value)
            cells: Sequence[tuple[End, End]] = [(-math.inf, at), (at, at), (at, math.inf)]
            found = {side * (i - 1): common(inputs, [cell]) for i, cell in enumerate(cells)}
            return found | {s: [c for c in found[s] if c != (at, at)] for s in (-1, 1)}
    kept: dict[int, Region] = {-1: [], 0: [], 1: []}
    pending, budget = deque((low, high, 0, False) for low, high in inputs), _MOST_CELLS
    difference = make("sub", left, right)
    signs_at = functools.cache(lambda x: signs_on(left, right, x, x, constants))
    while pending:
        low, high, depth, monotone = pending.popleft()
        root = None
        if not monotone:
            possible = signs_on(left, right, low, high, constants)
            monotone = len(possible) > 1 and _is_monotone(difference, low, high, constants)
            root = _root(difference, low, high) if monotone else None
        # Inside the cell, a strictly monotone difference lies strictly between its values at the
        # ends. So a zero at an end does not extend into the cell.
        if monotone:
            kept[0] += [(end, end) for end in (low, high) if 0 in signs_at(end)]
            possible = (signs_at(low) | signs_at(high)) - {0}
            possible = possible if len(possible) == 1 else {-1, 0, 1}
        if len(possible) > 1 and low < high and depth < halvings and budget > 0:
            cut, budget = middle(low, high) if root is None else root, budget - 2
            pending += [(low, cut, depth + 1, monotone), (cut, high, depth + 1, monotone)]
        else:
            for sign in possible:
                kept[sign].append((low, high))
    return {sign: region_of(cells) for sign, cells in kept.items()}
