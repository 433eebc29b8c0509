"""From mass spread over a grid to the few points that carry it. Nothing here is trusted."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from channelkit.common.arrays import TINY, Vector
from channelkit.proof.witness import Witness
from channelkit.search.newton.score_on_grid import Landscape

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

    prices: Vector
    peaks: Vector
    leads: Vector


def _value(landscape: Landscape, candidate: Candidate) -> float:
    """The information of the candidate's input, less a price for any budget that it passes."""
    means = candidate.masses @ landscape.at(candidate.points)
    output, neg_entropy, overrun = np.split(means, [landscape.M, landscape.M + 1])
    penalty = 2 * candidate.multipliers @ np.maximum(overrun, 0)
    return float(neg_entropy[0] - output @ np.log(output + TINY) - penalty)


def survey(landscape: Landscape, candidate: Candidate) -> Survey:
    prices = landscape.prices(candidate.q, candidate.multipliers)
    peaks, heights = landscape.peaks(prices)
    return Survey(
        prices, peaks, heights + math.log(candidate.q.sum()) - _value(landscape, candidate)
    )


def gap_of(landscape: Landscape, candidate: Candidate) -> float:
    """How far the highest peak that floats find lies above the candidate's information."""
    return float(survey(landscape, candidate).leads.max())


def lead(landscape: Landscape, candidate: Candidate, points: Vector) -> float:
    """How far the highest score among these inputs lies above the candidate's information."""
    scores = landscape.at(points) @ landscape.prices(candidate.q, candidate.multipliers)
    return float(scores.max()) - _value(landscape, candidate)


def polish(landscape: Landscape, rough: Candidate, goal: float) -> tuple[Candidate, float, Vector]:
    """The better of a candidate and its polished form, its gap in floats, and all peaks seen.

    The polished form has fewer points, so it is preferred whenever its gap meets the goal.
    """
    first = survey(landscape, rough)
    best, gap, previous, caution = rough, first.leads.max(), math.inf, 100
    support, q = landscape.gathered(
        rough.points, rough.masses, rough.multipliers, first.prices, first.peaks
    )
    for _ in range(_ATTEMPTS):
        used = support.masses > 0
        points = landscape.snapped(support.points[used])
        fine = Candidate(points, support.masses[used], q, support.multipliers)
        prices, peaks, leads = survey(landscape, fine)
        if leads.max() <= max(gap, goal):
            best, gap = fine, leads.max()
        caution *= 1 if leads.max() < previous else 10
        previous = leads.max()
        if previous <= goal or caution > 10**4:
            break
        support, q = landscape.joined(support, prices, peaks[leads > previous / 100], caution)
    return best, gap, np.concatenate([first.peaks, peaks, fine.points])


def settle(landscape: Landscape, rough: Candidate) -> tuple[Candidate, float]:
    """A candidate in the pattern of a long channel with its points optimised, and its gap."""
    order = np.argsort(rough.points)
    support, q = landscape.settled(rough.points[order], rough.masses[order], rough.multipliers)
    used = support.masses > 0
    fine = Candidate(
        landscape.snapped(support.points[used]), support.masses[used], q, support.multipliers
    )
    return fine, gap_of(landscape, fine)


def carried_over(landscape: Landscape, start: Witness, constraints: int) -> Candidate | None:
    """A neighbouring problem's input, stretched to these inputs, if it can be a start here."""
    points, (low, high) = start.points, landscape.ends
    usable = points.dtype == object and len(start.multipliers) == constraints
    if not (usable and 1 < len(points) <= _MOST_CARRIED and math.isfinite(high - low)):
        return None
    points, masses = points.astype(float), start.weights.astype(float)
    points = np.interp(points, [points.min(), points.max()], [low, high])
    q = masses @ landscape.rows_at(points) / masses.sum() + landscape.floor
    return Candidate(points, masses / masses.sum(), q, start.multipliers.astype(float))
