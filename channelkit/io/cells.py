"""From text to rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from channelkit.errors import ChannelError
from channelkit.io.numbers import is_number
from channelkit.io.options import DELIMITERS, MAX_CELLS, Options, Report, check_size

_TRAILING_COMMENT = re.compile(r'^((?:[^"#]|"[^"]*"|(?<!\s)#|#(?=\S))*+)#(?:\s.*)?$')
_ALL_QUOTED = re.compile(r'(\s*"[^"]*"[,;]?)++\s*')
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    """The rows of a table, and how they were written.

    Attributes:
        hashed: Lines such as ``#1,2,3``, which were skipped as comments but might be rows.
        decimal: The decimal mark, where the format or the user has fixed it.
        set_apart: Lines that are indented further than the next one, or quoted throughout.
    """

    rows: list[Row]
    hashed: list[Row]
    delimiter: str | None
    decimal: str | None
    set_apart: frozenset[int] = frozenset()


def split(text: str, options: Options, report: Report) -> Grid:
    """Drop comments and blank lines, find the delimiter, and split the rest."""
    check_size(text.count("\n"), MAX_CELLS, "lines")
    delimiter, hashed = options.delimiter, []
    lines: list[tuple[int, str]] = []
    has_hash = options.comments and "#" in text
    for number, line in enumerate(text.rstrip().split("\n"), start=1):
        stripped = line.strip()
        if number <= options.skip:
            report.skip(number, "leading")
        elif not stripped:
            report.skip(number, "blank")
        elif not lines and (declared := _DECLARED.fullmatch(line.strip(" "))):
            delimiter = delimiter or declared[1]
            report.skip(number, "separator")
        elif (
            has_hash
            and stripped.startswith(("#", '"# '))
            and not re.match(r"#[A-Z/0]+[!?]|#N/A", stripped)
        ):
            report.skip(number, "comment")
            if re.match(r"#\w", stripped):
                hashed.append((number, line))
        else:
            commented = has_hash and "#" in line and _TRAILING_COMMENT.match(line)
            lines.append((number, commented[1].rstrip(" ") if commented else line))
    if not lines:
        raise ChannelError("The file is empty: it has no row of data.")
    if all(";" not in line.rstrip()[:-1] for _, line in lines):  # MATLAB ends each row with one.
        lines = [(number, line.rstrip(" ").removesuffix(";")) for number, line in lines]
    delimiter = delimiter or _delimiter([line for _, line in lines[len(lines) // 2 :][-100:]])
    if delimiter != " ":
        check_size(text.count(delimiter), MAX_CELLS, "cells")
    names = {mark: name for name, mark in DELIMITERS.items()}
    report.add(f"{names.get(delimiter, repr(delimiter))}-separated")
    indents = [(number, len(line) - len(line.lstrip())) for number, line in lines[:100]]
    apart = {a[0] for a, b in itertools.pairwise(indents) if a[1] > b[1]}
    apart |= {number for number, line in lines[:100] if _ALL_QUOTED.fullmatch(line)}
    rows = _rows(lines, delimiter)
    return Grid(
        trimmed(rows, report),
        _rows(hashed, delimiter),
        delimiter,
        options.decimal,
        frozenset(apart),
    )


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line and "'" not in line:
        return (
            line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
        )
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    quote = (
        "'"
        if '"' not in line and line.lstrip().startswith("'") and line.count("'") % 2 == 0
        else '"'
    )
    reader = csv.reader([line], delimiter=delimiter, quotechar=quote, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _rows(lines: Iterable[tuple[int, str]], delimiter: str) -> list[Row]:
    rows, count, remaining = [], 0, iter(lines)
    for number, line in remaining:
        # A quoted cell may run over several lines.
        while (
            '"' in line
            and line.count('"') % 2
            and re.search(rf'(^|{re.escape(delimiter)}) *"[^"]*$', line)
        ):
            following = next(remaining, None)
            if following is None or len(line) > 10**5:
                raise ChannelError(f"Line {number} opens a quotation that is never closed.")
            line += " " + following[1]
        try:
            rows.append(Row(number, _cells(line, delimiter)))
        except csv.Error as error:
            raise ChannelError(f"Line {number} cannot be split into cells: {error}.") from None
        count += len(rows[-1].cells)
        if count > MAX_CELLS:
            check_size(count, MAX_CELLS, "cells")
    return rows


def _delimiter(lines: list[str]) -> str:
    """The delimiter that splits these lines into the fewest cells that are not numbers."""
    faults = {}
    for mark in DELIMITERS.values():
        # Splitting at runs of space would close up the empty cells between tabs.
        if mark == " " and "\t" in faults and all("\t" in line for line in lines):
            continue
        try:
            rows = [_cells(line[:10_000], mark) for line in lines]
        except csv.Error:
            continue
        if 2 * sum(len(cells) > 1 for cells in rows) >= len(rows):
            words = sum(bool(cell) and not is_number(cell) for cells in rows for cell in cells)
            faults[mark] = words + 2 * sum(len(cells) == 1 for cells in rows)
    return min(faults, key=faults.__getitem__, default=" ")


def trimmed(rows: list[Row], report: Report) -> list[Row]:
    """Without the rows and the outer columns that are empty throughout."""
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
    below = below if len(below) > 1 else kept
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
            " write 0 in an empty cell, start a remark with #, or use --skip, --delimiter"
            " or --labels."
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
