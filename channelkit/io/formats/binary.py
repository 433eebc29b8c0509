"""Formats that a library reads: NumPy, MATLAB, Matrix Market and Excel."""

import contextlib
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from channelkit.channels.tables.mistakes import INPUT_NAMES, OUTPUT_NAMES
from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.io.formats import excel, matlab, matrix_market
from channelkit.io.options import (
    MAX_ARRAY_BYTES,
    MAX_CELLS,
    MAX_TEXT_BYTES,
    Options,
    Report,
    check_size,
    pick,
)
from channelkit.io.parsing.source import head

MOST_POINT_ENTRIES = 2**19
"""Of an array that belongs to a constellation. That is enough for the longest labels."""

_MOST_ARRAYS = 1000
_UNSAFE = (
    "which could run code if it were read. If you trust it, load it in Python, and save each array"
    " as numbers with numpy.save(path, numpy.array(list(values)), allow_pickle=False)"
)
_READ = rb"\x93NUMPY|PK\x03\x04|MATLAB 5.0 MAT-file|%%MatrixMarket"
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file (.xls), which is not read; save it as .xlsx or CSV",
    rb"\x89HDF|MATLAB 7.3 MAT-file": "an HDF5 file such as MATLAB's -v7.3, which is not read; save"
    " it as CSV, or with -v7",
    rb"RD[ABX][23]\n|X\n\0\0\0[\2\3]": "an R data file (.rda, .RData or .rds), which is not read;"
    " in R, save the table with write.csv",
    rb"PAR1\x15|ARROW1\0": "a Parquet or Feather file, which is not read; save it as CSV",
    rb"\x80[\2-\5][\x95c}\]\x8c]": f"a pickle, {_UNSAFE}",
    rb"\x28\xb5\x2f\xfd": "compressed by zstd, which is not read; unpack it first",
}


class SeparateArrays(NamedTuple):
    """Arrays with one row for each sample, as a file or two files hold them."""

    inputs: object
    outputs: object
    blocks: object = None


class NamedArrays(NamedTuple):
    """The arrays of a constellation's file. ``load`` gives one, or raises its error."""

    names: list[str]
    load: Callable[[str], Any]


def recognises(start: bytes) -> bool:
    return any(re.match(mark, start) for mark in (_READ, *_NOT_READ))


def read(file: IO[bytes], path: str | None, options: Options, report: Report) -> Any:
    """An array, the arrays of inputs and outputs, a sparse matrix, or a :class:`Grid` of text."""
    start = head(file)
    if start.startswith(b"\x93NUMPY"):
        with _reading("NumPy", report):
            if path is None:
                return _npy(file, options)
            _check_header(file)
            return _numeric(np.load(path, "r", allow_pickle=False), options)
    if start.startswith(b"%%MatrixMarket"):
        with _reading("Matrix Market", report):
            return matrix_market.read(file, report)
    if start.startswith(b"MATLAB 5"):
        with _reading("MATLAB", report):
            return _matlab(matlab.Variables(file), options, report)
    if start.startswith(b"PK"):
        return _zipped(file, options, report)
    raise ChannelError(
        f"This is {next(what for mark, what in _NOT_READ.items() if re.match(mark, start))}."
    )


@contextlib.contextmanager
def _reading(name: str, report: Report | None) -> Iterator[None]:
    """Each library has errors of its own for a damaged file."""
    if report is not None:
        report.add(f"{name} format")
    try:
        yield
    except (ChannelError, ImportError):
        raise
    except Exception as error:
        cause = shorten(" ".join(str(error).split()).rstrip("."), 120) or type(error).__name__
        raise ChannelError(
            f"The {name} file is damaged or holds no plain array: {cause}."
        ) from error


def _numeric(array: Any, options: Options) -> Any:
    """Samples and points may be complex, and the entries of a matrix may not."""
    if array.dtype.kind not in ("biufUc" if options.samples or options.constellation else "biufU"):
        raise ChannelError(f"The array holds {array.dtype}, not real numbers.")
    return array


def _shape_and_type(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[np.generic]]:
    version = np.lib.format.read_magic(file)
    read_header = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
    shape, _, dtype = read_header(file)
    return shape, dtype


def _check_header(file: IO[bytes]) -> int:
    """Refuse an array of Python objects, and return the number of bytes of any other."""
    shape, dtype = _shape_and_type(file)
    if dtype.hasobject:
        raise ChannelError(f"The array holds Python objects as a pickle, {_UNSAFE}.")
    return math.prod(shape) * dtype.itemsize


def _npy(file: IO[bytes], options: Options) -> Any:
    check_size(_check_header(file), MAX_ARRAY_BYTES, "bytes in one array")
    file.seek(0)
    return _numeric(np.lib.format.read_array(file, allow_pickle=False), options)


def _zipped(file: IO[bytes], options: Options, report: Report) -> Any:
    with _reading("zip", None):
        archive = zipfile.ZipFile(file)
    size, members = sum(entry.file_size for entry in archive.infolist()), archive.namelist()
    if excel.WORKBOOK in members:
        check_size(size, 2 * MAX_TEXT_BYTES, "bytes once unpacked")
        with _reading("Excel", report):
            return excel.read(file, options, report)
    if not all(member.endswith(".npy") for member in members):
        raise ChannelError("This zip file is neither .npz nor .xlsx; unpack it, or save it as CSV.")
    check_size(size, MAX_ARRAY_BYTES, "bytes once unpacked")
    with _reading("NumPy", report):
        if {"format.npy", "data.npy", "shape.npy"} <= set(members):
            from scipy.sparse import load_npz

            check_size(
                int(_npy(archive.open("shape.npy"), options).max()), MAX_CELLS, "rows or columns"
            )
            file.seek(0)
            return _numeric(load_npz(file), options)
        names = [member[:-4] for member in members]
        if options.constellation:
            return _named("NumPy", names, lambda name: _npy(archive.open(name + ".npy"), options))
        if _holds_samples_apart(names, options):
            shapes = {name: _shape_and_type(archive.open(name + ".npy"))[0] for name in names}
            chosen = _roles(shapes, options, report)
            return SeparateArrays(*(_npy(archive.open(name + ".npy"), options) for name in chosen))
        return _npy(archive.open(pick(names, "array", options, report) + ".npy"), options)


def _matlab(variables: matlab.Variables, options: Options, report: Report) -> Any:
    if options.constellation:
        names = [*variables.tables, *variables.texts, *variables.others]
        return _named("MATLAB", names, lambda name: _numeric(variables.load(name), options))
    if not _holds_samples_apart(variables.tables, options):
        name = pick(variables.tables or list(variables.shapes), "matrix", options, report)
        return _numeric(variables.load(name), options)
    # MATLAB has no vectors, only matrices with one row or one column.
    shapes = {name: variables.shapes[name] for name in variables.tables}
    shapes |= {name: (math.prod(shape),) for name, shape in shapes.items() if 1 in shape}
    chosen = _roles(shapes, options, report)
    arrays = (_numeric(variables.load(name), options).reshape(shapes[name]) for name in chosen)
    return SeparateArrays(*arrays)


def _named(kind: str, names: list[str], load: Callable[[str], Any]) -> NamedArrays:
    """Load the arrays now, while the file is open. An error waits until its array is asked for."""
    check_size(len(names), _MOST_ARRAYS, "arrays")
    found: dict[str, Any] = {}
    for name in names:
        try:
            with _reading(kind, None):
                array = load(name)
            check_size(math.prod(array.shape), MOST_POINT_ENTRIES, "entries of a constellation")
            found[name] = array
        except ChannelError as error:
            found[name] = error

    def loaded(name: str) -> Any:
        if isinstance(found[name], ChannelError):
            raise found[name]
        return found[name]

    return NamedArrays(names, loaded)


def _holds_samples_apart(names: list[str], options: Options) -> bool:
    return bool(options.samples) and not options.wide and options.name is None and len(names) > 1


def _roles(shapes: dict[str, tuple[int, ...]], options: Options, report: Report) -> list[str]:
    """The names of the arrays of the inputs, the outputs and any blocks."""
    names = list(shapes)
    listed = shorten(", ".join(map(repr, names)), 200)
    blocks = [] if options.block_column is None else [str(options.block_column)]
    for name in [*(options.arrays or ()), *blocks]:
        if name not in names:
            raise ChannelError(f"The file has no array called {name!r}, only {listed}.")
    sides = options.arrays or _evident_sides(shapes, [n for n in names if n not in blocks])
    if sides is None or options.count_column is not None:
        raise ChannelError(
            f"The file has more than one array ({listed}); choose one that holds the pairs with"
            " --name, or in channelkit estimate say --arrays INPUTS OUTPUTS."
        )
    chosen = [*sides, *blocks]
    if len(set(chosen)) < len(chosen):
        raise ChannelError("The inputs, the outputs and the blocks must be different arrays.")
    roles = ("inputs", "outputs", "blocks")
    report.add(", ".join(f"{role} {name!r}" for role, name in zip(roles, chosen, strict=False)))
    return chosen


def _evident_sides(shapes: dict[str, tuple[int, ...]], names: list[str]) -> list[str] | None:
    """Two arrays as inputs and outputs, if their names or their shapes say which is which."""
    if len(names) != 2:
        return None
    for x, y in (names, names[::-1]):
        if INPUT_NAMES.fullmatch(x) and OUTPUT_NAMES.fullmatch(y):
            return [x, y]
    for x, y in (names, names[::-1]):
        if len(shapes[x]) == 1 and len(shapes[y]) == 2 and shapes[y][0] == shapes[x][0]:
            return [x, y] if shapes[y][1] > 1 else None
    return None
