"""The kind of channel whose outputs are 0, 1, 2, ..."""

import abc
import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, ClassVar

import attrs
import numpy as np

from channelkit.alphabets import FiniteSet
from channelkit.common.arrays import Vector
from channelkit.common.caching import cached
from channelkit.common.options import MAX_OUTPUTS, whole_number
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.balls import ONE, ZERO, ball, precision, upper_float
from channelkit.formula.function import FloatCode, Function
from channelkit.formula.graph.nodes import Node, Y, constant, in_order, make, substitute
from channelkit.formula.graph.operations import BRANCHES
from channelkit.formula.table import Table, hulls
from channelkit.statement.base import Kind, StatedChannel
from channelkit.statement.law import LOG_NAME, Law
from channelkit.statement.row_checks import CountCheck, RowCheck


@attrs.frozen(eq=False, slots=False)
class LogFormula:
    """The first ``size`` outputs, by one formula in ``x`` and ``y`` for their logarithm."""

    log: Node
    size: int

    def definitions(self) -> dict[str, Node]:
        return {LOG_NAME: self.log}

    @cached
    def entries(self) -> list[Node]:
        logs = (substitute([self.log], {Y: constant(y)})[0] for y in range(self.size))
        return [make("exp", log) for log in logs]

    @cached
    def branches_on_y(self) -> bool:
        """Whether each output has branches of its own, so that no one form serves them all."""
        branches = (node for node in in_order([self.log]) if node.op in BRANCHES)
        return any(side.has_y for node in branches for side in node.args[:2])

    @cached
    def table(self) -> Table:
        if self.branches_on_y:
            return Table.of_entries(self.entries)
        return Table.of_logs(self.log, range(self.size))


@attrs.frozen(eq=False, slots=False)
class RowFormula:
    """The first outputs, by a formula in ``x`` for each."""

    entries: list[Node]

    def definitions(self) -> dict[str, Node]:
        return {f"W({y}|x)": entry for y, entry in enumerate(self.entries)}

    @cached
    def table(self) -> Table:
        return Table.of_entries(self.entries)


@attrs.frozen
class NoFormula:
    """Stands for a law that takes only floats. ``obstacle`` says why it was not recorded."""

    obstacle: str
    entries: ClassVar[list[Node]] = []
    table: ClassVar[None] = None

    def definitions(self) -> dict[str, Node]:
        return {}


CountFormula = LogFormula | RowFormula | NoFormula


@attrs.frozen
class RowCode:
    """An author's code, as callables. A "size" is the number of entries in a row.

    Attributes:
        row: From a float and a size, to the row.
        rows: From floats and a size, to their rows or to ``NotImplemented``. No bound relies on it.
        lipschitz: Gives the declared Lipschitz constant of the entries, or ``None``.
    """

    row: Callable[[float, int], Sequence[float]]
    rows: Callable[[Vector, int], Any]
    lipschitz: Callable[[], float | None]


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Counts(Law):
    """A law on the outputs 0, 1, 2, ..., of which a cut at ``M`` keeps those below ``M``.

    Attributes:
        code: The author's code, where there is any.
    """

    kind: ClassVar[Kind] = Kind.COUNTS
    largest_cut: ClassVar[int] = MAX_OUTPUTS

    output_labels: Sequence[Any] | None = None
    code: RowCode | None = None

    def __attrs_post_init__(self) -> None:
        if self.n_outputs is not None:
            whole_number(self.n_outputs, f"{self.name}.n_outputs", 1, MAX_OUTPUTS)

    @abc.abstractmethod
    def _formula_of(self, size: int) -> CountFormula:
        """The formula for so many outputs. It is asked for once."""

    @cached
    def _formulas(self) -> dict[int, CountFormula]:
        return {}

    def formula(self, M: int) -> CountFormula:
        """The formula for the first ``M`` outputs, or for all if they are finitely many."""
        size = self.n_outputs or M
        if size not in self._formulas:
            self._formulas[size] = self._formula_of(size)
        return self._formulas[size]

    def definitions(self, M: int) -> dict[str, Node]:
        return self.formula(M).definitions()

    def as_authored(self, M: int) -> tuple["Counts", int]:
        """The law whose rows are taken on trust to be distributions, and the cut to check it at.

        That is this law, except in a cascade.
        """
        return self, M

    def float_code(self, size: int, formula: CountFormula, check: RowCheck) -> FloatCode | None:
        """The author's code for rows of ``size`` entries, if there is any. Each row is checked."""
        if (code := self.code) is None:
            return None
        return FloatCode(
            lambda x: self.row_from_code(x, size, check).tolist(),
            code.lipschitz,
            remedy=f"define {self.name}.lipschitz()",
            obstacle=formula.obstacle if isinstance(formula, NoFormula) else "",
        )

    def row_from_code(self, x: float, size: int, check: RowCheck) -> Vector:
        """The author's own row, or an error that says what is wrong with it."""
        assert self.code is not None
        try:
            with np.errstate(all="ignore"):
                row = np.array(self.code.row(x, size), dtype=float)
        except ChannelError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            cause = f"it raised {type(error).__name__}: {error}"
            raise ChannelError(f"{self.title} at x = {x}: {cause}.") from error
        if not (row.ndim == 1 and check.accepts(row)) and (fault := check.fault(row)):
            raise ChannelError(f"{self.title} at x = {x}: {fault}.")
        return np.maximum(row, 0.0)

    def holds_all(self, M: int) -> bool:
        return self.n_outputs is not None and self.n_outputs <= M

    def outputs_in_words(self, M: int) -> str:
        outputs = "0, 1, 2, ..." if self.n_outputs is None else f"0 to {self.n_outputs - 1}"
        if self.holds_all(M):
            return f"The outputs are {outputs}, and all are kept."
        return f"The outputs are {outputs}; the cut M = {M} keeps those below it."

    def is_same(self, other: StatedChannel, M: int) -> bool:
        if not isinstance(other, Counts):
            return False
        alike = (other.inputs, other.n_outputs) == (self.inputs, self.n_outputs)
        M = min(M, self.largest_cut)
        return alike and other.definitions(M) == self.definitions(M)

    def _R_1(self, M: int) -> object:
        return self.finite_tail(M, 1)

    def finite_tail(self, M: int, k: float) -> float:
        """An upper bound on the sum of ``sup_x W(y|x) ** k`` over finitely many outputs ``y >= M``.

        Each supremum is at most 1, and at most the highest end of its enclosures on cells that
        cover the inputs.
        """
        assert self.n_outputs is not None
        if not (outputs := range(M, self.n_outputs)):
            return 0.0
        formula, check = self.formula(self.n_outputs), CountCheck(self, self.n_outputs)
        rows = Function(self.title, formula.table, self.float_code(self.n_outputs, formula, check))
        # More cells give a tighter bound. Their number is a heuristic, for about 2**15 enclosures.
        cells = self.even_cells(min(128, 1 + 2**15 // len(outputs)))
        with precision(128):
            cases = [intervals for cell in cells for intervals in rows.ranges(*cell, outputs)]
            peaks = [min(interval.high, ONE) for interval in hulls(cases)]
            return upper_float(sum((peak ** ball(k) for peak in peaks if peak > 0), ZERO))

    def even_cells(self, count: int) -> Region:
        """A bounded interval of inputs as ``count`` equal cells. Other inputs stay as they are."""
        if isinstance(self.inputs, FiniteSet) or not self.inputs.bounded:
            return self.cells
        low, high = (Fraction(end) for end in self.cells[0])
        return list(itertools.pairwise(low + (high - low) * i / count for i in range(count + 1)))
