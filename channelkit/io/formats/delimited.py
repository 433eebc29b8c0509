"""From text to rows of cells: comments, quotes and the delimiter."""

import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from channelkit.errors import ChannelError
from channelkit.io.options import DELIMITERS, MAX_CELLS, Options, Report, check_size
from channelkit.io.parsing.cells import Grid, Row, is_position, may_be_range, trimmed
from channelkit.io.parsing.numbers import is_number

_TRAILING_COMMENT = re.compile(r'^((?:[^"#]|"[^"]*"|(?<!\s)#|#(?=\S))*+)#(?:\s.*)?$')
# A spreadsheet quotes a comment that holds the delimiter, and fills the line with empty cells.
_COMMENT = re.compile(r'#(?![A-Z/0]+[!?]|N/A).*|"# ([^"]|"")*"[,;|\s]*')
_ALL_QUOTED = re.compile(r'(\s*"[^"]*"[,;]?)++\s*')
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


class _Dialect(NamedTuple):
    """``ended`` says that rows end with a semicolon."""

    delimiter: str
    ended: bool = False


class _Records:
    """The rows of a text, where a quoted cell may hold anything, line breaks included.

    Attributes:
        hashed: The comments that might be rows.
        caption: The last comment above the first row.
        starts: The first line of each of the first hundred rows, as it was written.
    """

    def __init__(self, text: str, dialect: _Dialect, options: Options, report: Report) -> None:
        self._lines = enumerate(_lines(text), start=1)
        self._dialect, self._options, self._report = dialect, options, report
        self.hashed: list[Row] = []
        self.caption: Row | None = None
        self.starts: dict[int, str] = {}
        self._last_width = 0

    def __iter__(self) -> Iterator[Row]:
        for number, line in self._lines:
            stripped, has_hash = line.strip(), "#" in line and self._options.comments
            if number <= self._options.skip:
                self._report.skip(number, "leading")
            elif not stripped:
                self._report.skip(number, "blank")
            elif not self.starts and _DECLARED.fullmatch(line.strip(" ")):
                self._report.skip(number, "separator")
            elif has_hash and _COMMENT.fullmatch(stripped):
                self._report.skip(number, "comment")
                if not self.starts:
                    self.caption = Row(number, self._plain(stripped.lstrip("# ")))
                if re.match(r"#+[^#\s]", stripped):
                    self.hashed.append(Row(number, self._plain(line)))
            else:
                line = self._uncommented(number, line) if has_hash else line
                if self._dialect.ended and line.count('"') % 2 == 0:
                    line = line.rstrip(" ").removesuffix(";")
                if len(self.starts) < 100:
                    self.starts[number] = line
                cells = self._cells(number, line)
                self._last_width = len(cells)
                yield Row(number, cells)

    def _uncommented(self, number: int, line: str) -> str:
        if not (match := _TRAILING_COMMENT.match(line)):
            return line
        delimiter, width = self._dialect.delimiter, self._last_width
        has_cells = delimiter != " " and delimiter in line[match.end(1) :]
        if has_cells and re.sub('"[^"]*"', "", match[1]).count(delimiter) + 1 < width:
            return line  # The row needs the cells that follow, so the # is part of a cell.
        self._report.skip(number, "the comment that ends")
        return match[1].rstrip(" ")

    def _cells(self, number: int, line: str) -> list[str]:
        try:
            if '"' in line:
                return self._quoted(number, line)
            if "'" in line and line.lstrip().startswith("'"):
                with contextlib.suppress(csv.Error):  # Then it is an apostrophe.
                    return self._split([line], "'", strict=True)
        except csv.Error as error:
            raise ChannelError(f"Line {number} cannot be split into cells: {error}.") from None
        return self._plain(line)

    def _plain(self, line: str) -> list[str]:
        if self._dialect.delimiter == " ":
            return line.split()
        return [cell.strip() for cell in line.split(self._dialect.delimiter)]

    def _split(self, lines: Iterable[str], quote: str, strict: bool) -> list[str]:
        delimiter = self._dialect.delimiter
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        reader = csv.reader(
            lines, delimiter=delimiter, quotechar=quote, skipinitialspace=True, strict=strict
        )
        return [cell.strip() for cell in next(reader)]

    def _quoted(self, number: int, line: str) -> list[str]:
        taken = [line + "\n"]
        unclosed = ChannelError(f"Line {number} opens a quotation that is never closed.")

        def feed() -> Iterator[str]:
            yield taken[0]
            for _, following in self._lines:
                taken.append(following + "\n")
                yield taken[-1]
            raise unclosed

        cells = self._split(feed(), '"', strict=False)
        if len(taken) > 1:
            try:  # A stray quote would swallow every row up to the next one.
                self._split(taken, '"', strict=True)
            except csv.Error:
                raise unclosed from None
            self._report.on_line(number, "a quoted cell runs on from")
        return cells


def _lines(text: str) -> Iterator[str]:
    """The lines one by one, so that a glance at the first few costs little."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**16)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def split(text: str, options: Options, report: Report) -> Grid:
    """Drop comments and blank lines, find the delimiter, and split the rest."""
    text = text.rstrip()
    check_size(text.count("\n"), MAX_CELLS, "lines")
    if options.skip_footer:
        text, *footer = ("\n" + text).rsplit("\n", options.skip_footer)
        for number in range(len(footer)):
            report.skip(text.count("\n") + 1 + number, "footer")
        text = text[1:]
    dialect = _dialect(text, options)
    check_size(_count_cells(text, dialect.delimiter), MAX_CELLS, "cells")
    names = {mark: name for name, mark in DELIMITERS.items()}
    report.add(f"{names.get(dialect.delimiter, repr(dialect.delimiter))}-separated")
    records = _Records(text, dialect, options, report)
    rows = trimmed(list(records), report, options.wide)
    indents = [(n, len(line) - len(line.lstrip())) for n, line in records.starts.items()]
    apart = {a[0] for a, b in itertools.pairwise(indents) if a[1] > b[1]}
    apart |= {number for number, line in records.starts.items() if _ALL_QUOTED.fullmatch(line)}
    return Grid(
        rows,
        records.hashed,
        dialect.delimiter,
        options.decimal,
        frozenset(apart),
        caption=records.caption,
    )


def _count_cells(text: str, delimiter: str) -> int:
    if delimiter != " ":
        return text.count(delimiter) + text.count("\n") + 1
    count = 1
    for start in range(0, len(text), 2**20):
        piece = text[start : start + 2**20 + 1].encode(errors="replace")
        blank = np.frombuffer(piece, dtype=np.uint8) <= ord(" ")
        count += int(np.count_nonzero(blank[1:] & ~blank[:-1]))
    return count


def _dialect(text: str, options: Options) -> _Dialect:
    """The way of splitting that suits the first rows best."""
    lines = itertools.islice(_lines(text), options.skip, options.skip + 2000)
    filled = [line for line in lines if line.strip() and not _COMMENT.fullmatch(line.strip())]
    ended = _ends_rows([line.partition(" # ")[0].rstrip() for line in filled])
    declared = filled and _DECLARED.fullmatch(filled[0].strip(" "))
    if given := options.delimiter or (declared[1] if declared else None):
        return _Dialect(given, ended)
    given = (name for name in options.columns or () if not may_be_range(name))
    names = {str(name).casefold() for name in given if not is_position(name)}
    ranks: dict[str, tuple[bool, int]] = {}
    for mark in DELIMITERS.values():
        # Splitting at runs of space would close up the empty cells between tabs.
        if mark == " " and "\t" in ranks and all("\t" in s for s in filled[len(filled) // 2 :]):
            continue
        try:
            rows = _sample(text, _Dialect(mark, ended), options)
        except ChannelError:  # A stray quote must not make another delimiter look better.
            rows = _sample("\n".join(filled).replace('"', ""), _Dialect(mark), Options())
        if options.wide and sum(len(row) > 1 for row in rows) > 1:
            rows = [row for row in rows if len(row) > 1]  # The first column may go on alone.
        if (faults := _faults(rows[len(rows) // 2 :][-100:])) is not None:  # Away from any title.
            named = any(names <= set(map(str.casefold, row)) for row in rows[:100])
            ranks[mark] = not named, faults
    return _Dialect(min(ranks, key=ranks.__getitem__, default=" "), ended)


def _ends_rows(lines: list[str]) -> bool:
    """Whether semicolons end the rows, as in MATLAB, where the last row may lack one."""
    ends = sum(line.endswith(";") for line in lines)
    return 2 * ends >= len(lines) - 1 and not any(";" in line[:-1] for line in lines)


def _faults(rows: list[list[str]]) -> int | None:
    """Words and uneven rows speak against a delimiter. ``None`` if it splits few of the rows."""
    widths = Counter(map(len, rows))
    if not rows or 2 * widths[1] > len(rows):
        return None
    words = sum(bool(cell) and not is_number(cell) for cells in rows for cell in cells[:200])
    return words + 2 * (widths[1] + len(rows) - max(widths.values()))


def _sample(text: str, dialect: _Dialect, options: Options) -> list[list[str]]:
    """The cells of the first rows."""
    rows, size = [], 0
    for _, cells in _Records(text, dialect, options, Report()):
        rows.append(cells)
        size += sum(map(len, cells))
        if len(rows) == 400 or (len(rows) >= 20 and size > 10**5):
            break
    return rows
