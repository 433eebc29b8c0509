"""Turning what a user passes as a matrix into checked rows."""

import math
import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import has_masked
from channelkit.errors import ChannelError
from channelkit.formula.exact import exact, parameter, shorten
from channelkit.statement.matrices.rows import DenseRows, as_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray

COPY_LIMIT = 2**18
"""An array with more entries than this is not copied, so its owner can still change it."""


_HINTS = {
    "transposed": "every column sums to 1, so the matrix looks transposed (rows are inputs)",
    "counts": "the entries are whole numbers, so if they are counts use MatrixDMC.from_counts",
    "unscaled": "if the rows only need scaling, MatrixDMC.from_counts divides them by their sums",
}


class RowSumError(ChannelError):
    """A row does not sum to 1. The attributes let a file reader say it in its own terms."""

    row: int
    total: float
    looks: str


def is_sparse(data: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(data))


def as_table(data: Any) -> tuple[Any, NDArray[Any] | None]:
    """Return a numeric array or CSR array, and the exact entries if that array rounds them."""
    if is_sparse(data):
        return _canonical(data), None
    if has_masked(data):
        raise ChannelError("The matrix has masked entries; fill them in or remove their rows.")
    try:
        array = np.asarray(data)
    except ValueError:
        raise ChannelError(_ragged(data)) from None
    _check_shape(array.shape, data)
    if array.dtype.kind in "biuf" and array.itemsize <= 8:
        if not isinstance(data, list | tuple):
            return array.copy() if array.size <= COPY_LIMIT else array, None
        # From 2**53 on, NumPy may have rounded an integer of the list to a float.
        if not 2.0**53 <= float(array.max()) < np.inf:
            return array, None
    entries = np.array(data, dtype=object)
    return _rounded(entries), entries


def _check_shape(shape: tuple[int, ...], data: Any) -> None:
    if 0 in shape:
        raise ChannelError("The matrix is empty: it needs at least one row and one column.")
    if not shape:
        raise ChannelError(
            f"Expected a matrix or a Channel, not {shorten(repr(data))}"
            + ("; ck.read_channel reads a file." if isinstance(data, str) else ".")
        )
    if len(shape) != 2:
        raise ChannelError(
            f"The matrix needs one row for each input and one column for each output, but its"
            f" shape is {shape}."
        )


def _canonical(data: Any) -> "csr_array":
    _check_shape(data.shape, data)
    if data.dtype.kind not in "biuf" or data.dtype.itemsize > 8:
        raise ChannelError(f"A sparse matrix must hold floats or integers, not {data.dtype}.")
    # Only these formats can store an entry twice. Any other converts without a sum.
    try:
        data = data.copy() if data.format in ("csr", "csc", "bsr", "coo") else data.tocsr()
        if hasattr(data, "check_format"):
            # SciPy trusts the indices that it is given, and would read past its arrays.
            data.check_format(full_check=True)
    except ValueError as error:
        raise ChannelError(f"The sparse matrix is malformed: {error}.") from None
    kind = data.dtype.kind
    if kind in "iu":
        # Duplicates are added in int64, which wraps around at 2**63. The sums of their absolute
        # values, in floats, show that it does not: 2**62 leaves a factor 2 for their rounding.
        most = _summed(data.copy(), np.abs(data.data.astype(np.float64))).data.max(initial=0)
        table = _summed(data, data.data.astype(np.int64))
        if most >= 2**62 or table.data.max(initial=0) > 2**53:
            raise ChannelError("A sparse matrix cannot hold integers above 2**53 exactly.")
        table.data = table.data.astype(np.float64)
    else:
        table = _summed(data, data.data.astype(np.float64, copy=False))
    table.eliminate_zeros()
    if kind == "b":  # An entry that is stored twice is still just True.
        table.data[:] = 1
    return table


def _summed(matrix: "sparray", values: NDArray[np.number]) -> "csr_array":
    """The matrix with these stored values, and its duplicates added up. It overwrites ``matrix``.

    SciPy's ``astype`` would add the duplicates first, in the old type.
    """
    from scipy.sparse import csr_array

    matrix.data = values
    table = csr_array(matrix)
    table.sum_duplicates()
    return table


def _ragged(data: Any) -> str:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in data]
    for i, length in enumerate(lengths):
        if length != lengths[0]:
            return (
                f"The matrix is ragged: row {i} has {length} entries where row 0 has {lengths[0]},"
                f" so column {min(length, lengths[0])} is incomplete."
            )
    return "The matrix is ragged: every entry must be a single number."


def _rounded(entries: NDArray[Any]) -> NDArray[np.float64]:
    """The entries as the nearest floats.

    NumPy converts a row of plain text at once, which is fast. A certificate reads that text
    exactly. Any other row is read exactly here, entry by entry.
    """
    rounded = np.empty(entries.shape)
    for i, row in enumerate(entries):
        try:
            text = "".join(row)
            if text.isascii() and "_" not in text:
                rounded[i] = row
                if np.isfinite(rounded[i]).all() and not np.signbit(rounded[i]).any():
                    continue
        except (TypeError, ValueError):
            pass
        for j, entry in enumerate(row):
            value = parameter(entry, f"The entry in row {i}, column {j}")
            # A tiny negative entry must not round to 0, or it would escape the check of signs.
            rounded[i, j] = min(float(value), -5e-324) if value < 0 else abs(float(value))
    return rounded


def checked_rows(table: Any, counts: bool) -> DenseRows:
    """Scan a table, and raise an error that names its first fault."""
    rows = as_rows(table)
    least, most = rows.sum_range
    if not (rows.least >= 0 and most < math.inf):
        _raise_bad_entry(rows)
    if counts:
        # Rows are divided by their sums, which must stay far from underflow and overflow.
        if not (least > 1e-100 and most < 1e100):
            i = int(np.flatnonzero((rows.sums <= 1e-100) | (rows.sums >= 1e100))[0])
            raise ChannelError(
                f"The counts in row {i} sum to {rows.sums[i]:g}, which gives no distribution for"
                " that input; remove the row or rescale it."
            )
    elif max(1 - least, most - 1) > sum_tolerance(table.dtype):
        raise _bad_sum(rows)
    return rows


def sum_tolerance(dtype: np.dtype[Any]) -> float:
    """How far from 1 a row of probabilities may sum, for entries of this type.

    The tolerance for float64 allows for entries that were once float32. It only catches mistakes:
    the bounds are for the rows divided by their sums.
    """
    return {2: 2e-3, 4: 1e-5}.get(dtype.itemsize, 5e-7) if dtype.kind == "f" else 0.0


def _raise_bad_entry(rows: DenseRows) -> None:
    for i in range(rows.shape[0]):
        columns, values = rows.stored(i)
        for j in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
            kind = "NaN" if np.isnan(values[j]) else "infinite" if np.isinf(values[j]) else None
            raise ChannelError(
                f"The entry in row {i}, column {columns[j]} is {kind or f'negative ({values[j]})'};"
                " entries must be finite and at least 0 (rows and columns count from 0)."
            )
    raise ChannelError(f"The sum of row {int(np.argmax(rows.sums))} overflows.")


def _bad_sum(rows: DenseRows) -> RowSumError:
    """The error for the first row with a wrong sum, with a heuristic guess at the cause."""
    tolerance = sum_tolerance(rows.data.dtype)
    i = int(np.flatnonzero(np.abs(rows.sums - 1) > tolerance)[0])
    stored = (rows.stored(row)[1] for row in range(min(rows.shape[0], 1000)))
    with np.errstate(all="ignore"):
        columns = rows.data.sum(axis=0, dtype=np.float64)
    if np.abs(columns - 1).max() <= min(0.011, np.abs(rows.sums - 1).max() / 5):
        looks = "transposed"
    elif rows.sums.max() > 1 and all(np.all(values == np.floor(values)) for values in stored):
        looks = "counts"
    else:
        looks = "unscaled"
    error = RowSumError(f"The sum of row {i} is {rows.sums[i]:.10g}, not 1; {_HINTS[looks]}.")
    error.row, error.total, error.looks = i, float(rows.sums[i]), looks
    return error


def exact_entries(
    rows: DenseRows, entries: NDArray[Any] | None, i: int
) -> tuple[list[int], list[Any]]:
    """The columns and exact values of a row's non-zero entries, before division by their sum."""
    if entries is None:
        columns, values = rows.stored(i)
        return columns.tolist(), (values.astype(int) if values.dtype == bool else values).tolist()
    found = [
        exact(entry, f"The entry in row {i}, column {j}") for j, entry in enumerate(entries[i])
    ]
    return [j for j, value in enumerate(found) if value], [value for value in found if value]
