"""A bound on the mass of a density beyond a cut, from the range of its formula.

The outputs beyond the cut are covered by cells. On each, the largest density of any input times the
width of the cell is at least that cell's share of ``R_1``. This needs no rule for an integral, so
kinks and jumps that move with the input do no harm.
"""

import heapq
import itertools
from typing import NamedTuple

from flint import arb

from channelkit.formula.arithmetic.balls import INFINITY, ZERO, above, ball, precision
from channelkit.formula.arithmetic.interval_evaluator import IntervalEvaluator
from channelkit.formula.arithmetic.intervals import ON_INTERVALS, UNKNOWN, ArbInterval
from channelkit.formula.exact import is_infinite
from channelkit.formula.graph.nodes import X, Y
from channelkit.statement.densities import Density

FARTHEST_BITS = 16384
"""The cells reach to 2 to this power, which is past every number that a file can state."""

_MOST_SPLITS = 600
_BITS = 80


class _Cell(NamedTuple):
    """The outputs ``side * y`` for ``y`` from ``near`` to ``far``, and at least their mass."""

    mass: arb
    side: int
    near: arb
    far: arb


def mass_is_at_most(law: Density, M: int, allowed: arb) -> bool:
    """Whether ``sup_x W`` is shown to have at most this mass on the cells beyond the cut."""
    with precision(_BITS):
        order, heap = itertools.count(), list[tuple[arb, int, _Cell]]()

        def add(side: int, near: arb, far: arb) -> None:
            cell = _Cell(_mass(law, side, near, far), side, near, far)
            heapq.heappush(heap, (-cell.mass, next(order), cell))

        for side, end in ((1, law.support.upper), (-1, -law.support.lower)):
            if end > M:
                last = arb(2) ** FARTHEST_BITS if is_infinite(end) else above(ball(end))
                add(side, ball(M).lower(), last)
        for splits in range(_MOST_SPLITS):
            if splits % 20 == 0 and sum((cell.mass for _, _, cell in heap), ZERO) <= allowed:
                return True
            _, side, near, far = heapq.heappop(heap)[2]
            middle = (near * far).sqrt().mid()  # Any number between the two ends would do.
            add(side, near, middle)
            add(side, middle, far)
        return False


def _mass(law: Density, side: int, near: arb, far: arb) -> arb:
    outputs = ArbInterval(near, far) if side > 0 else ArbInterval(-far, -near)
    inputs = ArbInterval.of(law.cells[0][0], law.cells[-1][1])
    height = ON_INTERVALS["exp"](IntervalEvaluator({X: inputs, Y: outputs})(law.log()))
    if height is UNKNOWN or not height.is_finite:
        return INFINITY
    return above(height.high * (far - near))
