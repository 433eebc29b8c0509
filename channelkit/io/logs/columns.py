"""From the cells of a log's columns to arrays of numbers or labels.

What can be read but looks like a mistake, such as one label in two spellings, gets a remark.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.mistakes import twins
from channelkit.errors import ChannelError
from channelkit.formula.exact import parameter, shorten
from channelkit.io.options import Name, Report, some_of
from channelkit.io.parsing import numbers
from channelkit.io.parsing.numbers import is_number

_REALS = re.compile(
    r"(?: *+-?+(?:0|[1-9][0-9]{0,14}+)(?:\.[0-9]{1,30}+)?+(?:[eE][+-][0-9]{2})?+\n)*+"
)
_NO_ANSWER = re.compile(r"|#?n/?a|nan|null|<na>", re.IGNORECASE)
_STRAY_AMONG = 5  # An input seen once stands out where the typical one was seen this often.
_STRAY_SHARE = 0.1


class Coded(NamedTuple):
    """Cells as their distinct texts, and the position of each cell among those."""

    texts: list[str]
    codes: NDArray[np.integer[Any]]


Part = NDArray[Any] | Coded
"""Consecutive cells of one column: an array if they are plainly numbers, and otherwise coded."""


def length(part: Part) -> int:
    return len(part.codes if isinstance(part, Coded) else part)


def part_of(cells: Sequence[str], decimal: str | None) -> Part:
    # Measurements hardly repeat, so they are converted at once. A point with four digits after it
    # cannot be a separator of thousands.
    if decimal != "," and re.search(r"\.[0-9]{4}", "\n".join(cells[:20])):
        text = "\n".join(cells) + "\n"
        if text.count("\n") == len(cells) and _REALS.fullmatch(text):
            return np.array(cells, dtype=float)
    positions = {text: i for i, text in enumerate(dict.fromkeys(cells))}
    codes = np.fromiter(map(positions.__getitem__, cells), np.int32, len(cells))
    return Coded(list(positions), codes)


class Log(NamedTuple):
    """The chosen columns of a log: the input's, the outputs', and those of any blocks and counts.

    Attributes:
        columns: The parts of each.
        titles: What a message calls each.
        line_of: The line of the sample with this index.
        column_of: Where the cell of the k-th column and this index stands in its line, from 0.
        has_header: Whether a line named the columns.
        names: What the file calls the input's column, and then each column of outputs.
    """

    columns: list[list[Part]]
    titles: list[str]
    line_of: Callable[[int], int]
    column_of: Callable[[int, int], int]
    has_header: bool
    delimiter: str | None
    decimal: str | None
    names: list[Name]


def texts_in(parts: Iterable[Part]) -> list[str]:
    """The distinct texts of the parts that are not plainly numbers."""
    coded = (part for part in parts if isinstance(part, Coded))
    return list(dict.fromkeys(text for part in coded for text in part.texts))


class Column:
    """One column of a log."""

    def __init__(self, log: Log, k: int) -> None:
        self._log, self._k, self._parts, self._title = log, k, log.columns[k], log.titles[k]
        self._texts = texts_in(self._parts)
        self._words = [text for text in self._texts if not numbers.is_number(text)]
        plain = any(not isinstance(part, Coded) for part in self._parts)
        self._has_numbers = plain or len(self._words) < len(self._texts)

    def where(self, texts: Iterable[str]) -> NDArray[np.bool_]:
        """Which cells hold one of these texts."""
        wanted = set(texts)
        return np.concatenate(
            [
                np.array([text in wanted for text in part.texts])[part.codes]
                if isinstance(part, Coded)
                else np.zeros(len(part), dtype=bool)
                for part in self._parts
            ]
        )

    def _line(self, text: str) -> int:
        return self._log.line_of(int(np.argmax(self.where([text]))))

    def _place(self, text: str) -> str:
        index = int(np.argmax(self.where([text])))
        return f"Line {self._log.line_of(index)}, column {self._log.column_of(self._k, index) + 1}"

    def holes(self) -> list[str]:
        """The texts that stand for no value."""
        return self._words if self._words_are_holes() else self._likely_holes()

    def _words_are_holes(self) -> bool:
        """Among numbers, NA means a missing value. Among words it may be a label."""
        return self._has_numbers and all(numbers.is_missing(w) or w == "?" for w in self._words)

    def _likely_holes(self) -> list[str]:
        return [word for word in self._words if _NO_ANSWER.fullmatch(word)]

    def check_filled(self, is_output: bool, report: Report, advice: str = "") -> None:
        """Refuse a cell that has no value, and remark on one that may have none."""
        likely, certain = self._likely_holes(), self._words_are_holes()
        keep = ", or --keep-missing to count that as an output of its own" if is_output else ""
        certain = certain and "?" not in self._words  # That is also the name of an erasure.
        for text in self._words if certain else [word for word in likely if not word]:
            raise ChannelError(
                f"{self._place(text)} has no value ({text!r}); say"
                f" --drop-missing to leave out such lines{keep}.{advice}"
            )
        for text in likely[:1]:
            report.add(
                f"in {self._title}, {text!r} counts as a label, first in line"
                f" {self._line(text)} (say --drop-missing if it means no value)"
            )

    def ends_early(self) -> bool:
        """Whether the last cells are empty, and no others."""
        if "" not in self._words:
            return False
        empty = self.where([""])
        return bool(empty[np.argmax(empty) :].all())

    def check_ends(self) -> None:
        """A lone word at either end of numbers, as in "Run 12" or "Total 4", is no sample."""
        if not (self._has_numbers and 0 < len(self._words) <= 2):
            return
        words = self.where(filter(numbers.is_word, self._words))
        if words.any() and len(words) > 2 and not self.where(self._words)[1:-1].any():
            raise ChannelError(
                f"Line {self._log.line_of(int(np.argmax(words)))} has a word where the other inputs"
                " are numbers; start it with # if it is a remark, or say --labels none (below a"
                " header, columns) if it is a sample."
            )

    def values(
        self, kept: NDArray[np.bool_] | None, report: Report, holes: Sequence[str] = ()
    ) -> NDArray[Any]:
        """The kept cells, as numbers if all are. ``1`` and ``1.0`` are one number.

        The texts in ``holes`` stay as they are, and do not turn the numbers beside them into text.
        """
        texts = [text for text in self._texts_among(kept) if text not in holes]
        words = [text for text in texts if not numbers.is_number(text)]
        if words and self._has_numbers:
            report.add(
                f"{self._title} holds numbers and also words, such as"
                f" {shorten(words[0])!r} in line {self._line(words[0])}"
            )
        if words:
            on_twins(texts, f"in {self._title}", report)
        labels = numbers.labels_of(texts, self._log.decimal or ".")
        if self._log.decimal is None and not words and any("," in text for text in texts):
            with_commas = numbers.labels_of(texts, ",")
            if with_commas != texts:  # Otherwise the commas group thousands, as in 1,048.5.
                labels = with_commas
                report.add(f"decimal commas in {self._title}")
        # 1.000 and 1 may be a thousand and one, so such labels are never merged on a guess.
        merged = len(set(labels)) < len(labels)
        if merged and self._log.decimal is None and self._log.delimiter != ",":
            self._decimal_mark(texts)
        return self._array(dict(zip(texts, labels, strict=True)), kept, holes)

    def counts(self, kept: NDArray[np.bool_] | None) -> NDArray[np.float64]:
        """The kept cells as numbers, which may be written in groups of thousands."""
        texts, mark = self._texts_among(kept), self._log.decimal
        if mark is None and (self._log.delimiter != "," or any("," in text for text in texts)):
            mark = self._decimal_mark(texts)
        values = {}
        for text in texts:
            if (number := numbers.canonical(text, mark or ".")) is None:
                raise ChannelError(
                    f"{self._place(text)} holds {shorten(text)!r}, which is no count."
                )
            values[text] = float(parameter(number, f"The count {shorten(text)!r}"))
        return self._array(values, kept).astype(float)

    def _decimal_mark(self, texts: list[str]) -> str:
        return numbers.decimal_mark(filter(numbers.is_number, texts), self._line, may_be_large=True)

    def _texts_among(self, kept: NDArray[np.bool_] | None) -> list[str]:
        if kept is None:
            return self._texts
        parts, start = [], 0
        for part in self._parts:
            if isinstance(part, Coded):
                used = np.unique(part.codes[kept[start : start + length(part)]])
                parts.append(Coded([part.texts[i] for i in used], used))
            start += length(part)
        return texts_in(parts)

    def _array(
        self, values: dict[str, Any], kept: NDArray[np.bool_] | None, holes: Sequence[str] = ()
    ) -> NDArray[Any]:
        words = any(isinstance(value, str) for value in values.values())
        whole = all(isinstance(value, int) for value in values.values())
        largest = 0 if words else max(map(abs, values.values()), default=0)
        dtype: type = float
        if words or holes or largest >= (2**63 if whole else 2**53):
            dtype = object
        elif whole:
            dtype = np.int32 if largest < 2**31 else np.int64
        pieces, values = [], values | {text: text for text in holes}
        for part in self._parts:
            if isinstance(part, Coded):  # The cells that are not kept have no value.
                pieces.append(np.array([values.get(t, 0) for t in part.texts], dtype)[part.codes])
            elif words:
                distinct, codes = np.unique(part, return_inverse=True)
                pieces.append(distinct.astype(str).astype(object)[codes])
            else:
                pieces.append(part)
        array = np.concatenate(pieces)
        array = array if kept is None else array[kept]
        exactly_whole = array.dtype == float and np.all((array % 1 == 0) & (abs(array) < 2**53))
        return array.astype(np.int64) if exactly_whole else array


def on_twins(labels: Sequence[str], place: str, report: Report) -> None:
    """Remark on labels that may be one label typed in several ways, such as "Idle" and "idle"."""
    if remark := twins(labels, is_number):
        report.add(f"{place}, {remark}")


def on_strays(labels: Sequence[Any], totals: NDArray[Any], report: Report) -> None:
    """Remark on inputs seen only once: they look noiseless, which inflates the capacity."""
    once = totals == 1
    # A benchmark's summary rows outnumber its real inputs, yet they are few of its lines.
    few = 2 * once.sum() <= len(totals) or once.sum() <= _STRAY_SHARE * totals.sum()
    if once.any() and few and np.median(totals[~once]) >= _STRAY_AMONG:
        strays = [labels[i] for i in np.flatnonzero(once).tolist()]
        report.add(f"inputs seen only once: {some_of(strays)} (--min-samples 2 leaves them out)")
