"""Checking what a user passes as measurements, and turning it into numbers.

:func:`measured` takes pairs, a log or a table of counts, and gives :class:`Measurements`.

Whole numbers need care. They may be measured values, or codes that number labels as they first
appear, as ``pandas.factorize`` gives them. In a log that has one input after another, the high
codes belong to the later inputs, which looks like a leak. :func:`numbered_as_seen` recognises such
codes, and their order is then not used.
"""

import contextlib
import logging
import os
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import EMPIRICAL, MatrixDMC, entries_of, notes_on
from channelkit.channels.tables.samples import count_pairs, encode
from channelkit.common.arrays import Vector
from channelkit.common.numpy_settings import default_float_errors
from channelkit.errors import ChannelError
from channelkit.estimation.columns import (
    EXACT,
    OutputColumn,
    Scale,
    discrete,
    numbers_of,
    parsed,
    unordered,
)
from channelkit.estimation.tally import Index, Tally
from channelkit.formula.exact import shorten
from channelkit.io.left_out import Trimmed
from channelkit.io.options import Losses, Options
from channelkit.io.samples import Samples, read_samples

_ORDER_FIXED = (
    "The order of the outputs is taken to have been fixed before the samples were seen. If they"
    " were numbered as they first appeared, the lower bound may be wrong."
)
_SEEN_ONCE_WITHOUT_A_GAP = 8
_CHANCE_OF_ORDER = 0.01
"""First appearances in rising order suggest codes only if chance gives them at most this often."""


@attrs.frozen(eq=False)
class Measurements:
    """Checked samples.

    Attributes:
        in_order: Whether the tally has one line for each sample, in the order of the log.
        assumptions: What was left out, or taken on trust, on the way here.
        warnings: What looked wrong on the way here.
        blocks: The block of each line of the tally, numbered from 0, if there are blocks.
        input_name: What the file calls the column of the inputs, if they come from one.
        swap_advice: How to exchange the inputs and the outputs, unless their roles were named.
    """

    tally: Tally
    input_labels: Sequence[Any] | None
    columns: tuple[OutputColumn, ...]
    in_order: bool
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    blocks: Index | None = None
    input_name: str | int | None = None
    swap_advice: str = ""

    def __attrs_post_init__(self) -> None:
        if self.tally.inputs < 2:
            advice = "Check that the inputs come first and the outputs second."
            raise ChannelError(
                "The samples have only one input, and a channel needs two to carry anything."
                f" {' '.join(self.warnings or self.assumptions) or advice}"
            )
        if self.tally.sizes.sum() >= EXACT:
            raise ChannelError("The counts sum to 2**53 or more, which floats do not hold exactly.")

    @property
    def real(self) -> bool:
        return any(column.kind is Scale.REALS for column in self.columns)


@default_float_errors
def measured(
    x: object,
    y: object,
    *,
    ordered: bool,
    keep_missing: bool,
    blocks: object = None,
    binned: bool = False,
) -> Measurements:
    """The samples in any of the forms that the public functions take."""
    for name, flag in (("ordered", ordered), ("keep_missing", keep_missing)):
        if not isinstance(flag, bool | np.bool_):
            raise ChannelError(f"{name} must be True or False, not {flag!r}.")
    if y is not None:
        data = from_pairs(x, y, ordered=ordered, keep_missing=keep_missing)
        return _in_blocks(attrs.evolve(data, swap_advice="exchange x and y"), blocks)
    if isinstance(x, str | os.PathLike):
        log = read_samples(x, Options(samples=True, keep_missing=keep_missing))
        logging.getLogger("channelkit").info("%s", log.account)
        return _in_blocks(from_log(log, ordered), blocks)
    if blocks is not None:
        raise ChannelError(
            "blocks takes a label for each sample, and a table of counts has no single samples;"
            " pass the inputs and the outputs as x and y."
        )
    return from_channel(x, ordered, binned)


def _in_blocks(data: Measurements, blocks: object) -> Measurements:
    if blocks is None:
        return data
    if isinstance(blocks, str):
        raise ChannelError(f"blocks takes a label for each sample, not the name {blocks!r}.")
    labels, codes = encode(blocks, "block")
    if len(codes) != len(data.tally):
        raise ChannelError(
            f"There are {len(data.tally)} samples but {len(codes)} labels of blocks; give one for"
            " each sample."
        )
    if None in labels:
        raise ChannelError(
            f"The block of sample {np.argmax(codes == labels.index(None))} is missing (None)."
        )
    return attrs.evolve(data, blocks=codes.astype(np.intp))


def from_pairs(
    x: Any,
    y: Any,
    counts: Vector | None = None,
    *,
    ordered: bool = False,
    keep_missing: bool = False,
    losses: Losses | None = None,
) -> Measurements:
    """The samples ``(x[i], y[i])``, each seen once or ``counts[i]`` times."""
    labels, codes = encode(x, "input")
    if None in labels:
        raise ChannelError(
            f"The input of sample {np.argmax(codes == labels.index(None))} is missing (None);"
            " remove that sample or fill it in."
        )
    if counts is not None:
        _check_whole(counts, lambda i: f"of the input {labels[codes[i]]!r}")
    weights = np.ones(len(codes)) if counts is None else counts
    columns, vectors = [], []
    for column, values in parsed(y, keep_missing):
        if len(values) != len(codes):
            raise ChannelError(
                f"There are {len(codes)} inputs but {len(values)} outputs; they must pair up."
            )
        if column.coding is not None and _recur(np.bincount(values.astype(np.intp), weights)):
            column, values = discrete(column, values)
        columns.append(column)
        vectors.append(values)
    if ordered and all(column.kind is Scale.LABELS for column in columns):
        raise ChannelError(
            "ordered gives an order to the columns of counts, and words in a log have none; replace"
            " them by numbers."
        )
    tally = Tally(codes.astype(np.intp), np.column_stack(vectors), weights, len(labels))
    return _measurements(tally, labels, columns, counts is None, ordered, losses)


def from_channel(channel: Any, ordered: bool = False, binned: bool = False) -> Measurements:
    """The samples behind an empirical channel, whose columns may be said to have an order.

    To ask for bins is to say that unlabelled columns stand for the numbers 0, 1, 2, ...
    """
    if not (isinstance(channel, MatrixDMC) and entries_of(channel).counts):
        raise ChannelError(
            "Give inputs and outputs as in estimate(x, y), a log as in estimate(path), or counts"
            " as in estimate(MatrixDMC.from_counts(counts))."
            f" {shorten(repr(channel))} does not say how many samples there were."
        )
    table = entries_of(channel).current().data
    x, y = (index.astype(np.intp) for index in table.nonzero())
    counts = table[x, y].astype(float)
    _check_whole(counts, lambda i: f"in row {x[i]}, column {y[i]}")
    totals = np.bincount(y, counts, channel.shape[1]).astype(float)
    labels, notes = channel.output_labels, [n for n in notes_on(channel) if EMPIRICAL not in n]
    if labels is None and binned and not ordered:
        labels, notes = range(channel.shape[1]), [*notes, _ORDER_FIXED]
    columns, vectors = zip(*_outputs_of(labels, totals, ordered), strict=True)
    tally = Tally(x, np.column_stack(vectors)[y], counts, channel.shape[0])
    dropped = channel.losses if isinstance(channel, Trimmed) else Losses()
    losses = Losses([*notes, *dropped.assumptions], dropped.warnings)
    return _measurements(tally, channel.input_labels, columns, False, ordered, losses)


def from_log(log: Samples, ordered: bool = False) -> Measurements:
    """The samples of a file, whose columns keep the names or the numbers that they have there."""
    y = log.outputs[0] if len(log.outputs) == 1 else dict(zip(log.names, log.outputs, strict=True))
    data = from_pairs(log.inputs, y, log.counts, ordered=ordered, losses=log.losses)
    if len(log.outputs) == 1:
        columns = tuple(attrs.evolve(column, key=log.names[0]) for column in data.columns)
        data = attrs.evolve(data, columns=columns)
    advice = ""
    if not log.has_named_roles:
        advice = (
            f"say --columns {log.names[0]} {log.input_name}; if not, say --columns"
            f" {log.input_name} {log.names[0]}"
        )
    data = attrs.evolve(data, input_name=log.input_name, swap_advice=advice)
    return _in_blocks(data, log.blocks)


def _measurements(
    tally: Tally,
    input_labels: Sequence[Any] | None,
    columns: Sequence[OutputColumn],
    in_order: bool,
    ordered: bool,
    losses: Losses | None,
) -> Measurements:
    """Put the parts together. Numbers that seem to be codes become labels without an order."""
    losses = losses or Losses()
    columns, assumptions, warnings = list(columns), [*losses.assumptions], [*losses.warnings]
    if ordered:
        assumptions.append(_ORDER_FIXED)
    readings = dict.fromkeys(column.reading for column in columns if column.reading)
    for reading in readings:
        names = [column.name for column in columns if column.reading == reading]
        others = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
        assumptions.append(f"The values of the {names[0]}{others} were read as {reading}.")
    for j, column in enumerate(columns):
        if not ordered and _holds_codes(tally, j, column, in_order):
            tally, labels = _as_labels(tally, j, column)
            columns[j] = attrs.evolve(
                unordered(column.name, labels), key=column.key, taken_for_codes=True
            )
            warnings.append(
                f"The values of the {column.name} seem to be numbered as they first appeared, one"
                " input after another, which would look like a leak. Their order was not used; say"
                " ordered=True (--ordered) if they are measured values."
            )
    return Measurements(
        tally, input_labels, tuple(columns), in_order, tuple(assumptions), tuple(warnings)
    )


def _holds_codes(tally: Tally, j: int, column: OutputColumn, in_order: bool) -> bool:
    """Whether the whole numbers of a column, however they are spelt, seem to be codes of labels."""
    is_plain = column.labels is None
    is_spelt = column.coding is not None and column.coding.values is not None
    if column.kind is not Scale.INTEGERS or not (is_plain or is_spelt):
        return False
    is_code, values = numbers_of(column, tally.y[:, j])
    if len(values) and values.min() == -1:  # That is the code of pandas for a missing value.
        is_code[np.flatnonzero(is_code)[values == -1]] = False
        values = values[values != -1]
    if not len(values) or (is_spelt and np.any(values % 1)):
        return False
    lines = tally if is_code.all() else tally.lines(np.flatnonzero(is_code))
    return numbered_as_seen(lines, values, in_order)


def _as_labels(tally: Tally, j: int, column: OutputColumn) -> tuple[Tally, Sequence[Any]]:
    """The tally with a position among labels in this column, and those labels."""
    if column.labels is not None:
        return tally, column.labels
    y, least = tally.y.copy(), min(int(tally.y[:, j].min()), 0)
    y[:, j] -= least
    return attrs.evolve(tally, y=y), range(least, int(tally.y[:, j].max()) + 1)


def _outputs_of(
    labels: Sequence[Any] | None, totals: Vector, ordered: bool
) -> list[tuple[OutputColumn, Vector]]:
    """What each column of a table stands for. Its position counts only if the user says so."""
    found: list[tuple[OutputColumn, Vector]] = []
    if labels is not None:
        with contextlib.suppress(ChannelError):  # Any labels will do, even those that name nothing.
            found = parsed(labels, keep_missing=True)
    # Columns with equal labels are still different outputs.
    if found and len(np.unique(np.column_stack([v for _, v in found]), axis=0)) == len(totals):
        if _recur(totals):
            found = [discrete(column, values) for column, values in found]
        # An order that the user gave goes before one that was read from units or the like.
        if not ordered or any(c.kind is not Scale.LABELS and not c.reading for c, _ in found):
            return found
    positions = np.arange(len(totals), dtype=float)
    if ordered:
        return [(OutputColumn("output", Scale.INTEGERS, labels), positions)]
    return [(unordered("output", labels or range(len(totals))), positions)]


def _recur(totals: NDArray[Any]) -> bool:
    """Whether at most half of the outputs were seen just once, unlike raw measurements."""
    return bool(2 * np.count_nonzero(totals == 1) <= len(totals))


def _check_whole(counts: Vector, place: Callable[[int], str]) -> None:
    for i in np.flatnonzero(counts % 1)[:1].tolist():
        raise ChannelError(
            f"The count {place(i)} is {counts[i]:.10g}, which is not whole. The interval depends on"
            " the number of samples, so give the counts themselves, not shares or weights."
        )


def numbered_as_seen(tally: Tally, values: Vector, in_order: bool) -> bool:
    """Whether the values look like codes that number labels in the order of their first appearance.

    ``in_order`` says that the lines of the tally stand in the order of the log.
    """
    least, most = values.min(), values.max()
    if least not in (0, 1) or not 2 <= most <= len(values):
        return False
    codes = (values - least).astype(np.intp)
    if not np.bincount(codes).all():
        return False
    if in_order and _appear_in_rising_order(tally.x, codes):
        return True
    return most >= _SEEN_ONCE_WITHOUT_A_GAP and _one_input_has_the_first(tally, codes)


def _appear_in_rising_order(x: Index, codes: Index) -> bool:
    """Whether each new code is the next one, input after input, as chance would hardly have it."""
    totals = np.bincount(codes)
    # In a random order, the next new value is any of those left, in proportion to its count.
    if np.log(totals / np.cumsum(totals[::-1])[::-1]).sum() > np.log(_CHANCE_OF_ORDER):
        return False
    by_input = np.argsort(x, kind="stable")
    falls = (np.diff(codes[by_input]) < 0) & (np.diff(x[by_input]) == 0)
    if not falls.any():  # The log was sorted by its outputs, which explains the order.
        return False
    # Where the inputs alternate, the codes say nothing about them, and do no harm.
    shares = np.bincount(x) / len(x)
    comes_in_runs = np.mean(np.diff(x) != 0) < (1 - shares @ shares) / 2
    return (comes_in_runs and _each_is_next(codes)) or _each_is_next(codes[by_input])


def _each_is_next(codes: Index) -> bool:
    return bool(codes[0] == 0 and np.diff(np.maximum.accumulate(codes)).max() <= 1)


def _one_input_has_the_first(tally: Tally, codes: Index) -> bool:
    """Whether one input has all the codes up to some value, and none of the higher ones.

    Several must occur only once, since measured values that are so rare would have gaps between
    them. This needs no order of the lines.
    """
    size = int(codes.max()) + 1
    table = count_pairs(tally.x, codes, (tally.inputs, size), tally.counts)
    x, y = table.nonzero()
    distinct, last = np.bincount(x, minlength=tally.inputs), np.zeros(tally.inputs, dtype=np.intp)
    np.maximum.at(last, x, y)
    once = np.bincount(x, table[x, y] == 1, tally.inputs)
    has_just_the_first = (distinct == last + 1) & (distinct < size)
    return bool(np.any(has_just_the_first & (once >= _SEEN_ONCE_WITHOUT_A_GAP)))
