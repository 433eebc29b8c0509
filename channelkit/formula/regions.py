"""Sets of inputs, as lists of closed cells."""

from collections.abc import Iterable
from fractions import Fraction

from channelkit.formula.exact import End, Exact, is_infinite

Region = list[tuple[End, End]]
"""Closed cells in increasing order. A finite alphabet has one of no width for each point."""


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
    found, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        low, high = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if low <= high:
            found.append((low, high))
        i, j = (i + 1, j) if first[i][1] < second[j][1] else (i, j + 1)
    return found
