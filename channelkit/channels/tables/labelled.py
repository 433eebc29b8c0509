"""A matrix with the labels of its rows and columns, from an array or a data frame."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channelkit.errors import ChannelError
from channelkit.statement.matrices.checks import as_table


class Labelled(NamedTuple):
    """A table in memory.

    Attributes:
        values: A numeric array or a CSR array.
        exact: The entries as they were given, if ``values`` rounds them.
        corner: The name of a frame's index, which a file has in its top left cell.
    """

    values: Any
    exact: NDArray[np.object_] | None
    row_labels: Sequence[object] | None
    column_labels: Sequence[object] | None
    corner: str = ""

    @property
    def has_labels(self) -> bool:
        return self.row_labels is not None or self.column_labels is not None

    def transposed(self) -> "Labelled":
        exact = None if self.exact is None else self.exact.T
        return Labelled(self.values.T, exact, self.column_labels, self.row_labels)

    def without(self, side: str, position: int) -> "Labelled":
        """The table less one ``"row"`` or ``"column"``."""
        kept = [i for i in range(self.values.shape[side == "column"]) if i != position]
        index = (kept, slice(None)) if side == "row" else (slice(None), kept)
        rows, columns = self.row_labels, self.column_labels
        if side == "row" and rows is not None:
            rows = tuple(rows[i] for i in kept)
        if side == "column" and columns is not None:
            columns = tuple(columns[j] for j in kept)
        exact = None if self.exact is None else self.exact[index]
        return Labelled(self.values[index], exact, rows, columns, self.corner)


def is_frame(data: object) -> bool:
    return hasattr(data, "columns") and hasattr(data, "to_numpy")


def as_labelled(data: Any, input_labels: Any, output_labels: Any) -> Labelled:
    """The numbers of a matrix with its labels. A frame supplies those that are not given."""
    corner = ""
    if is_frame(data):
        index = getattr(data, "index", None)
        if input_labels is None and output_labels is None:
            name = getattr(index, "name", None)
            corner = name if isinstance(name, str) else ""
        input_labels = index if input_labels is None else input_labels
        output_labels = data.columns if output_labels is None else output_labels
        frame, data = data, data.to_numpy()
        if data.dtype == np.float64 and data.size and data.max() >= 2.0**53:
            data = frame.astype(object).to_numpy()  # Mixed columns would round an integer.
    values, entries = as_table(data)
    rows = checked_labels(input_labels, values.shape[0], "input")
    columns = checked_labels(output_labels, values.shape[1], "output")
    return Labelled(values, entries, rows, columns, corner)


def checked_labels(labels: Any, count: int, side: str) -> Sequence[Any] | None:
    """One label for each input or each output, as a tuple."""
    if labels is None:
        return None
    found = tuple(labels.tolist() if hasattr(labels, "tolist") else labels)
    if len(found) != count:
        raise ChannelError(f"There are {len(found)} {side} labels for {count} {side}s.")
    return found
