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
"""In standard deviations of the noise. It leaves a ripple of about 1e-15 in a Gaussian mixture."""

# Points with less mass are dropped. That saves the proof work, and is far below any tolerance.
_LIGHTEST = 1e-22


def lattice(grid_score: ScoreOnGrid, step: float = STEP) -> Vector:
    """At least nine inputs that are evenly spaced in Fisher length, with both ends."""
    length = grid_score.lengths[-1]
    places = np.linspace(0, length, max(math.ceil(length / step), 8) + 1)
    return np.unique(np.interp(places, grid_score.lengths, grid_score.grid))


def tilted(grid_score: ScoreOnGrid, tol: float) -> tuple[Candidate, float] | None:
    """The lattice with weights that fall exponentially in a cost, if its gap is at most ``tol``."""
    for step in (STEP, 0.8 * STEP):  # A narrow input needs a finer lattice than the noise does.
        features = grid_score.at(points := lattice(grid_score, step))
        rows, neg_entropy, costs = np.split(features, [grid_score.M, grid_score.M + 1], axis=1)
        for k in np.flatnonzero((np.ptp(costs, axis=0) > 0) & (costs.min(axis=0) < 0)):
            excess = costs[:, k]
            masses = _spending(excess)
            q = masses @ rows + grid_score.floor
            divergences = neg_entropy[:, 0] - rows @ np.log(q)
            # At the optimum the divergence is linear in the cost, with the multiplier as its slope.
            # Fit that slope by weighted least squares.
            multipliers = np.zeros(len(costs.T))
            multipliers[k] = max(masses @ (divergences * excess) / (masses @ excess**2), 0)
            kept = masses > _LIGHTEST
            candidate = Candidate(points[kept], masses[kept], q, multipliers)
            scores = divergences - costs @ multipliers
            # A cheap test on the lattice itself, before the search for peaks.
            if scores.max() - masses @ scores > 1e-3 or (masses @ costs > 1e-9).any():
                continue
            if (gap := gap_of(grid_score, candidate)) <= tol:
                return candidate, gap
    return None


def padded(
    grid_score: ScoreOnGrid, coarse: Candidate, peaks: Vector, violations: Vector, tol: float
) -> tuple[Candidate, float] | None:
    """The candidate with a little mass on each high peak, if its gap is then about ``tol``.

    Where the output is rare, a mass far below ``tol`` lowers the score by much more than that.
    """
    if violations.max() <= tol:
        return coarse, violations.max()
    high = violations > tol / 2
    rows = grid_score.rows_at(peaks[high])
    # A mass m at x lowers its score by up to log(1 + m sum_y W(y|x)^2 / q(y)). Take twice the m for
    # which that equals the violation. The cap of 50 prevents overflow.
    extra = 2 * np.expm1(np.minimum(violations[high], 50)) / (rows**2 @ (1 / coarse.q))
    # Added mass also lowers the information, so each must be a small share of the tolerance.
    light = extra < tol / 20
    if violations[high][~light].max(initial=0) > tol:
        return None
    points = np.append(coarse.points, peaks[high][light])
    masses = np.append(coarse.masses, extra[light])
    points, owner = np.unique(points, return_inverse=True)
    masses = np.bincount(owner, masses) / masses.sum()
    candidate = Candidate(points, masses, coarse.q + extra[light] @ rows[light], coarse.multipliers)
    # The caller passes half its width as tol, so a somewhat larger gap still leaves the proof room.
    return (candidate, gap) if (gap := gap_of(grid_score, candidate)) <= 1.4 * tol else None


def _spending(excess: Vector) -> Vector:
    """Masses in proportion to ``exp(-theta * excess)`` that spend just the budget."""

    def masses(theta: float) -> Vector:
        weights = np.exp(-theta * (excess - excess.min()))
        return weights / weights.sum()

    # Bisect on log theta, between almost even masses and all mass on the cheapest input. 64
    # halvings reach the precision of floats.
    low, high = (end / float(np.ptp(excess)) for end in (1e-6, 1e12))
    for _ in range(64):
        theta = math.sqrt(low * high)
        low, high = (theta, high) if masses(theta) @ excess > 0 else (low, theta)
    return masses(high)
