"""Measurements that are not written as plain numbers: ``3.2ms``, ``0:00:03``, ``0x1f``, ``1-2i``.

Read as labels, each would occur once, and no test could see how large it is.
"""

import cmath
import datetime
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from channelkit.io.parsing.numbers import is_number, is_word, label

# A comma before three digits may also group thousands, so it is not read here.
_UNSIGNED = r"(?:\d{1,30}(?:(?:\.|,(?!\d{3}(?!\d)))\d{1,30})?|\.\d{1,30})(?:[eE][+-]?\d{1,2})?"
_SECONDS_IN = {
    "ps|picoseconds?": Fraction(1, 10**12),
    "ns|nsecs?|nanos|nanoseconds?": Fraction(1, 10**9),
    "[u\u00b5\u03bc](?:s|secs?)|micros|microseconds?": Fraction(1, 10**6),
    "ms|msecs?|millis|milliseconds?": Fraction(1, 10**3),
    "s|secs?|seconds?": Fraction(1),
    "m|mins?|minutes?": Fraction(60),
    "h|hrs?|hours?": Fraction(3600),
    "d|days?": Fraction(86400),
}
_POWERS = {"p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "m": -3, "": 0}
_POWERS |= {"k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_PREFIXES = {prefix: Fraction(10) ** power for prefix, power in _POWERS.items()}
_PREFIXES |= {f"{letter}i": Fraction(1024**k) for k, letter in enumerate("KMGT", start=1)}
_MULTIPLES = ("k", "K", "M", "G", "T")  # These also stand alone, as in 1.2k.

_WITH_UNIT = re.compile(r"([+-]?\d(?:[\d.,' ]*\d)?(?:[eE][+-]?\d\d?)?) ?([^\d\s.,+-]\D{0,15})")
_CURRENCY_FIRST = re.compile(r"([$\u20ac\u00a3\u00a5]) ?(.+)")
_PART_OF_DURATION = re.compile(rf"({_UNSIGNED}) ?([^\W\d_]+),? ?")
_CLOCK = re.compile(
    r"(?:(?P<days>-?\d{1,9}) days?,? \+?|(?P<minus>-))?(?P<first>\d{1,9}):(?P<second>[0-5]\d)"
    r"(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d{1,12}))?(?: ?(?P<half>[AP])M)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?")
_IN_OTHER_BASE = re.compile(r"[+-]?0(?:x[\da-f]{1,64}|b[01]{1,256}|o[0-7]{1,85})", re.IGNORECASE)
_COMPLEX = re.compile(r"\(?[-+\d.][-+\d.e ]*\*?[ij]m?\)?", re.IGNORECASE)
_LOOKED_AT = 1000
_CELLS_LOOKED_AT = 40
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


class Reading(NamedTuple):
    """The numbers that some labels stand for, by their position, and what they were read as.

    Attributes:
        is_plain: Whether they have no unit, and so belong with any plain numbers beside them.
    """

    values: dict[int, int | float]
    words: str
    is_plain: bool = False


def quantities_among(labels: Sequence[object]) -> Reading | None:
    """The one way of reading that gives the most labels a value, or ``None`` if none gives any."""
    texts = {i: text.strip() for i, text in enumerate(labels) if isinstance(text, str)}
    objects = {i: value for i, value in enumerate(labels) if i not in texts}
    readings = _read(objects, _seconds_of_object, "times, in seconds"), _read_texts(texts)
    best = max(readings, key=lambda reading: len(reading.values))
    return best if best.values else None


def _read_texts(texts: dict[int, str]) -> Reading:
    """The way of reading is chosen on some of the texts, since there may be millions."""
    # The first of equals is taken. A unit that all share goes first, so the numbers stay in it.
    readers = (_in_one_unit, _durations, _clock_times, _dates, _in_other_base, _with_prefixes)
    some = _some_of(texts)
    first = max(readers, key=lambda read: len(read(some).values))
    reading = first(texts)
    # Those may have missed a rare form, such as the one slow run that is given in seconds.
    some |= _some_of({i: text for i, text in texts.items() if i not in reading.values})
    second = max(readers, key=lambda read: len(read(some).values))
    if second is first:
        return reading
    return max(reading, second(texts), key=lambda each: len(each.values))


def _some_of(texts: dict[int, str]) -> dict[int, str]:
    return dict(itertools.islice(texts.items(), 0, None, len(texts) // _LOOKED_AT + 1))


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number in any of these forms, or a plain one."""
    return is_number(cell) or as_complex(cell) is not None or bool(quantities_among([cell]))


def are_measured(cells: Sequence[str]) -> bool:
    """Whether most cells are quantities and no plain numbers, and vary as measurements do.

    A few that recur, such as ``2xx`` and ``4xx``, are more like words.
    """
    some = cells[:_CELLS_LOOKED_AT]
    found = [cell for cell in some if is_word(cell) and is_quantity(cell)]
    return 2 * len(found) > len(some) and len(set(found)) > min(5, len(some) / 2)


def as_complex(value: object) -> complex | None:
    """A finite number that is written with an imaginary part."""
    if isinstance(value, str) and _COMPLEX.fullmatch(value):
        text = re.sub(r"[ *m]", "", value.lower()).replace("i", "j").replace("+-", "-")
        try:
            value = complex(text)
        except ValueError:
            return None
    if isinstance(value, complex | np.complexfloating) and cmath.isfinite(value):
        return complex(value)
    return None


def _read(labels: Mapping[int, Any], value_of: Callable[[Any], Any], words: str) -> Reading:
    values = ((i, value_of(each)) for i, each in labels.items())
    return Reading({i: _plain(value) for i, value in values if value is not None}, words)


def _plain(value: Fraction | int | float) -> int | float:
    return int(value) if value == math.floor(value) else float(value)


def _exactly(text: str) -> Fraction:
    return Fraction(text.replace(",", "."))


def _numbers_and_units(texts: Mapping[int, str]) -> dict[int, tuple[int | float, str]]:
    """The texts that are one number and a unit, under the decimal mark that suits the most."""
    texts = {i: _with_currency_last(text) for i, text in texts.items()}
    matches = {i: match for i, text in texts.items() if (match := _WITH_UNIT.fullmatch(text))}
    marks = ".," if any("," in match[1] for match in matches.values()) else "."
    readings = (
        {i: (value, m[2]) for i, m in matches.items() if (value := label(m[1], mark)) is not None}
        for mark in marks
    )
    return max(readings, key=len)


def _with_currency_last(text: str) -> str:
    return match[2] + match[1] if (match := _CURRENCY_FIRST.fullmatch(text)) else text


def _commonest(units: Iterable[str]) -> str:
    """A tie goes by the alphabet, and never by the order of the samples."""
    distinct, counts = np.unique(list(units) or [""], return_counts=True)
    return str(distinct[counts.argmax()])


def _in_one_unit(texts: Mapping[int, str]) -> Reading:
    found = _numbers_and_units(texts)
    unit = _commonest(own for _, own in found.values())
    values = {i: value for i, (value, own) in found.items() if own == unit}
    return Reading({} if unit in _MULTIPLES else values, f"numbers in the unit {unit!r}")


def _with_prefixes(texts: Mapping[int, str]) -> Reading:
    """Such as ``950mV`` beside ``1.2V``."""
    found = _numbers_and_units(texts)
    unit = _commonest(_without_prefix(own) for _, own in found.values())

    def scaled(pair: tuple[int | float, str]) -> Fraction | None:
        size = _PREFIXES.get(pair[1].removesuffix(unit)) if pair[1].endswith(unit) else None
        return None if size is None else Fraction(repr(pair[0])) * size

    if unit:
        return _read(found, scaled, f"numbers in the unit {unit!r}, with prefixes")
    return _read(found, scaled, "numbers, with k for a thousand and so on")._replace(is_plain=True)


def _without_prefix(unit: str) -> str:
    if unit in _MULTIPLES:
        return ""
    return next((unit[n:] for n in (2, 1) if unit[n:] and unit[:n] in _PREFIXES), unit)


def _durations(texts: Mapping[int, str]) -> Reading:
    return _read(texts, _seconds_of_duration, "durations, in seconds")


def _seconds_of_duration(text: str) -> Fraction | None:
    """Such as ``950us``, ``1m30.5s``, ``2 min 3 s``, or ``PT1M30S`` as ISO 8601 has it."""
    sign, text = -1 if text.startswith("-") else 1, text.lstrip("+-")
    if re.match(r"P(\d+D)?T\d", text):
        text = text[1:].replace("T", "").lower()
    total, end = Fraction(0), 0
    while part := _PART_OF_DURATION.match(text, end):
        sizes = [size for names, size in _SECONDS_IN.items() if re.fullmatch(names, part[2])]
        if not sizes:
            return None
        total, end = total + _exactly(part[1]) * sizes[0], part.end()
    return sign * total if 0 < end == len(text) else None


def _clock_times(texts: Mapping[int, str]) -> Reading:
    words = "times in seconds, from hours:minutes:seconds or minutes:seconds"
    return _read(texts, _seconds_of_clock, words)


def _seconds_of_clock(text: str) -> Fraction | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    fields = [int(match[name]) for name in ("first", "second", "third") if match[name]]
    if match["half"]:  # A time of day starts with its hours, even if it has no seconds.
        hours = fields[0] % 12 + (12 if match["half"].upper() == "P" else 0)
        fields = [hours, *fields[1:], 0][:3]
    seconds = sum(field * 60**power for power, field in enumerate(reversed(fields)))
    total = seconds + Fraction(f"0.{match['fraction'] or 0}")
    return -total if match["minus"] else total + 86400 * int(match["days"] or 0)


def _dates(texts: Mapping[int, str]) -> Reading:
    def seconds(text: str) -> Fraction | None:
        try:
            moment = datetime.datetime.fromisoformat(text) if _DATE.fullmatch(text) else None
        except ValueError:
            return None
        return _seconds_of_object(moment)

    return _read(texts, seconds, "dates, in seconds since 1970")


def _in_other_base(texts: Mapping[int, str]) -> Reading:
    def value_of(text: str) -> int | None:
        return int(text, 0) if _IN_OTHER_BASE.fullmatch(text) else None

    return _read(texts, value_of, "hexadecimal, octal or binary numbers")._replace(is_plain=True)


def _is_time_object(value: object) -> bool:
    kinds = datetime.timedelta | datetime.date | datetime.time | np.timedelta64 | np.datetime64
    return isinstance(value, kinds)


def _seconds_of_object(value: Any) -> Fraction | None:
    """Of a duration, since midnight for a time of day, or since 1970 for a date."""
    if not _is_time_object(value):
        return None
    if isinstance(value, np.datetime64):
        value = value - np.datetime64(0, "s")
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("Y", "M"):  # NumPy takes their mean length.
            value = value.astype("timedelta64[s]")
        return Fraction(repr(float(value / np.timedelta64(1, "s"))))
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_EPOCH, value)
    elif isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.datetime):
        value = value.replace(tzinfo=value.tzinfo or datetime.UTC) - _EPOCH
    nanoseconds = 1000 * value.microseconds + getattr(value, "nanoseconds", 0)  # Pandas has those.
    return 86400 * value.days + value.seconds + Fraction(nanoseconds, 10**9)
