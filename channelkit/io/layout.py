"""Which cells of a table are its title, its labels and its numbers."""

import re
from typing import NamedTuple

from channelkit.errors import ChannelError
from channelkit.io.cells import Grid, Row, check_hashed, check_width, usual_width
from channelkit.io.numbers import canonical, is_missing, is_number, is_word
from channelkit.io.options import Options, Report

INPUT_NAMES = re.compile(r"x|in|inputs?|from|sent|tx|source|secret|stimulus|dose", re.IGNORECASE)
OUTPUT_NAMES = re.compile(r"y|out|outputs?|to|received|rx|observ\w+|response", re.IGNORECASE)
_CORNER = re.compile(rf"{INPUT_NAMES.pattern}|index|label|.*[/\\|].*", re.IGNORECASE)


class Layout(NamedTuple):
    """``body`` holds the rows of numbers. ``margin`` is 1 if each starts with a label, else 0."""

    header: list[str] | None
    body: list[Row]
    margin: int


def find(grid: Grid, options: Options, report: Report) -> Layout:
    """Tell the labels from the numbers, or raise an error where the table can be read two ways."""
    width = usual_width(grid.rows)
    rows = _below_title(grid.rows, width, options, report)
    first, rest = rows[0], rows[1:]
    if options.labels is not None:
        has_header, margin = (
            options.labels in ("columns", "both"),
            options.labels in ("rows", "both"),
        )
    else:
        has_header = bool(rest) and _is_header(first, rest, width, grid, options)
        margin = _has_margin(
            first if has_header else None, rest if has_header else rows, width, options
        )
    body = rest if has_header else rows
    if not body or width - margin < 1:
        raise ChannelError(f"The table at line {first.line} has labels but no numbers.")
    model = next((row for row in body if len(row.cells) == width), body[0])
    for row in body:
        check_width(row, width, model)
    if margin:
        check_hashed(grid, width, body[0].line)
    if not has_header:
        return Layout(None, body, margin)
    if len(first.cells) != width - margin:
        check_width(first, width, model)
    return Layout(first.cells[-(width - margin) :], body, margin)


def _below_title(rows: list[Row], width: int, options: Options, report: Report) -> list[Row]:
    labelled = is_word(rows[-1].cells[0])

    def is_title(row: Row, following: Row) -> bool:
        cells = row.cells
        if not any(map(is_word, cells)) or is_number(cells[0]):
            return False
        if labelled and len(cells) > 1 and all(map(is_number, cells[1:])):
            return False  # A row with a label, whether or not it has the right length.
        if len(cells) not in (width - 1, width):
            return True
        # It has the size of a header. It is a title all the same if a header follows it.
        if sum(map(is_word, following.cells[1:])) or not following.cells[0]:
            return True
        if options.labels is not None:
            return options.labels in ("none", "rows")
        return len(cells) < width and not labelled and (width == 2 or not _counts_up(rows[-2:]))

    start = 0
    while start + 1 < len(rows) and is_title(rows[start], rows[start + 1]):
        report.skip(rows[start].line, "title")
        start += 1
    return rows[start:]


def _values(cells: list[str]) -> list[float] | None:
    """The cells as rough numbers, or ``None`` if one is not a number."""
    values = []
    for cell in cells:
        text = canonical(cell, ".") or canonical(cell, ",")
        if text is None:
            return None
        top, _, bottom = text.partition("/")
        values.append(float(top) / (float(bottom or 1) or 1e-300))
    return values


def _is_distribution(cells: list[str]) -> bool:
    values = _values(cells)
    return values is not None and abs(sum(values) - 1) <= 0.05


def _is_numbering(cells: list[str]) -> bool:
    return len(cells) > 1 and any(
        cells == [str(start + i) for i in range(len(cells))] for start in (0, 1)
    )


def _counts_up(rows: list[Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    return (
        len(firsts) == 2
        and all(re.fullmatch(r"\d{1,9}", c, re.ASCII) for c in firsts)
        and int(firsts[1]) - int(firsts[0]) == 1
    )


def _stochastic(rows: list[Row], margin: int, options: Options) -> bool:
    """Whether the numbers right of the margin make distributions, the way round that was asked."""
    if options.inputs == "columns":
        return _is_distribution([row.cells[margin] for row in rows if len(row.cells) > margin])
    return all(_is_distribution(row.cells[margin:]) for row in rows[:50])


def _is_header(first: Row, rest: list[Row], width: int, grid: Grid, options: Options) -> bool:
    corner, others = first.cells[0], first.cells[1:]
    if not corner:
        return len(set(others)) == len(others) and not any(map(is_missing, others))
    if any(is_missing(cell) for cell in others) or all(map(is_word, first.cells)):
        return all(map(is_word, first.cells[:1] + [c for c in others if c.lower() != "none"]))
    labelled = is_word(rest[-1].cells[0])
    if len(first.cells) == width - 1:  # R and pandas leave the corner out.
        return first.line in grid.overhang or (labelled and not is_word(corner))
    if any(map(is_word, others)):
        # Numbers and words together, as in "0, erased, 1". A mistyped number is no header.
        words = [cell for cell in others if is_word(cell)]
        whole = all(re.fullmatch(r"[+-]?\d+", cell) for cell in first.cells if is_number(cell))
        typo = any(re.match(r"[\d.,+-]|[OoIl]\b", word) for word in words)
        return whole and not typo and (not options.counts or bool(_CORNER.fullmatch(corner)))
    if is_word(corner) and not labelled:
        return not re.search(r"\d", corner) and len(set(others)) == len(others)
    if not is_word(corner):
        doubtful = options.counts and width > 2 and _is_numbering(first.cells)
    elif not options.counts and not _stochastic([first, *rest], 1, options):
        return bool(_CORNER.fullmatch(corner) or _is_numbering(others)) and _stochastic(
            rest, 1, options
        )
    elif _CORNER.fullmatch(corner) and len(corner) > 1:
        return _is_numbering(others) or options.counts
    else:
        doubtful = _is_numbering(others) and (options.counts or bool(_CORNER.fullmatch(corner)))
    if doubtful:
        flags = ("both", "rows") if is_word(corner) else ("columns", "none")
        raise ChannelError(
            f"Line {first.line} may be data or may number the columns; say --labels {flags[0]} if"
            f" it holds labels, or --labels {flags[1]} if it is data."
        )
    return False


def _has_margin(header: Row | None, body: list[Row], width: int, options: Options) -> bool:
    column = [row.cells[0] for row in body]
    if width == 1:
        return False
    if header is not None and (not header.cells[0] or len(header.cells) == width - 1):
        return True
    if all(map(is_word, column)):
        return True
    if header is not None and is_word(header.cells[0]) and all(map(is_number, header.cells[1:])):
        return True
    if not options.counts:
        marked = header is not None or any(map(is_word, column))
        return marked and not _stochastic(body, 0, options) and _stochastic(body, 1, options)
    if header is not None and _CORNER.fullmatch(header.cells[0]):
        return True
    if _is_numbering(column) and (len(column) > 2 or (header is not None and width > 2)):
        flags = ("both", "columns") if header else ("rows", "none")
        raise ChannelError(
            f"From line {body[0].line} on, the first column may be counts or may number the rows;"
            f" say --labels {flags[0]} if it holds labels, or --labels {flags[1]} if it is data."
        )
    return False
