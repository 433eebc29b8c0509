"""From a table with one sample a line to its columns, and to the empirical channel."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC
from channelkit.channels.tables.samples import count_pairs, encode
from channelkit.errors import ChannelError
from channelkit.io.formats.binary import SeparateArrays
from channelkit.io.left_out import frequent_inputs, note_lost_outputs
from channelkit.io.logs import arrays, header, shapes, streaming, wide
from channelkit.io.logs.columns import Column, Log, on_strays
from channelkit.io.options import Name, Options, Report, some_of
from channelkit.io.parsing.cells import Grid

_LOOKS_WIDE = (
    "The first column was read as the inputs, but it looks like measurements of the same kind as"
    " the second. If each column holds the outputs of one input, this result is wrong: say --wide"
    " to channelkit estimate, or --paired if each line is one round. If the first column does hold"
    " the inputs, say --columns 1 2."
)


class Observed(NamedTuple):
    """The attributes of :class:`channelkit.io.samples.Samples`."""

    inputs: NDArray[Any]
    outputs: tuple[NDArray[Any], ...]
    names: list[Name]
    blocks: NDArray[Any] | None
    counts: NDArray[np.float64] | None
    input_name: Name

    def only(self, kept: NDArray[np.bool_]) -> "Observed":
        if kept.all():
            return self
        return Observed(
            self.inputs[kept],
            tuple(y[kept] for y in self.outputs),
            self.names,
            None if self.blocks is None else self.blocks[kept],
            None if self.counts is None else self.counts[kept],
            self.input_name,
        )


def observed(table: object, options: Options, report: Report) -> Observed:
    """The samples in a log, a grid or arrays, without those that the options leave out."""
    chosen = _chosen_columns(table, options, report)
    if isinstance(chosen, Log):
        found = _from_log(chosen, options, report)
    else:
        found = _from_arrays(chosen, options, report)
    x, y, counts = found.inputs, found.outputs, found.counts
    if options.labels is None and not isinstance(table, SeparateArrays):
        headless = not (isinstance(chosen, Log) and chosen.has_header)
        if headless and x[0] == 0 and y[0][0] == 1 and 0 not in x[1:] and 1 not in y[0][1:]:
            report.add("the first pair, 0 1, was taken as data (say --labels columns for a header)")
    if _may_be_wide(chosen, found, options) and not isinstance(table, SeparateArrays):
        report.losses.warnings.append(_LOOKS_WIDE)
    labels, codes = encode(x, "input")
    totals = np.bincount(codes, counts)
    frequent = frequent_inputs(labels, totals, options, report)
    on_strays(labels, totals * frequent, report)
    if counts is not None or not frequent.all():
        found = found.only(frequent[codes] if counts is None else frequent[codes] & (counts > 0))
    report.add(f"{len(found.inputs) if found.counts is None else found.counts.sum():,.15g} pairs")
    return found


def _chosen_columns(table: object, options: Options, report: Report) -> Log | arrays.Arrays:
    if isinstance(table, SeparateArrays):
        return arrays.paired_up(table, options)
    if options.arrays:
        raise ChannelError(
            "--arrays picks two arrays of a .npz or .mat file, and this file has no two."
        )
    if isinstance(table, Log):
        return table
    if isinstance(table, Grid) and options.wide:
        return wide.from_grid(table, options, report)
    if isinstance(table, Grid):
        return streaming.from_grid(table, header.find(table, options, report))
    if options.wide:
        return wide.from_array(table, options, report)
    return arrays.side_by_side(table, options)


def _may_be_wide(chosen: Log | arrays.Arrays, found: Observed, options: Options) -> bool:
    """Whether two columns that nobody has explained may be the outputs of two inputs."""
    if options.wide or options.columns or found.counts is not None or found.blocks is not None:
        return False
    return not shapes.name_sides(chosen.names) and shapes.look_alike(found.inputs, found.outputs[0])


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


def _from_log(log: Log, options: Options, report: Report) -> Observed:
    columns = [Column(log, k) for k in range(len(log.columns))]
    first, *outputs = columns
    counts = None if options.count_column is None else outputs.pop()
    blocks = outputs.pop() if len(outputs) >= len(log.names) else None
    if options.labels is None and not options.wide:
        first.check_ends()
    kept = None
    if options.drop_missing:
        needed = [] if options.keep_missing else outputs
        kept = _complete_lines(first, needed, blocks, counts, report)
    else:
        for column in columns[1 if options.wide else 0 :]:
            if not (options.keep_missing and column in outputs):
                ends_early = len(columns) == 2 and not options.wide and column.ends_early()
                advice = f" The column ends early: {shapes.WIDE}." if ends_early else ""
                column.check_filled(column in outputs, report, advice)
    weights = None if counts is None else _checked_counts(counts.counts(kept))
    inputs, values = first.values(kept, report), []
    for column in outputs:
        holes = column.holes() if options.keep_missing else []
        if holes:
            report.add(f"kept missing values as outputs ({some_of(holes)})")
        values.append(column.values(kept, report, holes))
    labels = None if blocks is None else blocks.values(kept, report)
    return Observed(inputs, tuple(values), log.names[1:], labels, weights, log.names[0])


def _complete_lines(
    inputs: Column,
    outputs: list[Column],
    blocks: Column | None,
    counts: Column | None,
    report: Report,
) -> NDArray[np.bool_]:
    """Which lines have a value in each of these columns. The others are reported."""
    given = [column for column in (inputs, blocks, counts) if column is not None]
    missing = [column.where(column.holes()) for column in [*given, *outputs]]
    spellings = sorted({text for column in [*given, *outputs] for text in column.holes()})
    kept = _kept(np.any(missing, axis=0), spellings, report)
    known = ~np.any(missing[: len(given)], axis=0)
    _note_unknown(known, blocks is not None, report)
    if not kept[known].all():
        weights = None if counts is None else _checked_counts(counts.counts(known))
        note_lost_outputs(inputs.values(known, Report()), weights, ~kept[known], report)
    return kept


def _note_unknown(known: NDArray[np.bool_], has_blocks: bool, report: Report) -> None:
    if count := np.count_nonzero(~known):
        what = "input, block or count" if has_blocks else "input or count"
        report.losses.assumptions.append(
            f"{count:,} {'line was' if count == 1 else 'lines were'} dropped for a missing {what},"
            " which is taken to have nothing to do with the output."
        )


def _from_arrays(given: arrays.Arrays, options: Options, report: Report) -> Observed:
    x, y, names, blocks, counts, rows, input_name = given
    known = np.all([v == v for v in (x, blocks, counts) if v is not None], axis=0)
    missing = ~known if options.keep_missing else ~known | (y != y).any(axis=1)
    kept: NDArray[np.bool_] | slice = slice(None)
    if options.drop_missing:
        kept = _kept(missing, [np.nan], report)
        _note_unknown(known, blocks is not None, report)
        if missing[known].any():
            weights = None if counts is None else _checked_counts(counts[known])
            note_lost_outputs(x[known], weights, missing[known], report)
    elif missing.any():
        row = np.argmax(missing) if rows is None else rows[np.argmax(missing)]
        raise ChannelError(
            f"Row {row} (from 0) has a missing value; say --drop-missing to leave"
            " out such rows, or --keep-missing to count a missing output as one of its own."
        )
    outputs = list(_plain(y[kept]).T)
    if options.keep_missing and y.dtype.kind in "fc":
        outputs = [_with_holes_as_text(column, report) for column in outputs]
    return Observed(
        _plain(x[kept]),
        tuple(outputs),
        names,
        None if blocks is None else _plain(blocks[kept]),
        None if counts is None else _checked_counts(counts[kept]),
        input_name,
    )


def _plain(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind == "c" and not array.imag.any():  # Real inputs beside complex outputs.
        array = array.real
    dtype = {"U": object, "f": float, "b": np.int8}.get(array.dtype.kind, array.dtype)
    return array.astype(dtype, copy=False)


def _with_holes_as_text(column: NDArray[np.float64], report: Report) -> NDArray[Any]:
    holes = ~np.isfinite(column)
    if not holes.any():
        return column
    texts = column[holes].astype(str).tolist()
    report.add(f"kept missing values as outputs ({some_of(sorted(set(texts)))})")
    mixed = column.astype(object)
    mixed[holes] = texts
    return mixed
