"""Both bounds for a channel given by a law, in Arb."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb, ctx

from channelkit.channels.law import SUM_TOLERANCE, Law
from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError
from channelkit.formula.balls import INFINITY, MINUS_INFINITY, ZERO, above, ball, below
from channelkit.formula.exact import Exact
from channelkit.proof.cost_functions import CostFunctions
from channelkit.proof.covering import Goal, Supremum, supremum
from channelkit.proof.information import Row, information, log_mass
from channelkit.proof.lipschitz import LipschitzCovering
from channelkit.proof.score import Score

ARB_ASSUMPTION = "Arb's ball arithmetic is correct."


class LawChecker:
    """Turns witnesses for one law into bounds, in nats. Use it at a working precision.

    Attributes:
        defect: The most by which a row was found to miss the sum that it must have.
    """

    def __init__(self, law: Law, costs: CostFunctions) -> None:
        self.law, self.costs = law, costs
        self.defect = ZERO

    def lower(
        self, points: Sequence[Exact], weights: Sequence[Exact], M: int, deadline: Deadline
    ) -> tuple[arb, list[arb]]:
        """At most the information of this input, and the first ``M`` output probabilities.

        An input that is not an exactly feasible distribution proves nothing, and gets ``-inf``.
        """
        masses = np.array(weights, dtype=object)
        if not (
            all(0 < weight < math.inf for weight in weights)
            and all(x in self.law.inputs for x in points)
            and self.costs.table(points).feasible(np.arange(len(points)), masses)
        ):
            return MINUS_INFINITY, [ZERO] * M
        self.probe(points, M)
        value, output = information(weights, self._rows(points, M, deadline), M)
        return below(value), output

    def _rows(self, points: Sequence[Exact], M: int, deadline: Deadline) -> Iterator[Row]:
        for x in points:
            deadline.check()
            row = self.law.balls(x, M)
            self._note_sum(row, x)
            yield range(M), row

    def probe(self, around: Sequence[Exact], M: int) -> None:
        """Look at the law away from a witness too, and check that floats and Arb agree on it."""
        for x in () if self.law.built_in else self.law.probes(around):
            floats = self.law.floats([float(x)], M, hook=False)[0].tolist()
            row = self.law.balls(x, M)
            self._note_sum(row, x)
            if any(abs(entry - value) > 1e-6 for entry, value in zip(row, floats, strict=True)):
                raise ChannelError(
                    f"{self.law.name}.W_row at x = {float(x)} gives one row for a float and another"
                    " for an enclosure; it must not depend on the type of x, or catch its errors."
                )

    def _note_sum(self, row: Sequence[arb], x: Exact) -> None:
        """Compare a row's sum with 1 and with the tail bound, and keep the worst miss."""
        total, tail = sum(row, ZERO), ball(min(self.law.tail(len(row)), 1))
        miss = max(below(total - 1), below(1 - total - tail), *(-above(entry) for entry in row))
        if miss > 2 * SUM_TOLERANCE:
            raise ChannelError(
                f"{self.law.name}.W_row at x = {float(x)} is not a distribution when evaluated in"
                f" Arb (it misses by {float(miss):.3g}); run ck.testing.check_channel on it."
            )
        self.defect = max(self.defect, miss)

    def upper(
        self,
        q: Sequence[Exact],
        multipliers: Sequence[Exact],
        anchors: Sequence[Exact],
        goal: Goal,
    ) -> Supremum:
        """At least the capacity. Invalid weights or multipliers get ``inf``."""
        tail = self.law.tail(len(q))
        if not (
            tail < math.inf
            and all(0 < weight < math.inf for weight in q)
            and all(0 <= mu < math.inf for mu in multipliers)
        ):
            return Supremum(INFINITY, [])
        shift = log_mass(q, tail)
        law = self.law
        goal = attrs.evolve(goal, target=below(goal.target - shift - goal.slack / 64))
        if law.formula(len(q)).takes_only_floats and getattr(law.inputs, "bounded", False):
            found = LipschitzCovering(law, self.costs, q, multipliers).supremum(goal)
        else:
            score = Score(law, self.costs, q, multipliers, series_order(), goal.slack)
            found = supremum(score, anchors, goal)
        peaks = [(below(height + shift), x) for height, x in found.peaks]
        return Supremum(above(found.bound + shift), peaks, found.stuck)

    def trivial_upper(self, M: int) -> arb:
        """The bound for ``q = 1``, under which no output adds anything positive to the score."""
        tail = self.law.tail(M)
        return above(log_mass([Fraction(M)], tail)) if tail < math.inf else INFINITY


def series_order() -> int:
    """More precision calls for longer series, or a flat score would need too many cells."""
    return min(8 + ctx.prec // 24, 32)


def law_assumptions(law: Law, costs: CostFunctions, M: int) -> list[str]:
    """What the bounds that were proved for this law take on trust."""
    found = [ARB_ASSUMPTION]
    if not law.built_in:
        found.append(f"{law.name}.W_row is a distribution at every input, with no NaN on the way.")
        found.append(f"Each float in {law.name}.W_row, such as 1 / 3, stands for its binary value.")
        if law.tail(M) > 0:
            found.append(f"{law.name}.R_k bounds the tail; R_1({M}) is {float(law.tail(M)):.3g}.")
    return found + [text for f in law.formulas + costs.formulas for text in f.assumptions()]
