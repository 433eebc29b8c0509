"""Signs that a table, in a file or in memory, is not the matrix that it is taken for.

The first functions look for a list of pairs, inputs in the columns, a label with two spellings, and
a column of rates among counts. ``find_totals`` looks for a row or a column of totals.
"""

import enum
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from channelkit.formula.exact import shorten

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Values: TypeAlias = "NDArray[np.number] | csr_array"
Labels: TypeAlias = Sequence[object] | None

INPUT_NAMES = re.compile(r"x|in|inputs?|from|sent|tx|source|secret|stimulus|dose", re.IGNORECASE)
OUTPUT_NAMES = re.compile(r"y|out|outputs?|to|received|rx|observ\w+|response", re.IGNORECASE)
COUNT_NAMES = re.compile(r"counts?|freq(uency)?|n|weight|occurrences", re.IGNORECASE)
CORNER_NAMES = re.compile(
    rf"{INPUT_NAMES.pattern}|index|labels?|row[ _](0|labels)|.+[/\\|].+", re.IGNORECASE
)

_SUFFIX = r"([ _]?(labels?|class(es)?|values?))?"
_TRUTH_NAMES = re.compile(
    rf"({INPUT_NAMES.pattern}|true|(ground[ _])?truth|actual|ref(erence)?|target|gold){_SUFFIX}",
    re.IGNORECASE,
)
_GUESS_NAMES = re.compile(
    rf"({OUTPUT_NAMES.pattern}|pred(icted|ictions?)?|decoded|seen|guess(ed)?){_SUFFIX}",
    re.IGNORECASE,
)
_MOST_COMPARED = 10**5  # Labels that are compared for their spelling.

_TOTAL = re.compile(r"(.* )?(totals?|sum|all)( result)?:?", re.IGNORECASE)
# The names that mean little else. "Not at all" is not one of them.
_PLAIN_TOTAL = re.compile(r"(grand )?(totals?|sum|all)( result)?:?", re.IGNORECASE)
_PRINTED = 0.01  # The share by which rounding for print may have moved a total.
_COMPUTED = 1e-12
_HARDLY_BY_CHANCE = 20  # Counts of this size seldom add up by accident.


def count_column(header: Sequence[str]) -> str | None:
    """The name of the counts, if the header is that of lines of input, output and count.

    Such lines look like a matrix with three outputs. An empty first name stands above row labels.
    """
    names = [name for name in header if name]
    if len(names) != 3 or not COUNT_NAMES.fullmatch(names[2]):
        return None
    unlabelled = len(names[2]) > 1 and header[0]
    return names[2] if unlabelled or _TRUTH_NAMES.fullmatch(names[0]) else None


def puts_inputs_on_top(corner: str) -> bool:
    """Whether a corner, which reads rows\\columns, is one like predicted\\true."""
    left, *top = (side.strip() for side in re.split(r"[\\/]", corner, maxsplit=1))
    return bool(top and _GUESS_NAMES.fullmatch(left) and _TRUTH_NAMES.fullmatch(top[0]))


def names_predictions(corner: str) -> bool:
    """Whether a corner says only that the rows are predictions, and so perhaps the outputs."""
    name = corner.strip()
    return bool(_GUESS_NAMES.fullmatch(name)) and name.lower().startswith("pred")


def are_alike(names: Sequence[str]) -> bool:
    """Whether names follow one pattern, such as a, b, c or y0, y1, y2."""
    return all(len(name) == 1 for name in names) or len({name[:1] for name in names}) == 1


def twins(labels: Sequence[str], is_number: Callable[[str], bool]) -> str | None:
    """A remark on labels such as Idle, idle and idle., which may be one typed in three ways."""
    first_spelling: dict[str, str] = {}
    pairs = []
    for label in labels[:_MOST_COMPARED]:
        key = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())
        first = first_spelling.setdefault(key, label)
        if key and first != label and not (is_number(first) and is_number(label)):
            pairs.append(f"{shorten(first)!r} and {shorten(label)!r}")
    if not pairs:
        return None
    more = f", as do {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
    return f"{pairs[0]} count as two labels{more}"


def columns_of_fractions(values: NDArray[np.number]) -> list[int]:
    """The columns with fractions in a table of whole counts. Each may be a rate or a score."""
    if values.dtype.kind != "f":
        return []
    fractional = np.zeros(values.shape[1], dtype=bool)
    step = max(1, 2**16 // values.shape[1])  # A large array is never copied whole.
    for start in range(0, len(values), step):
        block = values[start : start + step]
        fractional |= (block != np.floor(block)).any(axis=0)
    if not 0 < fractional.sum() < len(fractional):
        return []
    if 2 * fractional.sum() < len(fractional) or values.max(axis=0)[fractional].max() <= 1:
        return np.flatnonzero(fractional).tolist()
    return []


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
