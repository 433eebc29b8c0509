"""Sums of ``w log w`` in Arb."""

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
    # The function falls from 0 until 1/e, where it is -1/e, and rises from there on.
    last = high * high.log()
    return ZERO.union(last if high < 0.25 else last.union(-ONE / 2))


def mixed(weights: Sequence[Exact], rows: Iterable[Row], M: int) -> tuple[arb, list[arb]]:
    """The mean of ``sum_y W log W`` over the rows, and the mean row."""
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
    """``log(sum(q) + R_1(M))``, which normalises ``q`` once it is extended over the tail."""
    return (sum(map(ball, q), ZERO) + ball(tail)).log()
