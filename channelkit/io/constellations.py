"""A constellation from a table of coordinates, with or without labels and probabilities."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs

from channelkit.alphabets import FiniteSet, NotedPoints, is_complex, points_in_space
from channelkit.common.label_numbers import bits_from_digits
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter, shorten
from channelkit.io import tables
from channelkit.io.constellation_arrays import (
    Variables,
    has_points_in_columns,
    rows_of,
    transposed,
    variables_of,
)
from channelkit.io.constellation_columns import (
    COMPLEX,
    ROUNDED_SUM,
    Roles,
    digits_of,
    is_value,
    names_coordinates,
    role_of,
    roles_of,
)
from channelkit.io.formats.binary import NamedArrays
from channelkit.io.options import Options, Report, check_size, pick
from channelkit.io.parsing import numbers, source
from channelkit.io.parsing.cells import (
    Grid,
    Row,
    decimal_mark_in,
    filled,
    usual_width,
    without_fences,
)
from channelkit.io.parsing.quantities import as_complex
from channelkit.statement.indexed import MAX_ORDER


class Coordinates(NamedTuple):
    """What a file holds, and a sentence that says how it was understood.

    Attributes:
        points: A set, or for three or four coordinates a tuple for each point.
        index_column: The number, from 1, of a column that only seems to count the points.
        probabilities: They sum to 1.
    """

    points: FiniteSet | NotedPoints
    labels: Sequence[int] | Sequence[str] | None
    account: str
    index_column: int | None = None
    probabilities: list[Exact] | None = None


def read_coordinates(path: source.Source, options: Options) -> Coordinates:
    """Read one point a line: up to four coordinates, and perhaps a label and a probability."""
    report, options = Report(), attrs.evolve(options, constellation=True)
    table, apart = tables.load(path, options, report), Variables([], None, None)
    if isinstance(table, Grid):
        (header, body), mark = _header_and_body(table, report), table.decimal
    else:
        if isinstance(table, NamedArrays):
            apart = variables_of(table, options, report)
            options = attrs.evolve(options, label_column=None)
        attrs.evolve(options, label_column=None, drop_columns=()).refuse_for_array()
        header, body, mark = None, apart.points or rows_of(table), "."
    names_columns = header is not None or options.drop_columns or options.label_column is not None
    if not names_columns and has_points_in_columns(body):
        report.add("transposed, since each column is a point")
        body = transposed(body)
    if len(body) < 2:
        raise ChannelError("The file has one line of numbers, but needs one line for each point.")
    check_size(len(body), MAX_ORDER, "points")
    try:
        roles = roles_of(header, body, options, report)
    except ChannelError:
        if not apart.labels:
            raise
        roles = Roles(list(range(len(body[0].cells))), [])  # The doubt was about the labels.
    if header is None and len(body) == 2 < len(roles.coordinates):
        raise ChannelError(
            f"The two rows may be two points in {len(roles.coordinates)} dimensions, or the real"
            " and the imaginary parts of more points. Give each point a row, and for the first"
            " reading a header such as x1,x2,x3."
        )
    report.add(f"coordinates in {_columns_text(roles.coordinates)}")
    numeric = [*roles.coordinates, *([] if roles.probability is None else [roles.probability])]
    mark = mark or decimal_mark_in(body, numeric, may_be_large=False)
    points = _points(body, roles.coordinates, mark)
    labels = probabilities = None
    if apart.labels and not roles.label:
        report.add(f"labels in {apart.labels[0]!r}")
        labels = _labels(apart.labels[1], range(len(apart.labels[1][0].cells)), report)
    else:
        report.add(f"labels in {_columns_text(roles.label)}" if roles.label else "no labels")
        labels = _labels(body, roles.label, report) if roles.label else None
    if roles.probability is not None:
        report.add(f"probabilities in column {roles.probability + 1}")
        probabilities = _probabilities(body, roles.probability, mark, report)
    elif apart.probabilities:
        report.add(f"probabilities in {apart.probabilities[0]!r}")
        probabilities = _probabilities(apart.probabilities[1], 0, mark, report)
    account = f"Read {source.title(path)}: {_in_words(points)}; {report}."
    index = None if roles.counter is None else roles.counter + 1
    return Coordinates(points, labels, account, index, probabilities)


def read_labels(path: source.Source) -> tuple[Sequence[int] | Sequence[str], str]:
    """A file with nothing but a label for each point, and a sentence on how it was understood."""
    report, options = Report(), Options(constellation=True)
    table = tables.load(path, options, report)
    if isinstance(table, NamedArrays):
        table = table.load(pick(table.names, "array", options, report))
    rows = _header_and_body(table, report)[1] if isinstance(table, Grid) else rows_of(table)
    if len(rows) == 1 or 2 ** len(rows) <= len(rows[0].cells):  # Too few rows for so many bits.
        report.add("one label in each column")
        rows = transposed(rows)
    labels = _labels(rows, range(len(rows[0].cells)), report)
    return labels, f"Read {source.title(path)}: {len(labels):,} labels; {report}."


def _in_words(points: FiniteSet | NotedPoints) -> str:
    if isinstance(points, FiniteSet):
        return f"{len(points):,} {'complex' if is_complex(points) else 'real'} points"
    return f"{len(points):,} points in {len(points[0])} dimensions"


def _header_and_body(grid: Grid, report: Report) -> tuple[list[str] | None, list[Row]]:
    rows = list(map(_with_complex_joined, without_fences(grid.rows)))
    width = usual_width(rows or grid.rows)
    start = next((i for i, row in enumerate(rows) if _is_data(row, width)), None)
    if start is None:
        raise ChannelError("The file has no line of numbers; it needs one point a line.")
    above, body = rows[:start], rows[start:]
    if (header := _header(above, width)) is None and _names_columns(grid.caption, width):
        report.add(f"column names from the comment on line {grid.caption and grid.caption.line}")
        header = grid.caption
    for row in above:
        if row is not header:
            report.skip(row.line, "title")
    # An empty cell at the end of a line has been trimmed. It matters only if its column is read.
    for row in body:
        if len(row.cells) > len(header.cells) if header else len(row.cells) != width:
            raise ChannelError(
                f"Line {row.line} has {len(row.cells)} cells where the other points have {width};"
                " correct it, start a remark with #, or use --skip, --skip-footer or --delimiter."
            )
    if header is None:
        return None, body
    return header.cells, filled(body, len(header.cells))


def _with_complex_joined(row: Row) -> Row:
    """MATLAB prints a point as ``0.3 + 0.9i``, which the spaces have split into three cells."""
    cells: list[str] = []
    for cell in row.cells:
        is_split = len(cells) > 1 and cells[-1] in ("+", "-") and numbers.is_number(cells[-2])
        if is_split and re.fullmatch(r"[\d.]+(e[-+]?\d+)?[ij]", cell, re.IGNORECASE):
            cells[-2:] = [cells[-2] + cells[-1] + cell]
        else:
            cells.append(cell)
    return Row(row.line, cells)


def _header(above: list[Row], width: int) -> Row | None:
    """The last line that names a coordinate, or else the last that has a word for each column."""
    for row in reversed(above):
        roles = list(map(role_of, row.cells))
        if len(row.cells) >= width and ("real" in roles or roles.count("further") > 2):
            return row
    return above[-1] if above and len(above[-1].cells) == width > 1 else None


def _names_columns(comment: Row | None, width: int) -> bool:
    if comment is None or len(comment.cells) != width or not all(map(role_of, comment.cells)):
        return False
    others = ("label", "probability", "index")
    return names_coordinates([name for name in comment.cells if role_of(name) not in others])


def _is_data(row: Row, width: int) -> bool:
    """A mistyped point counts, so that it is reported and not passed over as a title."""
    starts_with_number = any(re.match(r"[-+(]?[.,]?\d", cell) for cell in row.cells)
    has_words = sum(map(str.isalpha, "".join(row.cells))) > 2
    if starts_with_number and (len(row.cells) >= width > 1 or not has_words):
        return True
    return all(map(is_value, row.cells))


def _points(body: list[Row], columns: list[int], mark: str) -> FiniteSet | NotedPoints:
    # Two columns are complex only if both are, since one mistyped cell would add two dimensions.
    are_complex = all(any(COMPLEX.fullmatch(row.cells[k]) for row in body) for k in columns)
    rows = [[_number(row, k, mark, are_complex) for k in columns] for row in body]
    return points_in_space(rows) or FiniteSet(rows)


def _probabilities(body: list[Row], column: int, mark: str, report: Report) -> list[Exact]:
    """They are divided by their sum, which may miss 1 only by their rounding."""
    values = []
    for row in body:
        if (text := numbers.canonical(row.cells[column], mark)) is None or text.startswith("-"):
            raise ChannelError(
                f"Line {row.line}: {shorten(row.cells[column])!r} is no probability."
            )
        values.append(Fraction(parameter(text, f"On line {row.line}, the probability")))
    if not abs((total := sum(values, Fraction())) - 1) <= ROUNDED_SUM:
        raise ChannelError(f"The probabilities sum to {float(total):.6g}, and not to 1.")
    if abs(total - 1) > 1e-12:
        report.add(f"probabilities divided by their sum, {float(total):.9g}")
    return [value / total for value in values]


def _number(row: Row, column: int, mark: str, may_be_complex: bool) -> Exact | complex:
    cell, place = row.cells[column], f"Line {row.line}, column {column + 1}"
    if may_be_complex and COMPLEX.fullmatch(cell):
        if (point := as_complex(cell)) is None:
            raise ChannelError(f"{place}: write a complex point like 1-0.5j.")
        return point
    if (text := numbers.canonical(cell, mark)) is None:
        raise ChannelError(f"{place}: {shorten(cell)!r} is not a coordinate.")
    return parameter(text, place)


def _labels(body: list[Row], columns: Sequence[int], report: Report) -> list[int] | list[str]:
    words = []
    for row in body:
        parts = [digits_of(row.cells[k]) for k in columns]
        if None in parts or (len(parts) > 1 and not set(parts) <= {"0", "1"}):
            shown = shorten(" ".join(row.cells[k] for k in columns))
            raise ChannelError(
                f"Line {row.line}: {shown!r} is not a label, which is a whole number, a string of"
                " bits, or one bit a column. Leave other columns out with --drop-columns."
            )
        words.append("".join(map(str, parts)))
    first_line: dict[int, int] = {}
    for row, word in zip(body, words, strict=True):
        if (line := first_line.setdefault(int(word), row.line)) != row.line:
            raise ChannelError(
                f"The label {word} is repeated, on lines {line} and {row.line}. If that column"
                " holds a coordinate, name the columns in a first line, such as x,y,z."
            )
    bits, were_bits = bits_from_digits(words)
    if not were_bits:
        report.add("labels are decimal numbers")
        return list(map(int, words))
    if bits != words:  # A spreadsheet drops them.
        report.add("leading zeros added to the labels")
    return bits


def _columns_text(columns: list[int]) -> str:
    return f"column{'s' * (len(columns) > 1)} {', '.join(str(k + 1) for k in columns)}"
