"""The samples of a file, in the order in which they were logged."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.numpy_settings import default_float_errors
from channelkit.errors import ChannelError
from channelkit.io import tables
from channelkit.io.formats.binary import SeparateArrays
from channelkit.io.logs import pairs, shapes
from channelkit.io.options import Losses, Name, Options, Report
from channelkit.io.parsing import source


@attrs.frozen(eq=False)
class Samples:
    """The lines of a log, column by column. All arrays are vectors of one length, at least 1.

    The type of a column's array says what the column holds:

    - an integer type of any width, if every cell is a whole number;
    - ``float64``, if every cell is a number and some are not whole (only an array file can hold
      an infinite one), or a complex type for an array file that has one;
    - ``object``, for labels. These are ``str``, or ``int`` where 64 bits do not hold them.

    A line with a missing value is an error, unless the options say to drop it or to keep it. An
    output that is kept stands as its text, among the numbers of an ``object`` array.

    Attributes:
        inputs: The input of each line.
        outputs: One array for each output column, in the order of ``Options.columns``.
        names: For each of those a name that no other has, or its number in the file from 1.
        blocks: The block of each line, or ``None`` if the file has no blocks.
        counts: How many samples each line stands for, as ``float64`` above 0, or ``None`` if the
            file has no column of counts. They need not be whole. With counts, the order of the
            lines says nothing about time.
        input_name: The same as ``names``, for the column of the inputs.
        has_named_roles: Whether a flag or a name said which column holds the inputs.
        account: A sentence for the user: how the file was understood, what was dropped, and what
            looks like a mistake.
        losses: What an estimate must say about the samples that were dropped.
    """

    inputs: NDArray[Any]
    outputs: tuple[NDArray[Any], ...]
    names: list[Name]
    blocks: NDArray[Any] | None
    counts: NDArray[np.float64] | None
    input_name: Name
    has_named_roles: bool
    account: str
    losses: Losses


@default_float_errors
def read_samples(path: source.Source, options: Options, second: str | None = None) -> Samples:
    """Read a log from a path, ``"-"`` or an open file. ``options.samples`` is implied.

    With a ``second`` path, the first holds an array of inputs and the second one of outputs.

    Raises:
        ChannelError: The file cannot be read, or can be read in two ways.
    """
    options, report = attrs.evolve(options, samples=True), Report()
    title = source.title(path)
    if second is None:
        table = tables.load(path, options, report)
    else:
        table, title = _two_files(path, second, options, report), f"{title} and {second}"
    found = pairs.observed(table, options, report)
    is_told = bool(options.columns or options.wide or isinstance(table, SeparateArrays))
    has_named_roles = is_told or shapes.names_fit_roles(found.input_name, found.names[0])
    return Samples(*found, has_named_roles, f"Read {title}: samples; {report}.", report.losses)


def _two_files(
    first: source.Source, second: str, options: Options, report: Report
) -> SeparateArrays:
    if options.wide or options.arrays or options.block_column or options.count_column:
        raise ChannelError(
            "--wide, --paired, --arrays, --block-column and --count-column need all samples in one"
            " file; save the arrays together with numpy.savez."
        )
    found = []
    for path in (first, second):
        try:
            array = tables.load(path, Options(name=options.name), Report())
        except ChannelError as error:
            raise ChannelError(f"{source.title(path)}: {error}") from None
        if not isinstance(array, np.ndarray):
            raise ChannelError(
                "Two files are read as an array of inputs and an array of outputs, and"
                f" {source.title(path)} is no array; save it with numpy.save."
            )
        found.append(array)
    report.add("inputs from the first array, outputs from the second")
    return SeparateArrays(*found)
