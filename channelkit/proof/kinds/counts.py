"""Both bounds for a law with real inputs and the outputs 0, 1, 2, ...

Only the outputs below the cut ``M`` are computed. The lower bound is their part of the mutual
information, since no output's part is negative. For the upper bound, the witness's weights ``q``
are extended beyond the cut by ``sup_x W(y|x)``. There ``W log(W / q) <= 0``, so those terms can be
dropped, and the new weights sum to at most the tail bound ``R_1(M)``. That leaves::

    upper = sup_x [sum_{y<M} W(y|x) log(W(y|x) / q(y)) - penalty(x)] + log(sum(q) + R_1(M))

A covering bounds the supremum. ``docs/proofs/counts.rst`` has the proof, and
``docs/proofs/unbounded-inputs.rst`` the changes for a witness with a window.
"""

import math

import numpy as np
from flint import arb

from channelkit.alphabets import Interval
from channelkit.common.arrays import ExactArray
from channelkit.common.options import MAX_ENTRIES
from channelkit.errors import CertificateError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.balls import INFINITY, ZERO, above, ball, below, upper_float
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.covering.score import ScoreTerms
from channelkit.proof.entropy import log_mass, x_log_x
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.problem import merged
from channelkit.proof.rows import CountRows, Rows
from channelkit.proof.witness import Witness, cut_of, window_of
from channelkit.statement.base import Statement
from channelkit.statement.counts import Counts

MAX_OUTPUT_PLACES = 2_000_000
"""The limit on the number of kept outputs times the number of decimal places."""


def check_work(M: int, points: int, places: int) -> None:
    """Refuse a proof that would take too long."""
    if M * places > MAX_OUTPUT_PLACES or M * points > MAX_ENTRIES:
        raise CertificateError(
            f"{M:,} outputs with {points:,} inputs at {places:,} places is too much work: the"
            f" limits are {MAX_OUTPUT_PLACES:,} for outputs times places and {MAX_ENTRIES:,} for"
            " outputs times inputs."
        )


class CountsProblem(LawProblem[Counts]):
    """The cut is the number of the witness's output weights."""

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        super().__init__(statement, arithmetic)
        self._rows: dict[tuple[int, Interval | None], CountRows] = {}

    def rows(self, M: int, window: Interval | None = None) -> CountRows:
        """The first ``M`` entries of the law, for the inputs of the window if there is one."""
        if (M, window) not in self._rows:
            self._rows[M, window] = CountRows(self.windowed(window), M)
        return self._rows[M, window]

    def upper_without_search(self, M: int) -> float:
        """The upper bound ``log(M + R_1(M))`` on the capacity, which needs no witness.

        Take ``q = 1`` on each kept output, and no multipliers. Then each term of the score is
        ``W log W <= 0``.
        """
        # The tail bound is of no use if it needs a window, or is inherited and not yet checked.
        if self.law.needs_window or (self.law.borrowed_tail and not self.law.tail_is_proved(M)):
            return math.inf
        return upper_float(log_mass([M], self.law.tail(M)))

    def outputs(self, witness: Witness) -> ExactArray:
        return np.arange(cut_of(witness))

    def kept_rows(self, witness: Witness, tolerance: float) -> tuple[Rows, Region]:
        return CountRows(*self.law.as_authored(cut_of(witness))), self.law.cells

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        check_work(M := cut_of(witness), len(witness.points), places)
        if (self.law.n_outputs or M) < M:
            raise CertificateError(
                f"There are more output weights than {self.law.name} has outputs."
            )
        mixture = witness.mixture
        if mixture is not None and (
            len(mixture.points) or mixture.window is None or len(witness.output_weights) != M
        ):
            raise CertificateError(
                "Only a witness for real outputs has a mixture. For counts it may only give a"
                " window, with no points, and with the number of output weights as its cut."
            )

    def information(self, witness: Witness, goal: Goal) -> tuple[arb, arb, list[arb]]:
        M, (points, weights) = cut_of(witness), merged(witness.points, witness.weights)
        law = self.windowed(window := window_of(witness))
        if window is not None and not all(x in window for x in points):
            raise CertificateError("A point of the input lies outside the window.")
        tail = law.tail(M)
        value, output = self.mixed(self.rows(M, window), tail, M, points, weights, goal)
        value -= sum(map(x_log_x, output), ZERO)
        # No output's part of the information is negative (the log-sum inequality), so leaving some
        # out only lowers it. The upper bound's own argument, with q = pW on the kept outputs, shows
        # that the others add at most log(1 + R_1) <= R_1.
        return max(below(value), ZERO), above(value + ball(tail)), output

    def score_terms(self, witness: Witness, goal: Goal) -> ScoreTerms:
        q = [ball(weight) for weight in witness.output_weights.tolist()]
        rows = self.rows(len(q), window_of(witness))
        return ScoreTerms(rows, q, self.costs, witness.multipliers.tolist())

    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        M, q = cut_of(witness), witness.output_weights.tolist()
        law = self.windowed(window_of(witness))
        if not (tail := law.tail(M)) < math.inf:
            return Supremum(INFINITY, [])
        self.check_borrowed_tail(witness, goal)
        # With a window, q also includes a heavy-tailed distribution whose mass is the floor.
        mass = log_mass(q if witness.mixture is None else [*q, witness.mixture.floor], tail)
        near = self.supremum(self.score_terms(witness, goal), law.cells, mass, witness, goal)
        return self.with_outside(near, witness, mass)
