"""From a table of probabilities or counts to a channel."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.matrix import MatrixDMC, add_notes, proportional
from channelkit.channels.tables import mistakes
from channelkit.channels.tables.mistakes import Evidence, Suspect, find_totals
from channelkit.errors import ChannelError
from channelkit.formula.exact import parameter, shorten
from channelkit.io.left_out import frequent_inputs
from channelkit.io.matrices import layout
from channelkit.io.options import Options, Report, some_of
from channelkit.io.parsing import numbers
from channelkit.io.parsing.cells import Grid
from channelkit.statement.matrices.checks import RowSumError, as_table, sum_tolerance


def from_grid(grid: Grid, options: Options, report: Report) -> MatrixDMC:
    """The channel in a table of text, with its numbers taken exactly as they are written."""
    header, body, margin = layout.find(grid, options, report)
    cells = [cell for row in body for cell in row.cells[margin:]]

    def line_of(cell: str) -> int:
        return next(row.line for row in body if cell in row.cells[margin:])

    plain = not any("," in cell for cell in cells) and (grid.delimiter == "," or not options.counts)
    found = filter(numbers.is_number, cells)
    mark = grid.decimal or ("." if plain else numbers.decimal_mark(found, line_of, options.counts))
    if mark == ",":
        report.add("decimal commas")
    entries = np.array([_row(row.line, row.cells, margin, mark) for row in body], dtype=object)
    values = _values(entries, [row.line for row in body], margin)
    names = [row.cells[0] for row in body] if margin else None
    places = [f"line {row.line}" for row in body]
    for side, given in (("row", names), ("column", header)):
        if given is not None:
            report.add(f"{side} labels")
            if twins := mistakes.twins(given, numbers.is_number):
                report.add(f"among the {side} labels, {twins}")
    if options.counts:
        numbered = [str(j + margin + 1) for j in range(values.shape[1])]
        _on_fractions(values, header or numbered, report)
    outputs = "row" if options.inputs == "columns" else "column"
    notes = []
    for suspect in find_totals(values, names, header, options.counts, outputs):
        at, named = suspect.position, (names if suspect.side == "row" else header) or []
        if suspect.is_totals and suspect.evidence is not Evidence.NAMED_SUM:
            # Data can look like this too, so --labels keeps it, and otherwise the result tells.
            finding = f"{suspect.side} {named[at]!r} {suspect.evidence.value}"
            if options.labels is not None:
                report.add(f"the {finding}, but --labels keeps it as data")
                continue
            notes.append(f"The {finding}, and was left out as totals; --labels keeps it.")
        if not suspect.is_totals:
            _on_suspect(suspect, named, options, report)
        elif suspect.side == "row":
            report.skip(body[at].line, "totals")
            entries, values = np.delete(entries, at, 0), np.delete(values, at, 0)
            del places[at], named[at]
        else:
            report.add("skipped the column of totals")
            entries, values = np.delete(entries, at, 1), np.delete(values, at, 1)
            del named[at]
    labels = [
        None if given is None else numbers.labels_of(given, mark) for given in (names, header)
    ]
    if options.inputs == "columns":
        entries, values, labels = entries.T, values.T, labels[::-1]
        places = [f"column {j + margin + 1}" for j in range(len(entries))]
    if options.counts:
        inputs = range(len(values)) if labels[0] is None else labels[0]
        kept = frequent_inputs(inputs, values.sum(axis=1), options, report, places)
        if not kept.all():
            entries, labels[0] = entries[kept], list(itertools.compress(inputs, kept))
        channel = build(entries, options, None, *labels)
    else:
        channel = _from_probabilities(entries, values.sum(axis=1), labels, places, options)
    add_notes(channel, notes)
    return channel


def _row(line: int, cells: list[str], margin: int, mark: str) -> list[str]:
    texts = [numbers.canonical(cell, mark) for cell in cells[margin:]]
    if None in texts:
        column = margin + texts.index(None)
        cell = cells[column]
        fault = (
            f"holds {shorten(repr(cell))}, which is not a finite number"
            if cell
            else "is empty; write 0 there"
        )
        hint = "; if it is a label, say so with --labels" if numbers.is_word(cell) else ""
        raise ChannelError(f"Line {line}, column {column + 1} {fault}{hint}.")
    return texts  # type: ignore[return-value]


def _values(entries: NDArray[Any], lines: list[int], margin: int) -> NDArray[np.float64]:
    try:
        values = as_table(entries)[0]
        if values.min() >= 0:
            return values
    except ChannelError:
        pass
    for (i, j), text in np.ndenumerate(entries):
        place = f"Line {lines[i]}, column {j + margin + 1}"
        if parameter(text, place) < 0:
            raise ChannelError(
                f"{place} is negative ({shorten(text)}); entries must be at least 0."
            )
    raise ChannelError("The table holds a number that cannot be read.")


def _on_fractions(values: NDArray[np.float64], names: list[str], report: Report) -> None:
    if found := [names[j] for j in mistakes.columns_of_fractions(values)]:
        report.add(
            f"the counts are whole, except in column {some_of(found)} (say --drop-columns"
            f" {found[0]} if it is no output)"
        )


def _on_suspect(suspect: Suspect, names: list[str], options: Options, report: Report) -> None:
    """A row or column that may be totals. With ``--labels`` the user has confirmed it as data."""
    side, position, evidence = suspect
    if options.labels is not None:
        return
    if evidence is Evidence.LARGE_SUM:
        raise ChannelError(
            f"The {suspect.end} {side} {evidence.value}; remove it or label it Total, or confirm"
            " the layout with --labels to keep it as data."
        )
    if evidence is Evidence.NAME_ONLY:
        report.add(f"the {side} {names[position]!r} {evidence.value}")
    else:
        report.add(f"the {suspect.end} {side} {evidence.value}")


def _from_probabilities(
    entries: NDArray[Any],
    sums: NDArray[np.float64],
    labels: list[Any],
    places: list[str],
    options: Options,
) -> MatrixDMC:
    misses = np.abs(sums - 1)
    off = np.flatnonzero(misses > sum_tolerance(sums.dtype))
    if len(off):
        rounding = numbers.Rounding(entries[:50, :50].ravel().tolist())
        wrong = (i for i in off.tolist() if misses[i] > rounding.allowance(entries[i]))
        if (i := next(wrong, None)) is None:
            return proportional(
                entries,
                *labels,
                note=f"{len(off):,} of the {len(sums):,} inputs' probabilities missed the sum 1"
                f" by the rounding of their printed digits, up to {misses.max():.2g}, and were"
                " normalised.",
            )
        fault = places[i], float(sums[i])
        return build(entries, options, lambda _: fault, *labels)
    return build(entries, options, None, *labels)


def from_array(data: Any, options: Options, report: Report) -> MatrixDMC:
    """The channel in an array from a binary file."""
    options.refuse_for_array()
    side = "column" if options.inputs == "columns" else "row"
    data = data.T if options.inputs == "columns" else data
    if options.counts:
        table = as_table(data)[0]
        with np.errstate(all="ignore"):  # Bad entries are named when the channel is built.
            totals = np.asarray(table.sum(axis=1, dtype=np.float64))
        for suspect in find_totals(table, None, None, counts=True):
            across = "row" if suspect.side == side else "column"  # As it stands in the file.
            report.add(f"the {suspect.end} {across} {Evidence.SMALL_SUM.value}")
        kept = np.flatnonzero(frequent_inputs(range(len(totals)), totals, options, report))
        if len(kept) < len(totals):
            return build(table[kept], options, None, kept)
    return build(data, options, lambda error: (f"{side} {error.row} (from 0)", error.total))


def build(
    data: Any,
    options: Options,
    locate: Callable[[RowSumError], tuple[str, float]] | None,
    input_labels: Any = None,
    output_labels: Any = None,
) -> MatrixDMC:
    """Make the channel. A sum that is not 1 is reported in the file's terms."""
    make = MatrixDMC.from_counts if options.counts else MatrixDMC
    try:
        return make(data, input_labels=input_labels, output_labels=output_labels, as_given=True)
    except RowSumError as error:
        if locate is None:
            raise
        place, total = locate(error)
        other = "rows" if options.inputs == "columns" else "columns"
        hint = {
            "transposed": f"the {other} sum to 1, so it looks transposed: say --inputs {other}",
            "counts": "the entries are whole numbers: say --counts, or --samples for pairs",
            "unscaled": "say --counts to scale the rows, or --labels if numbers serve as labels",
        }[error.looks]
        raise ChannelError(f"The sum of {place} is {total:.10g}, not 1; {hint}.") from None
