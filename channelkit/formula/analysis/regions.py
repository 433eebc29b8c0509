"""Sets of inputs, as lists of closed cells."""

import math
from collections.abc import Iterable
from fractions import Fraction

from channelkit.formula.exact import End, Exact, float_above, float_below, is_infinite

Region = list[tuple[End, End]]
"""Closed cells in increasing order. A finite alphabet has one of no width for each point."""

# Positions in an interval, as shares of its length. They are arbitrary, and chosen to miss the
# round numbers at which a formula is likely to be special.
_SHARES = (0.13713, 0.54439, 0.88321)


def middle(low: End, high: End) -> Fraction:
    """Where to split a cell. An infinite one is split ever further out."""
    if is_infinite(low) and is_infinite(high):
        return Fraction(0)
    if is_infinite(low) or is_infinite(high):
        end = Fraction(high if is_infinite(low) else low)
        return end + max(abs(end), Fraction(1)) * (1 if is_infinite(high) else -1)
    return Fraction(low + high) / 2


def region_of(cells: Iterable[tuple[Exact, Exact]]) -> Region:
    """Cells as a region, with those that touch joined."""
    joined: Region = []
    for low, high in sorted(map(tuple, cells)):
        first, last = (end if is_infinite(end) else Fraction(end) for end in (low, high))
        if joined and first <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], last)
        else:
            joined.append((first, last))
    return joined


def common(first: Region, second: Region) -> Region:
    """The intersection of two regions."""
    found, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        low, high = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if low <= high:
            found.append((low, high))
        i, j = (i + 1, j) if first[i][1] < second[j][1] else (i, j + 1)
    return found


def ordinary_inputs(inputs: Region, near: Iterable[Exact] = (0,)) -> list[float]:
    """A few floats among the inputs, at which to test a formula.

    For an interval they are its finite ends, rounded inward, and then up to three points inside.
    ``near`` says where to put those if it is unbounded. For a finite set they are up to 65 of its
    points. A point that is not exactly a float is left out, so the list can be empty.
    """
    if len(inputs) > 1 or inputs[0][0] == inputs[0][1]:
        chosen = inputs[:: -(-len(inputs) // 64)] + inputs[-1:]
        return [float(x) for x, _ in chosen if float(x) == x]
    (low, high), marks = inner_floats(inputs), [float(x) for x in near]
    ends = [end for end in (low, high) if math.isfinite(end)]
    low = low if math.isfinite(low) else min(*marks, high) - 1
    high = high if math.isfinite(high) else max(*marks, low) + 1
    return [x for x in (*ends, *(low + (high - low) * s for s in _SHARES)) if low <= x <= high]


def inner_floats(inputs: Region) -> tuple[float, float]:
    """The two outer ends of a region, rounded inward to floats."""
    low, high = inputs[0][0], inputs[-1][1]
    return (
        float(low) if is_infinite(low) else float_above(low),
        float(high) if is_infinite(high) else float_below(high),
    )
