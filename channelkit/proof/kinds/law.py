"""What the proofs for countable and for real outputs share.

In both, the score is a finite sum over the entries of a row, minus the penalty, and a covering
bounds it over all inputs. This module starts that covering, and has two further tasks.

**Premises.** The bounds hold only if each row is a distribution and the tail bound is true. For a
user's law these are premises. They cannot be proved here, but they can be refuted: the kept outputs
must have a mass between ``1 - R_1(M)`` and 1 at every input.

**Windows.** If the inputs are unbounded and the outputs move with them, no cut has a finite tail
bound. The witness then names a bounded window of inputs, over which the tail bound is finite. ``q``
also includes a heavy-tailed distribution ``c``, with the mass ``f`` of the floor. Since
``q >= f c``, an input outside the window has a divergence of at most ``D(W_x || c) - log f``, which
a formula in ``x`` bounds. ``docs/proofs/unbounded-inputs.rst`` has the proof.
"""

import abc
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Generic, TypeVar, cast

import attrs
from flint import arb

from channelkit.alphabets import Inputs, Interval, cells_of
from channelkit.common.arrays import ExactArray
from channelkit.common.deadline import Deadline
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.analysis.extremes import highest, tight_interval
from channelkit.formula.analysis.regions import Region, ordinary_inputs
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, ZERO, above, ball, below
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.exact import End, Exact
from channelkit.formula.function import Function
from channelkit.formula.graph.expression import Expression, log
from channelkit.formula.graph.nodes import Node, constant, make
from channelkit.formula.graph.printing import Formula
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.costs import CostTable
from channelkit.proof.covering.cost_functions import CostFunctions
from channelkit.proof.covering.row_sums import TOLERANCE, UnsoundRow, unsettled_input
from channelkit.proof.covering.score import ScoreTerms
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.problem import Problem
from channelkit.proof.rows import Rows
from channelkit.proof.witness import AuxiliaryOutput, Witness, cut_of, window_of
from channelkit.statement.base import Statement
from channelkit.statement.law import BorrowedTail, Law
from channelkit.statement.row_checks import SUM_TOLERANCE

# Each anchor starts a cell of the covering, so their number is limited. The limit is a heuristic.
_MOST_ANCHORS = 400
# The least tolerance in the check of an inherited tail bound. Constants that a user rounded to
# floats usually move the sum of a row by less than this, so they do not make the check fail.
_FINEST_CHECK = 1e-12

_Law = TypeVar("_Law", bound=Law)


class _TailNotShown(Exception):
    """A tail bound was not shown to hold. ``is_refuted`` if it was shown to fail."""

    def __init__(self, reason: str, is_refuted: bool = False) -> None:
        super().__init__(reason)
        self.is_refuted = is_refuted


def _not_seen_near(x: Fraction) -> str:
    return f"is not seen to hold near x = {float(x):.6g}"


class LawProblem(Problem, Generic[_Law]):
    """A channel given by a formula, or by floats and a Lipschitz constant.

    Attributes:
        defect: The largest violation seen so far in any row: of the limits on its sum, or of the
            sign of an entry.
    """

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        super().__init__(statement, arithmetic)
        self.law = cast(_Law, statement.channel)
        self.costs, self.defect = CostFunctions(self.law.inputs, statement.costs), ZERO
        # The rows and costs that a bound has used, as an ordered set. Each knows what it trusted.
        self._functions: dict[Function, None] = dict.fromkeys(self.costs.functions.values())
        self._probed: set[int] = set()  # The cuts at which ``probe`` has checked rows.
        self._tail_checks: dict[int, str] = {}  # What was found at each cut, as a sentence.
        self._windows: dict[Interval, _Law] = {}

    @abc.abstractmethod
    def score_terms(self, witness: Witness, goal: Goal) -> ScoreTerms:
        """The rows, weights ``q``, costs and multipliers that make up a witness's score."""

    @abc.abstractmethod
    def outputs(self, witness: Witness) -> ExactArray:
        """The output that each entry of the latest output distribution belongs to."""

    @abc.abstractmethod
    def kept_rows(self, witness: Witness, tolerance: float) -> tuple[Rows, Region]:
        """Rows that sum to the mass of the kept outputs, and the inputs for which they do.

        The error of that sum is to be well below ``tolerance``.
        """

    def covered(self, witness: Witness) -> Inputs:
        """The inputs on which the covering bounds the score: the window, or else all of them."""
        return window_of(witness) or self.law.inputs

    def windowed(self, window: Interval | None) -> _Law:
        """The law for use on the inputs of a window, if there is one."""
        if window is not None and window not in self._windows:
            self._windows[window] = self.law.within(window)
        return self.law if window is None else self._windows[window]

    def with_outside(self, near: Supremum, witness: Witness, log_mass: arb) -> Supremum:
        """Extend an upper bound over the inputs of the window to one over all inputs.

        Args:
            near: The bound over the window. It already includes ``log_mass``.
            log_mass: The logarithm of the normaliser of ``q``.
        """
        if witness.mixture is None or witness.mixture.window is None:
            return near
        multipliers, enough = witness.multipliers.tolist(), below(near.bound - log_mass)
        far = outside_window(self.law, self.costs, witness.mixture, multipliers, enough)
        return attrs.evolve(near, bound=max(near.bound, above(far + log_mass)))

    def cost_table(self, points: Sequence[Exact]) -> CostTable:
        return self.costs.table(points)

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        if not all(x in self.law.inputs for x in witness.points):
            raise CertificateError(f"An input point lies outside the inputs of {self.law.name}.")
        if witness.mixture is not None and not 0 < witness.mixture.floor <= 1:
            raise CertificateError("The mixture needs a floor in (0, 1].")
        if (window := window_of(witness)) is not None:
            check_window(self.law, window)

    def mixed(
        self,
        rows: Rows,
        tail: Exact,
        M: int,
        points: Sequence[Exact],
        weights: Sequence[Fraction],
        goal: Goal,
    ) -> tuple[arb, list[arb]]:
        """:meth:`ArbArithmetic.mixed`, with checks of the rows' sums and of the user's code."""
        self.probe(rows, tail, M, points)
        # Compare the formula with the code at 64 of the points at most, to limit the time.
        self.law.compare_with_code(points[:: -(-len(points) // 64)], M)
        return self.arithmetic.mixed(
            rows, points, weights, goal, lambda row, x: self._note_sum(rows, tail, row, x)
        )

    def probe(self, rows: Rows, tail: Exact, M: int, near: Sequence[Exact]) -> None:
        """Note that these rows are used. For a user's law, check their sums at a few more inputs.

        Those are up to three besides the witness's, and are checked once for each cut.
        """
        self._functions[rows] = None
        if self.law.is_authored and M not in self._probed:
            self._probed.add(M)
            for x in ordinary_inputs(self.law.cells, near)[-3:]:
                self._note_sum(rows, tail, self.arithmetic.row(rows, x), x)

    def _note_sum(self, rows: Rows, tail: Exact, row: Sequence[arb], x: Exact) -> None:
        """Compare a row's sum with 1 and with the tail bound, and update ``defect``."""
        total, left_out = sum(row, ZERO) + arb(0, rows.error), ball(min(tail, 1))
        # Each term is a proved violation if it is positive: a sum above 1, a sum below 1 minus the
        # tail bound, or a negative entry.
        miss = max(below(total - 1), below(1 - total - left_out), *(-above(entry) for entry in row))
        # Twice the tolerance of the check in floats, so that rounding cannot fail a row that passed
        # that check.
        if miss > 2 * SUM_TOLERANCE:
            cause = rows.check.cause([float(entry) for entry in row])
            raise ChannelError(f"{rows.name} at x = {float(x)}: {cause}.")
        self.defect = max(self.defect, miss)

    def check_borrowed_tail(self, witness: Witness, goal: Goal) -> None:
        """Check a tail bound that was written for another law, and raise an error if it is refuted.

        If the check cannot be completed, that is an error for a built-in tail bound, and a warning
        for a user's own. A law that takes only floats gets no check here.
        """
        law, M = self.law, cut_of(witness)
        if law.borrowed_tail is None or law.tail_is_proved(M) or M in self._tail_checks:
            return
        # Check about as finely as the bound is computed. If the rows that were sampled miss their
        # sum by a little, that is no fault of the tail bound, so the tolerance includes the defect.
        # ``allowance`` widens the interval for it.
        tolerance = min(max(float(goal.slack), _FINEST_CHECK), TOLERANCE) + 2 * float(self.defect)
        subject = f"The tail bound of {law.name} was written before a subclass changed the law"
        try:
            finding = self.search_beyond_cut(witness, tolerance, goal.deadline)
            self._tail_checks[M] = f"{subject}. {finding}"
        except _TailNotShown as failure:
            message = f"{subject}, and {failure}; define {law.name}.R_k, or R_k in that subclass."
            if failure.is_refuted or law.borrowed_tail is BorrowedTail.BUILT_IN:
                raise ChannelError(message) from None
            # A user may have meant their own tail bound to hold for subclasses too. It is their
            # premise and was not refuted, so a warning is enough.
            warnings.warn(message, stacklevel=2)
            self._tail_checks[M] = message

    def search_beyond_cut(self, witness: Witness, tolerance: float, deadline: Deadline) -> str:
        """Show that no input has more mass beyond the cut than the tail bound plus ``tolerance``.

        This is weaker than the tail bound itself, which takes the supremum over the inputs at each
        output. For a density, the error of the rule is added to the tolerance. Returns a sentence
        on what was shown, which is nothing if the law takes only floats.

        Raises:
            _TailNotShown: The check failed, or could not be completed.
        """
        rows, inputs = self.kept_rows(witness, tolerance)
        if rows.table is None:
            return "It was checked only at the inputs tried, since the law takes only floats."
        try:
            x = unsettled_input(rows, inputs, deadline, tolerance)
        except UnsoundRow as error:
            raise _TailNotShown(_not_seen_near(error.x), is_refuted=True) from None
        if x is not None:
            raise _TailNotShown(_not_seen_near(x))
        if rows.error > TOLERANCE:
            raise _TailNotShown("cannot be checked, for want of an accurate integral")
        return (
            "It was checked that no input has more mass beyond the cut than that bound allows, to"
            f" within {tolerance + rows.error:.1g}."
        )

    def supremum(
        self, score_terms: ScoreTerms, inputs: Region, shift: arb, witness: Witness, goal: Goal
    ) -> Supremum:
        """An upper bound on ``shift`` plus the score, over these inputs."""
        assert score_terms.rows is not None
        self._functions[score_terms.rows] = None
        # The score peaks at the mass points, so the covering expands it at them. If they are
        # many, an evenly spaced selection is kept.
        anchors = sorted(
            x for x in set(witness.points.tolist()) if inputs[0][0] <= x <= inputs[-1][1]
        )
        anchors = anchors[:: -(-len(anchors) // _MOST_ANCHORS) or 1]
        top = self.arithmetic.supremum(
            score_terms, inputs, anchors, goal.minus(shift), self.law.tail
        )
        return top.plus(shift)

    def formula(self, witness: Witness) -> Formula | None:
        named = self.law.definitions(cut_of(witness))
        own = (k for k in self.costs.nodes if self.statement.costs[k].name is None)
        named = named | {f"cost {k}": self.costs.nodes[k] for k in own}
        return Formula(list(named), list(named.values())) if named else None

    def assumptions(self, witness: Witness) -> list[str]:
        M = cut_of(witness)
        sentences = [*self.arithmetic.assumptions(), *self.law.premises_at(M)]
        law = self.windowed(window_of(witness))
        if any("R_k" in text for text in sentences) and (tail := law.tail(M)) > 0:
            sentences.append(f"By that bound, R_1({M}) is {float(tail):.3g}.")
        if M in self._tail_checks:
            sentences.append(self._tail_checks[M])
        return sentences + [text for function in self._functions for text in function.assumptions()]

    def checked_premises(self, witness: Witness, deadline: Deadline) -> tuple[str, ...]:
        law, M = self.windowed(window_of(witness)), cut_of(witness)
        check = [self._check_of_sums(witness, deadline)] if law.is_authored else []
        if not (premises := self.law.premises_at(M)):
            return ()
        tail = []
        if not law.tail_is_proved(M):
            tail = [f"The tail beyond the cut is taken to be {float(law.tail(M)):.3g}."]
        return (*premises, law.outputs_in_words(M), *tail, *check)

    def _check_of_sums(self, witness: Witness, deadline: Deadline) -> str:
        """Refuse rows that are shown not to be distributions, or else say what was checked."""
        rows, inputs = self.kept_rows(witness, TOLERANCE)
        claim = (
            f"the kept outputs hold at most 1 and at least 1 - {float(rows.tail):.3g}, to within"
            f" {TOLERANCE + rows.error:.1g}"
        )
        if (x := unsettled_input(rows, inputs, deadline)) is None:
            return f"It was checked that at every input {claim}."
        return f"Near x = {float(x):.6g} it could not be checked that {claim}."

    def allowance(self, witness: Witness) -> arb:
        """An allowance for the difference between a user's formula and the law that was meant.

        The formula may hold constants that were rounded to floats, so each entry is taken to be off
        by a relative ``e``: the law's ``rounding``, plus the ``defect``. To first order
        that moves an entropy over ``M`` outputs by at most ``e (1 + log M)``. The information is a
        difference of two entropies, and a further factor 2 is to spare. This is an estimate and no
        proof, since the law that was meant is unknown. For the formula as it is written, the bounds
        are proved without it. For a density, the cut stands in for ``M``.
        """
        if not self.law.is_authored:  # Only a user's law holds constants rounded to float64.
            return ZERO
        return (self.law.rounding + self.defect) * 4 * (1 + arb(cut_of(witness)).log())

    def check_exact(self, slack: arb) -> None:
        for function in self._functions:
            if function.used_floats:
                raise CertificateError(
                    f"{function.name} takes only floats, so nothing can be proved about it; write"
                    " it with channelkit.math."
                )
        # The slack of a certificate is a millionth of its last place, so this allows a thousandth.
        if self.defect > 1000 * slack:
            raise CertificateError(
                f"The rows of {self.law.name} miss the sum 1 by {self.defect.str(2, radius=False)},"
                " so it is not a channel to this many digits. A constant in its law is probably"
                " rounded to a float: pass it through ck.math.lift(constant, x), or ask for fewer"
                " digits."
            )


def check_window(law: Law, window: Interval) -> None:
    """Refuse a window unless the law needs one, and it is a bounded interval of the inputs."""
    inside = window.lower in law.inputs and window.upper in law.inputs
    if not (law.needs_window and window.bounded and inside and window.lower < window.upper):
        raise CertificateError("Only an unbounded input has a window, which lies within it.")


def outside_window(
    law: Law,
    costs: CostFunctions,
    mixture: AuxiliaryOutput,
    multipliers: Sequence[Exact],
    enough: arb,
) -> arb:
    """An upper bound on ``D(W_x || q) - penalty(x)`` outside the window, with ``q`` in full.

    It bounds ``far(x) = far_bound(x) - log(floor) - penalty(x)``, where the law's ``far_bound`` is
    at least the divergence of ``W_x`` from the heavy-tailed part of ``q``, taken with the mass 1.
    Refinement stops once the bound is at most ``enough``, or a value of ``far`` is seen to exceed
    it. A side of the window that the budgets rule out needs no bound.
    """
    bound, window = law.far_bound(), mixture.window
    assert bound is not None and window is not None
    score = Expression(bound) - log(mixture.floor)
    for k, mu in enumerate(multipliers):
        if mu and k not in costs.nodes:
            raise ChannelError(f"On an unbounded input, cost {k} must be written with ck.math.")
        if mu:
            score -= (Expression(costs.nodes[k]) - costs.budgets[k]) * mu
    (low, high), (first, last) = law.cells[0], cells_of(window)[0]
    sides = (cell for cell in ((low, first), (last, high)) if cell[0] < cell[1])
    outside: Region = [cell for cell in sides if not is_ruled_out(law, costs, cell)]
    if not outside:
        return MINUS_INFINITY
    enclosure = tight_interval(score.node, Constants())
    return highest(enclosure, outside, lambda top, seen: bool(top <= enough or seen > enough)).bound


def is_ruled_out(law: Law, costs: CostFunctions, cell: tuple[End, End]) -> bool:
    """Whether it is proved that no input distribution within the budgets has mass on this cell.

    That is so if some cost is nowhere below its budget, and is above it on the whole cell.
    """

    def is_positive(excess: Node, inputs: Region, strictly: bool) -> bool:
        def is_settled(top: arb, seen: arb) -> bool:
            return bool(top < 0 or seen >= 0) if strictly else bool(top <= 0 or seen > 0)

        enclosure = tight_interval(make("neg", excess), Constants())
        top = highest(enclosure, inputs, is_settled, splits=100).bound
        return bool(top < 0 if strictly else top <= 0)

    excesses = (make("sub", node, constant(costs.budgets[k])) for k, node in costs.nodes.items())
    return any(
        is_positive(excess, law.cells, strictly=False)
        and is_positive(excess, [cell], strictly=True)
        for excess in excesses
    )
