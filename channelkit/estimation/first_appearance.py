"""Telling measured whole numbers from codes that number labels as they first appear.

``pandas.factorize`` gives such codes. In a log that has one input after another, the high codes
then belong to the later inputs, which looks like a leak.
"""

import numpy as np

from channelkit.channels.tables.samples import count_pairs
from channelkit.common.arrays import Vector
from channelkit.estimation.tally import Index, Tally

_SEEN_ONCE_WITHOUT_A_GAP = 8
_CHANCE_OF_ORDER = 0.01
"""Measured values first appear in rising order by so small a chance in at most that many logs."""


def numbered_as_seen(tally: Tally, values: Vector, in_order: bool) -> bool:
    """Whether the values look like such codes. ``in_order`` if the lines are those of the log."""
    least, most = values.min(), values.max()
    if least not in (0, 1) or not 2 <= most <= len(values):
        return False
    codes = (values - least).astype(np.intp)
    if not np.bincount(codes).all():
        return False
    if in_order and _appear_in_rising_order(tally.x, codes):
        return True
    return most >= _SEEN_ONCE_WITHOUT_A_GAP and _one_input_has_the_first(tally, codes)


def _appear_in_rising_order(x: Index, codes: Index) -> bool:
    """Whether each new code is the next one, input after input, as chance would hardly have it."""
    totals = np.bincount(codes)
    # In a random order, the next new value is any of those left, in proportion to its count.
    if np.log(totals / np.cumsum(totals[::-1])[::-1]).sum() > np.log(_CHANCE_OF_ORDER):
        return False
    by_input = np.argsort(x, kind="stable")
    falls = (np.diff(codes[by_input]) < 0) & (np.diff(x[by_input]) == 0)
    if not falls.any():  # The log was sorted by its outputs, which explains the order.
        return False
    # Where the inputs alternate, the codes say nothing about them, and do no harm.
    shares = np.bincount(x) / len(x)
    comes_in_runs = np.mean(np.diff(x) != 0) < (1 - shares @ shares) / 2
    return (comes_in_runs and _each_is_next(codes)) or _each_is_next(codes[by_input])


def _each_is_next(codes: Index) -> bool:
    return bool(codes[0] == 0 and np.diff(np.maximum.accumulate(codes)).max() <= 1)


def _one_input_has_the_first(tally: Tally, codes: Index) -> bool:
    """Whether one input has just the first codes. This needs no order of the lines.

    Measured values that are often seen only once would also have gaps between them.
    """
    size = int(codes.max()) + 1
    table = count_pairs(tally.x, codes, (tally.inputs, size), tally.counts)
    x, y = table.nonzero()
    distinct, last = np.bincount(x, minlength=tally.inputs), np.zeros(tally.inputs, dtype=np.intp)
    np.maximum.at(last, x, y)
    once = np.bincount(x, table[x, y] == 1, tally.inputs)
    has_just_the_first = (distinct == last + 1) & (distinct < size)
    return bool(np.any(has_just_the_first & (once >= _SEEN_ONCE_WITHOUT_A_GAP)))
