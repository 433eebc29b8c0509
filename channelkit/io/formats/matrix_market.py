"""Matrix Market files. SciPy's parser forgives too much, so the text is checked first."""

import io
import re
from typing import IO, Any

import numpy as np

from channelkit.errors import ChannelError
from channelkit.io.options import MAX_CELLS, MAX_TEXT_BYTES, Report, check_size

_SMALL_ENOUGH_FOR_TEXT = 10**5
_WHOLE = rb"[+-]?+\d++"
_REAL = rb"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+"
_PREAMBLE = re.compile(rb"(?:[ \t\r]*+(?:%.*+)?\n)*+.*+\n")


def read(file: IO[bytes], report: Report) -> Any:
    """An array or a sparse matrix. A small one comes as text, so that its decimals are exact."""
    from scipy.io import mminfo, mmread

    content = file.read(MAX_TEXT_BYTES + 1)
    check_size(len(content), MAX_TEXT_BYTES, "bytes of text")
    if not content.endswith(b"\n"):
        report.add("the last line has no line end, so it may be cut off")
        content += b"\n"
    n, m, entries, layout, field, symmetry = mminfo(io.BytesIO(content))
    listed = layout == "coordinate"
    check_size(max(n, m, entries if listed else n * m), MAX_CELLS, "rows, columns or entries")
    if not n * m:
        raise ChannelError("The matrix is empty: it needs at least one row and one column.")
    if field == "complex" or (symmetry != "general" and n != m):
        raise ChannelError(f"A channel cannot be a {field} {symmetry} matrix of {n} by {m}.")
    if not listed:  # Of a symmetric array, one triangle is stored.
        diagonal = -1 if symmetry == "skew-symmetric" else 1
        entries = n * m if symmetry == "general" else n * (n + diagonal) // 2
    _check_entries(content, listed, field, entries)
    matrix = mmread(io.BytesIO(content))
    if listed and (repeated := matrix.nnz - matrix.tocsr().nnz):
        if symmetry != "general":
            raise ChannelError("The symmetric matrix gives an entry twice; keep one triangle.")
        report.add(f"{repeated:,} repeated entries were added up")
    if n * m > _SMALL_ENOUGH_FOR_TEXT:
        return matrix
    # The shortest decimal of each float is the number as it was typed, up to 15 digits.
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return dense.astype(str) if np.isfinite(dense).all() and dense.min() >= 0 else dense


def _check_entries(content: bytes, listed: bool, field: str, expected: int) -> None:
    """The parser keeps whatever starts a line, and fills a short symmetric array with zeros."""
    value = [] if field == "pattern" else [_WHOLE if "integer" in field else _REAL]
    entry = rb"[ \t]++".join([rb"\d++"] * (2 * listed) + value)
    start = preamble.end() if (preamble := _PREAMBLE.match(content)) else len(content)
    valid = re.compile(rb"(?:[ \t]*+(?:" + entry + rb")?+[ \t\r]*+\n)*+").match(content, start)
    if valid and valid.end() < len(content):
        line = content.count(b"\n", 0, valid.end()) + 1
        form = " after a row and a column" * listed
        raise ChannelError(f"Line {line} is not one plain {field} entry{form}.")
    blank = len(re.compile(rb"\n(?=[ \t\r]*+\n)").findall(content, start - 1))
    if (found := content.count(b"\n", start) - blank) != expected:
        raise ChannelError(
            f"The file has {found:,} entries where its header calls for {expected:,}, so it is"
            " damaged or cut off."
        )
