"""Finding the rows and columns of a table that are totals, in a file or in memory."""

import enum
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Values: TypeAlias = "NDArray[np.number] | csr_array"
Labels: TypeAlias = Sequence[object] | None

_TOTAL = re.compile(r"(.* )?(totals?|sum|all)( result)?:?", re.IGNORECASE)
# The names that mean little else. "Not at all" is not one of them.
_PLAIN_TOTAL = re.compile(r"(grand )?(totals?|sum|all)( result)?:?", re.IGNORECASE)
_PRINTED = 0.01  # The share by which rounding for print may have moved a total.
_COMPUTED = 1e-12
_HARDLY_BY_CHANCE = 20  # Counts of this size seldom add up by accident.


class Evidence(enum.Enum):
    """Why a row or a column looks like totals, worded to follow its name."""

    NAMED_SUM = "is the sum of the others"
    PAIRED_SUM = "is the sum of the others, as is its namesake on the other side"
    NAMED_AVERAGE = "is a weighted average of the others"
    LARGE_SUM = "is the sum of the others, so it looks like totals"
    SMALL_SUM = "was taken as data, though it is the sum of the others"
    NAME_ONLY = "was taken as data: it is named like totals, but is not the sum of the others"


class Suspect(NamedTuple):
    """A ``"row"`` or a ``"column"`` that looks like totals, and its position from 0."""

    side: str
    position: int
    evidence: Evidence

    @property
    def is_totals(self) -> bool:
        """Whether its label and its numbers agree, so that it is left out."""
        return self.evidence in (Evidence.NAMED_SUM, Evidence.PAIRED_SUM, Evidence.NAMED_AVERAGE)

    @property
    def end(self) -> str:
        """Where it stands, if only its numbers were suspect: those are checked at the ends."""
        return "last" if self.position else "first"


def find_totals(
    values: Values, row_labels: Labels, column_labels: Labels, counts: bool, outputs: str = "column"
) -> list[Suspect]:
    """At most one row and one column. ``outputs`` is the side on which the outputs stand."""
    with np.errstate(all="ignore"):
        rows, columns = _Side("row", values, row_labels), _Side("column", values.T, column_labels)
        found = _paired(rows, columns)
        if not found:
            found = [suspect for side in (rows, columns) if (suspect := side.suspect(counts))]
        inputs = rows if outputs == "column" else columns
        if found and not counts and inputs.sums_to_one(1e-5):
            # Every output is needed to make these sums, whatever it is called.
            found = [suspect for suspect in found if suspect.side != outputs]
    return found


def _paired(rows: "_Side", columns: "_Side") -> list[Suspect]:
    """Totals under any name: a row and a column that share it, and are both sums."""
    for at in (-1, 0):
        shared = set(rows.words(at)) & set(columns.words(at))
        if any(map(_is_word, shared)) and not any(map(_TOTAL.fullmatch, shared)):
            places = [(side, at % side.count) for side in (rows, columns)]
            if all(side.is_sum(i, _PRINTED) for side, i in places):
                return [Suspect(side.name, i, Evidence.PAIRED_SUM) for side, i in places]
    return []


def _is_word(label: str) -> bool:
    """A file has all its labels as text, and a number among them names no totals."""
    return not any(map(str.isdigit, label)) or sum(map(str.isalpha, label)) > 1


class _Side:
    """The rows of a table. Its columns are the rows of its transpose."""

    def __init__(self, name: str, values: Values, labels: Labels) -> None:
        self.name, self.count = name, values.shape[0]
        self._values, self._labels = values, labels
        self._sum: NDArray[np.float64] | None = None

    def words(self, i: int) -> list[str]:
        """The text in a label. One with several levels is a tuple, such as ``("All", "")``."""
        label = None if self._labels is None else self._labels[i]
        parts = label if isinstance(label, tuple) else (label,)
        return [part.strip() for part in parts if isinstance(part, str) and part.strip()]

    def _row(self, i: int) -> NDArray[np.float64]:
        return _dense(self._values[i : i + 1])[0]

    def is_sum(self, i: int, tolerance: float) -> bool:
        if self.count < 3:
            return False
        if self._sum is None:
            self._sum = self._values.sum(axis=0, dtype=np.float64)
        row = self._row(i)
        return bool((np.abs(self._sum - 2 * row) <= tolerance * row).all())

    def sums_to_one(self, tolerance: float) -> bool:
        return bool(np.abs(self._values.sum(axis=1, dtype=np.float64) - 1).max() <= tolerance)

    def _is_average(self, i: int) -> bool:
        """Where each row was divided by its sum, the totals became a mixture of the others."""
        if self.count < 3 or not self.sums_to_one(_PRINTED):
            return False
        from scipy.optimize import nnls

        others = np.delete(_dense(self._values), i, axis=0)
        return bool(nnls(others.T, self._row(i), maxiter=50 * self.count)[1] <= _PRINTED / 10)

    def _named(self, pattern: re.Pattern[str]) -> list[int]:
        """The rows with such a label, from the last. Sorting can move totals anywhere."""
        places = () if self._labels is None else reversed(range(self.count))
        return [i for i in places if any(map(pattern.fullmatch, self.words(i)))]

    def suspect(self, counts: bool) -> Suspect | None:
        named = self._named(_TOTAL)
        for i in named:
            if self.is_sum(i, _PRINTED):
                return Suspect(self.name, i, Evidence.NAMED_SUM)
        # Among several, as in the subtotals of groups, none stands for the whole table.
        plainly = self._named(_PLAIN_TOTAL) if named else []
        if len(plainly) == 1 and self._is_average(plainly[0]):
            return Suspect(self.name, plainly[0], Evidence.NAMED_AVERAGE)
        if not counts:
            return None
        for i in (self.count - 1, 0):
            if self.is_sum(i, _COMPUTED):
                row = self._row(i)
                large = len(row) > 1 and row.min() >= _HARDLY_BY_CHANCE
                return Suspect(self.name, i, Evidence.LARGE_SUM if large else Evidence.SMALL_SUM)
        return Suspect(self.name, plainly[0], Evidence.NAME_ONLY) if plainly else None


def _dense(values: Values) -> NDArray[np.float64]:
    return np.asarray(values if isinstance(values, np.ndarray) else values.toarray(), dtype=float)
