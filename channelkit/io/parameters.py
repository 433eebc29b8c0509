"""A table of parameters: a header that names them, and a row for each input."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter, shorten
from channelkit.io import tables
from channelkit.io.options import Options, Report, check_size, some_of
from channelkit.io.parsing import numbers, source
from channelkit.io.parsing.cells import (
    Grid,
    Row,
    check_hashed,
    decimal_mark_in,
    filled,
    find_column,
    without_fences,
)

MAX_ROWS = 4096


class ParameterTable(NamedTuple):
    """What a file holds, and a sentence that says how it was understood.

    Attributes:
        rows: For each input, the values of its parameters.
    """

    rows: list[dict[str, Exact]]
    labels: Sequence[Any] | None
    account: str


def read_parameters(
    path: source.Source, options: Options, names: Collection[str]
) -> ParameterTable:
    """Read the columns that have one of these names, and a column of labels if there is one."""
    report = Report()
    if not isinstance(grid := tables.load(path, options, report), Grid):
        raise ChannelError(
            "An array has no names for its columns. A table for --model is text or a sheet, with"
            " the names of the parameters in its first line."
        )
    header, body = _header_and_body(grid, names, report)
    check_size(len(body), MAX_ROWS, "rows")
    used = _columns(header, names)
    mark = grid.decimal or decimal_mark_in(body, used.values(), may_be_large=True)
    rows = [{name: _number(row, k, name, mark) for name, k in used.items()} for row in body]
    report.add(f"parameters {', '.join(header.cells[k] for k in used.values())}")
    column = _label_column(header, body, used, options)
    labels = None
    if column is not None:
        labels = numbers.labels_of([row.cells[column] for row in body], mark)
        if len(set(labels)) < len(labels):
            raise ChannelError(f"Column {column + 1} repeats a label; each input needs its own.")
    report.add("no labels" if column is None else f"labels in column {column + 1}")
    if unused := [n for k, n in enumerate(header.cells) if k not in (column, *used.values())]:
        report.add(f"not used: {some_of(unused)}")
    return ParameterTable(
        rows, labels, f"Read {source.title(path)}: {len(rows):,} inputs; {report}."
    )


def _header_and_body(grid: Grid, names: Collection[str], report: Report) -> tuple[Row, list[Row]]:
    """The header is the first line that names a parameter. It may be the comment above the rows."""
    rows = without_fences(grid.rows)
    candidates = [*rows, grid.caption] if grid.caption else rows
    wanted = {name.casefold() for name in names}
    header = next((row for row in candidates if wanted & set(map(str.casefold, row.cells))), None)
    if header is None:
        first = shorten(", ".join(grid.rows[0].cells), 80)
        listed = ", ".join(names) or "it has none"
        raise ChannelError(
            f"No line of the file names a parameter of the model ({listed}), and its first is"
            f" {first!r}. Name the columns in a first line."
        )
    for row in (row for row in rows if row.line < header.line):
        report.skip(row.line, "title")
    if not (body := [row for row in rows if row.line > header.line]):
        raise ChannelError("The file has no row below its header; it needs one for each input.")
    if header is grid.caption:
        report.add(f"column names from the comment on line {header.line}")
    check_hashed(grid, width := len(header.cells), body[0].line)
    for row in (row for row in body if len(row.cells) > width):
        raise ChannelError(
            f"Line {row.line} has {len(row.cells)} cells, and the header has {width}; correct it,"
            " or use --delimiter or --decimal."
        )
    # An empty cell at the end of a line has been trimmed. It matters only if its column is read.
    return header, filled(body, width)


def _columns(header: Row, names: Collection[str]) -> dict[str, int]:
    """The column of each name that has one. Capitals matter only where they tell two apart."""
    used = {}
    for name in names:
        alike = [k for k, cell in enumerate(header.cells) if cell.casefold() == name.casefold()]
        if len(alike) > 1 or sum(other.casefold() == name.casefold() for other in names) > 1:
            alike = [k for k in alike if header.cells[k] == name]
        if len(alike) > 1:
            raise ChannelError(f"Line {header.line} names two columns {name!r}.")
        if alike:
            used[name] = alike[0]
    return used


def _number(row: Row, column: int, name: str, mark: str) -> Exact:
    cell = row.cells[column]
    if (text := numbers.canonical(cell, mark)) is None:
        raise ChannelError(f"Line {row.line} has {shorten(cell)!r} for {name}, which is no number.")
    return parameter(text, f"On line {row.line}, {name}")


def _label_column(
    header: Row, body: list[Row], used: dict[str, int], options: Options
) -> int | None:
    """The one that was asked for.

    Or else ``x``, the first column or one of words, if it tells the rows apart.
    """
    if options.label_column is not None:
        return find_column(options.label_column, header, len(header.cells), "--label-column")
    others = [k for k in range(len(header.cells)) if k not in used.values()]
    words = [k for k in others if not any(numbers.is_number(row.cells[k]) for row in body)]
    first = [0] if 0 in others and header.cells[0] else []  # An unnamed one only counts the rows.
    for k in [*([used["x"]] if "x" in used else []), *first, *words]:
        if len({row.cells[k] for row in body} - {""}) == len(body):
            return k
    return None
