"""An upper bound on a polynomial over [0, 1], by its Bernstein coefficients."""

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
    degree = len(coefficients) - 1
    values = [c / math.comb(degree, k) for k, c in enumerate(coefficients)]
    for start in range(1, degree + 1):
        for i in range(degree, start - 1, -1):
            values[i] += values[i - 1]
    return values


def _halves(values: list[arb]) -> tuple[list[arb], list[arb]]:
    """De Casteljau's subdivision."""
    left, right, half = [values[0]], [values[-1]], arb(0.5)
    while len(values) > 1:
        values = [(a + b) * half for a, b in itertools.pairwise(values)]
        left.append(values[0])
        right.append(values[-1])
    return left, right[::-1]


def maximum(
    coefficients: Sequence[arb], enough: arb, slack: arb, blur: arb
) -> tuple[arb, arb, Fraction]:
    """Return a bound on the polynomial, a value that it reaches, and the place where it does.

    A polynomial is a weighted mean of its Bernstein coefficients, so the largest bounds it, and the
    first and the last are its values at the ends. Pieces are halved until the bound is at most
    ``enough`` or within ``slack`` of a value. The leading coefficient overstates the function by up
    to ``blur``, so the value is lowered by that much, and no finer bound is sought.
    """
    if not all(c.is_finite() for c in coefficients):
        return INFINITY, MINUS_INFINITY, Fraction(0)

    def blurred(u: Fraction) -> arb:
        return blur * ball(u) ** (len(coefficients) - 1)

    values = _bernstein(coefficients)
    reached, place = max((below(values[0]), Fraction(0)), (below(values[-1]), Fraction(1)))
    pieces = [(-max(map(above, values)), Fraction(0), Fraction(1), values)]
    for _ in range(ctx.prec):
        top = -pieces[0][0]
        if top <= enough or top <= reached + slack + blurred(place) / 4:
            break
        spend(len(values) ** 2 * step_cost() / 2)
        _, start, end, values = heapq.heappop(pieces)
        middle, (left, right) = (start + end) / 2, _halves(values)
        if right[0] > reached:
            reached, place = below(right[0]), middle
        heapq.heappush(pieces, (-max(map(above, left)), start, middle, left))
        heapq.heappush(pieces, (-max(map(above, right)), middle, end, right))
    return max(above(-piece[0]) for piece in pieces), below(reached - blurred(place)), place
