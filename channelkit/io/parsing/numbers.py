"""Numbers as people type them: decimal commas, digit groups, fractions and percentages."""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

from channelkit.errors import ChannelError

_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?P<group>[.,' \u2019])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?"
_NUMBER = re.compile(rf"[+-]?(?:{_DECIMAL}(?<!,)(?: ?/ ?{_DECIMAL}| ?%)?|{_GROUPED})", re.ASCII)
_IS_GROUPED = re.compile(_GROUPED, re.ASCII)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_PLAIN = re.compile(r"[\d.eE+-]*", re.ASCII)
_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|<na>|#[a-z/0]+[!?]?|-+|", re.IGNORECASE
)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or is one of the ways to write that there is no number."""
    return _MISSING.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell))


def decimal_mark(cells: Iterable[str], line_of: Callable[[str], int], may_be_large: bool) -> str:
    """The decimal mark that these numbers use.

    ``1,234`` can be read in two ways. Unless another number settles it, that is an error where
    numbers may be large.
    """
    certain: dict[str, str] = {}
    doubtful = None
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        if may_be_large and _EITHER.fullmatch(cell):
            doubtful = doubtful or cell
        elif not _EITHER.fullmatch(cell) and (grouped := _IS_GROUPED.fullmatch(cell)):
            mark = {".": ",", ",": "."}.get(grouped["group"], "," if "," in cell else ".")
            certain.setdefault(mark, cell)
        else:
            certain.setdefault("," if "," in cell else ".", cell)
    if len(certain) == 2:
        point, comma = certain["."], certain[","]
        first, second = line_of(point), line_of(comma)
        raise ChannelError(
            f"Line {first} has a decimal point in {point!r}, but line {second} has a decimal comma"
            f" in {comma!r}; use one of them throughout, or name the --delimiter."
        )
    if doubtful and not certain:
        raise ChannelError(
            f"Line {line_of(doubtful)}: {doubtful!r} may be a decimal or a number in the"
            " thousands; say --decimal point or --decimal comma."
        )
    return next(iter(certain), ".")


def canonical(cell: str, mark: str) -> str | None:
    """The same number as exact text in Python's spelling, or ``None`` if it is not one."""
    if not is_number(cell):
        return None
    if mark == "." and _PLAIN.fullmatch(cell) and cell.count(".") < 2:
        return cell
    grouped = _IS_GROUPED.fullmatch(cell.lstrip("+-"))
    if grouped and grouped["group"] != mark:
        cell = cell.replace(grouped["group"], "")
    if ("," if mark == "." else ".") in cell or any(
        part.count(mark) > 1 for part in cell.split("/")
    ):
        return None
    cell = cell.replace(mark, ".").replace(" ", "").lower().replace("d", "e")
    if not cell.endswith("%"):
        return cell
    mantissa, _, exponent = cell[:-1].partition("e")
    return f"{mantissa}e{int(exponent or 0) - 2}" if len(exponent) < 10 else None


def label(cell: str, mark: str) -> int | float | None:
    """The number that a label spells, if it plainly is one. ``007`` and ``1/2`` are names."""
    text = canonical(cell, mark)
    if text is None or re.search(r"^[+-]?0\d|[/%]|[dD]|^\d+[eE]\d{3}|[eE][+-]?\d{4}", cell):
        return None
    value = Decimal(text)
    if text.lstrip("+-").isdigit():
        return int(value) if len(text) <= 24 else None
    if value == value.to_integral_value() and abs(value) < 2**53:
        return int(value)
    return float(value) if abs(value.adjusted()) < 300 else None


def labels_of(cells: Sequence[str], mark: str) -> list[Any]:
    """The labels as numbers if all are numbers, and otherwise as the text that they are."""
    values = [label(cell, mark) for cell in cells]
    return list(cells) if None in values else values


def rough_values(cells: Iterable[str]) -> list[float] | None:
    """The cells as floats under either decimal mark, or ``None`` if one is not a number."""
    values = []
    for cell in cells:
        text = canonical(cell, ".") or canonical(cell, ",")
        if text is None:
            return None
        top, _, bottom = text.partition("/")
        values.append(float(top) / (float(bottom or 1) or 1e-300))
    return values


class Rounding:
    """How finely the numbers of a table were rounded for printing.

    Trailing zeros are often left out, so the most places and the most significant digits anywhere
    in a sample of the table show it. With only one decimal place, a wrong sum is more often a
    mistake than a rounding, and gets no allowance.
    """

    def __init__(self, sample: Iterable[str]) -> None:
        shapes = [shape for cell in sample if (shape := _shape(cell))]
        self._finest = min((last for last, _ in shapes), default=0)
        self._digits = max((digits for _, digits in shapes), default=0)

    def allowance(self, row: Iterable[str]) -> float:
        """How far that rounding can have moved the sum of a row."""
        total = 0.0
        for last, digits in filter(None, map(_shape, row)):
            place = max(self._finest, last + digits - self._digits) if digits else self._finest
            total += 10.0 ** max(min(place, last, -2), -300) / 2
        return min(total, 0.05) + 1e-12 if self._finest <= -2 else 0.0


@functools.lru_cache(maxsize=2**14)
def _shape(text: str) -> tuple[int, int] | None:
    """The power of ten of a decimal's last digit, and how many significant digits it has."""
    mantissa, _, exponent = text.lower().partition("e")
    if "/" in text or len(exponent) > 6:
        return None
    whole, _, places = mantissa.lstrip("+-").partition(".")
    return int(exponent or 0) - len(places), len((whole + places).lstrip("0"))
