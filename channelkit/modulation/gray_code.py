"""The reflected Gray code on points that form a line, a grid or a ring, in any order."""

import math

import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import Indices, Vector
from channelkit.errors import ChannelError

Points = NDArray[np.complex128]

_TOLERANCE = 0.02  # How far points may stray from their shape, as a share of their least spacing.
_OWN_LABELS = (
    "Give your own labels: for each point a whole number, a string of bits or a row of bits."
)


def gray_codes(points: Points) -> Indices:
    """The label of each point, as a whole number.

    A line or an axis is counted from left to right, or upwards if it is steep. A grid's leading
    bits belong to the axis that is nearer to the real one. A ring is counted anticlockwise from the
    positive real direction.
    """
    count = len(points)
    if count < 2 or count & (count - 1):
        raise ChannelError(f"Gray labels need 2, 4, 8, ... points, not {count}. {_OWN_LABELS}")
    if len(np.unique(points)) < count:
        raise ChannelError(f"Gray labels need different points, but some repeat. {_OWN_LABELS}")
    if not points.imag.any():
        return _reflected(np.argsort(np.argsort(points.real)))
    centred = points - points.mean()
    centred /= np.abs(centred).max()
    for find in (_on_grid, _on_ring):
        if (codes := find(centred)) is not None:
            return codes
    raise ChannelError(
        f"These {count} points form no line, ring or full rectangular grid, so they have no Gray"
        f" labels; cross QAM and APSK are such shapes. {_OWN_LABELS}"
    )


def _reflected(ranks: Indices) -> Indices:
    return ranks ^ (ranks >> 1)


def _on_grid(points: Points) -> Indices | None:
    """A line is a grid with one row or one column."""
    # The point that is furthest from any other is a corner, and so is the furthest from a diagonal.
    corner = points[np.abs(points).argmax()]
    spokes = points - corner
    diagonal = spokes[np.abs(spokes).argmax()]
    edge = spokes[np.abs((spokes / diagonal).imag).argmax()]
    for direction in (diagonal, edge):
        # Turn by at most 45 degrees. The offset keeps rounding from deciding the case of just 45.
        angle = (np.angle(direction) + math.pi / 4 - 1e-3) % (math.pi / 2) - math.pi / 4 + 1e-3
        turned = points * np.exp(-1j * angle)
        for exponent in range(len(points).bit_length()):
            columns, rows = 2**exponent, len(points) >> exponent
            column, width, gap_across = _levels(turned.real, columns)
            row, height, gap_up = _levels(turned.imag, rows)
            is_full = len(np.unique(column * rows + row)) == len(points)
            if is_full and max(width, height) < _TOLERANCE * min(gap_across, gap_up):
                return _reflected(column) * rows + _reflected(row)
    return None


def _levels(values: Vector, count: int) -> tuple[Indices, float, float]:
    """Sort into equal groups: each value's group, the widest group, and the least gap between."""
    order = np.argsort(values)
    groups = values[order].reshape(count, -1)
    spread = (groups[:, -1] - groups[:, 0]).max()
    gap = (groups[1:, 0] - groups[:-1, -1]).min(initial=math.inf)
    return np.argsort(order) // groups.shape[1], float(spread), float(gap)


def _on_ring(points: Points) -> Indices | None:
    # On a circle around c, |x|^2 is a linear function of x whose gradient is 2 c.
    design = np.column_stack([2 * points.real, 2 * points.imag, np.ones(len(points))])
    fitted = np.linalg.lstsq(design, np.abs(points) ** 2)[0]
    spokes = points - complex(fitted[0], fitted[1])
    # A point that rounding has put just below the real axis still comes first.
    lead = _TOLERANCE * 2 * math.pi / len(points)
    order = np.argsort((np.angle(spokes) + lead) % (2 * math.pi))
    spacing = np.abs(points[order] - np.roll(points[order], 1)).min()
    if np.ptp(np.abs(spokes)) < _TOLERANCE * spacing:
        return _reflected(np.argsort(order))
    return None
