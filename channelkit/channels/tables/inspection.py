"""A table in memory with its labels, and the checks that it gets before it becomes a channel.

``as_labelled`` takes the numbers and the labels from an array or a data frame. ``inspected`` gives
them the checks that a file gets, leaves out any totals, and says what it found.
"""

import inspect
import logging
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables import mistakes
from channelkit.channels.tables.mistakes import Evidence, Labels, Suspect, find_totals
from channelkit.errors import ChannelError
from channelkit.formula.exact import parse, shorten
from channelkit.statement.matrices.checks import as_table

_AS_GIVEN = "give MatrixDMC or from_counts as_given=True"
_NAMELESS = re.compile(r"Unnamed: 0|")  # What an empty corner becomes when a file is loaded.


class Labelled(NamedTuple):
    """A table in memory.

    Attributes:
        values: A numeric array or a CSR array.
        exact: The entries as they were given, if ``values`` rounds them.
        corner: The name of a data frame's index, which a file has in its top left cell.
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
    """The numbers of a matrix with its labels. A data frame supplies those that are not given."""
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


class _Remark(NamedTuple):
    """A sentence for the result. It is also a warning if the table may have been misread."""

    text: str
    warns: bool


def inspected(table: Labelled, counts: bool) -> tuple[Labelled, tuple[str, ...]]:
    """The table without its totals and with its inputs in rows, and the notes on it."""
    # One output carries nothing however it is read. A bad entry is named later, where it stands.
    if table.values.shape[1] == 1 or not 0 <= table.values.min() <= table.values.max() < np.inf:
        return table, ()
    remarks = _on_twins(table)
    if counts:
        _refuse_long_form(table)
        remarks += _on_first_column(table) + _on_fractions(table)
    suspects = find_totals(table.values, table.row_labels, table.column_labels, counts)
    remarks += [_on_totals(suspect, table, len(suspects) == 2) for suspect in suspects]
    for suspect in suspects:
        if suspect.is_totals:
            table = table.without(suspect.side, suspect.position)
    if counts and mistakes.puts_inputs_on_top(table.corner):
        text = f"The corner {table.corner} puts the inputs in the columns, so they were read there"
        remarks.append(_Remark(f"{text}; to keep them in the rows, {_AS_GIVEN}.", True))
        table = table.transposed()
    elif counts and mistakes.names_predictions(table.corner):
        text = f"The rows are called {table.corner}, and were taken as the inputs"
        remarks.append(_Remark(f"{text}; transpose the table if they are outputs.", True))
    for remark in remarks:
        logging.getLogger("channelkit").info("%s", remark.text)
        if remark.warns:
            warnings.warn(remark.text, UserWarning, stacklevel=_callers_level())
    return table, tuple(remark.text for remark in remarks)


def _on_totals(suspect: Suspect, table: Labelled, on_both_sides: bool) -> _Remark:
    side, position, evidence = suspect
    labels = table.row_labels if side == "row" else table.column_labels
    name = f"{suspect.end} {side}" if labels is None else f"{side} {_shown(labels[position])}"
    text = f"The {name} {evidence.value}"
    if suspect.is_totals:
        text += f", and was left out as totals; to keep it, {_AS_GIVEN}."
        return _Remark(text, evidence is not Evidence.NAMED_SUM)
    if evidence is not Evidence.LARGE_SUM:
        return _Remark(f"{text}; remove it if it is totals.", table.has_labels or on_both_sides)
    if table.has_labels:
        raise ChannelError(f"{text}; remove it or label it Total, or {_AS_GIVEN} if it is data.")
    return _Remark(f"{text}, but was taken as data; remove it, or {_AS_GIVEN}.", True)


def _refuse_long_form(table: Labelled) -> None:
    header = _texts(table.column_labels)
    if _has_own_row_labels(table):
        header = [table.corner, *header]
    if name := mistakes.count_column(header):
        raise ChannelError(
            f"The column {name!r} is named like counts, so each row may be one pair of input and"
            f" output; pivot the table to one row for each input, or {_AS_GIVEN} if it has that."
        )


def _on_first_column(table: Labelled) -> list[_Remark]:
    """A data frame that was loaded without an index has its row labels among its numbers."""
    names, values = _texts(table.column_labels), table.values
    if not names or _has_own_row_labels(table) or not isinstance(values, np.ndarray):
        return []
    first = values[:, 0]
    advice = "make it the index or the input_labels"
    is_corner = mistakes.CORNER_NAMES.fullmatch(names[0]) and not mistakes.are_alike(names)
    # A name such as A/A is a label like any other if A/B follows it.
    is_corner = is_corner and not set(names[0]) & set("/\\|") & set("".join(names[1:]))
    if len(names) > 2 and (is_corner or _NAMELESS.fullmatch(names[0])):
        raise ChannelError(
            f"The column {names[0]!r} is named like the labels of the rows; {advice}, or"
            f" {_AS_GIVEN} if it is an output."
        )
    numbered = len(first) > 2 and first[0] in (0, 1) and (np.diff(first.astype(float)) == 1).all()
    if numbered and not _are_positions(table.column_labels):
        text = f"The column {names[0]!r} was taken as data; if it numbers the rows, {advice}."
        return [_Remark(text, True)]
    return []


def _on_fractions(table: Labelled) -> list[_Remark]:
    if table.column_labels is None or not isinstance(table.values, np.ndarray):
        return []
    found = [_shown(table.column_labels[j]) for j in mistakes.columns_of_fractions(table.values)]
    if not found:
        return []
    text = f"The counts are whole, except in column {shorten(', '.join(found), 80)}"
    return [_Remark(f"{text}; remove what is no output.", True)]


def _on_twins(table: Labelled) -> list[_Remark]:
    remarks = []
    for side, labels in (("row", table.row_labels), ("column", table.column_labels)):
        words = [label for label in labels or () if isinstance(label, str)]
        if text := mistakes.twins(words, _is_number):
            remarks.append(_Remark(f"Among the {side} labels, {text}.", False))
    return remarks


def _is_number(label: str) -> bool:
    try:
        parse(label)
    except ValueError:
        return False
    return True


def _has_own_row_labels(table: Labelled) -> bool:
    return bool(table.corner) or not _are_positions(table.row_labels)


def _are_positions(labels: Labels) -> bool:
    """Whether there are no labels but 0, 1, 2, ..., which a data frame gets by default."""
    return all(type(label) is int and label == i for i, label in enumerate(labels or ()))


def _texts(labels: Labels) -> list[str]:
    return [str(label).strip() for label in labels or ()]


def _shown(label: object) -> str:
    return shorten(repr(label))


def _callers_level() -> int:
    """The ``stacklevel`` of the nearest caller outside this package."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("channelkit."):
        frame, level = frame.f_back, level + 1
    return level
