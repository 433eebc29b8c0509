"""A user's laws: recorded from a subclass, or read from a file as a formula.

That each row is a distribution, and that the tail bound holds, are premises. Recording takes time,
and a row's length depends on the cut, so the formula is given by a callable.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs

from channelkit.alphabets import Inputs, Interval, real_inputs
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.statement.base import in_words
from channelkit.statement.counts import CountFormula, Counts, LogFormula, RowFormula
from channelkit.statement.densities import Density
from channelkit.statement.law import LOG_NAME, Law


@attrs.frozen(eq=False, slots=False, kw_only=True)
class UserLaw(Law):
    """What a user's laws of counts and of densities share.

    Attributes:
        method: ``"log_W"`` or ``"W_row"``, whichever states the law.
        description: Gives the channel in the author's words.
        tail_bound: Gives the author's ``R_1(M)``. ``None`` where it follows from the formula.
        comparison: Compares the code with the formula at some inputs, for a cut. ``None`` for a
            law from a file, which has no code.
    """

    method: str
    description: Callable[[], str]
    tail_bound: Callable[[int], object] | None
    comparison: Callable[[Sequence[Exact], int], None] | None

    @property
    def is_authored(self) -> bool:
        return True

    @property
    def title(self) -> str:
        return "The formula" if self.comparison is None else f"{self.name}.{self.method}"

    @property
    def entry_kind(self) -> str:
        return "formula"

    def tail_name(self, M: int) -> str:
        return f"the stated R_k({M}, 1)" if self.comparison is None else super().tail_name(M)

    def describe(self) -> str:
        if self.comparison is None:  # Anyone may have written a file's text, so it is quoted.
            return f"the formula called {self.description()[:200]!r} on {in_words(self.inputs)}"
        return self.description()

    def compare_with_code(self, points: Sequence[Exact], M: int) -> None:
        if self.comparison is not None:
            self.comparison([float(x) for x in points if float(x) == x], M)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class UserCounts(UserLaw, Counts):
    """``formula_of`` gives the formula for a number of outputs."""

    formula_of: Callable[[int], CountFormula]

    def _formula_of(self, size: int) -> CountFormula:
        return self.formula_of(size)

    def _R_1(self, M: int) -> object:
        return self.finite_tail(M, 1) if self.tail_bound is None else self.tail_bound(M)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class UserDensity(UserLaw, Density):
    """``log_density`` gives the formula, and the same one each time."""

    log_density: Callable[[], Node]

    def log(self) -> Node:
        return self.log_density()

    def within(self, inputs: Inputs) -> Self:
        return attrs.evolve(self, inputs=inputs)

    def _R_1(self, M: int) -> object:
        if self.tail_bound is None:
            raise ChannelError(
                f"{self.name} must define R_k(M, k), a bound on the integral over |y| > M of"
                " (sup_x W(y|x)) ** k, or have a bounded interval of outputs."
            )
        return self.tail_bound(M)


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
        tail = () if isinstance(self.outputs, int) else ("The author's R_k bounds the tail.",)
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
