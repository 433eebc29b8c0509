"""An upper bound on the mass of a density beyond a cut, from the range of its formula.

A subclass may change the law and keep its parent's tail bound. This checks that bound against the
new law: ``R_1(M)`` must be at least the integral of ``sup_x W(y|x)`` over the outputs beyond the
cut ``M``. Those outputs are split into intervals. On each, an upper bound on the density at all
inputs, times the width, is at least that interval's part of the integral. This needs no quadrature
rule, so kinks and jumps that move with the input do no harm. Outputs beyond ``2**FARTHEST_BITS`` in
absolute value are not covered.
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
"""The intervals reach to 2 to this power, which is past every number that a file can state."""

# The limit on splits and the working precision are heuristics. With too little of either, the check
# fails to show a bound that is true.
_MOST_SPLITS = 600
_BITS = 80


class _Outputs(NamedTuple):
    """The outputs ``side * y`` for ``y`` from ``near`` to ``far``, and a bound on their mass."""

    mass: arb
    side: int
    near: arb
    far: arb


def mass_is_at_most(law: Density, M: int, allowed: arb) -> bool:
    """Whether ``sup_x W`` is shown to have at most this mass on the outputs beyond the cut."""
    with precision(_BITS):
        order, heap = itertools.count(), list[tuple[arb, int, _Outputs]]()

        def add(side: int, near: arb, far: arb) -> None:
            part = _Outputs(_mass(law, side, near, far), side, near, far)
            heapq.heappush(heap, (-part.mass, next(order), part))

        for side, end in ((1, law.support.upper), (-1, -law.support.lower)):
            if end > M:
                last = arb(2) ** FARTHEST_BITS if is_infinite(end) else above(ball(end))
                add(side, ball(M).lower(), last)
        for splits in range(_MOST_SPLITS):
            # The sum takes a pass over all parts, so it is formed only now and then.
            if splits % 20 == 0 and sum((part.mass for _, _, part in heap), ZERO) <= allowed:
                return True
            _, side, near, far = heapq.heappop(heap)[2]
            # Any number between the two ends would do. The geometric mean halves the range of
            # exponents, which suits a part that covers many orders of magnitude.
            middle = (near * far).sqrt().mid()
            add(side, near, middle)
            add(side, middle, far)
        return False


def _mass(law: Density, side: int, near: arb, far: arb) -> arb:
    """An upper bound on the integral of ``sup_x W(y|x)`` over one interval of outputs."""
    outputs = ArbInterval(near, far) if side > 0 else ArbInterval(-far, -near)
    inputs = ArbInterval.of(law.cells[0][0], law.cells[-1][1])
    height = ON_INTERVALS["exp"](IntervalEvaluator({X: inputs, Y: outputs})(law.log()))
    if height is UNKNOWN or not height.is_finite:
        return INFINITY
    return above(height.high * (far - near))
