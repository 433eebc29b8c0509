""":func:`read_channel`, which reads a channel from a file of any supported format."""

import logging
import os
from collections.abc import Sequence
from typing import IO, Any

import attrs

from channelkit.channels.matrix import MatrixDMC
from channelkit.common.numpy_settings import default_float_errors
from channelkit.io import tables
from channelkit.io.left_out import Trimmed
from channelkit.io.logs import pairs
from channelkit.io.matrices import conversion, layout
from channelkit.io.options import Name, Options, Report, some_of
from channelkit.io.parsing import cells, source


def read_channel(
    path: str | os.PathLike[str] | IO[Any],
    *,
    counts: bool = False,
    samples: bool = False,
    inputs: str | None = None,
    columns: Sequence[Name] | None = None,
    count_column: Name | None = None,
    label_column: Name | None = None,
    drop_columns: Sequence[Name] = (),
    drop_missing: bool = False,
    keep_missing: bool = False,
    min_samples: int | None = None,
    labels: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
    skip_footer: int = 0,
    comments: bool = True,
    name: str | None = None,
) -> MatrixDMC:
    """Read a channel from text, ARFF, ``.npy``, ``.npz``, ``.mtx``, ``.mat`` or ``.xlsx``.

    The content decides the format, not the file's name. What was read is logged to the logger
    ``channelkit`` at the level ``INFO``. Each keyword is also a flag of the command line, and
    errors name it that way.

    Args:
        path: A path, ``"-"`` for standard input, or an open file.
        counts: The table holds counts, and not probabilities.
        samples: Each line holds one observed input and output.
        inputs: ``"rows"`` or ``"columns"``: which side of a matrix the inputs are. The default is
            rows, unless the corner of a table of counts says otherwise.
        columns: Among wider samples, the input's column and then one or more outputs'. A column
            is given by its name, or by its number counted from 1.
        count_column: The column that says how many samples each line stands for.
        label_column: The column that labels the rows of a matrix, if it is not the first.
        drop_columns: Columns of a matrix to leave out, such as notes.
        drop_missing: Leave out the samples that have an empty cell, ``NA`` or the like.
        keep_missing: Count such a cell among the outputs as an output of its own. With both, only
            the samples that have no input or no count are left out.
        min_samples: Leave out the inputs that have fewer samples than this.
        labels: What has labels: ``"none"``, ``"rows"``, ``"columns"`` or ``"both"``.
        delimiter: ``"comma"``, ``"semicolon"``, ``"tab"``, ``"pipe"`` or ``"space"``.
        decimal: ``"point"`` or ``"comma"``.
        encoding: The name of the text's encoding.
        skip: How many lines to pass over first.
        skip_footer: How many lines to pass over at the end.
        comments: Whether ``#`` starts a comment.
        name: The sheet, array or variable, where a file has several.

    Raises:
        ChannelError: The file cannot be read, or can be read in two ways.
    """
    options = Options(
        counts=counts,
        samples=samples,
        inputs=inputs,
        columns=columns,
        count_column=count_column,
        label_column=label_column,
        drop_columns=drop_columns,
        drop_missing=drop_missing,
        keep_missing=keep_missing,
        min_samples=min_samples,
        labels=labels,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        skip=skip,
        skip_footer=skip_footer,
        comments=comments,
        name=name,
    )
    channel, account = read(path, options)
    logging.getLogger("channelkit").info("%s", account)
    return channel


@default_float_errors
def read(path: source.Source, options: Options) -> tuple[MatrixDMC, str]:
    """The channel, and a sentence that says how the file was understood."""
    report = Report()
    table = tables.load(path, options, report)
    if options.counts and options.drop_columns:
        report.losses.assumptions.append(
            f"The columns that were dropped ({some_of(options.drop_columns)}) are taken to hold no"
            " samples; a leak through them is not covered."
        )
    if isinstance(table, cells.Grid) and not options.samples:
        table, options = layout.arranged(table, options, report)
    channel = _channel(table, options, report)
    if report.losses.assumptions:
        channel = Trimmed(channel, report.losses)
    sides = "" if options.samples else f" in {options.inputs or 'rows'}"
    kind = "samples" if options.samples else "counts" if options.counts else "probabilities"
    n, m = channel.shape
    return (
        channel,
        f"Read {source.title(path)}: {kind}, {n:,} inputs{sides}, {m:,} outputs; {report}.",
    )


def _channel(table: Any, options: Options, report: Report) -> MatrixDMC:
    if options.samples:
        return pairs.empirical(pairs.observed(table, options, report))
    if isinstance(table, cells.Grid):
        return conversion.from_grid(table, options, report)
    if table.dtype.kind == "U" and table.ndim == 2 and table.size:
        rows = [cells.Row(i + 1, row) for i, row in enumerate(table.tolist())]
        bare = attrs.evolve(options, labels=options.labels or "none")
        return conversion.from_grid(cells.Grid(rows, [], None, "."), bare, report)
    return conversion.from_array(table, options, report)
