"""Reading a long log of regular lines as fast as it arrives.

The first lines go through the reader of any text, which finds the header and the columns. The rest
is split a block at a time. One line that needs more care sends the whole file to that reader.
"""

import bisect
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.errors import ChannelError
from channelkit.io.formats import binary, notations
from channelkit.io.logs import header
from channelkit.io.logs.columns import Coded, Log, Part, length, part_of, texts_in
from channelkit.io.options import Options, Report
from channelkit.io.parsing import numbers, source
from channelkit.io.parsing.cells import Grid

HEAD = 2**14
"""The bytes that are read with full care."""

_AS_DIGIT = bytes.maketrans(b"123456789-", b"0" * 10)
_LONGEST_LINE = 2**20


class _Irregular(Exception):
    """The log cannot be read in blocks."""


def from_grid(grid: Grid, plan: header.Plan) -> Log:
    """The chosen columns of rows that have been split already."""
    columns = [[part_of([row.cells[j] for row in plan.body], grid.decimal)] for j in plan.chosen]
    return Log(
        columns,
        [f"column {j + 1}" for j in plan.chosen],
        lambda index: plan.body[index].line,
        lambda k, _: plan.chosen[k],
        plan.header is not None,
        grid.delimiter,
        grid.decimal,
        plan.names,
    )


def streamed(
    chunks: Iterator[bytes], seen: list[bytes], options: Options, report: Report
) -> Log | None:
    """The log, or ``None`` if it is short or irregular. The chunks taken are then in ``seen``."""
    if options.wide or options.skip_footer:
        return None
    if (options.encoding or "utf-8").lower() not in ("utf-8", "utf8"):
        return None
    blocks, found = _blocks(chunks, seen), Report()
    try:
        start = b""
        while len(start) <= HEAD and (block := next(blocks, None)) is not None:
            start += block
        end = start.rfind(b"\n", 0, HEAD) + 1
        if len(start) <= HEAD or not end or binary.recognises(start[:128]):
            return None
        tail = _Tail(start[:end], options, found)
        for block in itertools.chain([start[end:]], blocks):
            tail.add(block)
        log = tail.finished()
    except _Irregular:
        return None
    report.extend(found)
    return log


def _blocks(chunks: Iterator[bytes], seen: list[bytes]) -> Iterator[bytes]:
    """Whole lines, each ended by ``\\n`` alone."""
    rest = b""
    for chunk in chunks:
        seen.append(chunk)
        lines, end, rest = (rest + chunk).rpartition(b"\n")
        if len(rest) > _LONGEST_LINE:
            raise _Irregular
        yield _with_plain_ends(lines + end)
    yield _with_plain_ends(rest + b"\n")


def _with_plain_ends(lines: bytes) -> bytes:
    if b"\r" in lines and b"\r" in (lines := lines.replace(b"\r\n", b"\n")):
        raise _Irregular
    return lines


def _text(lines: bytes) -> str:
    try:
        text = lines.decode()
    except UnicodeError:
        raise _Irregular from None
    if any(mark in text for mark in "\0\x1a"):
        raise _Irregular
    return source.normalised(text)


class _Tail:
    """Collects the blocks below the first lines."""

    def __init__(self, head: bytes, options: Options, report: Report) -> None:
        try:
            grid = notations.grid_of(_text(head), options, report)
            plan = header.find(grid, options, report)
        except ChannelError:  # The whole file may settle what its first lines leave open.
            raise _Irregular from None
        if not grid.delimited or grid.delimiter is None or not grid.delimiter.isascii():
            raise _Irregular
        self._head, self._plan, self._delimiter = from_grid(grid, plan), plan, grid.delimiter
        self._first_line, self._blocks = head.count(b"\n") + 1, list[bytes]()
        self._starts = [len(plan.body)]  # The index of each block's first sample.

    def add(self, block: bytes) -> None:
        parts: list[Part] = []
        if block.strip():
            table = _whole_numbers(block, self._delimiter, self._plan.width)
            parts = (
                self._split(block) if table is None else [table[:, j] for j in self._plan.chosen]
            )
        for column, part in zip(self._head.columns, parts, strict=False):
            column.append(part)
        self._blocks.append(block)
        self._starts.append(self._starts[-1] + (length(parts[0]) if parts else 0))

    def _split(self, block: bytes) -> list[Part]:
        text, delimiter, width = _text(block), self._delimiter, self._plan.width
        text = re.sub("\n\n+", "\n", text).lstrip("\n")
        special = re.search(r"(?m)^\s*['#]|\s#|;$", text) if re.search("['#;]", text) else None
        if special or f"\n{delimiter * (width - 1)}\n" in f"\n{text}":
            raise _Irregular
        # A cell of its own marks the end of each line, so that one split shows every line's width.
        marked = text.replace("\n", f"{delimiter}\0{delimiter}")
        cells = marked.split() if delimiter == " " else marked.split(delimiter)[:-1]
        lines = text.count("\n")
        if len(cells) != lines * (width + 1) or cells[width :: width + 1].count("\0") != lines:
            raise _Irregular
        if '"' in text and not all(
            re.fullmatch(r' *"[^"]*" *', cell) for cell in set(cells) if '"' in cell
        ):
            raise _Irregular
        parts = [part_of(cells[j :: width + 1], self._head.decimal) for j in self._plan.chosen]
        for part in parts:
            if isinstance(part, Coded):
                part.texts[:] = [cell.strip().strip('"').strip() for cell in part.texts]
        return parts

    def _line_of(self, index: int) -> int:
        k = bisect.bisect_right(self._starts, index) - 1
        if k < 0:
            return self._head.line_of(index)
        first = self._first_line + sum(block.count(b"\n") for block in self._blocks[:k])
        filled = [n for n, line in enumerate(self._blocks[k].split(b"\n"), first) if line.strip()]
        return filled[index - self._starts[k]]

    def finished(self) -> Log:
        names = self._plan.header.cells if self._plan.header else []
        for j, parts in zip(self._plan.chosen, self._head.columns, strict=True):
            texts = texts_in(parts)
            if names[j : j + 1] and names[j] in texts:  # It may be a sample, or a second header.
                raise _Irregular
            # Beside a word, a number is a label as it was spelled, and floats have lost that.
            floats = any(not isinstance(part, Coded) and part.dtype == float for part in parts)
            filled = itertools.filterfalse(numbers.is_missing, texts)
            if floats and any(numbers.label(text, ".") is None for text in filled):
                raise _Irregular
        return self._head._replace(line_of=self._line_of)


def _whole_numbers(lines: bytes, delimiter: str, width: int) -> NDArray[Any] | None:
    """The block as a table, if it holds nothing but whole numbers, ``width`` on each line."""
    if lines.translate(None, b"0123456789 \t\n-" + delimiter.encode()):
        return None
    spaced = delimiter == " "
    lines = lines if spaced else lines.replace(delimiter.encode(), b",")
    codes = np.frombuffer(b" " + lines + b"\n", dtype=np.uint8)
    here, inside, digit = codes[1:], codes >= ord("-"), codes >= ord("0")
    starts = inside[1:] & ~inside[:-1]
    padded = (here[:-1] == ord("0")) & ~digit[:-2] & digit[2:]  # 007 is a name, and not 7.
    stray = (here[:-1] == ord("-")) & ~(starts[:-1] & digit[2:])
    # With each number cut down to one digit, every line must look the same.
    outline = here[starts | (here == ord("\n")) | (here == ord(","))].tobytes().translate(_AS_DIGIT)
    line = (b"" if spaced else b",").join([b"0"] * width) + b"\n"
    if padded.any() or stray.any() or outline.replace(line, b"\n").strip(b"\n"):
        return None
    values = np.fromstring(lines.replace(b",", b" "), dtype=np.int64, sep=" ")
    largest = max(-int(values.min()), int(values.max()))
    if largest >= 2**53:  # The parser saturates, and a float elsewhere in the column would round.
        return None
    return values.astype(np.int32 if largest < 2**31 else np.int64).reshape(-1, width)
