"""One way in for every kind of file."""

import logging
import os
from collections.abc import Sequence
from typing import IO, Any

import attrs

from channelkit.channels.matrix import MatrixDMC
from channelkit.common.floats import default_float_errors
from channelkit.io import cells, matrices, pairs, source, tables
from channelkit.io.options import Options, Report


def read_channel(
    path: str | os.PathLike[str] | IO[Any],
    *,
    counts: bool = False,
    samples: bool = False,
    inputs: str = "rows",
    columns: Sequence[str | int] | None = None,
    labels: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
    comments: bool = True,
    name: str | None = None,
) -> MatrixDMC:
    """Read a channel from text, ``.npy``, ``.npz``, ``.mtx``, ``.mat`` or ``.xlsx``.

    The content decides the format, not the file's name. What was read is logged to the logger
    ``channelkit`` at the level ``INFO``. Each keyword is also a flag of the command line, and
    errors name it that way.

    Args:
        path: A path, ``"-"`` for standard input, or an open file.
        counts: The table holds counts, and not probabilities.
        samples: Each line holds one observed input and output.
        inputs: ``"rows"`` or ``"columns"``: which side of a matrix the inputs are.
        columns: The input's and the output's column among wider samples, by name or from 1.
        labels: What has labels: ``"none"``, ``"rows"``, ``"columns"`` or ``"both"``.
        delimiter: ``"comma"``, ``"semicolon"``, ``"tab"``, ``"pipe"`` or ``"space"``.
        decimal: ``"point"`` or ``"comma"``.
        encoding: The name of the text's encoding.
        skip: How many lines to pass over first.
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
        labels=labels,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        skip=skip,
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
    channel = _channel(tables.load(path, options, report), options, report)
    sides = "" if options.samples else f" in {options.inputs or 'rows'}"
    kind = "samples" if options.samples else "counts" if options.counts else "probabilities"
    n, m = channel.shape
    return (
        channel,
        f"Read {source.title(path)}: {kind}, {n:,} inputs{sides}, {m:,} outputs; {report}.",
    )


def _channel(table: Any, options: Options, report: Report) -> MatrixDMC:
    if options.samples:
        return pairs.empirical(*pairs.observed(table, options, report))
    if isinstance(table, cells.Grid):
        return matrices.from_grid(table, options, report)
    if table.dtype.kind == "U" and table.ndim == 2 and table.size:
        rows = [cells.Row(i + 1, row) for i, row in enumerate(table.tolist())]
        bare = attrs.evolve(options, labels=options.labels or "none")
        return matrices.from_grid(cells.Grid(rows, [], None, "."), bare, report)
    return matrices.from_array(table, options)
