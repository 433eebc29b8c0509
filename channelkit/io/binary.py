"""Formats that a library reads: NumPy, MATLAB, Matrix Market and Excel."""

import contextlib
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from channelkit.common.extras import optional_import
from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.io.cells import Grid, Row, trimmed
from channelkit.io.options import (
    MAX_ARRAY_BYTES,
    MAX_CELLS,
    MAX_TEXT_BYTES,
    Options,
    Report,
    check_size,
)
from channelkit.io.source import head

_SIGNATURES = (
    b"\x93NUMPY",
    b"PK\x03\x04",
    b"MATLAB ",
    b"%%MatrixMarket",
    b"\xd0\xcf\x11\xe0",
    b"\x89HDF",
)
_MATLAB_NUMBERS = ("double", "single", "sparse", "logical", "int", "uint")
_UNCOMPUTED = re.compile(rb'(?<!"str")><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')
_SMALL_ENOUGH_FOR_TEXT = 10**5


def recognises(start: bytes) -> bool:
    if start.startswith(b"MATLAB "):  # A title may start with that word too.
        return b"MAT-file" in start[:32]
    return start.startswith(_SIGNATURES)


def read(file: IO[bytes], path: str | None, options: Options, report: Report) -> Any:
    """An array, a sparse matrix, or a :class:`Grid` of text."""
    start = head(file)
    if start.startswith(b"\x93NUMPY"):
        with _reading("NumPy", report):
            return _npy(file) if path is None else _numeric(np.load(path, "r", allow_pickle=False))
    if start.startswith(b"%%MatrixMarket"):
        with _reading("Matrix Market", report):
            return _matrix_market(file)
    if start.startswith(b"MATLAB 5"):
        with _reading("MATLAB", report):
            return _matlab(file, options, report)
    if start.startswith(b"PK"):
        return _zipped(file, options, report)
    raise ChannelError(
        "This is an old Excel file or an HDF5 file such as MATLAB's -v7.3, which is not read; save"
        " it as .xlsx, as CSV, or with -v7."
    )


@contextlib.contextmanager
def _reading(name: str, report: Report | None) -> Iterator[None]:
    """Each library has errors of its own for a damaged file."""
    if report is not None:
        report.add(f"{name} format")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ChannelError, ImportError):
        raise
    except Exception as error:
        cause = shorten(" ".join(str(error).split()).rstrip("."), 120) or type(error).__name__
        raise ChannelError(
            f"The {name} file is damaged or holds no plain array: {cause}."
        ) from error


def _numeric(array: Any) -> Any:
    if array.dtype.kind not in "biufU":
        raise ChannelError(f"The array holds {array.dtype}, not real numbers.")
    return array


def _npy(file: IO[bytes]) -> Any:
    version = np.lib.format.read_magic(file)
    read_header = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
    shape, _, dtype = read_header(file)
    check_size(math.prod(shape) * dtype.itemsize, MAX_ARRAY_BYTES, "bytes in one array")
    file.seek(0)
    return _numeric(np.lib.format.read_array(file, allow_pickle=False))


def _pick(names: Sequence[str], what: str, options: Options, report: Report) -> str:
    listed = shorten(", ".join(map(repr, names)), 200)
    if not names:
        raise ChannelError(f"The file has no {what} with data.")
    if options.name is None and len(names) > 1:
        raise ChannelError(f"The file has more than one {what} ({listed}); choose with --name.")
    if options.name is not None and options.name not in names:
        raise ChannelError(f"The file has no {what} called {options.name!r}, only {listed}.")
    report.add(f"{what} {options.name or names[0]!r}")
    return options.name or names[0]


def _matrix_market(file: IO[bytes]) -> Any:
    from scipy.io import mminfo, mmread

    content = file.read(MAX_TEXT_BYTES + 1)
    check_size(len(content), MAX_TEXT_BYTES, "bytes of text")
    n, m, entries, layout, field, _ = mminfo(io.BytesIO(content))
    check_size(
        max(n, m, entries if layout == "coordinate" else n * m),
        MAX_CELLS,
        "rows, columns or entries",
    )
    if not n * m:
        raise ChannelError("The matrix is empty: it needs at least one row and one column.")
    # The parser would stop at the first character that does not fit, and keep what came before.
    allowed = b"" if field == "integer" else b".eE"
    if stray := re.search(rb"(?m)^(?!%)[ \t\r\d+" + allowed + rb"-]*+[^\n]", content):
        line = content.count(b"\n", 0, stray.start()) + 1
        raise ChannelError(f"Line {line} holds something that is not a plain {field} number.")
    matrix = _numeric(mmread(io.BytesIO(content + b"\n")))
    if n * m > _SMALL_ENOUGH_FOR_TEXT:
        return matrix
    # The shortest decimal of each float is the number as it was typed, up to 15 digits.
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return dense.astype(str) if np.isfinite(dense).all() and dense.min() >= 0 else dense


def _matlab(file: IO[bytes], options: Options, report: Report) -> Any:
    from scipy.io import loadmat, whosmat

    found = {
        name: (shape, kind)
        for name, shape, kind in whosmat(file)
        if kind.startswith(_MATLAB_NUMBERS)
    }
    tables = [name for name, (shape, _) in found.items() if math.prod(shape) > 1]
    name = _pick(tables or list(found), "matrix", options, report)
    shape, kind = found[name]
    check_size(max(shape), MAX_CELLS, "rows or columns")
    check_size(
        0 if kind == "sparse" else 8 * math.prod(shape), MAX_ARRAY_BYTES, "bytes in one array"
    )
    file.seek(0)
    return _numeric(loadmat(file, variable_names=[name])[name])


def _zipped(file: IO[bytes], options: Options, report: Report) -> Any:
    with _reading("zip", None):
        archive = zipfile.ZipFile(file)
    size, members = sum(entry.file_size for entry in archive.infolist()), archive.namelist()
    if "xl/workbook.xml" in members:
        check_size(size, 2 * MAX_TEXT_BYTES, "bytes once unpacked")
        with _reading("Excel", report):
            sheets = (name for name in members if name.startswith("xl/worksheets/sheet"))
            if any(_UNCOMPUTED.search(archive.read(sheet)) for sheet in sheets):
                raise ChannelError(
                    "A formula has no stored value; save the file from a spreadsheet."
                )
            return _workbook(file, options, report)
    if not all(member.endswith(".npy") for member in members):
        raise ChannelError("This zip file is neither .npz nor .xlsx; unpack it, or save it as CSV.")
    check_size(size, MAX_ARRAY_BYTES, "bytes once unpacked")
    with _reading("NumPy", report):
        if {"format.npy", "data.npy", "shape.npy"} <= set(members):
            from scipy.sparse import load_npz

            check_size(int(_npy(archive.open("shape.npy")).max()), MAX_CELLS, "rows or columns")
            file.seek(0)
            return _numeric(load_npz(file))
        name = _pick([member[:-4] for member in members], "array", options, report)
        return _npy(archive.open(name + ".npy"))


def _workbook(file: IO[bytes], options: Options, report: Report) -> Grid:
    openpyxl = optional_import("openpyxl", "xlsx", "Reading an Excel file")
    file.seek(0)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    with contextlib.closing(book):
        sheets = {sheet.title: sheet for sheet in book.worksheets if next(_rows(sheet), None)}
        rows = []
        for row in _rows(sheets[_pick(list(sheets), "sheet", options, report)]):
            if row.line <= options.skip:
                report.skip(row.line, "leading")
            elif options.comments and next(filter(None, row.cells)).startswith("# "):
                report.skip(row.line, "comment")
            else:
                rows.append(row)
    texts = any("," in cell for row in rows for cell in row.cells)
    return Grid(trimmed(rows, report), [], None, options.decimal or (None if texts else "."))


def _rows(sheet: Any) -> Iterator[Row]:
    """The rows that hold something. A number becomes the shortest decimal that is that float."""
    sheet.reset_dimensions()
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        count += len(values) + 1
        check_size(count, MAX_CELLS, "cells")
        cells = ["" if value is None else str(value).strip() for value in values]
        if any(cells):
            yield Row(line, cells)
