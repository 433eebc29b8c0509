"""Which lines of a log are its title and its header, and which columns hold the samples."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from channelkit.channels.tables.mistakes import COUNT_NAMES, INPUT_NAMES, OUTPUT_NAMES
from channelkit.errors import ChannelError
from channelkit.io.logs import shapes
from channelkit.io.options import TOO_FEW_COLUMNS, Name, Options, Report, some_of
from channelkit.io.parsing import numbers, quantities
from channelkit.io.parsing.cells import (
    Grid,
    Row,
    check_footer,
    check_hashed,
    check_width,
    find_column,
    is_position,
    row_naming,
    spelled_out,
    usual_width,
)


class Plan(NamedTuple):
    """How to read a log.

    Attributes:
        chosen: The columns of the input, the outputs, and any blocks and counts, counted from 0.
        names: The name of the input's column and of each output's, or its number from 1.
    """

    header: Row | None
    body: list[Row]
    width: int
    chosen: list[int]
    names: list[Name]


def find(grid: Grid, options: Options, report: Report) -> Plan:
    """The rows of samples, each of the full width, and the columns to take from them."""
    width, first = usual_width(grid.rows), grid.rows[0]
    if len(first.cells) == width - 1 > 1 and first.line in grid.set_apart:
        first.cells.insert(0, "")  # R writes no name above its row names.
    header: Row | None
    if grid.named:
        header, body, width = first, grid.rows[1:], len(first.cells)
    else:
        header, body = _below_header(grid.rows, width, options, report)
    width = max(width, len(header.cells) if header else 0)
    chosen = positions(options, header, width, body)
    if header is not None and not grid.named:  # Logs that were joined repeat their header.
        for row in body:
            if row.cells == header.cells:
                report.skip(row.line, "header")
        body = [row for row in body if row.cells != header.cells]
    check_hashed(grid, width, body[0].line if body else 0)
    if not body:
        raise ChannelError("The file has a header but no samples.")
    if grid.delimiter == " " or not (options.drop_missing or len(body[-1].cells) > max(chosen)):
        check_footer(body, width)
    for row in body:
        if len(row.cells) != width:
            # A short row has lost its empty last cells, and is filled up. With spaces as delimiters
            # any of its cells may be the empty one, so that is an error.
            if len(row.cells) > width or grid.delimiter == " ":
                check_width(row, width, header or next(r for r in body if len(r.cells) == width))
            row.cells.extend([""] * (width - len(row.cells)))
    if header is not None and len(header.cells) == width:
        _describe(header.cells, chosen, options, report)
    extras = (options.block_column is not None) + (options.count_column is not None)
    return Plan(header, body, width, chosen, _names(header, chosen[: len(chosen) - extras]))


def _names(header: Row | None, chosen: list[int]) -> list[Name]:
    """The name of each column, or its number if it has no name of its own."""
    cells = header.cells if header else []
    times = Counter(cells)
    return [
        cells[j] if j < len(cells) and cells[j] and times[cells[j]] == 1 else j + 1 for j in chosen
    ]


def _describe(names: list[str], chosen: list[int], options: Options, report: Report) -> None:
    x, *y = (repr(names[j]) for j in chosen)
    counts = "" if options.count_column is None else f", counts {y.pop()}"
    blocks = "" if options.block_column is None else f", blocks {y.pop()}"
    listed = " and ".join(y) if len(y) <= 5 else some_of([names[j] for j in chosen[1 : len(y) + 1]])
    report.add(f"input {x}, output{'s' * (len(y) > 1)} {listed}{blocks}{counts}")
    for name in () if counts else filter(COUNT_NAMES.fullmatch, names):
        if names.index(name) not in chosen:
            report.add(f"each line counts once (say --count-column {name} if that is how often)")


def _below_header(
    rows: list[Row], width: int, options: Options, report: Report
) -> tuple[Row | None, list[Row]]:
    columns = spelled_out(options.columns or (), rows[:100], width)
    given = [*columns, options.block_column, options.count_column]
    names = [name for name in given if name is not None and not is_position(name)]
    start, header = 0, None
    if names:
        at = row_naming(names, rows, width)
        start, header = at + 1, rows[at]
    while not names and start < min(len(rows), 100):
        row = rows[start]
        if (
            len(row.cells) != width
            and numbers.is_word(row.cells[0])
            and header is None
            and _is_new(rows, start)
        ):
            start += 1
        elif len(row.cells) == width and _is_header(rows, start, options, header is not None):
            start, header = start + 1, row
        else:
            break
    for row in rows[:start]:
        report.skip(row.line, "header" if row is header else "title")
    return header, rows[start:]


def _is_new(rows: list[Row], i: int, repeats: bool = False) -> bool:
    """Whether no cell of this row comes again in its column, but for whole ``repeats``."""
    cells = rows[i].cells
    others = (row.cells for row in rows[i + 1 :] if row.cells != cells or not repeats)
    return not any(a == b for other in others for a, b in zip(cells, other, strict=False))


def _is_header(rows: list[Row], i: int, options: Options, has_one: bool) -> bool:
    if options.labels is not None:
        return options.labels in ("columns", "both") and not has_one
    cells, rest = rows[i].cells, rows[i + 1 :]
    if any(map(numbers.is_number, cells)) or not _is_new(rows, i, repeats=True):
        return False
    named = any(map(INPUT_NAMES.fullmatch, cells)) and any(map(OUTPUT_NAMES.fullmatch, cells))
    # Short names, such as x or out, may well be labels. Longer ones hardly are.
    named |= any(
        len(c) > 3 and (INPUT_NAMES.fullmatch(c) or OUTPUT_NAMES.fullmatch(c)) for c in cells
    )
    tail = [row.cells for row in rest[len(rest) // 2 :][:1000] if row.cells != cells]
    columns = [[row[j] for row in tail if j < len(row)] for j in range(len(cells))]
    numeric = any(
        any(map(numbers.is_number, column)) and not any(map(numbers.is_word, column))
        for column in columns
    )
    for cell, column in zip(cells, columns, strict=True):
        if quantities.are_measured(column):
            if quantities.is_quantity(cell):  # Such as 3.2ms above its like.
                return False
            numeric = True
    if named or numeric or has_one:
        return named or numeric
    if rest and _is_new(rows, i) and 2 * len({row.cells[0] for row in rest}) <= len(rest):
        raise ChannelError(
            f"Line {rows[i].line} may be a header or a sample; say --labels columns if it names the"
            " columns, or --labels none if it is a sample."
        )
    return False


def positions(
    options: Options, header: Row | None, width: int, body: Sequence[Row] = ()
) -> list[int]:
    """Where the input, the outputs, and any blocks and counts stand, counted from 0."""
    names = header.cells if header else []
    flags = {"--block-column": options.block_column, "--count-column": options.count_column}
    given = {flag: name for flag, name in flags.items() if name is not None}
    if (given or options.columns) and header is not None and len(names) < width:
        raise ChannelError(f"Line {header.line} names fewer columns than the samples have.")
    extras = [find_column(name, header, width, flag) for flag, name in given.items()]
    if len(set(extras)) < len(extras):
        raise ChannelError("The --count-column cannot also be the --block-column.")
    if options.columns is not None:
        columns = spelled_out(options.columns, [header] if header else [], width)
        if len(columns) < 2:
            raise ChannelError(TOO_FEW_COLUMNS)
        chosen = [find_column(name, header, width, "--columns") for name in columns]
        for flag, j in zip(given, extras, strict=True):
            if j in chosen:
                raise ChannelError(f"The {flag} cannot also be one of the --columns.")
        if len(columns) > len(options.columns) and chosen[0] in chosen[1:]:
            raise ChannelError(
                f"Column {chosen[0] + 1} holds the inputs, so leave it out of the range in"
                " --columns."
            )
        return chosen + extras
    rest = [j for j in range(width) if j not in extras]
    if len(rest) == 3 and names and not names[0] and rest[0] == 0:  # The index of pandas or R.
        del rest[0]
    if len(rest) == 2:
        x, y = (names[j] if j < len(names) else "" for j in rest)
        swapped = INPUT_NAMES.fullmatch(y) and OUTPUT_NAMES.fullmatch(x)
        return (rest[::-1] if swapped else rest) + extras
    raise ChannelError(
        f"The table has {len(rest)} column{'s' * (len(rest) != 1)} where samples have two; "
        f"{'name the --delimiter' if width == 1 else _advice(options, names, len(rest), body)}."
    )


def _advice(options: Options, names: list[str], columns: int, body: Sequence[Row]) -> str:
    """How a table with more than two columns could be read."""
    advice = "pick them with --columns INPUT OUTPUT"
    if options.count_column is not None:
        return advice
    for name in filter(COUNT_NAMES.fullmatch, names):
        advice += f", or say --count-column {name}"
    if options.block_column is not None:
        return advice
    others = shapes.advice_for(body, has_header=bool(names)) if body else [shapes.WIDE]
    if columns == 3:
        others.append("if one numbers the rounds of measurement, name it as the --block-column")
    return "; ".join([advice, *others])
