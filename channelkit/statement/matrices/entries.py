"""The entries of a matrix, both as they were given and in float64.

A large array is not copied, and may be mapped from a file. So this module also notices when such a
file has been written again.
"""

import os
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import ExactArray
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.statement.matrices.checks import COPY_LIMIT, checked_rows, exact_entries
from channelkit.statement.matrices.rows import DenseRows


class MappedFile:
    """A file as it was when a channel was made from it.

    Attributes:
        read_only: Whether the mapping is read-only. If not, its owner may change it on purpose.
    """

    def __init__(self, array: np.memmap[Any, Any]) -> None:
        self._path, self._mapping = os.fspath(array.filename or ""), array.base
        self.read_only = array.mode == "r"
        self._status = self._stat()

    def _stat(self) -> os.stat_result | None:
        try:
            return os.stat(self._path)
        except OSError:
            return None

    def check(self) -> None:
        """Call before reading entries: reading past the end of the file kills the process."""
        mapping: Any = self._mapping
        if mapping.size() < len(mapping):
            self.refuse()
        then, now = self._status, self._stat()
        # A file that was removed, or replaced under its name, lives on unchanged in the mapping.
        if then and now and os.path.samestat(then, now):
            rewritten = self.read_only and now.st_mtime_ns != then.st_mtime_ns
            if rewritten or now.st_size < then.st_size:
                self.refuse()

    def refuse(self) -> NoReturn:
        raise ChannelError(
            f"The file {self._path} has changed since this channel was mapped from it; read it"
            " again, or load it into memory with np.load."
        )

    def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
        """A pickled channel holds a copy of the entries, and has no file to watch."""
        self.check()
        return _nothing, ()


def _nothing() -> None:
    return None


def mapped_file(array: NDArray[Any]) -> MappedFile | None:
    """The file that holds the entries of this array or view, if there is one."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return MappedFile(array) if isinstance(array, np.memmap) and array.base is not None else None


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
        # A file's time stamp can be too coarse to show a write, so compare the rows' sums and
        # entropies too. No bound relies on the tolerance, since the rows just scanned are returned.
        if self.file is not None and self.file.read_only:
            for now, then in (rows.sums, self.rows.sums), (rows.neg_entropy, self.rows.neg_entropy):
                if not np.allclose(now, then, rtol=1e-12, atol=1e-12):
                    self.file.refuse()
        return rows
