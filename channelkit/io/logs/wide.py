"""Tables with one column for each input, as timing tools write them."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.io.logs import shapes
from channelkit.io.logs.arrays import Arrays, checked_table
from channelkit.io.logs.columns import Coded, Log, part_of
from channelkit.io.options import Options, Report, some_of
from channelkit.io.parsing import numbers, quantities
from channelkit.io.parsing.cells import (
    Grid,
    Row,
    check_footer,
    check_hashed,
    check_width,
    find_column,
    spelled_out,
)

MAX_INPUTS = 2**16
"""The most columns of inputs. The test for a leak takes about a minute on that many."""

_LINES_OF_A_COUNTER = 8
_LOOKED_AT = 2000
_PICK = "pick the inputs' columns with --columns"


def from_grid(grid: Grid, options: Options, report: Report) -> Log:
    """The cells as a log, line after line. A column ends at its last cell that is not empty."""
    is_value = _test_for_values(grid.rows)
    header, body = _below_header(grid, is_value, options, report)
    width = _width(grid, header, body)
    chosen, block = _positions(options, header, width, report)
    names = [header.cells[j] if header else str(j + 1) for j in chosen]
    rows = [row.cells + [""] * (width - len(row.cells)) for row in body]
    cells = np.array(rows, dtype=object)[:, chosen]
    inside = np.logical_or.accumulate((cells != "")[::-1])[::-1]
    _check_columns(names, cells, inside, is_value, options, report)
    if options.columns is None:
        values = [_values_of(column) for column in cells[:_LOOKED_AT].T]
        _check_for_clock(names, values, header is not None, report)
    lines, places = np.nonzero(inside)
    columns = [Coded(names, places), part_of(cells[inside].tolist(), grid.decimal)]
    if block is not None:
        columns.append(part_of([rows[i][block] for i in lines], grid.decimal))
    elif options.paired:
        columns.append(lines)

    def column_of(k: int, index: int) -> int:
        return block if k == 2 and block is not None else chosen[places[index]]

    return Log(
        [[part] for part in columns],
        ["the header", "the table", "the column of blocks"][: len(columns)],
        lambda index: body[lines[index]].line,
        column_of,
        True,
        grid.delimiter,
        grid.decimal,
        ["input", "output"],
    )


def from_array(array: object, options: Options, report: Report) -> Arrays:
    """The entries of an array as samples, row after row. The inputs are numbered from 1."""
    table = checked_table(array, options)
    chosen, block = _positions(options, None, table.shape[1], report)
    if options.columns is None and table.dtype.kind in "iuf":
        columns = list(table[:_LOOKED_AT, chosen].T.astype(float))
        _check_for_clock([str(j + 1) for j in chosen], columns, has_header=False, report=report)
    rows = np.repeat(np.arange(len(table)), len(chosen))
    blocks = rows if options.paired else None
    if block is not None:
        blocks = table[rows, block]
    report.add(f"{len(chosen):,} inputs in columns")
    inputs = np.tile(np.add(chosen, 1), len(table))
    return Arrays(inputs, table[:, chosen].reshape(-1, 1), ["output"], blocks, None, rows)


def _test_for_values(rows: list[Row]) -> Callable[[str], bool]:
    """A test that tells outputs from names. ``5ms`` is an output only above other quantities."""
    last = [cell for row in rows[len(rows) // 2 :][-10:] for cell in row.cells[:100] if cell]
    return quantities.is_quantity if quantities.are_measured(last) else numbers.is_number


def _below_header(
    grid: Grid, is_value: Callable[[str], bool], options: Options, report: Report
) -> tuple[Row | None, list[Row]]:
    """The line that names the inputs, if there is one, and the lines of outputs."""
    rows = grid.rows
    widest = max(len(row.cells) for row in rows[:100])
    start = 0
    while start < len(rows) - 1 and _is_title(rows, start, widest, is_value):
        report.skip(rows[start].line, "title")
        start += 1
    first, rest = rows[start], rows[start + 1 :]
    if not (grid.named or _is_header(first, rest, is_value, options)):
        report.add(
            f"no header, so the inputs are the columns' numbers (say --labels columns if line"
            f" {first.line} names them)"
        )
        return None, rows[start:]
    report.skip(first.line, "header")
    for row in rest:  # Files that were joined repeat their header.
        if row.cells == first.cells and any(map(numbers.is_word, row.cells)):
            report.skip(row.line, "header")
    if any(map(numbers.is_word, first.cells)):
        rest = [row for row in rest if row.cells != first.cells]
    if not rest:
        raise ChannelError("The file has a header but no samples.")
    if len(first.cells) == len(rest[0].cells) - 1 and first.line in grid.set_apart:
        first.cells.insert(0, "")  # R writes no name above its row names.
    return first, rest


def _new_words(row: Row, below: Sequence[Row], is_value: Callable[[str], bool]) -> list[str]:
    """The words of a row that no row further down has, unless it repeats the whole row."""
    others = (other.cells for other in below[:1000] if other.cells != row.cells)
    later = set(itertools.chain.from_iterable(others))
    words = (cell for cell in row.cells if numbers.is_word(cell) and cell not in later)
    return list(itertools.filterfalse(is_value, words))


def _is_title(rows: list[Row], i: int, widest: int, is_value: Callable[[str], bool]) -> bool:
    """Whether a row starts with a word of its own, and is short or stands above a row of names."""
    row, below = rows[i], rows[i + 1]
    if i >= 100 or row.cells[0] not in _new_words(row, rows[i + 1 :], is_value):
        return False
    names = [cell for cell in below.cells if cell]
    above_names = len(names) > 1 and _new_words(below, rows[i + 2 :], is_value) == names
    return len(row.cells) == 1 < widest or (above_names and row.cells != below.cells)


def _is_header(
    first: Row, rest: list[Row], is_value: Callable[[str], bool], options: Options
) -> bool:
    if options.labels is not None:
        return options.labels in ("columns", "both")
    cells, words = [cell for cell in first.cells if cell], _new_words(first, rest, is_value)
    if words and not any(map(is_value, cells)):
        return True
    counting = ([str(j) for j in range(least, least + len(cells))] for least in (0, 1))
    if words or cells in counting:
        raise ChannelError(
            f"Line {first.line} may name the inputs or hold their outputs; say --labels columns if"
            " it names them, --labels none if it does not, or --skip if it is a title."
        )
    return False


def _width(grid: Grid, header: Row | None, body: list[Row]) -> int:
    """The number of columns, once it is sure that every cell stands in the right one."""
    model = header or body[0]
    width = len(header.cells) if header else max(len(row.cells) for row in body[:100])
    check_hashed(grid, width, body[0].line)
    check_footer(body, width)
    if len(body[-1].cells) == 1 and not any(map(str.isalnum, body[-1].cells[0])):
        raise ChannelError(
            f"The last line, line {body[-1].line}, holds only {shorten(body[-1].cells[0])!r}; leave"
            " out the last N lines with --skip-footer N."
        )
    for row in body:
        if len(row.cells) > width:
            check_width(row, width, model)
        if len(row.cells) < width and grid.delimiter == " ":
            raise ChannelError(
                f"Line {row.line} has {len(row.cells)} of {width} cells, and spaces do not show"
                " which are empty; separate the columns by commas or tabs."
            )
    return width


def _positions(
    options: Options, header: Row | None, width: int, report: Report
) -> tuple[list[int], int | None]:
    """Where the inputs' columns stand, and where that of the blocks does, counted from 0."""
    block = None
    if options.block_column is not None:
        block = find_column(options.block_column, header, width, "--block-column")
    if options.columns is not None:
        names = spelled_out(options.columns, [header] if header else [], width)
        chosen = [find_column(name, header, width, "--columns") for name in names]
        if block in chosen or len(set(chosen)) < len(chosen):
            raise ChannelError("With --wide, --columns and --block-column name each column once.")
    else:
        chosen = [j for j in range(width) if j != block]
        if header and not header.cells[0] and block != 0:  # The index of pandas or R.
            report.add("left out the first column, which has no name")
            del chosen[0]
    if len(chosen) > MAX_INPUTS:
        raise ChannelError(
            f"The table has {len(chosen):,} columns, and the limit for --wide and --paired is"
            f" {MAX_INPUTS:,} inputs; {_PICK}. If each line is an input, transpose it."
        )
    if len(chosen) < 2:
        raise ChannelError(
            "--wide needs a column for each of at least two inputs, and there is only one; if the"
            " lines were not split into columns, name the --delimiter."
        )
    return chosen, block


def _check_columns(
    names: list[str],
    cells: NDArray[np.object_],
    inside: NDArray[np.bool_],
    is_value: Callable[[str], bool],
    options: Options,
    report: Report,
) -> None:
    """Refuse a column that cannot be an input's, since it would show a leak that is not there."""
    values = numbers.labels_of(names, ".")
    for value, times in Counter(values).items():
        if times > 1 or value == "":
            fault = f"Two columns are called {value!r}" if value != "" else "A column has no name"
            raise ChannelError(f"{fault}; give each input a name of its own, or {_PICK}.")
    lengths = inside.sum(axis=0).tolist()
    numeric = [any(map(is_value, column)) for column in cells.T]
    for name, column, length in zip(names, cells.T, lengths, strict=True):
        if not length:
            raise ChannelError(f"The column {shorten(name)!r} is empty; {_PICK}.")
        if options.columns is None and _counts_lines(column[:length]):
            raise ChannelError(
                f"The column {shorten(name)!r} only numbers the lines; {_PICK}, or name it as the"
                " --block-column."
            )
    if options.columns is None and any(numeric) and not all(numeric):
        raise ChannelError(
            f"The column {shorten(names[numeric.index(False)])!r} holds no number, unlike the"
            f" others; {_PICK}. If it names the input of each line, leave out --wide and --paired."
        )
    unequal = f" of unequal length ({some_of(lengths)})" if len(set(lengths)) > 1 else ""
    report.add(f"{len(names):,} inputs in columns{unequal}")
    if options.columns is None and _looks_long(names, cells):
        report.losses.warnings.append(
            "This file looks like a log with an input and its output on each line. If it is one,"
            " leave out --wide and --paired, which would show a leak that is not there."
        )


def _values_of(column: NDArray[np.object_]) -> NDArray[np.float64]:
    """Rough values, with NaN where a cell has none."""
    cells = column.tolist()
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        plain = [numbers.rough_values([cell]) for cell in cells]
    values = np.array([value[0] if value else np.nan for value in plain])
    if np.isnan(values).mean() > 0.5 and (found := quantities.quantities_among(cells)):
        values[list(found.values)] = list(found.values.values())
    return values


def _check_for_clock(
    names: list[str], columns: list[NDArray[np.float64]], has_header: bool, report: Report
) -> None:
    """Refuse a clock, a counter or a column of bins: as an input, it would look like a leak."""
    is_clock = [shapes.runs_like_a_clock(column) for column in columns]
    # Among very many columns a few look like clocks by chance, and a real one is at the edge.
    may_be_chance = len(columns) > 100 and not (is_clock[0] or is_clock[-1])
    if not any(is_clock) or all(is_clock) or may_be_chance:  # If all do, they were sorted.
        return
    finding = f"The column {shorten(names[is_clock.index(True)])!r} runs one way, like a clock"
    others = (column for column, clock in zip(columns, is_clock, strict=True) if not clock)
    if all(0 in shapes.rises_and_falls(column) for column in others):
        report.losses.warnings.append(
            f"{finding}. It was taken for sorted outputs; if it is no input, {_PICK}."
        )
        return
    advice = f"{_PICK}, or name it as the --block-column"
    if shapes.is_histogram(np.transpose(columns).tolist()):
        advice = f"{shapes.histogram_advice(has_header)}; otherwise {_PICK}"
    raise ChannelError(
        f"{finding} and unlike the others, so it would show a leak that is not there; {advice}."
    )


def _counts_lines(column: NDArray[np.object_]) -> bool:
    if len(column) < _LINES_OF_A_COUNTER or column[0] not in ("0", "1"):
        return False
    return all(cell == str(i) for i, cell in enumerate(column, start=int(column[0])))


def _looks_long(names: list[str], cells: NDArray[np.object_]) -> bool:
    """Whether the columns are named like inputs and outputs, or the first holds just 0 and 1."""
    first, *others = (set(column) - {""} for column in cells[:1000].T)
    return shapes.name_sides(names) or (first == {"0", "1"} and not first & set().union(*others))
