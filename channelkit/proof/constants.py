"""Safe values of the Lipschitz constant and of gamma, derived from the law."""

import itertools
import math
from collections.abc import Callable

from flint import arb

from channelkit.alphabets import FiniteSet, Interval
from channelkit.errors import ChannelError
from channelkit.formula.analysis.extremes import highest
from channelkit.formula.arithmetic.balls import (
    INFINITY,
    above,
    ball,
    lower_float,
    precision,
    upper_float,
)
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.exact import End
from channelkit.formula.table import hulls
from channelkit.proof.rows import CountRows
from channelkit.statement.base import StatedChannel
from channelkit.statement.counts import Counts

_BITS = 128


def counts_only(channel: StatedChannel, what: str) -> Counts:
    """The channel, or an error that says that ``what`` needs countable outputs."""
    if not isinstance(channel, Counts):
        raise ChannelError(
            f"{channel.describe()} has real outputs, and {what} is for countable ones."
        )
    return channel


def _supremum(law: Counts, bound: Callable[[End, End], arb], M: int) -> arb:
    """The largest cell bound of a covering, after the worst cells have been halved."""

    def interval(low: End, high: End) -> ArbInterval:
        skipped = low == high and not isinstance(law.inputs, FiniteSet)
        return ArbInterval(-INFINITY, INFINITY if skipped else bound(low, high))

    splits = max(8, min(400, 20_000 // M))
    return highest(interval, law.even_cells(16), lambda *_: False, splits).bound


def steepest_slope(law: Counts) -> float:
    """A Lipschitz constant of the entries."""
    slope, M = math.inf, law.cut_for(1e-30)
    with precision(_BITS):
        if M and isinstance(law.inputs, FiniteSet):
            slope = _slope_between_points(law, M)
        elif M and isinstance(law.inputs, Interval) and law.inputs.bounded:
            slope = _slope_on_interval(law, M)
    if math.isinf(slope):
        raise ChannelError(
            f"{law.name} must define lipschitz(): the slope of its law cannot be enclosed. That"
            " happens when the law takes only floats, branches on x, or is infinitely steep, and"
            " when the input is unbounded or the tail heavy."
        )
    return slope


def _slope_between_points(law: Counts, M: int) -> float:
    rows = CountRows(law, M)
    slopes = (
        upper_float(abs(v - w) / ball(b - a))
        for (a, row), (b, after) in itertools.pairwise((x, rows.balls(x, M)) for x, _ in law.cells)
        for v, w in zip(row, after, strict=True)
    )
    return max(slopes, default=0.0)


def _slope_on_interval(law: Counts, M: int) -> float:
    rows = CountRows(law, M)

    def bound(low: End, high: End) -> arb:
        entries = rows.series(ball(low).union(ball(high)), 2, range(M))
        return max(INFINITY if series is None else above(abs(series[1])) for series in entries)

    return upper_float(_supremum(law, bound, M))


def log2_least_entry(law: Counts, M: int) -> float:
    """At most ``log2 W(y|x)`` for all ``y < M``. Truncation only adds to these entries."""
    M = min(M, law.n_outputs or M)
    rows = CountRows(law, M)

    def bound(low: End, high: End) -> arb:
        least = min(interval.low for interval in hulls(rows.ranges(low, high, range(M))))
        return -least.log() if least > 0 else INFINITY

    with precision(_BITS):
        return lower_float(-_supremum(law, bound, M) / arb(2).log())
