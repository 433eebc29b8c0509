"""From mass spread over a grid to the few points that carry it. Nothing here is trusted."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from channelkit.common.arrays import TINY, Vector
from channelkit.proof.witness import Witness
from channelkit.search.newton.score_on_grid import ScoreOnGrid

_ATTEMPTS = 16  # The most rounds of adding peaks, before the optimizer takes over again.
_MOST_CARRIED = 14  # With more points, the pattern of spacing.py is better than a warm start.


@attrs.frozen(eq=False)
class Candidate:
    """A witness in the making: float inputs, their masses, output weights and multipliers."""

    points: Vector
    masses: Vector
    q: Vector
    multipliers: Vector


class Survey(NamedTuple):
    """The peaks of a candidate's score.

    Attributes:
        coefficients: The vector whose product with an input's features is its score.
        violations: How far each peak lies above the candidate's information.
    """

    coefficients: Vector
    peaks: Vector
    violations: Vector


def _value(grid_score: ScoreOnGrid, candidate: Candidate) -> float:
    """The information of the candidate's input, less a charge for any budget that it exceeds."""
    means = candidate.masses @ grid_score.at(candidate.points)
    output, neg_entropy, overrun = np.split(means, [grid_score.M, grid_score.M + 1])
    # To first order, repairing an overrun loses its product with the multiplier. Charge twice that,
    # so that an infeasible candidate does not seem the better one.
    penalty = 2 * candidate.multipliers @ np.maximum(overrun, 0)
    return float(neg_entropy[0] - output @ np.log(output + TINY) - penalty)


def survey(grid_score: ScoreOnGrid, candidate: Candidate) -> Survey:
    coefficients = grid_score.coefficients(candidate.q, candidate.multipliers)
    peaks, heights = grid_score.peaks(coefficients)
    return Survey(
        coefficients, peaks, heights + math.log(candidate.q.sum()) - _value(grid_score, candidate)
    )


def gap_of(grid_score: ScoreOnGrid, candidate: Candidate) -> float:
    """How far the highest peak that floats find lies above the candidate's information."""
    return float(survey(grid_score, candidate).violations.max())


def violation_at(grid_score: ScoreOnGrid, candidate: Candidate, points: Vector) -> float:
    """How far the highest score among these inputs lies above the candidate's information."""
    scores = grid_score.at(points) @ grid_score.coefficients(candidate.q, candidate.multipliers)
    return float(scores.max()) - _value(grid_score, candidate)


def polish(
    grid_score: ScoreOnGrid, coarse: Candidate, tol: float
) -> tuple[Candidate, float, Vector]:
    """The better of a candidate and its polished form, its gap in floats, and all peaks seen.

    The polished form has fewer points, so it is preferred whenever its gap is at most ``tol``.
    """
    first = survey(grid_score, coarse)
    best, gap, previous, damping_factor = coarse, first.violations.max(), math.inf, 100
    support, q = grid_score.gathered(
        coarse.points, coarse.masses, coarse.multipliers, first.coefficients, first.peaks
    )
    for _ in range(_ATTEMPTS):
        used = support.masses > 0
        points = grid_score.snapped(support.points[used])
        fine = Candidate(points, support.masses[used], q, support.multipliers)
        coefficients, peaks, violations = survey(grid_score, fine)
        if violations.max() <= max(gap, tol):
            best, gap = fine, violations.max()
        # A round that gains nothing suggests overshooting, so the damping grows tenfold. The third
        # such round ends the attempt.
        damping_factor *= 1 if violations.max() < previous else 10
        previous = violations.max()
        if previous <= tol or damping_factor > 10**4:
            break
        # Peaks join if their violation is more than a hundredth of the largest.
        support, q = grid_score.joined(
            support, coefficients, peaks[violations > previous / 100], damping_factor
        )
    return best, gap, np.concatenate([first.peaks, peaks, fine.points])


def settle(grid_score: ScoreOnGrid, coarse: Candidate) -> tuple[Candidate, float]:
    """A candidate whose points are close to their places, with them optimised, and its gap."""
    order = np.argsort(coarse.points)
    support, q = grid_score.settled(coarse.points[order], coarse.masses[order], coarse.multipliers)
    used = support.masses > 0
    fine = Candidate(
        grid_score.snapped(support.points[used]), support.masses[used], q, support.multipliers
    )
    return fine, gap_of(grid_score, fine)


def carried_over(grid_score: ScoreOnGrid, start: Witness, constraints: int) -> Candidate | None:
    """A warm start: a neighbouring problem's input, rescaled to these inputs, if it is usable."""
    points, (low, high) = start.points, grid_score.ends
    usable = points.dtype == object and len(start.multipliers) == constraints
    if not (usable and 1 < len(points) <= _MOST_CARRIED and math.isfinite(high - low)):
        return None
    points, masses = points.astype(float), start.weights.astype(float)
    points = np.interp(points, [points.min(), points.max()], [low, high])
    q = masses @ grid_score.rows_at(points) / masses.sum() + grid_score.floor
    return Candidate(points, masses / masses.sum(), q, start.multipliers.astype(float))
