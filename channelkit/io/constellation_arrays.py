"""A constellation's arrays as tables of text, and which variable of a file holds what."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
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
    lines = (array.astype(int) if array.dtype == bool else array).reshape(len(array), -1).tolist()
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
    name = options.name or _name_of_points(tables, options)
    report.add(f"points in {name!r}")
    points = tables.pop(name)
    count = len(points[0].cells) if has_points_in_columns(points) else len(points)
    fitting = {key: rows for key, each in tables.items() if (rows := along(each, count))}
    labels = _companion(fitting, "label", "--label-column", options.label_column)
    if options.label_column is not None and labels is None:
        raise ChannelError(f"{options.label_column!r} has no row for each of the {count} points.")
    fitting.pop(labels[0] if labels else "", None)
    probabilities = _companion(fitting, "probability", "a file with only one")
    used = {name, *(found[0] for found in (labels, probabilities) if found)}
    if unused := [other for other in file.names if other not in used]:
        report.add(f"not used: {some_of(unused)}")
    return Variables(points, labels, probabilities)


def along(rows: list[Row], count: int) -> list[Row] | None:
    """The table with a row for each of so many points, transposed if need be."""
    if len(rows) == count:
        return rows
    return transposed(rows) if len(rows[0].cells) == count else None


def _holds(role: str, rows: list[Row]) -> bool:
    """Whether the contents suit labels, or probabilities."""
    cells = [cell for row in rows for cell in row.cells]
    is_vector = len(rows) == 1 or len(rows[0].cells) == 1
    if role == "probability":
        return is_vector and may_be_probabilities(cells)
    return may_be_labels(cells) if is_vector else set(map(digits_of, cells)) == {"0", "1"}


def _name_of_points(tables: dict[str, list[Row]], options: Options) -> str:
    others = [name for name in tables if name != options.label_column]
    names = [name for name in others if role_of(name) not in ("label", "probability")]
    if len(names) > 1:
        names = [
            n for n in names if not (_holds("label", tables[n]) or _holds("probability", tables[n]))
        ]
    if len(names) == 1 or len(others) == 1:
        return (names or others)[0]
    if not tables:
        raise ChannelError("The file has no array that could hold a constellation.")
    listed = shorten(", ".join(map(repr, tables)), 200)
    raise ChannelError(
        f"The file has more than one array ({listed}); choose the points with --name."
    )


def _companion(
    tables: dict[str, list[Row]], role: str, remedy: str, asked: object = None
) -> tuple[str, list[Row]] | None:
    named = [name for name in tables if role_of(name) == role and name.casefold() != "p"]
    suiting = [n for n in tables if role_of(n) in (role, None) and _holds(role, tables[n])]
    names = [name for name in tables if name == asked] if asked is not None else named or suiting
    if len(names) > 1:
        raise ChannelError(
            f"Each of {some_of(names)} may hold a {role} for each point; use {remedy}."
        )
    return (names[0], tables[names[0]]) if names else None
