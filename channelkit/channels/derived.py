"""Safe values of the Lipschitz constant, gamma and a finite tail, derived from the law."""

import heapq
import itertools
import math
from collections.abc import Callable
from fractions import Fraction

from flint import arb

from channelkit.channels.alphabets import FiniteSet
from channelkit.channels.law import Law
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
from channelkit.formula.formula import End, hull, is_infinite

_BITS = 128
_SPLITS = 400


def _cells(law: Law, count: int) -> list[tuple[End, End]]:
    if isinstance(law.inputs, FiniteSet):
        return [(Fraction(x), Fraction(x)) for x in law.inputs.points]
    low, high = law.inputs.lower, law.inputs.upper
    if not law.inputs.bounded:
        return [tuple(end if is_infinite(end) else Fraction(end) for end in (low, high))]  # type: ignore[list-item]
    width = Fraction(high) - Fraction(low)
    return list(itertools.pairwise(Fraction(low) + width * i / count for i in range(count + 1)))


def _supremum(law: Law, bound: Callable[[End, End], arb], splits: int = _SPLITS) -> arb:
    """The largest cell bound of a covering, after the worst cells have been halved."""
    heap = [(-above(bound(low, high)), low, high) for low, high in _cells(law, 16)]
    heapq.heapify(heap)
    for _ in range(splits):
        _, low, high = heap[0]
        if low == high or is_infinite(low) or is_infinite(high):
            break
        middle = (low + high) / 2
        heapq.heapreplace(heap, (-above(bound(low, middle)), low, middle))
        heapq.heappush(heap, (-above(bound(middle, high)), middle, high))
    return max(above(-cell[0]) for cell in heap)


def _affordable_splits(M: int) -> int:
    return max(8, min(_SPLITS, 20_000 // M))


def steepest_slope(law: Law) -> float:
    """A Lipschitz constant of the entries."""
    M = law.outputs_for(1e-30)
    slope = math.inf
    with precision(_BITS):
        if isinstance(law.inputs, FiniteSet):
            points = sorted({Fraction(x) for x in law.inputs.points})
            rows = [law.balls(x, M) for x in points] if M else []
            slopes = (
                upper_float(abs(v - w) / ball(b - a))
                for (a, row), (b, after) in itertools.pairwise(zip(points, rows, strict=False))
                for v, w in zip(row, after, strict=True)
            )
            slope = max(slopes, default=0.0 if M else math.inf)
        elif M and law.inputs.bounded:
            formula = law.formula(M)

            def bound(low: End, high: End) -> arb:
                series = formula.series(ball(low).union(ball(high)), 2, range(M))
                return INFINITY if series is None else max(above(abs(s[1])) for s in series)

            slope = upper_float(_supremum(law, bound, _affordable_splits(M)))
    if math.isinf(slope):
        raise ChannelError(
            f"{law.name} must define lipschitz(): the slope of its law cannot be enclosed. That"
            " happens when the law takes only floats, branches on x, or is infinitely steep, and"
            " when the input is unbounded or the tail heavy."
        )
    return slope


def log2_least_entry(law: Law, M: int) -> float:
    """At most ``log2 W(y|x)`` for all ``y < M``. Truncation only adds to these entries."""
    M = min(M, law.n_outputs or M)
    formula = law.formula(M)

    def bound(low: End, high: End) -> arb:
        least = min(span.low for span in hull(formula.ranges(low, high, range(M))))
        return -least.log() if least > 0 else INFINITY

    with precision(_BITS):
        return lower_float(-_supremum(law, bound, _affordable_splits(M)) / arb(2).log())


def finite_tail(law: Law, M: int, k: float) -> float:
    """``R_k(M)`` of a channel with finitely many outputs."""
    assert law.n_outputs is not None
    outputs = range(M, law.n_outputs)
    if not outputs:
        return 0.0
    formula = law.formula(law.n_outputs)
    with precision(_BITS):
        rows = [row for cell in _cells(law, 128) for row in formula.ranges(*cell, outputs)]
        peaks = [min(span.high, ONE) for span in hull(rows)]
        return upper_float(sum((peak ** ball(k) for peak in peaks if peak > 0), ZERO))
