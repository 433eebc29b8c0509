"""The samples of a file, in the order in which they were logged."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.floats import default_float_errors
from channelkit.io import pairs, source, tables
from channelkit.io.options import Losses, Options, Report


@attrs.frozen(eq=False)
class Samples:
    """The lines of a log, column by column. All arrays are vectors of one length, at least 1.

    The type of a column's array says what the column holds:

    - an integer type of any width, if every cell is a whole number;
    - ``float64``, if every cell is a number and some are not whole (only an array file can hold
      an infinite one);
    - ``object``, for labels. These are ``str``, or ``int`` where 64 bits do not hold them.

    A line with a missing value is an error, unless the options say to drop it or to keep it. An
    output that is kept stands as its text, among the numbers of an ``object`` array.

    Attributes:
        inputs: The input of each line.
        outputs: One array for each output column, in the order of ``Options.columns``.
        counts: How many samples each line stands for, as ``float64`` above 0, or ``None`` if the
            file has no column of counts. They need not be whole. With counts, the order of the
            lines says nothing about time.
        account: A sentence for the user: how the file was understood, what was dropped, and what
            looks like a mistake.
        losses: What an estimate must say about the samples that were dropped.
    """

    inputs: NDArray[Any]
    outputs: tuple[NDArray[Any], ...]
    counts: NDArray[np.float64] | None
    account: str
    losses: Losses


@default_float_errors
def read_samples(path: source.Source, options: Options) -> Samples:
    """Read a log from a path, ``"-"`` or an open file. ``options.samples`` is implied.

    Raises:
        ChannelError: The file cannot be read, or can be read in two ways.
    """
    options, report = attrs.evolve(options, samples=True), Report()
    inputs, outputs, counts = pairs.observed(tables.load(path, options, report), options, report)
    account = f"Read {source.title(path)}: samples; {report}."
    return Samples(inputs, outputs, counts, account, report.losses)
