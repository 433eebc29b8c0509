"""An upper bound on a polynomial over [0, 1], by its Bernstein coefficients.

The Bernstein basis polynomials are at least 0 on [0, 1] and sum to 1. So every value of a
polynomial is a weighted mean of its coefficients in that basis, and the largest coefficient is an
upper bound. The first and the last coefficient are the values at the two ends. Halving the interval
brings the coefficients closer to the values, and so sharpens the bound.
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb, ctx

from channelkit.common.deadline import spend
from channelkit.formula.arithmetic.balls import (
    INFINITY,
    MINUS_INFINITY,
    above,
    ball,
    below,
    step_cost,
)


def _bernstein(coefficients: Sequence[arb]) -> list[arb]:
    """The Bernstein coefficients on [0, 1], from the coefficients of ``1, u, u^2, ...``."""
    degree = len(coefficients) - 1
    values = [c / math.comb(degree, k) for k, c in enumerate(coefficients)]
    for start in range(1, degree + 1):
        for i in range(degree, start - 1, -1):
            values[i] += values[i - 1]
    return values


def _halves(values: list[arb]) -> tuple[list[arb], list[arb]]:
    """The Bernstein coefficients on each half of the interval, by de Casteljau's subdivision."""
    left, right, half = [values[0]], [values[-1]], arb(0.5)
    while len(values) > 1:
        values = [(a + b) * half for a, b in itertools.pairwise(values)]
        left.append(values[0])
        right.append(values[-1])
    return left, right[::-1]


def maximum(
    coefficients: Sequence[arb], enough: arb, slack: arb, leading_error: arb
) -> tuple[arb, arb, Fraction]:
    """An upper bound on the polynomial over [0, 1], a value that is reached, and its place.

    The part with the highest bound is halved until that bound is at most ``enough``, or within
    ``slack`` of a value.

    Args:
        coefficients: Those of ``1, u, u^2, ...``.
        leading_error: How far the last coefficient may exceed that of the function which the
            polynomial bounds. The value is lowered to allow for this, and the bound is not refined
            far below the overestimate that it causes.
    """
    if not all(c.is_finite() for c in coefficients):
        return INFINITY, MINUS_INFINITY, Fraction(0)

    def overestimate(u: Fraction) -> arb:
        return leading_error * ball(u) ** (len(coefficients) - 1)

    values = _bernstein(coefficients)
    reached, place = max((below(values[0]), Fraction(0)), (below(values[-1]), Fraction(1)))
    parts = [(-max(map(above, values)), Fraction(0), Fraction(1), values)]
    # The bound holds after any number of halvings. Their limit, and the quarter of the overestimate
    # below, are heuristics for the effort.
    for _ in range(ctx.prec):
        top = -parts[0][0]
        if top <= enough or top <= reached + slack + overestimate(place) / 4:
            break
        spend(len(values) ** 2 * step_cost() / 2)
        _, start, end, values = heapq.heappop(parts)
        middle, (left, right) = (start + end) / 2, _halves(values)
        if right[0] > reached:
            reached, place = below(right[0]), middle
        heapq.heappush(parts, (-max(map(above, left)), start, middle, left))
        heapq.heappush(parts, (-max(map(above, right)), middle, end, right))
    return max(above(-part[0]) for part in parts), below(reached - overestimate(place)), place
