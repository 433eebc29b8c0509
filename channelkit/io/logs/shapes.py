"""Guessing that a table is something other than it was read as. A guess only gives advice."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.mistakes import INPUT_NAMES, OUTPUT_NAMES
from channelkit.io.parsing import numbers
from channelkit.io.parsing.cells import Row

WIDE = "if each column holds the outputs of one input, say --wide"

MANY_INPUTS = 20
"""From this many on, it is suspicious if no input occurs twice."""

_FEWEST_LINES = 10
_FEWEST_BINS = 6
_CHANCE_OF_A_CLOCK = 1e-4
# Between independent values, nine of ten steps go one way with a probability of about 1e-4.
_STEPS_FOR_ONE_BACK = 9
_MANY_VALUES = 16
_LOOKED_AT = 2000


def advice_for(rows: Sequence[Row], has_header: bool) -> list[str]:
    """The flags that could read these rows, which are too wide to be plain samples."""
    cells = [row.cells[:_LOOKED_AT] for row in rows[:100]]
    if not cells:
        return []
    if is_histogram([numbers.rough_values(row.cells[:_LOOKED_AT]) for row in rows[:_LOOKED_AT]]):
        return [histogram_advice(has_header)]
    numeric = 2 * sum(numbers.is_number(row[0]) for row in cells) > len(cells)
    found = [WIDE] if numeric else []
    values = numbers.rough_values(cell for row in cells for cell in row[0 if numeric else 1 :])
    if values and could_be_counts(np.array(values)):
        tall = is_tall(len(rows), len(cells[0]))
        if not (numeric and tall and min(values) > 0):
            found.append("for a table of counts say --counts")
    return found


def histogram_advice(has_header: bool) -> str:
    return (
        "if the first column holds the outputs, and each other column how often one input gave"
        f" them, say --counts --inputs columns --labels {'both' if has_header else 'rows'}"
    )


def is_histogram(rows: Sequence[Sequence[float] | None]) -> bool:
    """Whether the first column is sorted like bins, and the others are counts that thin out."""
    full = [row for row in rows if row is not None and len(row) == len(rows[0] or ())]
    if len(full) < max(len(rows), _FEWEST_BINS) or len(full[0]) < 3:
        return False
    bins, counts = np.hsplit(np.array(full), [1])
    if not (len(full) - 1 in rises_and_falls(bins[:, 0]) and could_be_counts(counts)):
        return False
    # Timings beside a counter of rounds stay well above 0, unlike a histogram's outer bins.
    return bool(np.all(counts.min(axis=0) <= counts.max(axis=0) / 10))


def rises_and_falls(values: NDArray[np.float64]) -> tuple[int, int]:
    """How often a column goes up from one line to the next, and how often down."""
    steps = np.diff(values[np.isfinite(values)])
    return int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))


def runs_like_a_clock(values: NDArray[np.float64]) -> bool:
    """Whether a column goes one way from line to line, as hardly any independent values would.

    A clock may stand still for many lines, or now and then be set back. A log may have its newest
    line first.
    """
    back, forth = sorted(rises_and_falls(values))
    if back:
        return forth >= _STEPS_FOR_ONE_BACK * back
    times = np.unique(values[np.isfinite(values)], return_counts=True)[1]
    # Of all orders of these values, this share is sorted.
    log_chance = sum(math.lgamma(n + 1) for n in times) - math.lgamma(times.sum() + 1)
    return log_chance < math.log(_CHANCE_OF_A_CLOCK)


def could_be_counts(values: NDArray[np.generic]) -> bool:
    if values.dtype.kind not in "biuf":
        return False
    floats = values.astype(float)
    return bool(np.all(np.isfinite(floats) & (floats >= 0) & (floats == np.rint(floats))))


def is_tall(lines: int, columns: int) -> bool:
    """Whether a table has the shape of repeated measurements more than that of a matrix."""
    return lines >= max(_FEWEST_LINES, 3 * columns)


def name_sides(names: Sequence[object]) -> bool:
    """Whether a column is called an input or an output. X and Y may as well be two inputs."""
    words = (name for name in map(str, names) if len(name) > 1)
    return any(INPUT_NAMES.fullmatch(word) or OUTPUT_NAMES.fullmatch(word) for word in words)


def names_fit_roles(input_name: object, output_name: object) -> bool:
    """Whether the input's column is called an input, or the output's an output."""
    return bool(INPUT_NAMES.fullmatch(str(input_name)) or OUTPUT_NAMES.fullmatch(str(output_name)))


def look_alike(inputs: NDArray[np.generic], outputs: NDArray[np.generic]) -> bool:
    """Whether two columns seem to measure one quantity, so that neither was chosen as an input."""
    x, y = _numbers_among(inputs), _numbers_among(outputs)
    if min(len(x), len(y)) < _FEWEST_LINES:
        return False
    values, times = np.unique(x, return_counts=True)
    whole = np.array_equal(values, np.rint(values))
    if len(values) < 3 or (whole and values[0] in (0, 1)):
        return False
    if len(values) == len(x) >= MANY_INPUTS:  # Inputs that never repeat get a remark of their own.
        return False
    # A few inputs that someone chose are sent about equally often.
    if len(values) < _MANY_VALUES and (values[0] <= 0 or times.max() <= 3 * times.min()):
        return False
    (x_low, x_high), (y_low, y_high) = (np.quantile(v / 4, [0.1, 0.9]) for v in (x, y))
    sizes = max(abs(x_low), abs(x_high)), max(abs(y_low), abs(y_high))
    variety = len(values), len(np.unique(y))
    return max(sizes) / 10 <= min(sizes) and max(variety) <= 4 * min(variety)


def _numbers_among(column: NDArray[np.generic]) -> NDArray[np.float64]:
    """The numbers among the first entries, or none if more than a few are words."""
    column = column[:_LOOKED_AT]
    if column.dtype.kind in "biuf":
        values = column.astype(float)
    else:
        read = (numbers.rough_values([str(cell)]) for cell in column)
        values = np.array([value[0] if value else np.nan for value in read])
    finite = values[np.isfinite(values)]
    return finite if len(finite) >= 0.8 * len(values) else finite[:0]
