"""Where the mass points of a long channel lie, before anything has been solved.

Measure the inputs by their Fisher length, in which the noise has a standard deviation of 1. On a
channel that is many standard deviations long the score is almost flat, so it says little about
where mass belongs, and Newton's method needs a good start. The points of such channels follow one
pattern: at a distance ``s`` from the nearer end, they lie ``(51 / (s + 1.1)) ** (1/3)`` apart. The
two constants are fitted to the optimal inputs of the Gaussian channel.
"""

import math

import numpy as np

from channelkit.common.arrays import FloatArray, Vector

LONG = 25.0
"""The Fisher length from which the pattern is a better start than a solution on a grid."""


# The trust radius of a point in Fisher length: a small part of the distance between neighbours.
_REACH = 0.3


def fisher_lengths(rows: FloatArray) -> Vector:
    """The Fisher length from the first of these neighbouring rows to each.

    Between close rows it is twice the Euclidean distance between their square roots.
    """
    roots = np.sqrt(rows)
    return np.append(0, np.cumsum(2 * np.linalg.norm(np.diff(roots, axis=0), axis=1)))


def is_long(lengths: Vector) -> bool:
    """Whether a grid with these lengths resolves a long channel, with no jump in it."""
    # A resolved grid has steps of about a sixth. A much longer one is taken for a jump in the law.
    return bool(lengths[-1] > LONG and np.diff(lengths).max() < 0.7)


def patterned(
    grid: Vector, lengths: Vector, largest_entries: Vector, tol: float, more: int
) -> Vector:
    """Points in the pattern, as many as the optimum has or one fewer.

    Points ``d`` apart leave a ripple of about ``exp(-4 pi^2 / d^2)`` in the score, so they need be
    no closer than ``tol`` asks. ``more`` adds to their number. ``largest_entries`` has that of the
    row at each end: the less noise an end has, the further from it the next point lies.
    """
    # A heuristic for that extra distance. It vanishes for a row that is spread over many outputs.
    margins = 0.55 * largest_entries**2.5
    L = lengths[-1] - margins.sum()
    s = np.linspace(0, L, 4001)
    middles = (s[1:] + s[:-1]) / 2
    # The spacing whose ripple is tol / 20. With tol = 0 the limit is too small to matter.
    closest = 2 * math.pi / math.sqrt(math.log(20 / min(tol, 1e-3))) if tol else 0.1
    density = np.minimum(((np.minimum(middles, L - middles) + 1.1) / 51) ** (1 / 3), 1 / closest)
    # Integrate the density of points, and put one at each equal step of the integral. The 0.2 is a
    # heuristic for where to round their number up.
    counts = np.append(0, np.cumsum(density * np.diff(s)))
    places = np.interp(np.linspace(0, counts[-1], int(counts[-1] + 0.2) + 1 + more), counts, s)
    return np.concatenate(
        [grid[:1], np.interp(places[1:-1] + margins[0], lengths, grid), grid[-1:]]
    )


def reaches(points: Vector, grid: Vector, lengths: Vector) -> Vector:
    """How far each point may move in one step. The ends of the grid stay."""
    places = np.interp(points, grid, lengths)
    before, after = (np.interp(places + side * _REACH, lengths, grid) for side in (-1, 1))
    return np.minimum(points - before, after - points) * (places > 0) * (places < lengths[-1])
