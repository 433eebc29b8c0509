"""Two constants of a law with countable outputs, bounded from its formula.

``Channel.lipschitz`` needs an upper bound on the slope in ``x`` of the entries ``W(y|x)``, and
``Channel.gamma`` a lower bound on the least entry below a cut. Each comes from enclosing the
entries, or their derivatives, on cells that cover all inputs, and taking the worst cell.
"""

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

_BITS = 128  # The working precision. Any would be sound, and this is ample for a float result.


def counts_only(channel: StatedChannel, what: str) -> Counts:
    """The channel, or an error that says that ``what`` needs countable outputs."""
    if not isinstance(channel, Counts):
        raise ChannelError(
            f"{channel.describe()} has real outputs, and {what} is for countable ones."
        )
    return channel


def _supremum(law: Counts, bound: Callable[[End, End], arb], M: int) -> arb:
    """An upper bound on a function over all inputs, given its ``bound`` on any cell.

    It is the largest bound on a cell of a covering, after the worst cells have been halved.
    """

    def enclosure(low: End, high: End) -> ArbInterval:
        # ``highest`` also samples single inputs of an interval, for a lower bound that is not
        # needed here. Answering those with the whole line saves the work.
        skipped = low == high and not isinstance(law.inputs, FiniteSet)
        return ArbInterval(-INFINITY, INFINITY if skipped else bound(low, high))

    # The numbers of first cells and of splits are heuristics that trade time for sharpness. A split
    # evaluates M entries, so a long row gets fewer splits.
    splits = max(8, min(400, 20_000 // M))
    return highest(enclosure, law.even_cells(16), lambda *_: False, splits).bound


def steepest_slope(law: Counts) -> float:
    """A Lipschitz constant in ``x`` of each entry ``W(y|x)``.

    Of infinitely many outputs, it covers those below a cut whose tail bound is at most 1e-30. The
    entries beyond that cut are at most 1e-30, and their slopes are not examined.
    """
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
    """The largest difference quotient. By the triangle inequality, neighbouring inputs suffice."""
    rows = CountRows(law, M)
    slopes = (
        upper_float(abs(v - w) / ball(b - a))
        for (a, row), (b, after) in itertools.pairwise((x, rows.balls(x, M)) for x, _ in law.cells)
        for v, w in zip(row, after, strict=True)
    )
    return max(slopes, default=0.0)


def _slope_on_interval(law: Counts, M: int) -> float:
    """An upper bound on ``|dW(y|x) / dx|`` for ``y < M``. It is infinite unless all are smooth."""
    rows = CountRows(law, M)

    def bound(low: End, high: End) -> arb:
        entries = rows.series(ball(low).union(ball(high)), 2, range(M))
        return max(INFINITY if series is None else above(abs(series[1])) for series in entries)

    return upper_float(_supremum(law, bound, M))


def log2_least_entry(law: Counts, M: int) -> float:
    """A lower bound on ``log2 W(y|x)`` for every input and all ``y < M``.

    It also holds for the truncated channel, which only adds the mass of the tail to these entries.
    """
    M = min(M, law.n_outputs or M)
    rows = CountRows(law, M)

    def bound(low: End, high: End) -> arb:
        least = min(interval.low for interval in hulls(rows.ranges(low, high, range(M))))
        return -least.log() if least > 0 else INFINITY

    with precision(_BITS):
        return lower_float(-_supremum(law, bound, M) / arb(2).log())
