"""The interface through which every kind of channel turns a witness into bounds.

A :class:`Problem` holds one statement. :meth:`Problem.check` refuses a witness for which the bounds
would not hold. :meth:`Problem.lower` proves that the witness's input meets the budgets, so that its
mutual information is a lower bound on the capacity. :meth:`Problem.upper` bounds the largest score
plus the logarithm of the normaliser, which is an upper bound on the capacity. The normaliser is the
total mass of the output weights ``q``, which need not be 1. ``docs/proofs/bounds.rst`` proves both
bounds, and the subclasses are in ``kinds/``.
"""

import abc
import contextlib
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import arb

from channelkit.common.arrays import ExactArray
from channelkit.common.deadline import Deadline, OutOfTime, spend
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.exact import Exact
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.costs import CostTable
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.witness import Witness
from channelkit.statement.base import Statement

if TYPE_CHECKING:
    from channelkit.formula.graph.printing import Formula

MAX_DIGITS = 1000
"""The most digits that may be asked of a certificate. It limits only the effort."""

GUARD_PLACES = 2
"""Bounds are stated to this many more places than the digits that were asked for.

Rounding them outward then takes only a small part of the width that is allowed.
"""


def resolution(places: int) -> Fraction:
    """How sharply bounds are computed: a millionth of their last place."""
    return Fraction(1, 10 ** (places + 6))


@contextlib.contextmanager
def proving(places: int, deadline: Deadline) -> Iterator[None]:
    """Work at the precision for this many places, and turn a passed deadline into an error."""
    try:
        # Carry two digits more than the resolution, and 64 further bits for what long sums and
        # cancellation lose. Too little precision would widen a bound, and not falsify it.
        with precision(math.ceil((places + 8) * math.log2(10)) + 64), deadline.enforced():
            yield
    except OutOfTime:
        if deadline.work < 0:
            raise CertificateError(
                "The proof passes the limit on work for a file of this size; give max_seconds to"
                " replace that limit by one on time."
            ) from None
        raise CertificateError(
            f"The proof did not finish in max_seconds={deadline.seconds}."
        ) from None


class FloatBounds(NamedTuple):
    """An interval in nats, and what it takes on trust."""

    lower: float
    upper: float
    assumptions: list[str]


class InfeasibleInput(CertificateError):
    """The witness's input does not meet the budgets."""


class Problem(abc.ABC):
    """Turns a witness for one statement into bounds, in nats.

    Use it inside ``balls.precision``. :func:`~channelkit.proof.kinds.problem_of` chooses the
    subclass.
    """

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        self.statement, self.arithmetic = statement, arithmetic
        self.budgets = [cost.budget for cost in statement.costs]

    @abc.abstractmethod
    def cost_table(self, points: Sequence[Exact]) -> CostTable:
        """The costs of these points of a witness, each exact or else rounded up."""

    @abc.abstractmethod
    def information(self, witness: Witness, goal: Goal) -> tuple[arb, arb, list[arb]]:
        """Two bounds on the information of the witness's input, and its output distribution.

        The last is an enclosure of ``pW`` on the kept outputs. For a density it is on the nodes
        of a rule, times their weights, and for a constellation it is empty.
        """

    @abc.abstractmethod
    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        """An upper bound on the capacity, and the inputs that keep it above the target."""

    @abc.abstractmethod
    def assumptions(self, witness: Witness) -> list[str]:
        """What the bounds so far take on trust."""

    def quick_information(self, points: ExactArray, weights: ExactArray) -> FloatBounds | None:
        """Bounds on the information of an input, if this kind has a way that needs no witness."""
        return None

    def formula(self, witness: Witness) -> "Formula | None":
        """The recorded law and costs, if there are any."""
        return None

    def checked_premises(self, witness: Witness, deadline: Deadline) -> tuple[str, ...]:
        """The premises that a certificate must state. Raise an error if one can be refuted."""
        return ()

    def allowance(self, witness: Witness) -> arb:
        """How far to widen a bound in floats, because a user's constants may have been rounded.

        It is an estimate, and comes on top of the bounds that are proved for the law as it stands.
        """
        return arb(0)

    def check_exact(self, slack: arb) -> None:  # noqa: B027 - most kinds are exact by nature
        """Raise an error if this channel can have no certificate at the accuracy ``slack``.

        That is so if an enclosure has relied on a user's floats, or if a row was seen to miss the
        sum 1 by too much for that accuracy.
        """

    def check(self, witness: Witness, places: int) -> None:
        """Refuse a witness for which the bounds do not hold, or whose proof would take too long."""
        if len(witness.points) != len(witness.weights) or not len(witness.points):
            raise CertificateError("The input needs at least one point, and one weight for each.")
        if len(witness.multipliers) != len(self.budgets):
            raise CertificateError("The witness needs one multiplier for each constraint.")
        if not all(0 < weight < math.inf for weight in witness.weights):
            raise CertificateError("An input weight is negative or zero; all must be positive.")
        q = witness.output_weights
        if not (len(q) and all(0 < weight < math.inf for weight in q)):
            raise CertificateError("An output weight is negative or zero; all must be positive.")
        if not all(0 <= mu < math.inf for mu in witness.multipliers):
            raise CertificateError("A multiplier is negative.")

    def lower(self, witness: Witness, goal: Goal) -> tuple[arb, list[arb]]:
        """A lower bound on the capacity, and the output distribution of the witness's input.

        Raises:
            InfeasibleInput: The input is not shown to meet every budget exactly.
        """
        points, weights = merged(witness.points, witness.weights)
        index, masses = np.arange(len(points)), np.array(weights, dtype=object)
        table = self.cost_table(points)
        weight_bits = max(w.denominator.bit_length() for w in weights)
        for values, budget in zip(table.values, table.budgets, strict=True):
            # A rough time in microseconds: arithmetic on fractions is quadratic in their bits.
            spend(len(points) * (5 + (weight_bits / 1000) ** 2))
            if not CostTable([values], [budget], len(points)).feasible(index, masses):
                raise InfeasibleInput("The input is infeasible: its average cost is over a budget.")
        least, _, output = self.information(witness, goal)
        return least, output


def merged(points: ExactArray, weights: ExactArray) -> tuple[list[Exact], list[Fraction]]:
    """Each point once, with its share of the exact total weight."""
    ratios, common = [weight.as_integer_ratio() for weight in weights.tolist()], 1
    for denominator in dict.fromkeys(denominator for _, denominator in ratios):
        common = math.lcm(common, denominator)
        spend((common.bit_length() / 1000) ** 2)  # A rough time; the denominator can grow huge.
    spend(len(ratios) * (1 + (common.bit_length() / 1000) ** 2))
    parts: dict[Exact, int] = {}
    for x, (numerator, denominator) in zip(points.tolist(), ratios, strict=True):
        parts[x] = parts.get(x, 0) + numerator * (common // denominator)
    total = sum(parts.values())
    return list(parts), [Fraction(part, total) for part in parts.values()]
