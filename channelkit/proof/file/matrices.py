"""The entries ``matrix`` and ``sparse``, which state a channel by its matrix.

A ``matrix`` lists every number of each row, and a ``sparse`` one lists pairs of a column and a
value. The numbers are stored exactly and are not normalised. The channel is each row divided by its
exact sum, so a row may also hold counts.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from channelkit.common.deadline import spend
from channelkit.common.options import MAX_ENTRIES
from channelkit.errors import CertificateError
from channelkit.formula.exact import Exact
from channelkit.proof.file.fields import as_list, as_number, as_whole, json_of
from channelkit.proof.file.schema import Entry
from channelkit.statement.indexed import Matrix
from channelkit.statement.matrices.checks import as_table
from channelkit.statement.matrices.entries import Entries


def read(entry: Entry, M: int) -> Matrix:
    rows = as_list(entry["rows"], "rows")
    if entry["kind"] == "sparse":
        table = _sparse(rows, as_whole(entry["outputs"], "outputs", 1, M))
    else:
        table = _dense(rows)
    return Matrix(entries=Entries.of(*as_table(table), counts=True))


def write(matrix: Matrix, M: int) -> Entry:
    (n, m), entries = matrix.shape, matrix.entries
    if entries.rows.size > MAX_ENTRIES:
        raise CertificateError(f"A certificate file holds at most {MAX_ENTRIES:,} matrix entries.")
    rows = (
        dict(zip(columns, map(json_of, values), strict=True))
        for columns, values in map(entries.row, range(n))
    )
    if matrix.entry_kind == "sparse":
        return {"kind": "sparse", "outputs": m, "rows": [list(map(list, r.items())) for r in rows]}
    return {"kind": "matrix", "rows": [[row.get(j, 0) for j in range(m)] for row in rows]}


def _dense(rows: list[Any]) -> list[list[Exact]]:
    """The rows of a ``matrix`` entry, as numbers that NumPy will not round."""
    kinds = {type(value) for row in rows for value in as_list(row, "A row")}
    if not kinds <= {int, float, str}:
        raise CertificateError("Every entry of the matrix must be a number.")
    # Text, or an integer from 2**53 on, may have no float that equals it. Then use fractions.
    if str in kinds or any(abs(value) >= 2**53 for row in rows for value in row):
        rows = [
            [Fraction(as_number(value, "An entry of the matrix")) for value in row] for row in rows
        ]
    return rows


def _sparse(rows: list[Any], outputs: int) -> object:
    """The rows of a ``sparse`` entry as a CSR array. Columns must increase along each row."""
    from scipy.sparse import csr_array

    columns, values, ends = [], [], [0]
    for row in rows:
        spend(1 + len(row) if isinstance(row, list) else 1)
        previous = -1
        for pair in as_list(row, "A row"):
            if len(as_list(pair, "A sparse entry")) != 2:
                raise CertificateError("A sparse entry must be a pair: a column and a value.")
            previous = as_whole(pair[0], "The column of a sparse entry", previous + 1, outputs - 1)
            if not (type(pair[1]) is float or (type(pair[1]) is int and abs(pair[1]) <= 2**53)):
                raise CertificateError("The value of a sparse entry must be a float64.")
            columns.append(previous)
            values.append(float(pair[1]))
        ends.append(len(columns))
    return csr_array(
        (np.array(values), np.array(columns, dtype=np.int64), ends), (len(rows), outputs)
    )
