"""Both bounds for a law with countable outputs."""

import math
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.channels.base import MAX_ENTRIES
from channelkit.channels.laws.countable import CountableLaw
from channelkit.channels.laws.rows import Rows
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.balls import INFINITY, ZERO, above, ball, below
from channelkit.formula.regions import Region
from channelkit.proof.entropy import log_mass, x_log_x
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.law import LawProblem
from channelkit.proof.problem import merged
from channelkit.proof.row_sums import UnsoundRow, unsettled_input
from channelkit.proof.score import Prices
from channelkit.proof.witness import Witness

MAX_OUTPUT_PLACES = 2_000_000
"""The most that the outputs kept of a law, times the decimal places, may come to."""


def check_work(M: int, points: int, places: int) -> None:
    """Refuse a proof that would not end."""
    if M * places > MAX_OUTPUT_PLACES or M * points > MAX_ENTRIES:
        raise CertificateError(
            f"{M:,} outputs with {points:,} inputs at {places:,} places is too much work: the"
            f" limits are {MAX_OUTPUT_PLACES:,} for outputs times places and {MAX_ENTRIES:,} for"
            " outputs times inputs."
        )


class CountableProblem(LawProblem):
    law: CountableLaw
    _tail_checked = 0

    def cut(self, witness: Witness) -> int:
        return len(witness.output_weights)

    def outputs(self, witness: Witness) -> NDArray[Any]:
        return np.arange(self.cut(witness))

    def outputs_in_words(self, witness: Witness) -> str:
        M, count = self.cut(witness), self.law.n_outputs
        outputs = "0, 1, 2, ..." if count is None else f"0 to {count - 1}"
        if self.law.holds_all(M):
            return f"The outputs are {outputs}, and all are kept."
        return f"The outputs are {outputs}; the cut M = {M} keeps those below it."

    def kept_rows(self, witness: Witness) -> tuple[Rows, Region]:
        return self.law.rows(self.cut(witness)), self.law.cells

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        check_work(M := self.cut(witness), len(witness.points), places)
        if (self.law.n_outputs or M) < M:
            raise CertificateError(
                f"There are more output weights than {self.law.name} has outputs."
            )
        if witness.mixture is not None:
            raise CertificateError("Only a witness for real outputs has a mixture.")

    def information(self, witness: Witness, goal: Goal) -> tuple[arb, arb, list[arb]]:
        M, (points, weights) = self.cut(witness), merged(witness.points, witness.weights)
        tail = self.law.tail(M)
        value, output = self.mixed(self.law.rows(M), tail, M, points, weights, goal)
        value -= sum(map(x_log_x, output), ZERO)
        # No output's share is negative (the log-sum inequality), so leaving some out only lowers
        # it. With q = pW the upper bound's own argument shows that they add at most R_1.
        return max(below(value), ZERO), above(value + ball(tail)), output

    def prices(self, witness: Witness, goal: Goal) -> Prices:
        q = [ball(weight) for weight in witness.output_weights.tolist()]
        return Prices(self.law.rows(len(q)), q, self.costs, witness.multipliers.tolist())

    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        M, q = self.cut(witness), witness.output_weights.tolist()
        if not (tail := self.law.tail(M)) < math.inf:
            return Supremum(INFINITY, [])
        self._check_borrowed_tail(M, goal)
        return self.supremum(
            self.prices(witness, goal), self.law.cells, log_mass(q, tail), witness, goal
        )

    def _check_borrowed_tail(self, M: int, goal: Goal) -> None:
        """A family's tail bound is for the family's law. Under another, cover all inputs for mass
        that it does not allow."""
        rows = self.law.rows(M)
        if not self.law.borrows_tail or rows.function.table is None or self._tail_checked == M:
            return
        try:
            x = unsettled_input(rows, self.law.cells, goal.deadline)
        except UnsoundRow as error:
            x = error.x
        if x is not None:
            raise ChannelError(
                f"{self.law.name} replaces the law of its family, whose tail bound is not"
                f" seen to hold near x = {float(x):.6g}; define {self.law.name}.R_k."
            )
        self._tail_checked = M
