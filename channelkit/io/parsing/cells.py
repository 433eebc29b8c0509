"""Rows of cells, as they come from text or from a sheet, and finding the columns that a user names.

A column is given by its name or by its number from 1. Several may be given as a range: ``2-100``,
``2:100``, ``2-`` or ``first:last``.
"""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.io.options import Name, Report
from channelkit.io.parsing.numbers import decimal_mark, is_number, is_word
from channelkit.io.parsing.source import normalised

_NUMBERED = re.compile(r"([0-9]{1,9})[-:]([0-9]{0,9})")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    """The rows of a table, and how they were written.

    Attributes:
        hashed: Lines such as ``#1,2,3``, which were skipped as comments but might be rows.
        decimal: The decimal mark, where the format or the user has fixed it.
        set_apart: Lines that are indented further than the next one, or quoted throughout.
        delimited: Whether the lines hold nothing but cells and delimiters.
        named: Whether the format says that the first row names the columns.
        caption: The last comment above the first row, where ``numpy.savetxt`` puts a header.
    """

    rows: list[Row]
    hashed: list[Row]
    delimiter: str | None
    decimal: str | None
    set_apart: frozenset[int] = frozenset()
    delimited: bool = True
    named: bool = False
    caption: Row | None = None


def without_fences(rows: list[Row]) -> list[Row]:
    """Without the lines that enclose a table in Markdown."""
    return [row for row in rows if not row.cells[0].startswith("```")]


def filled(rows: list[Row], width: int) -> list[Row]:
    """With the empty cells that were trimmed from the ends of the lines."""
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def decimal_mark_in(rows: list[Row], columns: Collection[int], may_be_large: bool) -> str:
    """The decimal mark that the numbers in these columns use."""
    line_of = {row.cells[k]: row.line for row in reversed(rows) for k in columns}
    return decimal_mark(filter(is_number, line_of), line_of.__getitem__, may_be_large)


def trimmed(rows: list[Row], report: Report, ragged: bool = False) -> list[Row]:
    """Without the rows and the outer columns that are empty throughout.

    In a ``ragged`` table, a first column that ends early is still a column.
    """
    kept = []
    for row in rows:
        if any(row.cells):
            kept.append(row)
        else:
            report.skip(row.line, "blank")
    if not kept:
        raise ChannelError("The file is empty: it has no row of data.")
    for row in kept:
        while not row.cells[-1]:
            row.cells.pop()
    # A title may stand in a first column that is empty below it.
    below = list(itertools.dropwhile(lambda row: row.cells[0], kept[:20])) + kept[20:]
    if len(below) <= 1 or (ragged and any(row.cells[0] and row.cells[1:] for row in kept[:20])):
        below = kept
    while not any(row.cells[0] for row in below):
        for row in below:
            del row.cells[0]
    return kept


def usual_width(rows: list[Row]) -> int:
    """The number of cells that most rows have, judged away from any title."""
    widths = [len(row.cells) for row in rows[len(rows) // 2 :][-1000:]]
    return max(set(widths), key=lambda width: (widths.count(width), width))


def check_width(row: Row, width: int, model: Row) -> None:
    if len(row.cells) != width:
        raise ChannelError(
            f"The table is ragged: line {row.line} has {len(row.cells)} cells where line"
            f" {model.line} has {width}, so column {min(len(row.cells), width) + 1} is incomplete;"
            " write 0 in an empty cell, start a remark with #, or use --skip, --delimiter,"
            " --labels or --drop-columns."
        )


def check_hashed(grid: Grid, width: int, first_line: int) -> None:
    """Refuse to skip a comment that looks just like a row whose label starts with #."""
    for row in grid.hashed:
        among_rows = grid.delimiter != " " and row.line > grid.rows[0].line
        numeric = row.line >= first_line - 1 and any(map(is_number, row.cells[1:]))
        if len(row.cells) == width and (among_rows or numeric):
            raise ChannelError(
                f"Line {row.line} may be a comment or a row with the label {row.cells[0]!r}; put a"
                " space after the # of a comment, or say --no-comments."
            )


def check_footer(rows: list[Row], width: int) -> None:
    """Refuse a last line that is a sentence, and no row of the table."""
    line, cells = rows[-1]
    text = " ".join(cells)
    prose = " " in text and is_word(cells[0]) and 2 * sum(map(is_number, cells)) < len(cells)
    if prose and len(cells) != width:
        raise ChannelError(
            f"The last line, line {line}, is not a row of the table: {shorten(text)!r}; start it"
            " with #, or leave out the last N lines with --skip-footer N."
        )


def is_position(name: Name) -> bool:
    """Whether a column is given by its number, and not by its name."""
    return not isinstance(name, str) or (name.isascii() and name.isdigit() and len(name) < 10)


def _index(name: Name, header: Row) -> int | None:
    wanted = normalised(str(name)).strip()
    for key in (str, str.casefold):
        cells = list(map(key, header.cells))
        if cells.count(key(wanted)) > 1:
            raise ChannelError(
                f"Line {header.line} has two columns called {name!r}; give the column's number."
            )
        if key(wanted) in cells:
            return cells.index(key(wanted))
    return None


def row_naming(names: Sequence[Name], rows: list[Row], width: int) -> int:
    """The index of the first row that has all these names."""
    for i, row in enumerate(rows[:100]):
        if all(_index(name, row) is not None for name in names):
            return i
    offered = next((row.cells for row in rows if len(row.cells) >= width), [])
    raise ChannelError(
        f"No line names the column{'s' * (len(names) > 1)} {' and '.join(map(repr, names))}; the"
        f" first full line has {shorten(', '.join(offered), 200)}."
    )


def find_column(name: Name, header: Row | None, width: int, flag: str) -> int:
    """Where a column stands, counted from 0."""
    j = int(name) - 1 if is_position(name) else _index(name, header) if header else None
    if j is None or not 0 <= j < width:
        raise ChannelError(f"{flag} must pick from the {width} columns, which count from 1.")
    return j


def may_be_range(name: Name) -> bool:
    return isinstance(name, str) and (":" in name or _NUMBERED.fullmatch(name) is not None)


def spelled_out(names: Sequence[Name], rows: Sequence[Row], width: int) -> list[Name]:
    """The columns one by one, where ``rows`` may hold the header. Both ends are included.

    What looks like a range is a name if a column is called so.
    """
    found: list[Name] = []
    for name in names:
        if not may_be_range(name) or any(name in row.cells for row in rows):
            found.append(name)
        elif numbered := _NUMBERED.fullmatch(str(name)):
            first, last = int(numbered[1]), int(numbered[2] or width)
            if not 1 <= first <= last <= width:
                raise ChannelError(
                    f"The range {name} of --columns must rise, within the {width:,} columns, which"
                    " count from 1."
                )
            found += range(first, last + 1)
        else:
            found += _between(str(name), rows)
    return found


def _between(name: str, rows: Sequence[Row]) -> list[Name]:
    """The columns from one name to another. The ends stay names, by which the header is found."""
    first, _, last = name.partition(":")
    for row in rows:
        if first in row.cells and last in row.cells:
            start, end = row.cells.index(first), row.cells.index(last)
            if start >= end:
                raise ChannelError(f"In the range {name} of --columns, {first!r} must stand first.")
            return [first, *range(start + 2, end + 1), last]
    return [name]
