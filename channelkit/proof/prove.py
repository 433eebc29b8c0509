"""Both bounds of a witness in Arb, at a given number of decimal places. No optimizer runs here."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.channels.base import MAX_ENTRIES, Channel
from channelkit.channels.law import Law
from channelkit.channels.matrix import MatrixDMC, notes_on
from channelkit.common.deadline import Deadline, OutOfTime
from channelkit.constraints import AverageCost
from channelkit.errors import CertificateError
from channelkit.formula.balls import MINUS_INFINITY, ZERO, above, ball, below, precision
from channelkit.proof.cost_functions import CostFunctions
from channelkit.proof.costs import matrix_costs
from channelkit.proof.covering import Goal, Supremum
from channelkit.proof.information import information, largest, log_mass, matrix_row, matrix_scores
from channelkit.proof.law import ARB_ASSUMPTION, LawChecker, law_assumptions
from channelkit.proof.witness import Witness

MAX_DIGITS = 1000
GUARD_PLACES = 2
"""Bounds are stated to this many more places than the digits that were asked for."""

MAX_OUTPUT_PLACES = 2_000_000
"""The most that the outputs kept of a law, times the decimal places, may come to."""


def working_bits(places: int) -> int:
    return math.ceil((places + 8) * math.log2(10)) + 64


def resolution(places: int) -> Fraction:
    """How sharply bounds are computed: a millionth of their last place."""
    return Fraction(1, 10 ** (places + 6))


@contextlib.contextmanager
def proving(places: int, max_seconds: float | None) -> Iterator[Deadline]:
    """Work at the precision for this many places, and turn a passed deadline into an error."""
    try:
        with precision(working_bits(places)):
            yield Deadline(max_seconds)
    except OutOfTime:
        raise CertificateError(f"The proof did not finish in max_seconds={max_seconds}.") from None


@attrs.frozen
class Claim:
    """A channel, its constraints and a witness. Use the methods at :func:`working_bits`."""

    channel: Channel
    constraints: Sequence[AverageCost]
    witness: Witness
    places: int

    def prover(self, deadline: Deadline) -> "MatrixProof | LawProof":
        """Check that the witness is one, and return what proves its bounds."""
        witness = self.witness
        if len(witness.points) != len(witness.weights) or not len(witness.points):
            raise CertificateError("The input needs at least one point, and one weight for each.")
        if len(witness.multipliers) != len(self.constraints):
            raise CertificateError("The witness needs one multiplier for each constraint.")
        if not all(weight > 0 for weight in witness.weights):
            raise CertificateError("An input weight is negative or zero; all must be positive.")
        if not (len(witness.output_weights) and all(q > 0 for q in witness.output_weights)):
            raise CertificateError("An output weight is negative or zero; all must be positive.")
        if not all(mu >= 0 for mu in witness.multipliers):
            raise CertificateError("A multiplier is negative.")
        if isinstance(self.channel, MatrixDMC):
            return MatrixProof(self, self.channel, deadline)
        return LawProof(self, deadline)


class InfeasibleInput(CertificateError):
    """The witness's input does not meet the budgets."""


_INFEASIBLE = "The input is infeasible: its average cost is over a budget."


class MatrixProof:
    """Every row of the matrix, in Arb."""

    def __init__(self, claim: Claim, channel: MatrixDMC, deadline: Deadline) -> None:
        self._channel, self._witness, self._deadline = channel, claim.witness, deadline
        self._costs = matrix_costs(channel, claim.constraints)
        n, m = channel.shape
        if not all(x == int(x) and 0 <= x < n for x in claim.witness.points):
            raise CertificateError(f"An input point is not one of the matrix's {n} row indices.")
        if len(claim.witness.output_weights) != m:
            raise CertificateError(f"The matrix has {m} outputs, and each needs one weight.")

    def lower(self) -> tuple[arb, list[arb]]:
        """At most the capacity, in nats, and the output distribution."""
        index, weights = self._witness.points.astype(np.intp), self._witness.weights.astype(object)
        if not self._costs.feasible(index, weights):
            raise InfeasibleInput(_INFEASIBLE)
        rows = (matrix_row(self._channel, i) for i in index)
        value, output = information(list(weights), rows, self._channel.shape[1])
        return max(below(value), ZERO), output

    def upper(self, target: arb | None) -> Supremum:
        """At least the capacity, in nats. The peaks are all rows."""
        q, scores = list(self._witness.output_weights), []
        shift = log_mass(q, 0)
        for score in matrix_scores(self._channel, self._costs, q, list(self._witness.multipliers)):
            self._deadline.check()
            scores.append(above(score + shift))
        return Supremum(largest(scores), sorted(zip(scores, range(len(scores)), strict=True))[::-1])

    def assumptions(self) -> list[str]:
        return [ARB_ASSUMPTION, *notes_on(self._channel)]


class LawProof:
    """A covering of all inputs, in Arb."""

    def __init__(self, claim: Claim, deadline: Deadline) -> None:
        self._law = law = Law(claim.channel)
        self._costs = CostFunctions(law, claim.constraints)
        self._checker = LawChecker(law, self._costs)
        self._witness, self._deadline = claim.witness, deadline
        self._M, self._slack = len(claim.witness.output_weights), ball(resolution(claim.places))
        check_work(self._M, len(claim.witness.points), claim.places)
        if (law.n_outputs or self._M) < self._M:
            raise CertificateError(f"There are more output weights than {law.name} has outputs.")
        if not all(x in law.inputs for x in claim.witness.points):
            raise CertificateError(f"An input point lies outside the inputs of {law.name}.")

    def lower(self) -> tuple[arb, list[arb]]:
        """At most the capacity, in nats, and the output distribution."""
        points, weights = list(self._witness.points), list(self._witness.weights)
        value, output = self._checker.lower(points, weights, self._M, self._deadline)
        if value == MINUS_INFINITY:
            raise InfeasibleInput(_INFEASIBLE)
        check_exact(self._checker, self._slack)
        return max(value, ZERO), output

    def upper(self, target: arb | None) -> Supremum:
        """At least the capacity, in nats: at most ``target``, or without one as low as it can."""
        goal = Goal(
            MINUS_INFINITY if target is None else target,
            self._slack,
            self._deadline,
            target is not None,
        )
        witness = self._witness
        found = self._checker.upper(
            list(witness.output_weights), list(witness.multipliers), list(witness.points), goal
        )
        self._deadline.check()
        _refuse_floats(self._checker)
        return found

    def assumptions(self) -> list[str]:
        return law_assumptions(self._law, self._costs, self._M)


def check_work(M: int, points: int, places: int) -> None:
    """Refuse a proof that would not end."""
    if M * places > MAX_OUTPUT_PLACES or M * points > MAX_ENTRIES:
        raise CertificateError(
            f"{M:,} outputs with {points:,} inputs at {places:,} places is too much work: the"
            f" limits are {MAX_OUTPUT_PLACES:,} for outputs times places and {MAX_ENTRIES:,} for"
            " outputs times inputs."
        )


def check_exact(checker: LawChecker, slack: arb) -> None:
    """Refuse a law that the checker has seen not to be a channel to this many digits."""
    law = checker.law
    _refuse_floats(checker)
    if checker.defect > 1000 * slack:
        raise CertificateError(
            f"The rows of {law.name} miss the sum 1 by {checker.defect.str(2, radius=False)}, so it"
            " is not a channel to this many digits. A constant in W_row is probably rounded to a"
            " float: pass it through ck.math.lift(constant, x)."
        )


def _refuse_floats(checker: LawChecker) -> None:
    for formula in checker.law.formulas + checker.costs.formulas:
        if formula.used_floats:
            raise CertificateError(
                f"{formula.name} takes only floats, so nothing can be proved about it; write it"
                " with channelkit.math."
            )
