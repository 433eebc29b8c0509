"""The entries of a matrix, both as they were given and in float64."""

from fractions import Fraction
from typing import Any, Self

import attrs
import numpy as np

from channelkit.common.arrays import ExactArray
from channelkit.formula.exact import Exact
from channelkit.statement.matrices.checks import COPY_LIMIT, checked_rows, exact_entries
from channelkit.statement.matrices.mapped import MappedFile, mapped_file
from channelkit.statement.matrices.rows import DenseRows


@attrs.frozen(eq=False)
class Entries:
    """What a matrix holds, for the rest of the package.

    Attributes:
        file: The file that the entries are mapped from, if they are.
        rows: The entries in floats, as they were when the channel was made.
        exact: The entries as they were given, if floats round them.
        counts: Whether the rows may have any sum.
        borrowed: Whether the array still belongs to the caller.
        notes: What a reader of a result should know about the matrix.
    """

    # It comes first, so that pickling checks the file before it reads the rows.
    file: MappedFile | None = attrs.field(default=None, kw_only=True)
    rows: DenseRows
    exact: ExactArray | None
    counts: bool
    borrowed: bool
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: Any, exact: ExactArray | None, counts: bool) -> Self:
        """From the two results of :func:`as_table`. An error names the first bad entry or sum."""
        borrowed = isinstance(values, np.ndarray) and values.size > COPY_LIMIT and exact is None
        file = mapped_file(values) if borrowed else None
        return cls(checked_rows(values, counts), exact, counts, borrowed, file=file)

    def checked(self) -> Self:
        """These entries, or an error if their file has been written since."""
        if self.file is not None:
            self.file.check()
        return self

    def row(self, i: int) -> tuple[list[int], list[Exact]]:
        """The columns and exact values of a row's non-zeros, before division by their sum."""
        return exact_entries(self.checked().rows, self.exact, i)

    def probabilities(self, i: int) -> dict[int, Fraction]:
        """The non-zeros of a row by their column, divided by their sum."""
        columns, values = self.row(i)
        total = sum(Fraction(value) for value in values)
        return {j: Fraction(value) / total for j, value in zip(columns, values, strict=True)}

    def current(self) -> DenseRows:
        """The rows as they are now: the owner of a borrowed array may have changed it."""
        if not self.borrowed:
            return self.rows
        rows = checked_rows(self.checked().rows.data, self.counts)
        # A file's time stamp can be too coarse to show a write.
        if self.file is not None and self.file.read_only:
            for now, then in (rows.sums, self.rows.sums), (rows.neg_entropy, self.rows.neg_entropy):
                if not np.allclose(now, then, rtol=1e-12, atol=1e-12):
                    self.file.refuse()
        return rows
