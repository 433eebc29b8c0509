"""A constellation's arrays as tables of text, and which variable of a file holds what."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from channelkit.errors import ChannelError
from channelkit.io.constellation_columns import (
    digits_of,
    may_be_labels,
    may_be_probabilities,
    role_of,
)
from channelkit.io.formats.binary import MOST_POINT_ENTRIES, NamedArrays
from channelkit.io.options import Options, Report, check_size, some_of
from channelkit.io.parsing.cells import Row
from channelkit.statement.indexed import MAX_ORDER
from channelkit.statement.matrices.checks import is_sparse


class Variables(NamedTuple):
    """The rows of each array that is used, after its name."""

    points: list[Row]
    labels: tuple[str, list[Row]] | None
    probabilities: tuple[str, list[Row]] | None


def rows_of(array: Any) -> list[Row]:
    """An array as text, which then goes through the same checks as a text file."""
    if is_sparse(array) or np.ndim(array) == 0 or not np.size(array):
        raise ChannelError("The array must be dense, with one row for each point.")
    if (array := np.asarray(array)).ndim > 2 and (array := array.squeeze()).ndim > 2:
        raise ChannelError(
            f"The array has the shape {array.shape}; it needs one row for each point."
        )
    check_size(max(array.shape), MAX_ORDER, "points")
    check_size(array.size, MOST_POINT_ENTRIES, "entries of a constellation")
    columns = list((array.astype(int) if array.dtype == bool else array).reshape(len(array), -1).T)
    if array.dtype.kind == "c" and len(array) > 1:
        # Beside complex points, a column of labels or of probabilities has become complex too.
        columns[1:] = [c.real if (c == abs(c)).all() else c for c in columns[1:]]
    lines = zip(*(column.tolist() for column in columns), strict=True)
    return [Row(i + 1, list(map(str, line))) for i, line in enumerate(lines)]


def transposed(rows: list[Row]) -> list[Row]:
    columns = zip(*(row.cells for row in rows), strict=True)
    return [Row(i + 1, list(cells)) for i, cells in enumerate(columns)]


def has_points_in_columns(rows: list[Row]) -> bool:
    """Whether it is one row, or at most four that are too long for a point with its label."""
    width = len(rows[0].cells)
    if len(rows) == 1 or len(rows) > 4 or width <= 4:
        return len(rows) == 1 and width > 1
    columns = [[digits_of(row.cells[k]) for row in rows] for k in range(width)]
    bits = list(itertools.takewhile(lambda column: set(column) <= {"0", "1"}, reversed(columns)))
    label = bits or ([] if None in columns[-1] else columns[-1:])
    is_labelled = len(set(zip(*label, strict=True))) == len(rows)
    return not (is_labelled and width - len(label) <= 5)


def variables_of(file: NamedArrays, options: Options, report: Report) -> Variables:
    """Find the points, and any labels and probabilities, by their names or else their contents."""
    tables = {}
    for name in file.names:
        try:
            tables[name] = rows_of(file.load(name))
        except ChannelError:
            if name in (options.name, options.label_column) or len(file.names) == 1:
                raise
    for name in (str(n) for n in (options.name, options.label_column) if n is not None):
        if name not in tables:
            raise ChannelError(
                f"The file has no array called {name!r}, only {some_of(file.names)}."
            )
    name, points = _points_among(tables, options)
    report.add(f"points in {name}")
    count = _count_of(points)
    fitting = {key: rows for key, each in tables.items() if (rows := _along(each, count))}
    if options.label_column is not None and str(options.label_column) not in fitting:
        raise ChannelError(f"{options.label_column!r} has no row for each of the {count} points.")
    labels = _labels_among(fitting, options, report)
    fitting.pop(labels[0] if labels else "", None)
    probabilities = _probabilities_among(fitting, options, report)
    used = {found[0] for found in (labels, probabilities) if found}
    unused = [n for n in file.names if n not in used and repr(n) not in name]
    for other in (n for n in unused if role_of(n) in ("label", "probability")):
        report.add(f"{other!r} is NOT USED as a {role_of(other)} for each of the {count} points")
    if others := [n for n in unused if role_of(n) not in ("label", "probability")]:
        report.add(f"not used: {some_of(others)}")
    return Variables(points, labels, probabilities)


def _count_of(points: list[Row]) -> int:
    return len(points[0].cells) if has_points_in_columns(points) else len(points)


def _along(rows: list[Row], count: int) -> list[Row] | None:
    """The table with a row for each of so many points, transposed if need be."""
    if len(rows) == count:
        return rows
    return transposed(rows) if len(rows[0].cells) == count else None


def _vector(rows: list[Row]) -> list[str]:
    """The entries of one row or one column. A matrix gives none."""
    is_vector = len(rows) == 1 or len(rows[0].cells) == 1
    return [cell for row in rows for cell in row.cells] if is_vector else []


def _holds_bits(rows: list[Row]) -> bool:
    """Whether each row, or each text, is another word of bits."""
    words = ["".join(digits_of(cell) or "-" for cell in row.cells) for row in rows]
    is_binary = set("".join(words)) == {"0", "1"} and len({len(word) for word in words}) == 1
    return is_binary and len(set(words)) == len(words) and len(words[0]) > 1


def _holds_numbering(rows: list[Row]) -> bool:
    """Whether it has 0, 1, 2, ... in another order. In their own order they may be anything."""
    digits, every = list(map(digits_of, _vector(rows))), list(map(str, range(len(rows))))
    return digits != every and set(digits) == set(every)


def _points_among(tables: dict[str, list[Row]], options: Options) -> tuple[str, list[Row]]:
    """Take the points out of the tables. Returns them after their quoted names."""
    if options.name is not None:
        return repr(options.name), tables.pop(options.name)
    named = {role: [n for n in tables if role_of(n) == role] for role in ("real", "imaginary")}
    if [len(names) for names in named.values()] == [1, 1]:
        (real,), (imaginary,) = named.values()
        first, second = _vector(tables[real]), _vector(tables[imaginary])
        if 0 < len(first) == len(second):
            del tables[real], tables[imaginary]
            return f"{real!r} and {imaginary!r}", transposed([Row(1, first), Row(2, second)])

    def explains(name: str, other: str) -> bool:
        """Whether the other array goes with these points, and so cannot be the points."""
        if other == options.label_column or role_of(other) in ("label", "probability"):
            return True
        rows = _along(tables[other], _count_of(tables[name]))
        if rows is None or role_of(other) is not None:
            return False
        return _holds_bits(rows) or _holds_numbering(rows) or may_be_probabilities(_vector(rows))

    names = [n for n in tables if all(explains(n, other) for other in tables if other != n)]
    names = [n for n in names if role_of(n) not in ("label", "probability")] or list(tables)
    if len(names) == 1:
        return repr(names[0]), tables.pop(names[0])
    if not tables:
        raise ChannelError("The file has no array that could hold a constellation.")
    listed = some_of(list(tables))
    raise ChannelError(
        f"The file has more than one array ({listed}); choose the points with --name."
    )


def _labels_among(
    tables: dict[str, list[Row]], options: Options, report: Report
) -> tuple[str, list[Row]] | None:
    if options.label_column is not None:
        return str(options.label_column), tables[str(options.label_column)]
    names = [name for name in tables if role_of(name) == "label" or name == "L"]
    names = [
        n for n in names if _holds_bits(tables[n]) or may_be_labels(_vector(tables[n]) or [""])
    ]
    names = names or [name for name in tables if _holds_bits(tables[name])]
    if not names and options.name is None:
        names = [name for name in tables if _holds_numbering(tables[name])]
    if len({_as_numbers(tables[name]) for name in names}) > 1:
        report.add(f"each of {some_of(names)} may hold the labels, so choose with --label-column")
        return None
    return (names[0], tables[names[0]]) if names else None


def _as_numbers(labels: list[Row]) -> tuple[int, ...]:
    words = ["".join(digits_of(cell) or "" for cell in row.cells) for row in labels]
    base = 2 if set("".join(words)) <= {"0", "1"} else 10
    return tuple(int(word, base) for word in words)


def _probabilities_among(
    tables: dict[str, list[Row]], options: Options, report: Report
) -> tuple[str, list[Row]] | None:
    """Where the points had to be named, the file holds other things, and so a name is needed."""
    names = [name for name, rows in tables.items() if may_be_probabilities(_vector(rows))]
    named = [name for name in names if role_of(name) == "probability"]
    if len(names := named or ([] if options.name else names)) > 1:
        report.add(f"each of {some_of(names)} may hold the probabilities, so none is taken")
        return None
    return (names[0], tables[names[0]]) if names else None
