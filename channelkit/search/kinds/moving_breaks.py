"""Choosing the inputs of a density whose breaks move. Nothing here is trusted.

The score has kinks, so Newton's method cannot place the points. Instead the peaks of the score join
them, round by round. A best input with a continuous part thus gets an ever finer grid.
"""

from collections.abc import Callable

import numpy as np

from channelkit.common.arrays import FloatArray, Vector
from channelkit.search.kinds.broken_rows import BrokenRows, distinct
from channelkit.search.newton.polish import Candidate

MOST_POINTS = 300

_FIRST_POINTS = 33
_MOST_ECHOES = 200


def first_points(rows: BrokenRows) -> Vector:
    """An even grid, and the inputs that follow from the two ends break by break."""
    chain = np.array(rows.inputs)
    while len(chain) < len(longer := rows.echoes(chain)) <= _MOST_ECHOES:
        chain = longer
    return distinct(np.linspace(*rows.inputs, _FIRST_POINTS), chain, rows.inputs)


def without_dust(candidate: Candidate, goal: float) -> Candidate:
    """Each point of a mixture costs panels in the proof, so drop those whose mass is negligible."""
    kept = candidate.masses > 1e-4 * goal / len(candidate.masses)
    masses = candidate.masses[kept] / candidate.masses[kept].sum()
    return Candidate(candidate.points[kept], masses, candidate.q, candidate.multipliers)


def peaks_of(
    rows: BrokenRows,
    excess_at: Callable[[Vector], FloatArray],
    grid: Vector,
    candidate: Candidate,
    floor: float,
) -> tuple[Vector, Vector]:
    """The local maxima of the score, and how far each lies above the candidate's information."""

    def scores(x: Vector) -> Vector:
        divergences = rows.divergences(x, candidate.points, candidate.masses, floor)
        return divergences - candidate.multipliers @ excess_at(x)

    x = distinct(
        np.append(rows.echoes(candidate.points), (grid[1:] + grid[:-1]) / 2), grid, rows.inputs
    )
    x = np.union1d(x, candidate.points)
    heights = scores(x)
    value = candidate.masses @ heights[np.searchsorted(x, candidate.points)]
    padded = np.pad(heights, 1, constant_values=-np.inf)
    tops = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    places, leads = x[tops], heights[tops] - value
    # A rounded peak lies near the vertex of the parabola through three values.
    inner = np.clip(tops, 1, len(x) - 2)
    slopes, middles = np.diff(heights) / np.diff(x), (x[1:] + x[:-1]) / 2
    with np.errstate(all="ignore"):
        share = np.nan_to_num(slopes[inner - 1] / (slopes[inner - 1] - slopes[inner]))
    vertices = middles[inner - 1] + np.clip(share, -1, 2) * (middles[inner] - middles[inner - 1])
    vertices = np.clip(vertices, *rows.inputs)
    vertex_leads = scores(vertices) - value
    better = vertex_leads > leads + 0.2 * np.abs(leads)
    return np.where(better, vertices, places), np.where(better, vertex_leads, leads)
