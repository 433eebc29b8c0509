"""From mass spread over a grid to the few points that carry it. Nothing here is trusted."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from channelkit.common.arrays import TINY, Vector
from channelkit.proof.witness import Witness
from channelkit.search.newton.score_on_grid import ScoreOnGrid

_ATTEMPTS = 16
_MOST_CARRIED = 14  # With more points, the usual pattern is the better start.


@attrs.frozen(eq=False)
class Candidate:
    """A witness in the making: float inputs, their masses, output weights and multipliers."""

    points: Vector
    masses: Vector
    q: Vector
    multipliers: Vector


class Survey(NamedTuple):
    """The peaks of a candidate's score, and how far each lies above its information."""

    coefficients: Vector
    peaks: Vector
    leads: Vector


def _value(grid_score: ScoreOnGrid, candidate: Candidate) -> float:
    """The information of the candidate's input, less a price for any budget that it passes."""
    means = candidate.masses @ grid_score.at(candidate.points)
    output, neg_entropy, overrun = np.split(means, [grid_score.M, grid_score.M + 1])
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
    return float(survey(grid_score, candidate).leads.max())


def lead(grid_score: ScoreOnGrid, candidate: Candidate, points: Vector) -> float:
    """How far the highest score among these inputs lies above the candidate's information."""
    scores = grid_score.at(points) @ grid_score.coefficients(candidate.q, candidate.multipliers)
    return float(scores.max()) - _value(grid_score, candidate)


def polish(
    grid_score: ScoreOnGrid, rough: Candidate, goal: float
) -> tuple[Candidate, float, Vector]:
    """The better of a candidate and its polished form, its gap in floats, and all peaks seen.

    The polished form has fewer points, so it is preferred whenever its gap meets the goal.
    """
    first = survey(grid_score, rough)
    best, gap, previous, caution = rough, first.leads.max(), math.inf, 100
    support, q = grid_score.gathered(
        rough.points, rough.masses, rough.multipliers, first.coefficients, first.peaks
    )
    for _ in range(_ATTEMPTS):
        used = support.masses > 0
        points = grid_score.snapped(support.points[used])
        fine = Candidate(points, support.masses[used], q, support.multipliers)
        coefficients, peaks, leads = survey(grid_score, fine)
        if leads.max() <= max(gap, goal):
            best, gap = fine, leads.max()
        caution *= 1 if leads.max() < previous else 10
        previous = leads.max()
        if previous <= goal or caution > 10**4:
            break
        support, q = grid_score.joined(
            support, coefficients, peaks[leads > previous / 100], caution
        )
    return best, gap, np.concatenate([first.peaks, peaks, fine.points])


def settle(grid_score: ScoreOnGrid, rough: Candidate) -> tuple[Candidate, float]:
    """A candidate in the pattern of a long channel with its points optimised, and its gap."""
    order = np.argsort(rough.points)
    support, q = grid_score.settled(rough.points[order], rough.masses[order], rough.multipliers)
    used = support.masses > 0
    fine = Candidate(
        grid_score.snapped(support.points[used]), support.masses[used], q, support.multipliers
    )
    return fine, gap_of(grid_score, fine)


def carried_over(grid_score: ScoreOnGrid, start: Witness, constraints: int) -> Candidate | None:
    """A neighbouring problem's input, stretched to these inputs, if it can be a start here."""
    points, (low, high) = start.points, grid_score.ends
    usable = points.dtype == object and len(start.multipliers) == constraints
    if not (usable and 1 < len(points) <= _MOST_CARRIED and math.isfinite(high - low)):
        return None
    points, masses = points.astype(float), start.weights.astype(float)
    points = np.interp(points, [points.min(), points.max()], [low, high])
    q = masses @ grid_score.rows_at(points) / masses.sum() + grid_score.floor
    return Candidate(points, masses / masses.sum(), q, start.multipliers.astype(float))
