"""Mutual information, and both bounds for a matrix, in Arb."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from channelkit.channels.matrix import MatrixDMC, entries_of
from channelkit.formula.balls import MINUS_INFINITY, ONE, ZERO, above, ball
from channelkit.formula.exact import Exact
from channelkit.proof.costs import CostTable

Row = tuple[Sequence[int], Sequence[arb]]
"""The outputs that an input can give, and their probabilities."""


def x_log_x(w: arb) -> arb:
    """Encloses ``w log w`` for a probability, also where the ball reaches zero."""
    if w > ZERO:
        return w * w.log()
    high = above(w)
    if high <= ZERO:
        return ZERO
    # The function falls from 0 until 1/e, and on [0, 1] it stays between -1/e and 0.
    return ZERO.union(high * high.log() if high < 0.25 else -ONE / 2)


def information(weights: Sequence[Exact], rows: Iterable[Row], M: int) -> tuple[arb, list[arb]]:
    """The mutual information that the first ``M`` outputs carry, and their probabilities.

    No output's share is negative (the log-sum inequality), so leaving some out only lowers it.
    """
    total = sum(Fraction(weight) for weight in weights)
    output, value = [ZERO] * M, ZERO
    for weight, (outputs, entries) in zip(weights, rows, strict=True):
        mass = ball(Fraction(weight) / total)
        value += mass * sum(map(x_log_x, entries), ZERO)
        for y, entry in zip(outputs, entries, strict=True):
            output[y] += mass * entry
    return value - sum(map(x_log_x, output), ZERO), output


def matrix_row(channel: MatrixDMC, i: int) -> Row:
    """A row divided by its exact sum."""
    outputs, values = entries_of(channel).row(i)
    entries = [arb(v) if type(v) is float else ball(v) for v in values]
    scale = 1 / sum(entries, ZERO)
    return outputs, [entry * scale for entry in entries]


def matrix_scores(
    channel: MatrixDMC, costs: CostTable, q: Sequence[Exact], multipliers: Sequence[Exact]
) -> Iterator[arb]:
    """The score of every row, in order."""
    log_q, prices = [ball(weight).log() for weight in q], [ball(mu) for mu in multipliers]
    for i in range(channel.shape[0]):
        outputs, entries = matrix_row(channel, i)
        score = sum([w * (w.log() - log_q[y]) for y, w in zip(outputs, entries, strict=True)], ZERO)
        for price, excess in zip(prices, costs.exact([i])[:, 0] if prices else (), strict=True):
            score -= price * ball(excess)
        yield score


def largest(values: Iterable[Any]) -> arb:
    """An exact number that is at least every one of these balls. A NaN makes it infinite."""
    return max(map(above, values), default=MINUS_INFINITY)


def log_mass(q: Sequence[Exact], tail: Exact) -> arb:
    """``log(sum(q) + R_1(M))``, which normalises ``q`` once it is extended over the tail."""
    return (sum(map(ball, q), ZERO) + ball(tail)).log()
