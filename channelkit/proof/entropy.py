"""Enclosures in Arb of the sums that both bounds are made of.

The mutual information is ``sum_x p(x) sum_y W log W - sum_y pW log pW``. :func:`mixed` encloses the
first sum and the output distribution ``pW``, and :func:`x_log_x` each term of the second.
:func:`log_mass` encloses the logarithm of the normaliser in the upper bound.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from flint import arb

from channelkit.common.deadline import paced
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, ONE, ZERO, above, ball, step_cost
from channelkit.formula.exact import Exact

Row = tuple[Sequence[int], Sequence[arb]]
"""The outputs that an input can give, and their probabilities."""


def x_log_x(w: arb) -> arb:
    """Encloses ``w log w`` for ``w >= 0``, also where the ball reaches zero."""
    if w > ZERO:
        return w * w.log()
    high = above(w)
    if high <= ZERO:
        return ZERO
    # The ball reaches 0, so w lies in [0, high]. The function falls from 0 until w = 1/e, where it
    # is -1/e, and rises from there on. If high < 1/4 < 1/e, its values at the two ends therefore
    # enclose it. Otherwise -1/2 is included too, which lies below its minimum.
    last = high * high.log()
    return ZERO.union(last if high < 0.25 else last.union(-ONE / 2))


def mixed(weights: Sequence[Exact], rows: Iterable[Row], M: int) -> tuple[arb, list[arb]]:
    """Enclose the weighted mean of ``sum_y W log W`` over the rows, and the mean row.

    The weights are divided by their exact sum. ``M`` is the number of outputs.
    """
    total = sum(Fraction(weight) for weight in weights)
    output, value = [ZERO] * M, ZERO
    for weight, (outputs, entries) in zip(weights, rows, strict=True):
        mass = ball(Fraction(weight) / total)
        value += mass * sum(map(x_log_x, paced(entries, 3 * step_cost())), ZERO)
        for y, entry in zip(outputs, entries, strict=True):
            output[y] += mass * entry
    return value, output


def largest(values: Iterable[arb]) -> arb:
    """An exact number that is at least every one of these balls. A NaN makes it infinite."""
    return max(map(above, values), default=MINUS_INFINITY)


def log_mass(q: Sequence[Exact], tail: Exact) -> arb:
    """Enclose ``log(sum(q) + tail)``, the logarithm of the normaliser in the upper bound.

    Beyond the cut ``M``, ``q`` is taken to be ``sup_x W(y|x)``. The ``tail`` bound ``R_1(M)`` is at
    least the sum of those weights.
    """
    return (sum(map(ball, q), ZERO) + ball(tail)).log()
