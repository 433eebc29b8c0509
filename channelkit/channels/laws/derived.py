"""Safe values of the Lipschitz constant, gamma and a finite tail, derived from the law."""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction

from flint import arb

from channelkit.channels.alphabets import FiniteSet
from channelkit.channels.base import Channel
from channelkit.channels.laws.choice import law_of
from channelkit.channels.laws.countable import CountableLaw
from channelkit.errors import ChannelError
from channelkit.formula.balls import (
    INFINITY,
    ONE,
    ZERO,
    above,
    ball,
    lower_float,
    precision,
    upper_float,
)
from channelkit.formula.exact import End
from channelkit.formula.extremes import highest
from channelkit.formula.regions import Region
from channelkit.formula.spans import Span
from channelkit.formula.table import hulls

_BITS = 128


def _countable(channel: Channel, what: str) -> CountableLaw:
    if not isinstance(law := law_of(channel), CountableLaw):
        raise ChannelError(f"{law.name} has real outputs, and {what} is for countable ones.")
    return law


def _cells(law: CountableLaw, count: int) -> Region:
    if isinstance(law.inputs, FiniteSet) or not law.inputs.bounded:
        return law.cells
    low, high = (Fraction(end) for end in law.cells[0])
    return list(itertools.pairwise(low + (high - low) * i / count for i in range(count + 1)))


def _supremum(law: CountableLaw, bound: Callable[[End, End], arb], M: int) -> arb:
    """The largest cell bound of a covering, after the worst cells have been halved."""

    def span(low: End, high: End) -> Span:
        skipped = low == high and not isinstance(law.inputs, FiniteSet)
        return Span(-INFINITY, INFINITY if skipped else bound(low, high))

    splits = max(8, min(400, 20_000 // M))
    return highest(span, _cells(law, 16), lambda *_: False, splits).bound


def steepest_slope(channel: Channel) -> float:
    """A Lipschitz constant of the entries."""
    law, slope = _countable(channel, "lipschitz()"), math.inf
    M = law.cut_for(1e-30)
    with precision(_BITS):
        if M and isinstance(law.inputs, FiniteSet):
            rows = [(x, law.rows(M).function.balls(x, M)) for x, _ in law.cells]
            slopes = (
                upper_float(abs(v - w) / ball(b - a))
                for (a, row), (b, after) in itertools.pairwise(rows)
                for v, w in zip(row, after, strict=True)
            )
            slope = max(slopes, default=0.0)
        elif M and getattr(law.inputs, "bounded", False):
            function = law.rows(M).function

            def bound(low: End, high: End) -> arb:
                found = function.series(ball(low).union(ball(high)), 2, range(M))
                return max(INFINITY if s is None else above(abs(s[1])) for s in found)

            slope = upper_float(_supremum(law, bound, M))
    if math.isinf(slope):
        raise ChannelError(
            f"{law.name} must define lipschitz(): the slope of its law cannot be enclosed. That"
            " happens when the law takes only floats, branches on x, or is infinitely steep, and"
            " when the input is unbounded or the tail heavy."
        )
    return slope


def log2_least_entry(channel: Channel, M: int) -> float:
    """At most ``log2 W(y|x)`` for all ``y < M``. Truncation only adds to these entries."""
    law = _countable(channel, "gamma")
    M = min(M, law.n_outputs or M)
    function = law.rows(M).function

    def bound(low: End, high: End) -> arb:
        least = min(span.low for span in hulls(function.ranges(low, high, range(M))))
        return -least.log() if least > 0 else INFINITY

    with precision(_BITS):
        return lower_float(-_supremum(law, bound, M) / arb(2).log())


def finite_tail(channel: Channel, M: int, k: float) -> float:
    """``R_k(M)`` of a channel with finitely many outputs."""
    law = _countable(channel, "n_outputs")
    assert law.n_outputs is not None
    if not (outputs := range(M, law.n_outputs)):
        return 0.0
    function, cells = (
        law.rows(law.n_outputs).function,
        _cells(law, min(128, 1 + 2**15 // len(outputs))),
    )
    with precision(_BITS):
        rows = [row for cell in cells for row in function.ranges(*cell, outputs)]
        peaks = [min(span.high, ONE) for span in hulls(rows)]
        return upper_float(sum((peak ** ball(k) for peak in peaks if peak > 0), ZERO))
