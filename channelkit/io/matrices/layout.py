"""Which cells of a table are its title, its labels and its numbers.

:func:`arranged` comes first: it drops the columns that the user named, moves the labels to the
left, and sees whether the corner cell puts the inputs in the columns. :func:`find` then tells the
labels from the numbers. Where numbers may be labels, probabilities settle it by their sums. Counts
cannot, so there a likely misreading is an error, and a possible one gets a remark.
"""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import attrs

from channelkit.channels.tables import mistakes
from channelkit.channels.tables.mistakes import CORNER_NAMES, are_alike
from channelkit.errors import ChannelError
from channelkit.io.options import Name, Options, Report
from channelkit.io.parsing.cells import (
    Grid,
    Row,
    check_footer,
    check_hashed,
    check_width,
    find_column,
    is_position,
    row_naming,
    trimmed,
    usual_width,
)
from channelkit.io.parsing.numbers import is_missing, is_number, is_word, rough_values

_LOOSE_NUMBER = re.compile(r"(?<![\w.:/-])\d[\d.]*(?![\w:/-])")
_NEAR_ONE = 0.05
_NOTES = re.compile(r"(note|comment|remark|description)s?", re.IGNORECASE)


class Layout(NamedTuple):
    """``body`` holds the rows of numbers. ``margin`` is 1 if each starts with a label, else 0."""

    header: list[str] | None
    body: list[Row]
    margin: int


def find(grid: Grid, options: Options, report: Report) -> Layout:
    """Tell the labels from the numbers, or raise an error where the table can be read two ways."""
    judge, rows = _Judge(grid, options, report), grid.rows
    while len(rows) > 1 and judge.is_title(rows[0], rows[1:200]):
        report.skip(rows[0].line, "title")
        rows = rows[1:]
    first, width = rows[0], judge.width
    if len(rows) > 1:
        check_footer(rows, width)
    if options.labels is not None:
        has_header = options.labels in ("columns", "both")
        margin = options.labels in ("rows", "both")
    else:
        has_header = len(rows) > 1 and judge.is_header(first, rows[1:])
        margin = options.label_column is not None or judge.has_margin(
            first if has_header else None, rows[has_header:]
        )
    body = rows[has_header:]
    if not body or width - margin < 1:
        raise ChannelError(f"The table at line {first.line} has labels but no numbers.")
    model = next((row for row in body if len(row.cells) == width), body[0])
    for row in body:
        check_width(row, width, model)
    if margin:
        check_hashed(grid, width, body[0].line)
    if not has_header:
        return Layout(None, body, margin)
    if len(first.cells) != width - margin or not first.cells[0]:
        check_width(first, width, model)
    return Layout(first.cells[-(width - margin) :], body, margin)


def _is_numbering(cells: list[str]) -> bool:
    numberings = ([str(start + i) for i in range(len(cells))] for start in (0, 1))
    return len(cells) > 1 and cells in numberings


def _increases(cells: list[str]) -> bool:
    values = rough_values(cells)
    return values is not None and all(a < b for a, b in itertools.pairwise(values))


def _is_mistyped(row: Row) -> bool:
    """Whether a line that is not a row of numbers was surely meant to be one."""
    text = " ".join(row.cells)
    return len(_LOOSE_NUMBER.findall(text)) > 1 and sum(map(str.isalpha, text)) < 3


class _Judge:
    """Decides whether a row of one table is a title or a header, and if the rows have labels."""

    def __init__(self, grid: Grid, options: Options, report: Report) -> None:
        self.width = usual_width(grid.rows)
        self._grid, self._options, self._report = grid, options, report
        self._counts = options.counts

    def _miss(self, rows: list[Row], margin: int) -> float:
        """How far the numbers right of the margin are from being distributions."""
        lines = [row.cells[margin:] for row in rows if len(row.cells) == self.width]
        if self._options.inputs == "columns":
            lines = [list(column) for column in itertools.islice(zip(*lines, strict=True), 8)]
        values = (rough_values(cells) for cells in lines[:50])
        return max((math.inf if v is None else abs(sum(v) - 1) for v in values), default=math.inf)

    def _fits(self, rows: list[Row], margin: int) -> bool:
        return not self._counts and self._miss(rows, margin) <= _NEAR_ONE

    def _is_corner(self, cell: str, rest: list[Row]) -> bool:
        """Whether a cell names the sides, as x\\y does, and is not a label like A/A above A/B."""
        marks = set(cell) & set("/\\|")
        return bool(CORNER_NAMES.fullmatch(cell)) and not any(
            marks & set(row.cells[0]) for row in rest
        )

    @staticmethod
    def _ask(place: str, if_labels: str, if_data: str) -> NoReturn:
        raise ChannelError(
            f"{place} may hold labels or data; say --labels {if_labels} for labels, or --labels"
            f" {if_data} for data."
        )

    def _remark(self, place: str, if_labels: str) -> None:
        self._report.add(f"{place} was taken as data (say --labels {if_labels} if it holds labels)")

    def is_title(self, row: Row, rest: list[Row]) -> bool:
        cells, width, labels = row.cells, self.width, self._options.labels
        if not any(map(is_word, cells)) or is_number(cells[0]) or _is_mistyped(row):
            return False
        following = rest[0].cells
        labelled = any(is_word(r.cells[0]) for r in rest[len(rest) // 2 :])
        if len(cells) > 1 and all(map(is_number, cells[1:])):
            # A label and numbers, unless the rows below plainly have no labels, as below "Run 3".
            plain = labels in ("none", "columns") or self._fits(rest, 0) or len(cells) < width - 1
            plain = plain and not re.search(r"\d", cells[0]) and "".join(cells[1:]).isdigit()
            return plain and not (labelled or labels in ("rows", "both") or self._fits(rest, 1))
        if len(cells) not in (width - 1, width):
            return True
        # It has the size of a header. It is a title all the same if a header follows it.
        if not following[0] or sum(map(is_word, following[1:])) > len(following[1:]) / 2:
            return True
        if labels is not None:
            return labels in ("none", "rows")
        if len(cells) == width or labelled:
            return False
        if self._counts and width > 2 and row.line not in self._grid.set_apart:
            if _increases([r.cells[0] for r in rest]):
                self._ask(f"From line {rest[0].line} on, the first column", "both", "none")
            return True
        return width == 2 or self._fits(rest, 0)

    def is_header(self, first: Row, rest: list[Row]) -> bool:
        cells = first.cells
        corner, others = cells[0], cells[1:]
        if any(is_missing(cell) and cell.lower() not in ("-", "none") for cell in others):
            return not corner and all(others)
        if not corner:
            return len(set(others)) == len(others)
        if not any(map(is_number, cells)):
            return not _is_mistyped(first) and any(map(is_word, cells))
        labelled = any(is_word(row.cells[0]) for row in rest)
        if len(cells) == self.width - 1:  # R and pandas leave the corner out.
            return first.line in self._grid.set_apart or (labelled and is_number(corner))
        if not all(map(is_number, others)):
            return self._is_mixed_header(first, rest)
        if is_word(corner):
            return self._is_numeric_header(first, rest, labelled)
        if _is_numbering(cells):
            if self._counts and len(cells) > 2:
                self._ask(f"Line {first.line}", "columns", "none")
            if self._counts or not all(cell in ("0", "1") for row in rest for cell in row.cells):
                self._remark(f"line {first.line}", "columns")
        return False

    def _is_mixed_header(self, first: Row, rest: list[Row]) -> bool:
        """Numbers and words together, as in "0, erased, 1". A mistyped number is no header."""
        numbers = [cell for cell in first.cells if is_number(cell)]
        words = [cell for cell in first.cells[1:] if not is_number(cell)]
        whole = all(re.fullmatch(r"[+-]?\d+", cell) for cell in numbers) and _increases(numbers)
        typo = any(re.match(r"[\d.,+-]|[OoIl]\b", word) for word in words)
        return whole and not typo and (not self._counts or self._is_corner(first.cells[0], rest))

    def _is_numeric_header(self, first: Row, rest: list[Row], labelled: bool) -> bool:
        """A word and then numbers: a corner and labels, or a label and data."""
        corner, others = first.cells[0], first.cells[1:]
        named, numbering = self._is_corner(corner, rest), _is_numbering(others)
        if not self._counts and not self._fits([first, *rest], 1):
            likely = named or (_increases(others) and not re.search(r"\d[.,]\d", " ".join(others)))
            return (likely or not labelled) and self._fits(rest, 1)
        if numbering and ((named and len(corner) > 1) or not labelled):
            return True
        if self._counts and named and len(corner) > 2 and _increases(others):
            return True
        if (numbering and (self._counts or named)) or (
            self._counts and (named or not labelled) and _increases(others)
        ):
            self._ask(f"Line {first.line}", "both", "rows")
        return False

    def has_margin(self, header: Row | None, body: list[Row]) -> bool:
        column, names = [row.cells[0] for row in body], header.cells if header else []
        if self.width == 1:
            return False
        if names and (not names[0] or len(names) == self.width - 1):
            return True
        if any(map(is_word, column)) and not any(map(is_number, column)):
            return True
        if names and is_word(names[0]) and all(map(is_number, names[1:])):
            return True
        if not self._counts:
            without, within = self._miss(body, 1), self._miss(body, 0)
            better = without <= _NEAR_ONE < within or without < 1e-9 < within
            return better and (bool(names) or any(map(is_word, column)))
        if names and self._is_corner(names[0], body) and not are_alike(names):
            return True
        odd_one = len(names) > 2 and not are_alike(names) and _increases(column)
        if len(column) > 1 and (_is_numbering(column) or odd_one):
            if len(column) > 2 or (_is_numbering(column) and len(names) > 2):
                flags = ("both", "columns") if names else ("rows", "none")
                self._ask(f"From line {body[0].line} on, the first column", *flags)
            self._remark("the first column", "both" if names else "rows")
        return False


def arranged(grid: Grid, options: Options, report: Report) -> tuple[Grid, Options]:
    """The table with nothing but labels to the left of its numbers, and how to read that."""
    _refuse_long_form(grid.rows, options)
    if options.label_column is None and not options.drop_columns:
        options = attrs.evolve(options, label_column=_labels_on_the_right(grid.rows, options))
    if options.label_column is not None or options.drop_columns:
        grid = grid._replace(rows=trimmed(_rearranged(grid, options, report), report))
    if options.counts and options.inputs is None and _truth_is_on_top(grid.rows, report):
        options = attrs.evolve(options, inputs="columns")
    return grid, options


def _refuse_long_form(rows: list[Row], options: Options) -> None:
    """Lines of input, output and count look like a matrix with three outputs."""
    name = mistakes.count_column(rows[0].cells)
    if name and options.labels is None and not options.drop_columns:
        raise ChannelError(
            f"Line {rows[0].line} names a column of counts, so each line may be one pair; say"
            f" --samples --count-column {name}, or confirm a matrix with --labels."
        )


def _labels_on_the_right(rows: list[Row], options: Options) -> int | None:
    """The number of the last column, if it holds words and the rows have no other labels."""
    width = usual_width(rows)
    full = [row.cells for row in rows if len(row.cells) == width]
    body = [cells for cells in full if all(map(is_number, cells[1:-1]))]
    words = [cells[-1] for cells in body]
    if width < 3 or len(body) < max(2, len(full) - 1) or not all(map(is_word, words)):
        return None
    first = [cells[0] for cells in body]
    numbered = first in ([str(start + i) for i in range(len(first))] for start in (0, 1))
    bare = all(map(is_number, first)) and not numbered and all(cells[0] for cells in full)
    distinct = len(set(words)) == len(words) and not _NOTES.fullmatch(full[0][-1])
    if bare and distinct and options.labels is None:
        return width
    raise ChannelError(
        f"Column {width} holds words, such as {words[-1]!r}; say --drop-columns {width} if they are"
        f" notes, or --label-column {width} if they label the rows."
    )


def _rearranged(grid: Grid, options: Options, report: Report) -> list[Row]:
    """Without the dropped columns, and with the column of labels first."""
    rows, width = grid.rows, max(len(row.cells) for row in grid.rows[len(grid.rows) // 2 :])
    labelled = [] if options.label_column is None else [options.label_column]
    names = [name for name in [*labelled, *options.drop_columns] if not is_position(name)]
    header = rows[row_naming(names, rows, width)] if names else rows[0]
    if len(header.cells) == width - 1 and header.line in grid.set_apart:
        header.cells.insert(0, "")  # R writes no name above its row names.
    width = max(len(row.cells) for row in rows)
    front = _positions(labelled, header, width, "--label-column")
    dropped = _positions(options.drop_columns, header, width, "--drop-columns")
    if front:
        report.add(f"row labels from column {front[0] + 1}")
    if dropped:
        listed = ", ".join(map(str, options.drop_columns))
        report.add(f"dropped {len(set(dropped))} column{'s' * (len(set(dropped)) > 1)} ({listed})")
    gone = {*front, *dropped}

    def moved(cells: list[str]) -> list[str]:
        label = [(*cells, "")[j] for j in front if j <= len(cells)]  # A title is too short for one.
        return label + [cell for j, cell in enumerate(cells) if j not in gone]

    return [Row(row.line, moved(row.cells)) for row in rows]


def _positions(names: Sequence[Name], header: Row, width: int, flag: str) -> list[int]:
    return [find_column(name, header, width, flag) for name in names]


def _truth_is_on_top(rows: list[Row], report: Report) -> bool:
    """Whether the corner, which reads rows\\columns, puts the inputs in the columns."""
    for corner in (row.cells[0] for row in rows[:5] if len(row.cells) > 1):
        if mistakes.puts_inputs_on_top(corner):
            report.add(f"the corner {corner} puts the inputs in the columns")
            return True
        if mistakes.names_predictions(corner):
            report.add(f"the corner says {corner} (say --inputs columns if the rows are outputs)")
    return False
