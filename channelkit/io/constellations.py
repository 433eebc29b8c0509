"""A constellation from a table of coordinates, with or without labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from channelkit.alphabets import FiniteSet
from channelkit.common.label_numbers import bits_from_digits
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter, shorten
from channelkit.io import tables
from channelkit.io.options import Name, Options, Report, check_size
from channelkit.io.parsing import numbers, source
from channelkit.io.parsing.cells import Grid, Row, usual_width
from channelkit.io.parsing.quantities import as_complex
from channelkit.statement.indexed import MAX_ORDER
from channelkit.statement.matrices.checks import is_sparse

_NAMES = {
    "real": r"i|x|re|real( part)?|in ?phase|points?|symbols?|levels?|amplitudes?",
    "imaginary": r"q|y|im|imag|imaginary( part)?|quadrature",
    "label": r"(bit |gray )?(labels?|codes?)|bits|bit string|gray|word|b(it)? ?\d+",
    "index": r"|index|idx|no|unnamed 0",
}
_HEADER = "name the columns in a first line, such as real,imag,label"
_COMPLEX = re.compile(r"\(?[-+\d.][-+\d.e ]*[ij]\)?", re.IGNORECASE)


class Coordinates(NamedTuple):
    """What a file holds, and a sentence that says how it was understood.

    Attributes:
        index_column: The number, from 1, of a column that only seems to count the points.
    """

    points: FiniteSet
    labels: Sequence[int] | Sequence[str] | None
    account: str
    index_column: int | None = None


class _Roles(NamedTuple):
    """Columns by their position: one or two of coordinates, and none, one or several of bits."""

    coordinates: list[int]
    label: list[int]


def read_coordinates(path: source.Source, options: Options) -> Coordinates:
    """Read one point a line: a real or complex number or two coordinates, and perhaps a label."""
    report = Report()
    grid = _as_grid(tables.load(path, options, report), options)
    header, body = _header_and_body(grid, report)
    check_size(len(body), MAX_ORDER, "points")
    roles = _roles(header, body, options, report)
    report.add(f"coordinates in {_columns_text(roles.coordinates)}")
    report.add(f"labels in {_columns_text(roles.label)}" if roles.label else "no labels")
    points = _points(body, roles.coordinates, grid.decimal)
    labels = _labels(body, roles.label, report) if roles.label else None
    kind = "complex" if isinstance(points.points[0], complex) else "real"
    account = f"Read {source.title(path)}: {len(points):,} {kind} points; {report}."
    indices = (k + 1 for k, name in enumerate(header or ()) if _role_of(name) == "index")
    return Coordinates(points, labels, account, next(indices, None))


def _as_grid(table: object, options: Options) -> Grid:
    if isinstance(table, Grid):
        return table
    options.refuse_for_array()
    array = np.asarray(table)
    if is_sparse(table) or array.ndim not in (1, 2) or not array.size:
        raise ChannelError("The array must be dense, with one row for each point.")
    check_size(max(array.shape), MAX_ORDER, "points")
    lines = array.reshape(len(array), -1).tolist()
    return Grid([Row(i + 1, list(map(str, line))) for i, line in enumerate(lines)], [], None, ".")


def _is_value(cell: str) -> bool:
    return numbers.is_number(cell) or _COMPLEX.fullmatch(cell) is not None


def _header_and_body(grid: Grid, report: Report) -> tuple[list[str] | None, list[Row]]:
    rows = [row for row in grid.rows if not row.cells[0].startswith("```")]  # Markdown's fences.
    width = usual_width(rows or grid.rows)
    start = next((i for i, row in enumerate(rows) if _is_data(row, width)), None)
    if start is None:
        raise ChannelError("The file has no line of numbers; it needs one point a line.")
    above, body = rows[:start], rows[start:]
    header = _header(above, width)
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
    if len(body) < 2:
        raise ChannelError("The file has one line of numbers, but needs one line for each point.")
    if header is None:
        return None, body
    filled = [Row(line, cells + [""] * (len(header.cells) - len(cells))) for line, cells in body]
    return header.cells, filled


def _header(above: list[Row], width: int) -> Row | None:
    """The last line that names a coordinate, or else the last that has a word for each column."""
    for row in reversed(above):
        if len(row.cells) >= width and "real" in map(_role_of, row.cells):
            return row
    return above[-1] if above and len(above[-1].cells) == width > 1 else None


def _is_data(row: Row, width: int) -> bool:
    """A mistyped point counts, so that it is reported and not passed over as a title."""
    starts_with_number = any(re.match(r"[-+(]?[.,]?\d", cell) for cell in row.cells)
    has_words = sum(map(str.isalpha, "".join(row.cells))) > 2
    if starts_with_number and (len(row.cells) >= width > 1 or not has_words):
        return True
    return all(map(_is_value, row.cells))


def _role_of(name: str) -> str | None:
    plain = " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*\)|\[.*\]", "", name.casefold())))
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)


def _position(name: Name, header: list[str] | None, width: int) -> int:
    names = [cell.casefold() for cell in header or ()]
    if str(name).casefold() in names:
        return names.index(str(name).casefold())
    if str(name).isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    raise ChannelError(
        f"There is no column {name!r}; give its name, or a number from 1 to {width}."
    )


def _roles(header: list[str] | None, body: list[Row], options: Options, report: Report) -> _Roles:
    width = len(body[0].cells)
    dropped = {_position(name, header, width) for name in options.drop_columns}
    label = [] if options.label_column is None else [_position(options.label_column, header, width)]
    free = [k for k in range(width) if k not in dropped and k not in label]
    columns = {k: [row.cells[k] for row in body] for k in free}
    if header is not None:
        for k in (k for k in columns if _role_of(header[k]) is None):
            if not any(map(_is_value, columns[k])):
                report.add(f"skipped column {k + 1}, which holds no numbers")
                free.remove(k)
        return _by_name(header, free, label)
    roles = _Roles(free, label) if label else _by_content(columns)
    if len(roles.coordinates) not in (1, 2):
        raise ChannelError(
            f"Cannot tell the coordinates from the labels among {len(free)} columns; {_HEADER}, or"
            " use --label-column and --drop-columns."
        )
    return roles


def _by_name(header: list[str], free: list[int], label: list[int]) -> _Roles:
    found: dict[str, list[int]] = {role: [] for role in _NAMES}
    for k in free:
        if (role := _role_of(header[k])) is None:
            raise ChannelError(
                f"Column {k + 1} is called {shorten(header[k])!r}, which is no coordinate or label."
                " Call the columns real, imag and label, or use --label-column or --drop-columns."
            )
        found[role].append(k)
    if len(found["real"]) != 1 or len(found["imaginary"]) > 1:
        raise ChannelError(
            f"The header {shorten(', '.join(header), 80)!r} must name one column of real parts and"
            " at most one of imaginary parts; use --label-column or --drop-columns for the others."
        )
    return _Roles(found["real"] + found["imaginary"], label or found["label"])


def _by_content(columns: dict[int, list[str]]) -> _Roles:
    """Without a header, labels are different whole numbers, or trailing columns of 0 and 1."""
    every = list(columns)
    if len(every) > 3:
        bits = [k for k in every if set(columns[k]) == {"0", "1"}]
        is_trailing = bits == every[len(every) - len(bits) :]
        return _Roles([k for k in every if k not in bits or not is_trailing], bits)
    counting = [k for k in every if _may_be_labels(columns[k])]
    if len(every) == 3:
        # Labels that stand last may be faulty; they are checked later, with a better message.
        label = every[0] if counting == every[:1] else every[2]
        if every[0] in counting and len(counting) > 1:
            return _Roles(every, [])
        return _Roles([k for k in every if k != label], [label])
    if len(every) == 2:
        for k, other in (every, every[::-1]):
            has_leading_zero = any(re.fullmatch("0[01]+", cell) for cell in columns[k])
            if has_leading_zero or any(map(_COMPLEX.fullmatch, columns[other])):
                return _Roles([other], [k])
        if counting:
            raise ChannelError(
                f"Column {counting[-1] + 1} may hold labels or a coordinate; {_HEADER}."
            )
    return _Roles(every, [])


def _may_be_labels(cells: list[str]) -> bool:
    digits = [_digits(cell) for cell in cells]
    return None not in digits and len(set(digits)) == len(digits)


def _digits(cell: str) -> str | None:
    """The digits of a label, with its leading zeros. NumPy writes 3 as 3.000e+00."""
    if match := re.fullmatch(r"(?:'|0b)?(\d{1,64})", cell, re.ASCII):
        return match[1]
    value = numbers.label(cell, "," if "," in cell else ".")
    return str(value) if isinstance(value, int) and value >= 0 else None


def _points(body: list[Row], columns: list[int], mark: str | None) -> FiniteSet:
    line_of = {row.cells[k]: row.line for row in reversed(body) for k in columns}
    plain = filter(numbers.is_number, line_of)
    mark = mark or numbers.decimal_mark(plain, line_of.__getitem__, may_be_large=False)
    if len(columns) == 1:
        return FiniteSet([_number(row, columns[0], mark, may_be_complex=True) for row in body])
    return FiniteSet(
        [[_number(row, k, mark, may_be_complex=False) for k in columns] for row in body]
    )


def _number(row: Row, column: int, mark: str, may_be_complex: bool) -> Exact | complex:
    cell, place = row.cells[column], f"Line {row.line}, column {column + 1}"
    if may_be_complex and _COMPLEX.fullmatch(cell):
        if (point := as_complex(cell)) is None:
            raise ChannelError(f"{place}: write a complex point like 1-0.5j.")
        return point
    if (text := numbers.canonical(cell, mark)) is None:
        raise ChannelError(f"{place}: {shorten(cell)!r} is not a coordinate.")
    return parameter(text, place)


def _labels(body: list[Row], columns: list[int], report: Report) -> list[int] | list[str]:
    words = []
    for row in body:
        parts = [_digits(row.cells[k]) for k in columns]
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
            raise ChannelError(f"The label {word} is repeated, on lines {line} and {row.line}.")
    bits, were_bits = bits_from_digits(words)
    if not were_bits:
        report.add("labels are decimal numbers")
        return list(map(int, words))
    if bits != words:  # A spreadsheet drops them.
        report.add("leading zeros added to the labels")
    return bits


def _columns_text(columns: list[int]) -> str:
    return f"column{'s' * (len(columns) > 1)} {', '.join(str(k + 1) for k in columns)}"
