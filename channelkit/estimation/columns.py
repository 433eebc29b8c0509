"""What a column of outputs holds, and the floats that stand for its values."""

import enum
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.samples import encode
from channelkit.common.arrays import Vector
from channelkit.errors import ChannelError
from channelkit.io.parsing.numbers import label as number_in_text
from channelkit.io.parsing.quantities import as_complex, quantities_among

EXACT = 2**53
"""Floats hold every whole number below this."""

_FEW_WORDS = 8
_LOOKED_AT = 1000
_LEAST_COMPLEX = 1 / 8  # A column is complex if more than this share of its values are.
_KEEP = "say keep_missing=True (--keep-missing) to count it as an output of its own"


class Scale(enum.Enum):
    """What a column holds: outputs without an order, discrete ones with an order, or reals."""

    LABELS = enum.auto()
    INTEGERS = enum.auto()
    REALS = enum.auto()


@attrs.frozen(eq=False)
class Coding:
    """What the codes of a column mean. A code depends on all samples, so no decoder may see it.

    Attributes:
        numbers: How many codes stand for numbers. They come first and rise; the rest are words.
        values: Those numbers, or ``None`` if floats would not tell them apart.
        sorted_words: Whether the order of the words follows from the words alone.
    """

    numbers: int
    values: Vector | None
    sorted_words: bool


@attrs.frozen(eq=False)
class OutputColumn:
    """A column of outputs. If it has ``labels``, its floats are positions among them.

    Without a ``coding``, the float of each output was settled before the samples were seen.

    Attributes:
        name: What a message calls the column.
        key: The name or the position by which the user knows it.
        taken_for_codes: Whether it holds whole numbers that were taken for the codes of labels.
        reading: What its labels were read as, if they are no plain numbers and were given values.
    """

    name: str
    kind: Scale
    labels: Sequence[Any] | None = None
    coding: Coding | None = None
    key: str | int = 0
    taken_for_codes: bool = False
    reading: str = ""


def unordered(name: str, labels: Sequence[Any]) -> OutputColumn:
    """A column whose codes tell the outputs apart, and say nothing else."""
    return OutputColumn(name, Scale.LABELS, labels, Coding(0, None, sorted_words=False))


def numbers_of(column: OutputColumn, floats: Vector) -> tuple[NDArray[np.bool_], Vector]:
    """Which lines hold a number and not a word, and those numbers.

    Numbers that floats would not tell apart are given as their ranks.
    """
    if column.coding is None:
        return np.ones(len(floats), dtype=bool), floats
    is_number = floats < column.coding.numbers
    if column.coding.values is None:
        return is_number, floats[is_number]
    return is_number, column.coding.values[floats[is_number].astype(np.intp)]


def parsed(y: Any, keep_missing: bool) -> list[tuple[OutputColumn, Vector]]:
    """Each column of the outputs, with floats that differ wherever its values do."""
    named = _named(y)
    if not (named and all(len(values) for _, _, values in named)):
        raise ChannelError("There are no samples.")
    found = []
    for key, name, values in named:
        column, floats = _column(name, values, keep_missing)
        found.append((attrs.evolve(column, key=key), floats))
    return found


def discrete(column: OutputColumn, values: Vector) -> tuple[OutputColumn, Vector]:
    """A column in which fractions name bins or levels, and are no raw measurements."""
    if column.kind is not Scale.REALS:
        return column, values
    if column.coding is not None:
        return attrs.evolve(column, kind=Scale.INTEGERS), values
    distinct, codes = np.unique(values, return_inverse=True)
    coding = Coding(len(distinct), distinct, sorted_words=True)
    column = attrs.evolve(column, kind=Scale.INTEGERS, labels=distinct.tolist(), coding=coding)
    return column, codes.astype(float)


def _named(y: Any) -> list[tuple[str | int, str, NDArray[Any]]]:
    """The columns of a data frame, a mapping, an array or a sequence, with their keys and names."""
    given: list[tuple[str | int, str, NDArray[Any]]]
    if isinstance(y, Mapping) or hasattr(y, "columns"):
        pairs = y.items() if hasattr(y, "items") else ((name, y[name]) for name in y.columns)
        given = [(_key(name), _title(name), _array(values)) for name, values in pairs]
        if len({name for _, name, _ in given}) < len(given):
            given = [(j, f"output column {j}", values) for j, (_, _, values) in enumerate(given)]
    elif (array := _array(y)).ndim == 2:
        given = [(j, f"output column {j}", values) for j, values in enumerate(array.T)]
    else:
        given = [(0, "output", array)]
    found = []
    for key, name, values in given:
        if values.ndim != 1:
            raise ChannelError(
                "The outputs must be one value or one row of values for each sample, but they have"
                f" the shape {values.shape}."
            )
        if (parts := _complex_parts(values)) is not None:
            found.append((key, f"{name} (real part)", parts[0]))
            found.append((key, f"{name} (imaginary part)", parts[1]))
        else:
            found.append((key, name, values))
    return found


def _complex_parts(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """Two columns, if the values are complex numbers or spell them. A word stands in both."""
    if values.dtype.kind == "c":
        return values.real, values.imag
    if values.dtype.kind not in "OU":
        return None
    some = np.asarray(values[:: len(values) // _LOOKED_AT + 1]).tolist()
    if not _LEAST_COMPLEX * len(some) < sum(as_complex(value) is not None for value in some):
        return None
    parts = np.empty((2, len(values)), dtype=object)
    for i, value in enumerate(values.tolist()):
        number = as_complex(value)
        if number is None and (real := _plain_numbers([value])):
            number = complex(real[0])
        # The parts are kept as text, so that recurring points, such as symbols, stay discrete.
        real_part = value if number is None else repr(number.real + 0.0)
        imaginary_part = value if number is None else repr(number.imag + 0.0)
        parts[0, i], parts[1, i] = real_part, imaginary_part
    return parts[0], parts[1]


def _title(name: object) -> str:
    return f"output column {name}" if isinstance(name, numbers.Integral) else f"output {name!r}"


def _key(name: object) -> str | int:
    return int(name) if isinstance(name, numbers.Integral) else str(name)


def _array(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return values
    if hasattr(values, "__array__") or not hasattr(values, "__iter__"):
        return np.asarray(values)
    values = list(values)
    try:
        array = np.asarray(values)
    except ValueError:  # Tuples of different lengths may still be labels.
        return np.fromiter(values, dtype=object, count=len(values))
    # NumPy would turn the numbers beside a word into text, and round very large integers.
    lossy = array.dtype.kind in "US" or (array.dtype.kind == "f" and (abs(array) >= EXACT).any())
    return np.array(values, dtype=object) if lossy else array


def _column(name: str, values: NDArray[Any], keep_missing: bool) -> tuple[OutputColumn, Vector]:
    holes = _holes(values)
    if holes and not keep_missing:
        sample = min(holes)
        raise ChannelError(_no_value(name, sample, holes[sample], values.dtype.kind == "f"))
    values = np.asarray(values)
    if values.dtype.kind in "mM":
        values = values.astype(np.int64)
    if holes:
        values = values.astype(object)
        values[list(holes)] = [f"missing ({spelling})" for spelling in holes.values()]
    whole = values.dtype.kind in "biu"
    if values.dtype == object:
        types = set(map(type, values))
        if np.timedelta64 in types:  # NumPy counts it among the integers, whatever its unit.
            return _coded(name, values)
        whole = all(issubclass(kind, numbers.Integral) for kind in types)
        if not whole and all(issubclass(kind, numbers.Real | Decimal) for kind in types):
            return _column(name, values.astype(float), keep_missing)
    if whole and int(values.min()) > -EXACT and int(values.max()) < EXACT:
        return OutputColumn(name, Scale.INTEGERS), values.astype(float)
    if values.dtype.kind != "f":  # Very large integers too, since floats would merge neighbours.
        return _coded(name, values)
    whole = np.array_equal(values, np.rint(values)) and float(np.abs(values).max()) < EXACT
    return OutputColumn(name, Scale.INTEGERS if whole else Scale.REALS), values.astype(float)


def _holes(values: NDArray[Any]) -> dict[int, str]:
    """The samples that have no value, each with what stands in its place."""
    masked = np.flatnonzero(np.ma.getmaskarray(values)).tolist()
    values = np.asarray(values)
    places: Iterable[int] = ()
    if values.dtype.kind in "fmM":
        places = np.flatnonzero(~np.isfinite(values)).tolist()
    elif values.dtype == object and not set(map(type, values)) <= {int, str}:
        places = (i for i, value in enumerate(values) if _is_hole(value))
    return {i: str(values[i]) for i in places} | dict.fromkeys(masked, "masked")


def _is_hole(value: object) -> bool:
    if isinstance(value, float | np.floating | Decimal):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _no_value(name: str, sample: int, spelling: str, among_floats: bool) -> str:
    fault = f"missing ({spelling})"
    if spelling == "nan" and among_floats:
        fault = "NaN"
    elif spelling in ("inf", "-inf"):
        fault = "infinite"
    return (
        f"The {name} of sample {sample} is {fault}; {_KEEP}, or fill it in (samples count from 0)."
    )


def _coded(name: str, values: NDArray[Any]) -> tuple[OutputColumn, Vector]:
    """Codes for labels of any kind: first the numbers in their order, and then the words."""
    labels, codes = encode(values, name)
    value_of, reading = _numbers_among(labels)
    # Two spellings of one number are ordered by their text, and never by their appearance.
    spelling = {i: str(labels[i]) if isinstance(labels[i], str) else "" for i in value_of}
    rising = sorted(value_of, key=lambda i: (value_of[i], spelling[i]))
    words = [i for i in range(len(labels)) if i not in value_of]
    sorted_words = all(isinstance(labels[i], str) for i in words)
    words.sort(key=lambda i: str(labels[i]))

    exact = [value_of[i] for i in rising]
    floats = None
    if all(abs(value) < EXACT or isinstance(value, float) for value in exact):
        floats = np.array(exact, dtype=float)
        if not np.all(floats[1:] > floats[:-1]):
            floats = None
    kind = Scale.LABELS
    if exact:
        kind = Scale.REALS if any(value % 1 for value in exact) else Scale.INTEGERS
    order, coding = rising + words, Coding(len(rising), floats, sorted_words)
    column = OutputColumn(name, kind, [labels[i] for i in order], coding, reading=reading)
    return column, np.argsort(order)[codes].astype(float)


def _numbers_among(labels: Sequence[object]) -> tuple[dict[int, int | float], str]:
    """The values of the labels that stand for numbers, by position, and what they were read as."""
    value_of, reading = _plain_numbers(labels), ""
    words = [label if i not in value_of else None for i, label in enumerate(labels)]
    found = quantities_among(words) if len(value_of) < len(labels) else None
    if found is not None and found.is_plain:
        value_of, reading = value_of | found.values, found.words
    # Among plain numbers, which have no unit, a few such as 5s stay words. So does a single one.
    elif found is not None and len(found.values) > max(len(value_of), 1):
        zeros = {i: value for i, value in value_of.items() if value == 0}  # Zero needs no unit.
        value_of, reading = found.values | zeros, found.words
    if len(labels) - len(value_of) > max(_FEW_WORDS, len(value_of)):
        return {}, ""  # These are names, of which some happen to look like numbers.
    return value_of, reading


def _plain_numbers(labels: Sequence[object]) -> dict[int, int | float]:
    """The value of each label that is a finite number or spells one, by its position."""
    found: dict[int, int | float] = {}
    texts: dict[int, str] = {}
    for i, label in enumerate(labels):
        if isinstance(label, str):
            texts[i] = label
        elif isinstance(label, np.timedelta64):
            continue
        elif isinstance(label, numbers.Integral):
            found[i] = int(label)
        elif isinstance(label, numbers.Real | Decimal) and math.isfinite(label):
            found[i] = float(label)
    marks = ".," if any("," in text for text in texts.values()) else "."
    readings = (
        {i: value for i, text in texts.items() if (value := number_in_text(text, mark)) is not None}
        for mark in marks
    )
    return found | max(readings, key=len)
