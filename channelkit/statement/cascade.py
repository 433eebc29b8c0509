"""A cascade: a law with finitely many outputs, followed by a matrix.

Its law is ``W(z|x) = sum_y first(y|x) second(z|y)``, and the bounds for counts apply to that as
they are. See "Cascades" in ``docs/proofs/counts.rst``.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from channelkit.common.deadline import spend
from channelkit.common.options import MAX_ENTRIES
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import ZERO, constant, make
from channelkit.statement.base import StatedChannel
from channelkit.statement.counts import CountFormula, Counts, NoFormula, RowCode, RowFormula
from channelkit.statement.indexed import Matrix
from channelkit.statement.law import Law

MAX_AFTER_A_LAW = MAX_ENTRIES // 128
"""The most entries of the matrix that are not zero. Each adds a term to the formula."""


@attrs.frozen(eq=False, slots=False, kw_only=True)
class CascadedCounts(Counts):
    """Row ``y`` of ``second`` takes the output ``y`` of ``first``."""

    first: Counts
    second: Matrix

    @property
    def is_authored(self) -> bool:
        return self.first.is_authored

    @property
    def title(self) -> str:
        return self.first.title

    @property
    def entry_kind(self) -> str:
        return "cascade"

    def describe(self) -> str:
        return f"{self.first.describe()} followed by {self.second.describe()}"

    def compare_with_code(self, points: Sequence[Exact], M: int) -> None:
        self.first.compare_with_code(points, self.second.size)

    def as_authored(self, M: int) -> tuple[Counts, int]:
        # The matrix turns distributions into distributions, but could hide a negative entry.
        return self.first.as_authored(self.second.size)

    def _formula_of(self, size: int) -> CountFormula:
        if isinstance(before := self.first.formula(self.second.size), NoFormula):
            return before
        row = [ZERO] * size
        for y, weight in enumerate(before.entries):
            for z, entry in self.second.entries.probabilities(y).items():
                spend(20)
                row[z] = make("add", row[z], make("mul", weight, constant(entry)))
        return RowFormula(row)


def cascaded(first: StatedChannel, second: Matrix) -> CascadedCounts:
    """The cascade of a law and a matrix. It raises an error unless the two fit."""
    if not isinstance(first, Counts) or first.n_outputs is None:
        name = first.name if isinstance(first, Law) else "this one"
        raise ChannelError(f"A cascade must start with finitely many outputs, and {name} has more.")
    check_fit(first.n_outputs, second.size)
    if (count := int((second.entries.rows.data != 0).sum())) > MAX_AFTER_A_LAW:
        raise ChannelError(
            f"After a law, a matrix may have {MAX_AFTER_A_LAW:,} entries that are not zero,"
            f" and this one has {count:,}."
        )
    return CascadedCounts(
        name=first.name,
        inputs=first.inputs,
        premises=(*first.premises, *second.entries.notes),
        n_outputs=second.shape[1],
        output_labels=second.output_labels,
        code=None if first.code is None else _code_through(first.code, second),
        first=first,
        second=second,
    )


def check_fit(outputs: int, inputs: int) -> None:
    if outputs != inputs:
        raise ChannelError(
            f"The first channel has {outputs:,} outputs, but the second has {inputs:,}"
            " inputs; a cascade needs as many."
        )


def slope_through(slope: float, second: Matrix) -> float:
    """A Lipschitz constant of a cascade, from one of its first law."""
    # An entry is a sum of the first law's entries, weighted by one column of the matrix. So the
    # largest column sum scales the constant. The rows' sums and the columns' sums each have at most
    # MAX_OUTPUTS = 2**17 terms, none negative, so they round by about 3e-11 in all, well below
    # 1e-9.
    return slope * float(second.entries.rows.combine(np.ones(second.size)).max()) * (1 + 1e-9)


def _code_through(code: RowCode, second: Matrix) -> RowCode:
    matrix, count = second.entries.rows, second.size

    def row(x: float, size: int) -> list[float]:
        return matrix.combine(np.array(code.row(x, count), dtype=float)).tolist()

    def lipschitz() -> float | None:
        slope = code.lipschitz()
        return None if slope is None else slope_through(slope, second)

    return RowCode(row, lambda x, size: NotImplemented, lipschitz)
