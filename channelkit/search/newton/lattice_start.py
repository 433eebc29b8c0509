"""A start for an unbounded input whose best distribution is continuous. Nothing here is trusted.

Smooth noise cannot tell a continuous input from one on a fine enough lattice. Where the best input
falls like ``exp(-theta * cost)``, as it does for Gaussian noise, nothing is left to search for.
"""

import math

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.search.newton.polish import Candidate, gap_of
from channelkit.search.newton.score_on_grid import ScoreOnGrid

STEP = 0.75
"""In deviations of the noise. It leaves a ripple of about 1e-15 in a Gaussian mixture."""

_LIGHTEST = 1e-22


def lattice(grid_score: ScoreOnGrid, step: float = STEP) -> Vector:
    """Inputs that are evenly spaced in Fisher length, with both ends."""
    length = grid_score.lengths[-1]
    places = np.linspace(0, length, max(math.ceil(length / step), 8) + 1)
    return np.unique(np.interp(places, grid_score.lengths, grid_score.grid))


def tilted(grid_score: ScoreOnGrid, goal: float) -> tuple[Candidate, float] | None:
    """The lattice with weights that fall exponentially in a cost, if its gap meets the goal."""
    for step in (STEP, 0.8 * STEP):  # A narrow input needs a finer lattice than the noise does.
        features = grid_score.at(points := lattice(grid_score, step))
        rows, neg_entropy, costs = np.split(features, [grid_score.M, grid_score.M + 1], axis=1)
        for k in np.flatnonzero((np.ptp(costs, axis=0) > 0) & (costs.min(axis=0) < 0)):
            excess = costs[:, k]
            masses = _spending(excess)
            q = masses @ rows + grid_score.floor
            divergences = neg_entropy[:, 0] - rows @ np.log(q)
            # The multiplier is the slope of the divergence against the cost.
            multipliers = np.zeros(len(costs.T))
            multipliers[k] = max(masses @ (divergences * excess) / (masses @ excess**2), 0)
            kept = masses > _LIGHTEST
            candidate = Candidate(points[kept], masses[kept], q, multipliers)
            scores = divergences - costs @ multipliers
            if scores.max() - masses @ scores > 1e-3 or (masses @ costs > 1e-9).any():
                continue
            if (gap := gap_of(grid_score, candidate)) <= goal:
                return candidate, gap
    return None


def padded(
    grid_score: ScoreOnGrid, rough: Candidate, peaks: Vector, leads: Vector, goal: float
) -> tuple[Candidate, float] | None:
    """The candidate with a little mass on each high peak, if that makes its gap meet the goal.

    Where the output is rare, a mass far below the goal lowers the score by much more than that.
    """
    if leads.max() <= goal:
        return rough, leads.max()
    high = leads > goal / 2
    rows = grid_score.rows_at(peaks[high])
    extra = 2 * np.expm1(np.minimum(leads[high], 50)) / (rows**2 @ (1 / rough.q))
    light = extra < goal / 20
    if leads[high][~light].max(initial=0) > goal:
        return None
    points, masses = (
        np.append(rough.points, peaks[high][light]),
        np.append(rough.masses, extra[light]),
    )
    points, owner = np.unique(points, return_inverse=True)
    masses = np.bincount(owner, masses) / masses.sum()
    candidate = Candidate(points, masses, rough.q + extra[light] @ rows[light], rough.multipliers)
    return (candidate, gap) if (gap := gap_of(grid_score, candidate)) <= 1.4 * goal else None


def _spending(excess: Vector) -> Vector:
    """Masses in proportion to ``exp(-theta * excess)`` that spend just the budget."""

    def masses(theta: float) -> Vector:
        weights = np.exp(-theta * (excess - excess.min()))
        return weights / weights.sum()

    low, high = (end / float(np.ptp(excess)) for end in (1e-6, 1e12))
    for _ in range(64):
        theta = math.sqrt(low * high)
        low, high = (theta, high) if masses(theta) @ excess > 0 else (low, theta)
    return masses(high)
