"""What stands beside the numbers of a matrix: notes, labels on the right, a corner."""

import re
from collections.abc import Sequence

import attrs

from channelkit.channels.tables import mistakes
from channelkit.errors import ChannelError
from channelkit.io.options import Name, Options, Report
from channelkit.io.parsing.cells import (
    Grid,
    Row,
    find_column,
    is_position,
    row_naming,
    trimmed,
    usual_width,
)
from channelkit.io.parsing.numbers import is_number, is_word

_NOTES = re.compile(r"(note|comment|remark|description)s?", re.IGNORECASE)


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
