"""From observed pairs of input and output to a channel."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC
from channelkit.channels.samples import count_pairs, encode
from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.io import numbers
from channelkit.io.cells import Grid, Row, check_hashed, check_width, usual_width
from channelkit.io.layout import INPUT_NAMES, OUTPUT_NAMES
from channelkit.io.matrices import labels_of
from channelkit.io.options import Options, Report

_AS_DIGIT = bytes.maketrans(b"123456789-", b"0" * 10)


def whole_number_pairs(chunks: Iterator[bytes], seen: list[bytes]) -> NDArray[np.int32] | None:
    """Read a log that holds nothing but pairs of small whole numbers, as fast as it arrives.

    ``None`` if it holds anything else. The chunks that were taken are then in ``seen``.
    """
    blocks, rest = [], b""
    for chunk in chunks:
        seen.append(chunk)
        lines, _, rest = (rest + chunk).rpartition(b"\n")
        if len(rest) > 100 or (block := _block(lines, b"," in seen[0])) is None:
            return None
        blocks.append(block)
    last = _block(rest, bool(seen) and b"," in seen[0])
    return None if last is None else np.concatenate([*blocks, last])


def _block(lines: bytes, commas: bool) -> NDArray[np.int32] | None:
    if not lines or lines.isspace():
        return np.empty((0, 2), dtype=np.int32)
    if lines.translate(None, b"0123456789 \t\r\n,-"):
        return None
    codes = np.frombuffer(b" " + lines.replace(b"\r", b"\n") + b"\n", dtype=np.uint8)
    here, inside, digit = codes[1:], codes >= ord("-"), codes >= ord("0")
    starts = inside[1:] & ~inside[:-1]
    padded = (here[:-1] == ord("0")) & ~digit[:-2] & digit[2:]  # 007 is a name, and not 7.
    stray = (here[:-1] == ord("-")) & ~(starts[:-1] & digit[2:])
    # With each number cut down to one digit, every line must look the same.
    outline = here[starts | (here == ord("\n")) | (here == ord(","))].tobytes().translate(_AS_DIGIT)
    pair = b"0,0\n" if commas else b"00\n"
    if padded.any() or stray.any() or outline.replace(pair, b"\n").strip(b"\n"):
        return None
    values = np.fromstring(lines.replace(b",", b" "), dtype=np.int64, sep=" ")
    small = values.min() > -(2**31) and values.max() < 2**31
    return values.astype(np.int32).reshape(-1, 2) if small else None


Observed = tuple[NDArray[Any], tuple[NDArray[Any], ...], NDArray[np.float64] | None]


def observed(table: Any, options: Options, report: Report) -> Observed:
    """The inputs, the columns of outputs, and the counts if there are any."""
    found = (_from_grid if isinstance(table, Grid) else _from_array)(table, options, report)
    if options.count_column is None:
        return found[0], tuple(found[1:]), None
    counts = found.pop()
    if counts.dtype == object or counts.min() < 0:
        raise ChannelError("The --count-column must hold numbers of at least 0.")
    x, *y = (column[counts > 0] for column in found)
    return x, tuple(y), counts[counts > 0].astype(float)


def empirical(
    x: NDArray[Any], y: tuple[NDArray[Any], ...], counts: NDArray[np.float64] | None
) -> MatrixDMC:
    joint = y[0] if len(y) == 1 else list(zip(*(column.tolist() for column in y), strict=True))
    (inputs, rows), (outputs, columns) = encode(x, "input"), encode(joint, "output")
    table = count_pairs(rows, columns, (len(inputs), len(outputs)), counts)
    return MatrixDMC.from_counts(table, input_labels=inputs, output_labels=outputs)


def _from_array(data: Any, options: Options, report: Report) -> list[NDArray[Any]]:
    if not isinstance(data, np.ndarray) or data.ndim != 2:
        raise ChannelError("Samples must be a dense array with one pair a row.")
    report.add(f"{len(data):,} pairs")
    if data[:1].tolist() == [[0, 1]] and not (data[1:] == [0, 1]).any():
        report.add("the first pair, 0 1, was taken as data (say --labels columns for a header)")
    return [data[:, j] for j in _positions(options, None, data.shape[1])]


def _from_grid(grid: Grid, options: Options, report: Report) -> list[NDArray[Any]]:
    width = usual_width(grid.rows)
    first = grid.rows[0]
    if len(first.cells) == width - 1 > 1 and first.line in grid.set_apart:
        first.cells.insert(0, "")  # R writes no name above its row names.
    header, body = _below_header(grid.rows, width, options, report)
    width = max(width, len(header.cells) if header else 0)
    chosen = _positions(options, header, width)
    if header is not None:  # Logs that were joined repeat their header.
        for row in body:
            if row.cells == header.cells:
                report.skip(row.line, "header")
        body = [row for row in body if row.cells != header.cells]
    check_hashed(grid, width, body[0].line if body else 0)
    if not body:
        raise ChannelError("The file has a header but no samples.")
    for row in body:
        # In a wider table, cells that are not used may be empty at the end of a line.
        if not max(chosen) < len(row.cells) <= width or (
            grid.delimiter == " " and len(row.cells) < width
        ):
            check_width(row, width, header or next(r for r in body if len(r.cells) == width))
    if options.labels is None:
        _check_ends(body, chosen[0])
    if header is not None and len(header.cells) == width:
        report.add("input {!r}, output {!r}".format(*(header.cells[j] for j in chosen)))
    report.add(f"{len(body):,} pairs")
    return [_column(body, j, grid, report) for j in chosen]


def _check_ends(body: list[Row], column: int) -> None:
    """A lone word at either end of numeric inputs, as in "Run 12" or "Total 4", is no sample."""
    ends = [row for row in (body[0], body[-1]) if numbers.is_word(row.cells[column])]
    if ends and len(body) > 2 and all(numbers.is_number(row.cells[column]) for row in body[1:-1]):
        raise ChannelError(
            f"Line {ends[0].line} has a word where the other inputs are numbers; start it with # if"
            " it is a remark, or say --labels none (below a header, columns) if it is a sample."
        )


def _below_header(
    rows: list[Row], width: int, options: Options, report: Report
) -> tuple[Row | None, list[Row]]:
    names = [name for name in options.columns or () if not _is_position(name)]
    start, header = 0, None
    if names:
        found = (
            i for i, row in enumerate(rows[:100]) if all(_find(n, row) is not None for n in names)
        )
        if (at := next(found, None)) is None:
            offered = next((row.cells for row in rows if len(row.cells) >= width), [])
            raise ChannelError(
                f"No line names the columns {' and '.join(map(repr, names))}; the first full line"
                f" has {shorten(', '.join(offered), 200)}."
            )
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
    tail = [row for row in rest[len(rest) // 2 :][:1000] if row.cells != cells]
    numeric = bool(tail) and any(
        all(len(r.cells) > j and numbers.is_number(r.cells[j]) for r in tail)
        for j in range(len(cells))
    )
    if named or numeric or has_one:
        return named or numeric
    if rest and _is_new(rows, i) and 2 * len({row.cells[0] for row in rest}) <= len(rest):
        raise ChannelError(
            f"Line {rows[i].line} may be a header or a sample; say --labels columns if it names the"
            " columns, or --labels none if it is a sample."
        )
    return False


def _is_position(name: str | int) -> bool:
    return isinstance(name, int) or (name.isascii() and name.isdigit() and len(name) < 10)


def _find(name: Any, header: Row) -> int | None:
    for key in (str, str.casefold):
        cells = list(map(key, header.cells))
        if cells.count(key(name)) > 1:
            raise ChannelError(
                f"Line {header.line} has two columns called {name!r}; give --columns as numbers."
            )
        if key(name) in cells:
            return cells.index(key(name))
    return None


def _positions(options: Options, header: Row | None, width: int) -> list[int]:
    """Where the input, the outputs and the counts stand, counted from 0."""
    if options.columns is not None or options.count_column is not None:
        counts = [] if options.count_column is None else [options.count_column]
        chosen = []
        for name in [*(options.columns or (1, 2)), *counts]:
            j = int(name) - 1 if _is_position(name) else header and _find(name, header)
            if not isinstance(j, int) or not 0 <= j < width:
                raise ChannelError(f"--columns must pick from the {width} columns, from 1 on.")
            chosen.append(j)
        if header is not None and len(header.cells) < width:
            raise ChannelError(f"Line {header.line} names fewer columns than the samples have.")
        return chosen
    names = header.cells if header else []
    if width == 2 or (width == 3 and names and not names[0]):  # pandas writes its index first.
        swapped = (
            bool(names) and INPUT_NAMES.fullmatch(names[-1]) and OUTPUT_NAMES.fullmatch(names[-2])
        )
        return [width - 1, width - 2] if swapped else [width - 2, width - 1]
    raise ChannelError(
        f"The table has {width} column{'s' * (width > 1)} where samples have two; "
        + ("name the --delimiter." if width == 1 else "pick them with --columns INPUT OUTPUT.")
    )


def _remark_on_twins(words: list[str], j: int, report: Report) -> None:
    """Idle and idle may be two labels, or one typed in two ways."""
    first_spelling: dict[str, str] = {}
    for word in words:
        key = re.sub(r"[\s.]", "", unicodedata.normalize("NFKC", word).casefold())
        if first_spelling.setdefault(key, word) != word:
            report.add(
                f"in column {j + 1}, {first_spelling[key]!r} and {word!r} count as two labels"
            )
            return


def _column(body: list[Row], j: int, grid: Grid, report: Report) -> NDArray[Any]:
    """A column's values. ``1`` and ``1.0`` are one number."""
    texts, codes = encode([row.cells[j] for row in body], "label")
    others = [text for text in texts if not numbers.is_number(text)]

    def line(text: str) -> int:
        return body[int(np.argmax(codes == texts.index(text)))].line

    # Among numbers NA is a hole in the data. Among words it may be a word.
    holes = [text for text in others if numbers.is_missing(text)]
    for text in holes if len(holes) == len(others) < len(texts) else [t for t in holes if not t]:
        raise ChannelError(
            f"Line {line(text)}, column {j + 1} has no value ({text!r}); remove the line."
        )
    if 0 < len(others) < len(texts):
        report.add(
            f"column {j + 1} holds numbers and also words, such as {shorten(others[0])!r}"
            f" in line {line(others[0])}"
        )
    _remark_on_twins(others, j, report)
    mark = grid.decimal or ("," if any("," in text for text in texts) else ".")
    labels = labels_of(texts, mark)
    # 1.000 and 1 may be a thousand and one, so such labels are never merged on a guess.
    if len(set(labels)) < len(labels) and grid.decimal is None and grid.delimiter != ",":
        numbers.decimal_mark(((line(text), text) for text in texts[:1000]), True)
    numeric = all(not isinstance(label, str) and abs(label) < 2**53 for label in labels)
    return np.array(labels, dtype=None if numeric else object)[codes]
