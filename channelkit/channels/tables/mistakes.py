"""Signs that a table is not the matrix it is taken for, in a file or in memory."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from channelkit.formula.exact import shorten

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
_MOST_COMPARED = 10**5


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
    """Among whole counts, a column of fractions is a rate or a score."""
    if values.dtype.kind != "f":
        return []
    broken = np.zeros(values.shape[1], dtype=bool)
    step = max(1, 2**16 // values.shape[1])  # A large array is never copied whole.
    for start in range(0, len(values), step):
        block = values[start : start + step]
        broken |= (block != np.floor(block)).any(axis=0)
    if not 0 < broken.sum() < len(broken):
        return []
    if 2 * broken.sum() < len(broken) or values.max(axis=0)[broken].max() <= 1:
        return np.flatnonzero(broken).tolist()
    return []
