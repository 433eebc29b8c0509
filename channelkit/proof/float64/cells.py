"""Cutting cells whose ends are floats, so that the parts leave no gap."""

import numpy as np

from channelkit.common.arrays import Indices, Vector


def cut_cells(low: Vector, high: Vector, parts: Indices) -> tuple[Vector, Vector, Indices]:
    """Cut each cell into so many parts, and return their ends and the cell that each came from.

    Neighbours share an end exactly, and the last part ends where its cell does.
    """
    parents = np.repeat(np.arange(len(low)), parts)
    starts = np.cumsum(parts) - parts
    share = (np.arange(len(parents)) - starts[parents]) / parts[parents]
    first = np.minimum(low[parents] + (high - low)[parents] * share, high[parents])
    last = np.roll(first, -1)
    last[starts + parts - 1] = high
    return first, last, parents
