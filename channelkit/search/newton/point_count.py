"""How many mass points a long channel has, where floats cannot resolve the ripple of its score."""

from collections.abc import Iterator
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.common.arrays import Vector
from channelkit.formula.arithmetic.balls import ball
from channelkit.proof.witness import Witness
from channelkit.search.newton.arb_models import ArbModel, midpoints
from channelkit.search.newton.flat_score import descend
from channelkit.search.newton.method import State, Support
from channelkit.search.newton.polish import Candidate, settle
from channelkit.search.newton.score_on_grid import ScoreOnGrid
from channelkit.search.newton.spacing import is_long, reaches

_FEW = 14  # A witness with no more points than this is left to the plain Newton's method.
# Points that are this many standard deviations apart leave a ripple that floats resolve.
_APART = 1.45
_FLOAT_NOISE = 3e-10  # A smaller gap in floats may be numerical error and not a missing point.


def flat_optima(model: ArbModel, start: Witness, gap: Fraction) -> Iterator[State]:
    """Yield optima for one number of points after another, if they look like the true optimum.

    Too few points leave the score too high between two of them, or curving upward at one. With too
    many, two close in on each other, and Newton's method does not converge. Nothing is yielded
    unless the channel is long and floats may have the number wrong.
    """
    grid_score = model.grid_score() if len(start.points) > _FEW else None
    if grid_score is None or not is_long(grid_score.lengths):
        return
    places = np.interp(np.sort(start.points.astype(float)), grid_score.grid, grid_score.lengths)
    if np.diff(places).min() > _APART:
        return
    tol = ball(gap).mid()

    def optimum(support: Support) -> State:
        # One more step for about every four digits. The start is close, so it needs little damping.
        steps = 60 - int(float(tol.log()) / 10)
        return descend(model, grid_score.rows_at, support, tol, tol, steps, damping=1e-12)

    for more in (0, 1, -1, 2, -2):
        support = _from_pattern(model, grid_score, more, start.multipliers.astype(float))
        while support is not None and (state := optimum(support)).error <= tol:
            if (support := _with_another_point(state, tol)) is None:
                yield state


def _from_pattern(
    model: ArbModel, grid_score: ScoreOnGrid, more: int, multipliers: Vector
) -> Support | None:
    """The pattern, optimised in floats; ``None`` if floats already show that points are missing."""
    points = grid_score.pattern(0, more)
    masses = np.gradient(np.interp(points, grid_score.grid, grid_score.lengths))
    settled, gap = settle(
        grid_score, Candidate(points, masses / masses.sum(), masses[:0], multipliers)
    )
    if gap > _FLOAT_NOISE:
        return None
    exact = np.array([model.ends[0], *midpoints(settled.points[1:-1]), model.ends[1]])
    masses = midpoints(settled.masses)
    reach = reaches(settled.points, grid_score.grid, grid_score.lengths)
    return Support(exact, *map(midpoints, (masses / masses.sum(), settled.multipliers, reach)))


def _with_another_point(state: State, tol: arb) -> Support | None:
    """Split a point at which the score curves upward, or else add one where it is too high.

    Returns ``None`` if neither is needed.
    """
    points, masses, multipliers, reach = attrs.astuple(state.support, recurse=False)
    if max(state.curvature) > 0:
        i = np.flatnonzero(state.moving)[np.argmax(state.curvature)]
        points, masses, reach = (np.insert(part, i, part[i]) for part in (points, masses, reach))
        points[i : i + 2] += np.array([-reach[i], reach[i]]) / 2
        masses[i : i + 2] /= 2
    else:
        middles, steps = (midpoints(part[1:] + part[:-1]) / 2 for part in (points, reach))
        coefficients = np.concatenate([-np.log(state.output), [1], -multipliers])
        scores = midpoints(state.model.features(middles, steps)[0] @ coefficients)
        if not scores[i := np.argmax(scores)] > state.value + tol:
            return None
        # A small mass disturbs the output little, but the method for flat scores needs it positive.
        added = (middles[i], masses[i] / 50, steps[i])
        points, masses, reach = (
            np.insert(part, i + 1, new)
            for part, new in zip((points, masses, reach), added, strict=True)
        )
    return Support(midpoints(points), midpoints(masses / masses.sum()), multipliers, reach)
