"""From a table with one sample a line to its columns, and to the empirical channel."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC
from channelkit.errors import ChannelError
from channelkit.io import header, logs, remarks
from channelkit.io.cells import Grid
from channelkit.io.columns import Column, Log
from channelkit.io.losses import note_lost_outputs
from channelkit.io.options import Options, Report, some_of
from channelkit.io.rare import frequent_inputs
from channelkit.tables.samples import count_pairs, encode


class Observed(NamedTuple):
    """The attributes of :class:`channelkit.io.samples.Samples`."""

    inputs: NDArray[Any]
    outputs: tuple[NDArray[Any], ...]
    counts: NDArray[np.float64] | None

    def only(self, kept: NDArray[np.bool_]) -> "Observed":
        if kept.all():
            return self
        counts = None if self.counts is None else self.counts[kept]
        return Observed(self.inputs[kept], tuple(y[kept] for y in self.outputs), counts)


def observed(table: Any, options: Options, report: Report) -> Observed:
    """The samples in a log, a grid or an array, without those that the options leave out."""
    if isinstance(table, Grid):
        table = logs.from_grid(table, header.find(table, options, report))
    x, *y = (_from_log if isinstance(table, Log) else _from_array)(table, options, report)
    counts = None if options.count_column is None else _checked_counts(y.pop())
    headless = not (isinstance(table, Log) and table.has_header) and options.labels is None
    if headless and x[0] == 0 and y[0][0] == 1 and 0 not in x[1:] and 1 not in y[0][1:]:
        report.add("the first pair, 0 1, was taken as data (say --labels columns for a header)")
    labels, codes = encode(x, "input")
    totals = np.bincount(codes, counts)
    frequent = frequent_inputs(labels, totals, options, report)
    remarks.on_strays(labels, totals * frequent, report)
    found = Observed(x, tuple(y), counts)
    if counts is not None or not frequent.all():
        found = found.only(frequent[codes] if counts is None else frequent[codes] & (counts > 0))
    report.add(f"{len(found.inputs) if found.counts is None else found.counts.sum():,.15g} pairs")
    return found


def empirical(found: Observed) -> MatrixDMC:
    """The channel of the frequencies. Several outputs count as one, whose label is a tuple."""
    inputs, rows = _encoded(found.inputs, "input")
    (outputs, columns), *others = (_encoded(column, "output") for column in found.outputs)
    if others:
        sides = [(outputs, columns), *others]
        joint = np.column_stack([codes for _, codes in sides])
        distinct, columns = np.unique(joint, axis=0, return_inverse=True)
        outputs = [
            tuple(labels[i] for (labels, _), i in zip(sides, row, strict=True))
            for row in distinct.tolist()
        ]
    table = count_pairs(rows, columns.ravel(), (len(inputs), len(outputs)), found.counts)
    return MatrixDMC.from_counts(table, input_labels=inputs, output_labels=outputs, as_given=True)


def _encoded(column: NDArray[Any], side: str) -> tuple[list[Any], NDArray[Any]]:
    labels, codes = encode(column, side)
    if column.dtype == float:  # The dose 10 keeps its name beside the dose 0.1.
        labels = [int(x) if x.is_integer() and abs(x) < 2**53 else x for x in labels]
    return labels, codes


def _checked_counts(counts: NDArray[Any]) -> NDArray[np.float64]:
    if counts.dtype.kind not in "biuf":
        raise ChannelError("The --count-column must hold numbers.")
    for count in counts[~(np.isfinite(counts) & (counts >= 0))][:1]:
        raise ChannelError(f"The --count-column holds {count:g}; a count is finite and at least 0.")
    return counts.astype(float)


def _kept(missing: NDArray[np.bool_], spellings: list[Any], report: Report) -> NDArray[np.bool_]:
    if missing.all():
        raise ChannelError("Every sample has a missing value, so none is left.")
    count = int(missing.sum())
    report.add(
        f"dropped {count:,} line{'s' * (count != 1)} with a missing value"
        + f" ({some_of(spellings)})" * bool(count)
    )
    return ~missing


def _from_log(log: Log, options: Options, report: Report) -> list[NDArray[Any]]:
    columns = [Column(log, k) for k in range(len(log.chosen))]
    first, *outputs = columns
    counts = None if options.count_column is None else outputs.pop()
    if options.labels is None:
        first.check_ends()
    kept = None
    if options.drop_missing:
        kept = _complete_lines(first, [] if options.keep_missing else outputs, counts, report)
    else:
        for column in columns:
            if not (options.keep_missing and column in outputs):
                column.check_filled(column in outputs, report)
    last = [] if counts is None else [counts.counts(kept)]
    found = [first.values(kept, report)]
    for column in outputs:
        holes = column.holes() if options.keep_missing else []
        if holes:
            report.add(f"kept missing values as outputs ({some_of(holes)})")
        found.append(column.values(kept, report, holes))
    return found + last


def _complete_lines(
    inputs: Column, outputs: list[Column], counts: Column | None, report: Report
) -> NDArray[np.bool_]:
    """Which lines have a value in each of these columns. The others are reported."""
    columns = [inputs, *outputs] if counts is None else [inputs, *outputs, counts]
    missing = [column.where(column.holes()) for column in columns]
    spellings = sorted({text for column in columns for text in column.holes()})
    kept = _kept(np.any(missing, axis=0), spellings, report)
    known = ~missing[0] if counts is None else ~(missing[0] | missing[-1])
    _note_unknown(known, report)
    if not kept[known].all():
        weights = None if counts is None else _checked_counts(counts.counts(known))
        note_lost_outputs(inputs.values(known, Report()), weights, ~kept[known], report)
    return kept


def _note_unknown(known: NDArray[np.bool_], report: Report) -> None:
    if count := np.count_nonzero(~known):
        report.losses.assumptions.append(
            f"{count:,} {'line was' if count == 1 else 'lines were'} dropped for a missing input or"
            " count, which is taken to have nothing to do with the output."
        )


def _from_array(data: Any, options: Options, report: Report) -> list[NDArray[Any]]:
    if not isinstance(data, np.ndarray) or data.ndim != 2 or not data.size:
        raise ChannelError("Samples must be a dense array with one pair a row.")
    options.refuse_for_array()
    # This is a copy, so a mapped file may change afterwards.
    table = np.asarray(data)[:, header.positions(options, None, data.shape[1])]
    outputs = range(1, table.shape[1] - (options.count_column is not None))
    holes = table != table
    if options.keep_missing:
        holes[:, outputs] = False
    missing = holes.any(axis=1)
    if options.drop_missing:
        kept = _kept(missing, [np.nan], report)
        known = ~np.delete(holes, outputs, axis=1).any(axis=1)
        _note_unknown(known, report)
        if missing[known].any():
            weights = None if options.count_column is None else _checked_counts(table[known, -1])
            note_lost_outputs(table[known, 0], weights, missing[known], report)
        table = table[kept]
    elif missing.any():
        raise ChannelError(
            f"Row {np.argmax(missing)} (from 0) has a missing value; say --drop-missing to leave"
            " out such rows, or --keep-missing to count a missing output as one of its own."
        )
    dtype = {"U": object, "f": float, "b": np.int8}.get(table.dtype.kind, table.dtype)
    columns = list(table.astype(dtype, copy=False).T)
    if options.keep_missing and table.dtype.kind == "f":
        for j in outputs:
            columns[j] = _with_holes_as_text(columns[j], report)
    return columns


def _with_holes_as_text(column: NDArray[np.float64], report: Report) -> NDArray[Any]:
    holes = ~np.isfinite(column)
    if not holes.any():
        return column
    texts = column[holes].astype(str).tolist()
    report.add(f"kept missing values as outputs ({some_of(sorted(set(texts)))})")
    mixed = column.astype(object)
    mixed[holes] = texts
    return mixed
