"""Samples in arrays: side by side in one, or the inputs in one and the outputs in another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from channelkit.errors import ChannelError
from channelkit.io.formats.binary import SeparateArrays
from channelkit.io.logs import header
from channelkit.io.options import Name, Options
from channelkit.io.parsing.cells import find_column, spelled_out

Array = NDArray[np.generic]


class Arrays(NamedTuple):
    """The chosen columns, with any missing values still in them.

    Attributes:
        outputs: One column for each of the ``names``.
        rows: The row of the file that each sample stands in, if that is not its own position.
    """

    inputs: Array
    outputs: Array
    names: list[Name]
    blocks: Array | None
    counts: Array | None
    rows: NDArray[np.intp] | None = None
    input_name: Name = "input"


def checked_table(array: object, options: Options) -> Array:
    if not isinstance(array, np.ndarray) or array.ndim != 2 or not array.size:
        raise ChannelError(
            "Samples must be a dense array with one pair a row. If the outputs are in a second"
            " array, name its file after this one, or pick both from one .npz or .mat with"
            " --arrays."
        )
    options.refuse_for_array()
    return np.asarray(array)


def side_by_side(array: object, options: Options) -> Arrays:
    """The columns of one table. They are copied, so a mapped file may change afterwards."""
    table = checked_table(array, options)
    x, *y = header.positions(options, None, table.shape[1])
    counts = None if options.count_column is None else table[:, y.pop()].copy()
    blocks = None if options.block_column is None else table[:, y.pop()].copy()
    return Arrays(table[:, x].copy(), table[:, y], [j + 1 for j in y], blocks, counts, None, x + 1)


def paired_up(apart: SeparateArrays, options: Options) -> Arrays:
    """Here ``--columns`` picks first a column of the inputs, and then those of the outputs."""
    options.refuse_for_array()
    inputs, outputs = _with_rows(apart.inputs, "inputs"), _with_rows(apart.outputs, "outputs")
    if len(inputs) != len(outputs):
        turned = " Save the outputs transposed." if len(inputs) == outputs.shape[1] else ""
        raise ChannelError(
            f"The inputs have {len(inputs):,} rows and the outputs {len(outputs):,}, but each needs"
            f" one row for each sample.{turned}"
        )
    x, y = 0, list(range(outputs.shape[1]))
    if options.columns is not None:
        first, *others = options.columns
        if not others or not str(first).isdecimal() or int(first) > inputs.shape[1]:
            raise ChannelError(
                f"With two arrays, --columns takes one of the {inputs.shape[1]:,} columns of the"
                " inputs and then columns of the outputs, as in --columns 1 100-200."
            )
        x = find_column(first, None, inputs.shape[1], "--columns")
        names = spelled_out(others, [], len(y))
        y = list(dict.fromkeys(find_column(name, None, len(y), "--columns") for name in names))
    elif inputs.shape[1] > 1:
        raise ChannelError(
            f"The inputs have {inputs.shape[1]:,} columns; pick one, and then the outputs', as in"
            " --columns 1 1-. The inputs must be named first, and the outputs second."
        )
    blocks = None
    if apart.blocks is not None:
        blocks = _with_rows(apart.blocks, "blocks")
        if blocks.shape != (len(inputs), 1):
            raise ChannelError(
                f"The blocks need one label for each of the {len(inputs):,} samples."
            )
        blocks = blocks[:, 0]
    return Arrays(inputs[:, x].copy(), outputs[:, y], [j + 1 for j in y], blocks, None)


def _with_rows(array: object, what: str) -> Array:
    """A matrix. A vector becomes its one column."""
    if not isinstance(array, np.ndarray):
        raise ChannelError(f"The {what} must be a dense array, as numpy.save writes it.")
    if array.ndim not in (1, 2) or not array.size:
        raise ChannelError(
            f"The {what} have the shape {array.shape}, and need one value or one row of values for"
            " each sample."
        )
    return np.asarray(array).reshape(len(array), -1)
