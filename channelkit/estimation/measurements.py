"""Checking what a user passes as measurements, and turning it into numbers."""

import contextlib
import enum
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC, entries_of
from channelkit.channels.rows import Vector
from channelkit.channels.samples import encode
from channelkit.errors import ChannelError
from channelkit.estimation.tally import Matrix, Tally
from channelkit.formula.exact import shorten
from channelkit.io.samples import Samples

_EXACT = 2**53


class Kind(enum.Enum):
    """What a column of outputs holds."""

    LABELS = enum.auto()
    INTEGERS = enum.auto()
    REALS = enum.auto()


@attrs.frozen(eq=False)
class Column:
    """A column of outputs. If it has ``labels``, its numbers are positions among them."""

    name: str
    kind: Kind
    labels: Sequence[Any] | None = None


@attrs.frozen(eq=False)
class Measurements:
    """Checked samples.

    Attributes:
        in_order: Whether the tally has one line for each sample, in the order of the log.
    """

    tally: Tally
    input_labels: Sequence[Any] | None
    columns: tuple[Column, ...]
    in_order: bool

    def __attrs_post_init__(self) -> None:
        if self.tally.inputs < 2:
            raise ChannelError(
                "The samples have only one input, and a channel needs two to carry anything; check"
                " that the inputs come first and the outputs second."
            )
        if self.tally.sizes.sum() >= _EXACT:
            raise ChannelError("The counts sum to 2**53 or more, which floats do not hold exactly.")

    @property
    def real(self) -> bool:
        return any(column.kind is Kind.REALS for column in self.columns)


def from_pairs(x: Any, y: Any, counts: Vector | None = None) -> Measurements:
    """The samples ``(x[i], y[i])``, each seen once or ``counts[i]`` times."""
    labels, codes = encode(x, "input")
    if None in labels:
        raise ChannelError(_missing("input", np.argmax(codes == labels.index(None)), None))
    named = _columns_of(y)
    for values in named.values():
        if len(values) != len(codes):
            raise ChannelError(
                f"There are {len(codes)} inputs but {len(values)} outputs; they must pair up."
            )
    columns, rows = _parsed(named)
    if counts is not None:
        _check_whole(counts, lambda i: f"of the input {labels[codes[i]]!r}")
    weights = np.ones(len(codes)) if counts is None else counts
    tally = Tally(codes.astype(np.intp), rows, weights, len(labels))
    return Measurements(tally, labels, columns, in_order=counts is None)


def from_channel(channel: Any) -> Measurements:
    """The samples behind an empirical channel."""
    if not (isinstance(channel, MatrixDMC) and entries_of(channel).counts):
        raise ChannelError(
            "estimate takes inputs and outputs as estimate(x, y), a log as estimate(path), or"
            " counts as estimate(MatrixDMC.from_counts(counts))."
            f" {shorten(repr(channel))} does not say how many samples there were."
        )
    table = entries_of(channel).current().data
    x, y = (index.astype(np.intp) for index in table.nonzero())
    counts = table[x, y].astype(float)
    _check_whole(counts, lambda i: f"in row {x[i]}, column {y[i]}")
    columns, outputs = _outputs_of(channel, np.bincount(y, counts))
    tally = Tally(x, outputs[y], counts, channel.shape[0])
    return Measurements(tally, channel.input_labels, columns, in_order=False)


def from_log(log: Samples, names: Sequence[object] = ()) -> Measurements:
    """The samples of a file, with a name for each output column if there are several."""
    if len(log.outputs) == 1:
        return from_pairs(log.inputs, log.outputs[0], log.counts)
    if len(set(names)) != len(log.outputs):
        names = range(1, len(log.outputs) + 1)
    return from_pairs(log.inputs, dict(zip(names, log.outputs, strict=True)), log.counts)


def _outputs_of(channel: MatrixDMC, totals: NDArray[Any]) -> tuple[tuple[Column, ...], Matrix]:
    """What each column of a table stands for: the numbers in its label, or else its position."""
    labels, size = channel.output_labels, channel.shape[1]
    with contextlib.suppress(ChannelError):  # Any labels will do, even NaN.
        columns, rows = _parsed(_columns_of(labels or range(size)))
        # Fractions that recur name bins, and columns with equal labels are still different outputs.
        raw = 2 * np.count_nonzero(totals == 1) > size
        whole = all(column.kind is not Kind.REALS for column in columns)
        if (whole or raw) and len(np.unique(rows, axis=0)) == size:
            return columns, rows
    return (Column("output", Kind.INTEGERS, labels),), np.arange(size, dtype=float)[:, None]


def _parsed(named: dict[str, NDArray[Any]]) -> tuple[tuple[Column, ...], Matrix]:
    if not (named and all(map(len, named.values()))):
        raise ChannelError("There are no samples.")
    columns, vectors = zip(*(_numbers(*item) for item in named.items()), strict=True)
    return columns, np.column_stack(vectors)


def _check_whole(counts: Vector, place: Callable[[int], str]) -> None:
    for i in np.flatnonzero(counts % 1)[:1].tolist():
        raise ChannelError(
            f"The count {place(i)} is {counts[i]:.10g}, which is not whole. The interval depends on"
            " the number of samples, so give the counts themselves, not shares or weights."
        )


def _columns_of(y: Any) -> dict[str, NDArray[Any]]:
    """The columns of a data frame, a mapping, an array or a sequence, by what errors call them."""
    if isinstance(y, Mapping) or hasattr(y, "columns"):
        pairs = y.items() if hasattr(y, "items") else ((name, y[name]) for name in y.columns)
        given = [(f"output {name!r}", _array(values)) for name, values in pairs]
        if len(dict(given)) < len(given):
            given = [(f"output column {j}", values) for j, (_, values) in enumerate(given)]
    elif (array := _array(y)).ndim == 2:
        given = [(f"output column {j}", values) for j, values in enumerate(array.T)]
    else:
        given = [("output", array)]
    found: dict[str, NDArray[Any]] = {}
    for name, values in given:
        if values.ndim != 1:
            raise ChannelError(
                "The outputs must be one value or one row of values for each sample, but they have"
                f" the shape {values.shape}."
            )
        if values.dtype.kind == "c":
            found |= {f"{name} (real part)": values.real, f"{name} (imaginary part)": values.imag}
        else:
            found[name] = values
    return found


def _array(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ChannelError(_missing("output", np.argwhere(values.mask)[0, 0], "masked"))
    if hasattr(values, "__array__") or not hasattr(values, "__iter__"):
        return np.asarray(values)
    values = list(values)
    try:
        array = np.asarray(values)
    except ValueError:  # Tuples of different lengths may still be labels.
        return np.fromiter(values, dtype=object, count=len(values))
    # NumPy would turn the numbers beside a word into text, and round very large integers.
    lossy = array.dtype.kind in "US" or (array.dtype.kind == "f" and (abs(array) >= _EXACT).any())
    return np.array(values, dtype=object) if lossy else array


def _numbers(name: str, values: NDArray[Any]) -> tuple[Column, Vector]:
    """What a column holds, and floats that differ wherever its values do."""
    if values.dtype.kind in "mM":
        for i in np.flatnonzero(np.isnat(values))[:1]:
            raise ChannelError(_missing(name, i, "NaT"))
        values = values.astype(np.int64)
    if values.dtype == object:
        types = set(map(type, values))
        if type(None) in types:
            raise ChannelError(_missing(name, [v is None for v in values].index(True), None))
        if all(issubclass(kind, numbers.Integral) for kind in types):
            return _integers(name, values)
        if all(issubclass(kind, numbers.Number) and hasattr(kind, "__float__") for kind in types):
            values = values.astype(float)
    if values.dtype.kind in "biu":
        return _integers(name, values)
    if values.dtype.kind != "f":
        labels, codes = encode(values, name)
        return Column(name, Kind.LABELS, labels), codes.astype(float)
    for i in np.flatnonzero(~np.isfinite(values))[:1]:
        fault = "NaN" if np.isnan(values[i]) else "infinite"
        raise ChannelError(
            f"The {name} of sample {i} is {fault}; remove that sample, or give it a finite value"
            " that stands for what happened (samples count from 0)."
        )
    whole = np.array_equal(values, np.rint(values)) and float(np.abs(values).max()) < _EXACT
    return Column(name, Kind.INTEGERS if whole else Kind.REALS), values.astype(float)


def _integers(name: str, values: NDArray[Any]) -> tuple[Column, Vector]:
    if int(values.min()) > -_EXACT and int(values.max()) < _EXACT:
        return Column(name, Kind.INTEGERS), values.astype(float)
    labels, codes = encode(values, name)  # Floats would merge neighbours, and hide a leak.
    return Column(name, Kind.INTEGERS, labels), codes.astype(float)


def _missing(side: str, sample: Any, value: object) -> str:
    return f"The {side} of sample {sample} is missing ({value}); remove that sample or fill it in."
