"""A user's laws: recorded from a subclass, or read from a file as a formula.

That each row is a distribution is a premise. So is an author's tail bound, unless ``tails.py``
proves one. Recording takes time, and a row's length depends on the cut, so the formula is given by
a callable.
"""

import abc
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Self

import attrs
from flint import arb

from channelkit.alphabets import FiniteSet, Inputs, Interval, cells_of, real_inputs
from channelkit.common.caching import cached
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import ball
from channelkit.formula.exact import Exact
from channelkit.formula.function import FLOAT_ERROR, Function
from channelkit.formula.graph.nodes import Node
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.statement.base import in_words
from channelkit.statement.counts import CountFormula, Counts, LogFormula, NoFormula, RowFormula
from channelkit.statement.densities import Density
from channelkit.statement.law import LOG_NAME, TRUSTED_TAIL, Law, checked_tail, least_cut
from channelkit.statement.row_checks import SUM_TOLERANCE, UncutCheck
from channelkit.statement.tails import DerivedTail, FormulaTail, MissingMass

# These decide between our tail bound and an author's, and either choice is stated in the result.
# Ours is taken unless, for a tail of about the default tolerance, it needs a much larger cut.
_USUAL_TAIL, _MUCH = 1e-10, 16
_MOST_ENTRIES_CHECKED = 2**14  # Of inputs times outputs, to prove an author's bound afterwards.
_TRIAL_SIZE = 16  # The length of the row with which log_W is first recorded.
_SET_A_PEAK = (
    "If the outputs move without bound as the input does, there is none: set a peak, or use"
    " one of ck.distributions."
)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class UserLaw(Law):
    """What a user's laws of counts and of densities share.

    Attributes:
        method: ``"log_W"`` or ``"W_row"``, whichever states the law.
        description: Gives the channel in the author's words.
        tail_bound: Gives the author's ``R_1(M)``, if there is one.
        comparison: Compares the code with the formula at some inputs, for a cut. ``None`` for a
            law from a file, which has no code.
        is_ours: Whether the formula is that of our own distributions, which no file can name.
    """

    method: str
    description: Callable[[], str]
    tail_bound: Callable[[int], object] | None
    comparison: Callable[[Sequence[Exact], int], None] | None
    is_ours: bool = False

    @property
    def is_authored(self) -> bool:
        return not self.is_ours

    @property
    def title(self) -> str:
        return "The formula" if self.comparison is None else f"{self.name}.{self.method}"

    @property
    def entry_kind(self) -> str:
        return "formula"

    def within(self, inputs: Inputs) -> Self:
        return attrs.evolve(self, inputs=inputs)

    @abc.abstractmethod
    def derived_tail(self) -> DerivedTail | str:
        """Our way to a tail bound for this law, or a clause that says why there is none."""

    @abc.abstractmethod
    def _without_tail(self) -> str:
        """What else an author can do, if there is neither such a way nor an ``R_k``."""

    @cached
    def _derived(self) -> DerivedTail | str:
        return self.derived_tail()

    @cached
    def _our_tail(self) -> DerivedTail | None:
        """The derived tail bound if it is to be used, and ``None`` if the author's is."""
        if self.is_unrecorded:
            return None
        derived = self._derived
        if self.tail_bound is None:
            if isinstance(derived, str):
                raise self._needs_tail(derived)
            return derived
        # A file states its tail bound. So does the author of rows, with which a search for a cut
        # would be slow. Both are proved afterwards if they can be.
        if self.comparison is None or not isinstance(derived, FormulaTail):
            return None
        ours = derived.cut_for(_USUAL_TAIL)
        theirs = least_cut(self._claimed, _USUAL_TAIL, self.largest_cut)
        if theirs is None:
            last = self.largest_cut
            is_as_good = derived.at(last) <= _MUCH * self._claimed(last) < math.inf
            return derived if is_as_good or ours else None
        if ours is None:
            return derived if derived.obstacle() is None and self._is_refuted(theirs) else None
        if ours <= theirs or (ours <= 2 * theirs and self.borrowed_tail):
            return derived
        return derived if self._is_refuted(theirs) or ours <= _MUCH * theirs else None

    def _claimed(self, M: int) -> Exact:
        if self.holds_all(M) or self.tail_bound is None:
            return 0 if self.holds_all(M) else math.inf
        return checked_tail(self.tail_bound, M, self._claim_name(M))

    def _claim_name(self, M: int) -> str:
        return f"the stated R_k({M}, 1)" if self.comparison is None else super().tail_name(M)

    def _is_refuted(self, M: int, is_needed: bool = False) -> bool:
        """Whether the stated bound is proved too small. Far too small is an error.

        Args:
            is_needed: Whether no other bound can replace it. Then only rounding is forgiven.
        """
        assert isinstance(self._derived, DerivedTail)
        least, claimed = self._derived.least(M), self._claimed(M)
        is_gross = least > ball(claimed) + SUM_TOLERANCE and not self.borrowed_tail
        if is_gross or (is_needed and least > ball(claimed) * (1 + SUM_TOLERANCE)):
            remedy = " Correct R_k." if is_needed else " Correct R_k, or remove it."
            raise ChannelError(
                f"{self.title} has a tail of at least {float(least):.3g} beyond the cut, but"
                f" {self._claim_name(M)} allows only {float(claimed):.3g}."
                + ("" if self.comparison is None else remedy)
            )
        return bool(least > ball(claimed))

    def _needs_tail(self, obstacle: str) -> ChannelError:
        remedy = self._without_tail()
        if isinstance(self.inputs, Interval) and not self.inputs.bounded:
            remedy = f"{_SET_A_PEAK} {'' if self.is_ours else remedy}".strip()
        return ChannelError(f"No tail bound can be derived for {self.name}: {obstacle}. {remedy}")

    def derived_R_k(self, M: int, k: float) -> float | Fraction:
        """Our own tail bound for any power ``k``, whatever the author's is."""
        if isinstance(derived := self._derived, str):
            raise self._needs_tail(derived)
        return derived.of_power(M, k) if k > 0 else math.inf

    def _R_1(self, M: int) -> object:
        if self.n_outputs is not None or self._our_tail is None:
            return self._claimed(M)
        return self._our_tail.at(M)

    def derive_tail(self, tail: float) -> None:
        if not self.holds_all(self.largest_cut):
            self.cut_for(tail)

    def cut_for(self, tail: Exact) -> int | None:
        if self.holds_all(self.largest_cut) or (ours := self._our_tail) is None:
            return super().cut_for(tail)
        if (M := ours.cut_for(tail)) is None and (obstacle := ours.obstacle()):
            raise self._needs_tail(obstacle)
        return M

    @cached
    def _proved_claims(self) -> dict[int, bool]:
        return {}

    def tail_is_proved(self, M: int) -> bool:
        if self.holds_all(M) or self.n_outputs is not None:
            return self.holds_all(M) or self.tail_bound is None
        if self._our_tail is not None or self.is_unrecorded:
            return self._our_tail is not None
        if M not in self._proved_claims:
            self._proved_claims[M] = self._proves_claim(M)
        return self._proved_claims[M]

    def _proves_claim(self, M: int) -> bool:
        """The bound of a file or of an author is proved if ours is no larger."""
        if isinstance(derived := self._derived, str):
            return False
        is_authors = self.comparison is not None
        is_slow = isinstance(derived, MissingMass) and len(self.cells) * M > _MOST_ENTRIES_CHECKED
        if is_authors and is_slow:
            return False
        if not (is_proved := derived.at(M) <= self.tail(M) < math.inf):
            self._is_refuted(M, is_needed=is_authors)
        return is_proved

    def tail_name(self, M: int) -> str:
        if self.tail_bound is None or (self.n_outputs is None and self._our_tail is not None):
            return "the tail bound that was derived from it"
        return self._claim_name(M)

    def describe(self) -> str:
        if self.comparison is None:  # Anyone may have written a file's text, so it is quoted.
            return f"the formula called {self.description()[:200]!r} on {in_words(self.inputs)}"
        return self.description() + (f" on {in_words(self.inputs)}" if self.is_ours else "")

    def compare_with_code(self, points: Sequence[Exact], M: int) -> None:
        if self.comparison is not None:
            self.comparison([float(x) for x in points if float(x) == x], M)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class UserCounts(UserLaw, Counts):
    """A user's law with the outputs 0, 1, 2, ...

    Attributes:
        formula_of: Gives the formula for a number of outputs.
        is_tabulated: Tells whether the formula only lists what the code gave for each input and
            output. Its numbers may then have been computed in floats.
    """

    formula_of: Callable[[int], CountFormula]
    is_tabulated: Callable[[], bool] = lambda: False

    @property
    def rounding(self) -> float:
        return FLOAT_ERROR if self.is_tabulated() else super().rounding

    def _formula_of(self, size: int) -> CountFormula:
        return self.formula_of(size)

    def _R_1(self, M: int) -> object:
        if self.n_outputs is not None and self.tail_bound is None:
            return self.finite_tail(M, 1)
        return super()._R_1(M)

    def derived_tail(self) -> DerivedTail | str:
        formula = self.formula(_TRIAL_SIZE) if self.method == "log_W" else None
        if isinstance(formula, LogFormula):
            return FormulaTail(formula.log, self.cells, self.largest_cut)
        if isinstance(self.inputs, FiniteSet):
            return MissingMass(self.title, self._rows_in_arb)
        if formula is None:
            return f"{self.title} gives only the first outputs, and no formula in y for the others"
        if isinstance(formula, NoFormula):
            return f"{self.title} takes only floats ({formula.obstacle})"
        return f"{self.title} takes y only as an int, so it gives no formula in y"

    def _rows_in_arb(self, size: int) -> list[list[arb]]:
        formula = self.formula(size)
        code = self.float_code(size, formula, UncutCheck())
        rows = Function(self.title, formula.table, code)
        return [rows.balls(x, size) for x, _ in self.cells]

    def _without_tail(self) -> str:
        return (
            f"Write log_W(y, x) with channelkit.math, or set n_outputs if the outputs are finitely"
            f" many. Otherwise {self.name} must define R_k(M, k), a bound on its tail."
        )


@attrs.frozen(eq=False, slots=False, kw_only=True)
class UserDensity(UserLaw, Density):
    """``log_density`` gives the formula, and the same one each time."""

    log_density: Callable[[], Node]

    def log(self) -> Node:
        return self.log_density()

    def derived_tail(self) -> DerivedTail:
        (support,) = cells_of(self.support)
        return FormulaTail(self.log(), self.cells, self.largest_cut, support)

    def _without_tail(self) -> str:
        return (
            f"{self.name} must define R_k(M, k), a bound on the integral over |y| > M of"
            " (sup_x W(y|x)) ** k, or have a bounded interval of outputs."
        )


@attrs.frozen
class BareFormula:
    """A user's law as plain data, which is how a file states one.

    Attributes:
        outputs: Their number, ``None`` for 0, 1, 2, ..., or an interval for a density.
        formula: The one value ``log W(y|x)`` if ``is_log``, and else the first entries of the row.
        tail: The author's tail bound ``R_1(M)``. It also serves for every larger cut.
    """

    description: str
    inputs: Inputs
    outputs: int | Interval | None
    formula: Formula
    is_log: bool
    M: int
    tail: Exact

    def tail_at(self, M: int) -> Exact:
        return self.tail if M >= self.M else math.inf

    @property
    def premises(self) -> tuple[str, ...]:
        tail = () if isinstance(self.outputs, int) else (f"The author's {TRUSTED_TAIL}",)
        return ("The formula is a distribution at every input.", *tail)

    def law(self) -> UserLaw:
        shared: dict[str, Any] = {
            "name": "the formula",
            "inputs": real_inputs(self.inputs, "inputs"),
            "premises": self.premises,
            "method": "log_W" if self.is_log else "W_row",
            "description": lambda: self.description,
            "tail_bound": None if isinstance(self.outputs, int) else self.tail_at,
            "comparison": None,
        }
        if isinstance(self.outputs, Interval):
            (log,) = roots_of(self.formula)
            return UserDensity(support=self.outputs, log_density=lambda: log, **shared)
        return UserCounts(n_outputs=self.outputs, formula_of=self.count_formula, **shared)

    def count_formula(self, size: int) -> LogFormula | RowFormula:
        values = roots_of(self.formula)
        if self.is_log:
            return LogFormula(values[0], size)
        if len(values) < size:
            raise ChannelError(f"The certificate states only the first {len(values)} outputs.")
        return RowFormula(values[:size])

    @classmethod
    def of(cls, law: UserLaw, M: int) -> Self | None:
        """The law as far as a cut at ``M`` needs it; ``None`` if it takes only floats."""
        if not (definitions := law.definitions(M)):
            return None
        return cls(
            description=law.description(),
            inputs=law.inputs,
            outputs=law.support if isinstance(law, Density) else law.n_outputs,
            formula=Formula(list(definitions), list(definitions.values())),
            is_log=LOG_NAME in definitions,
            M=M,
            tail=0 if law.n_outputs else law.tail(M),
        )
