"""What the test looks at: each column sorted into a few bins (``cells``), and features of the bins.

Nothing here reads which input gave which output, or the order of the lines. A permutation of the
outputs within their blocks therefore leaves every bin and every feature as it is. That is all that
the level of the test needs: the constants below affect only its power and its speed.
"""

from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import Vector
from channelkit.estimation.columns import OutputColumn, numbers_of
from channelkit.estimation.tally import Index, Matrix, Tally, half_from_median

Difference = Literal["shift", "spread", "shape"]

_EVEN_BINS = 16
_TAILS = np.array([1 / 1024, 1 / 256, 1 / 64])
_FEWEST_IN_A_TAIL = 8
_SAMPLES_OF_A_RECURRING_VALUE = 8
_FEW_COLUMNS = 8

# Polynomials of the ranks: what they notice, their degrees, and their weights. A shift is by far
# the commonest leak, so it gets most of the level.
_POLYNOMIALS: tuple[tuple[Difference, slice, float], ...] = (
    ("shift", slice(1, 2), 0.7),
    ("spread", slice(2, 3), 0.2),
    ("shape", slice(3, 5), 0.06),
)
_WEIGHT_OF_BINS = 0.1
_WEIGHT_OF_WORDS = 0.2
_WEIGHT_OF_LABELS = 0.7
_WEIGHT_WITHOUT_CENTRING = 0.3

# How many of the largest, and of the smallest, values the test follows to their inputs. No such
# group holds more than an eighth of the samples, since the ranks see what is as common as that.
_EXTREME_GROUPS = np.array([4, 8, 16, 32, 128, 512])
_LARGEST_EXTREME_SHARE = 1 / 8
# Those groups triple the work. They are meant for timings, and not for traces with many columns.
_MOST_COLUMNS_WITH_EXTREMES = 64
# Sign, words and weight. In timings, a rare slow path is a far commoner leak than a rare fast one.
_EXTREMES = ((1, "a few unusually large values", 0.08), (-1, "a few unusually small values", 0.04))


@attrs.frozen(eq=False)
class Features:
    """Functions of a bin whose sums over each input's samples reveal one kind of difference.

    Attributes:
        values: One row for each bin, and one column for each function. They lie in [-1, 1].
        weight: How much of the test's level is spent on them, relative to other features.
        specific: Whether they respond mainly to that difference. Single bins respond to any.
        extremes: If each function marks the few most extreme samples, words for that difference.
    """

    difference: Difference
    values: Matrix
    weight: float
    specific: bool = True
    extremes: str = ""


@attrs.frozen(eq=False)
class View:
    """One way to look at the output column with the position ``column``.

    Attributes:
        cells: The bin of each line, below ``size``.
    """

    column: int
    cells: NDArray[np.int16]
    size: int
    features: list[Features]


def views_of(
    tally: Tally, columns: tuple[OutputColumn, ...], blocks: Index | None, rng: np.random.Generator
) -> Iterator[View]:
    """The views of all columns. With blocks, numbers are seen both centred and as they are."""
    few = len(columns) <= _FEW_COLUMNS
    # The work of a shuffle grows with the inputs times the bins. On a long log it is kept below
    # that of the interval.
    entries = 2**11 if len(tally) <= 2**16 else 2**9
    most = int(np.clip(entries // tally.inputs, 8, 256))
    if not few or ((blocks is not None or len(columns) > 1) and len(tally) > 2**16):
        most = min(most, _EVEN_BINS + 2 * len(_TAILS))
    for j, column in enumerate(columns):
        floats = np.ascontiguousarray(tally.y[:, j])
        is_number, numbers = numbers_of(column, floats)
        counts = tally.counts[is_number]
        words = _word_cells(floats[~is_number].astype(np.intp), tally.counts[~is_number], most, rng)
        view = _view(j, is_number, _number_cells(numbers, counts, most), words, tally.counts, few)
        has_extremes = len(columns) <= _MOST_COLUMNS_WITH_EXTREMES
        plain = [view, *([_extremes(j, is_number, numbers, counts)] if has_extremes else [])]
        if blocks is None or not len(numbers):
            yield from plain
            continue
        centred = half_from_median(numbers, counts, blocks[is_number])
        yield _view(j, is_number, _number_cells(centred, counts, most), words, tally.counts, few)
        if has_extremes:
            yield _extremes(j, is_number, centred, counts)
        # Centring makes the two samples of a pair mirror images, which hides their spread.
        for view in plain:
            others = [
                attrs.evolve(features, weight=features.weight * _WEIGHT_WITHOUT_CENTRING)
                for features in view.features
                if features.difference != "shift"
            ]
            yield attrs.evolve(view, features=others)


def _extremes(column: int, is_number: NDArray[np.bool_], numbers: Vector, counts: Vector) -> View:
    """Features that mark the few largest numbers, and the few smallest, in groups of several sizes.

    A bin stands for the smallest group that a number is in, and the bin 0 for none.
    """
    levels, marks, size = np.zeros(len(numbers), dtype=np.int16), [], 1
    for sign, words, weight in _EXTREMES:
        signed = sign * numbers
        edges = _edges_of_groups(signed, counts)
        if len(edges):
            inside = np.flatnonzero(signed >= edges[0])
            levels[inside] = size - 1 + np.searchsorted(edges, signed[inside], side="right")
            marks.append((size, len(edges), words, weight))
            size += len(edges)
    found = []
    for first, groups, words, weight in marks:
        values = np.zeros((size, groups))
        values[first : first + groups] = np.tri(groups)  # A group holds all the smaller ones.
        found.append(Features("shape", values, weight, False, words))
    cells = np.zeros(len(is_number), dtype=np.int16)
    cells[is_number] = levels
    return View(column, cells, size, found)


def _edges_of_groups(numbers: Vector, counts: Vector) -> Vector:
    """The least number of each group of the largest, rising. Equal numbers are never parted."""
    most = int(_EXTREME_GROUPS[-1])
    sizes = _EXTREME_GROUPS[_LARGEST_EXTREME_SHARE * counts.sum() >= _EXTREME_GROUPS]
    if len(numbers) > most:  # Each line counts at least once, so no group reaches further down.
        high = numbers >= np.partition(numbers, -most)[-most]
        numbers, counts = numbers[high], counts[high]
    distinct, codes = np.unique(numbers, return_inverse=True)
    at_least = np.cumsum(np.bincount(codes, counts)[::-1])  # From the largest number down.
    taken = np.unique(np.searchsorted(at_least, sizes, side="right"))
    return distinct[len(distinct) - taken[taken > 0]][::-1]


def _number_cells(numbers: Vector, counts: Vector, most: int) -> Index:
    """Each number's bin, in rising order: one for each value if they are few, else by rank."""
    if not len(numbers):
        return np.empty(0, dtype=np.intp)
    codes = _rising_codes(numbers)
    totals = np.bincount(codes, counts)
    samples, even = totals.sum(), min(most, _EVEN_BINS)
    if len(totals) <= max(even, min(most, samples / _SAMPLES_OF_A_RECURRING_VALUE)):
        return codes
    edges = np.arange(1, even) / even
    if most >= even + 2 * len(_TAILS):  # A few very slow runs of one input would drown in a bin.
        tails = _TAILS[_TAILS * samples >= _FEWEST_IN_A_TAIL]
        edges = np.concatenate([tails, edges, 1 - tails[::-1]])
    bins = np.searchsorted(edges, _middle_ranks(totals))
    return _rising_codes(bins.astype(float))[codes]


def _rising_codes(numbers: Vector) -> Index:
    """The position of each number among the distinct ones."""
    least = numbers.min()
    if numbers.max() / 2 - least / 2 < len(numbers) and np.array_equal(numbers, np.rint(numbers)):
        steps = (numbers - least).astype(np.intp)  # Counting is much faster than sorting.
        return (np.cumsum(np.bincount(steps) > 0) - 1)[steps]
    return np.unique(numbers, return_inverse=True)[1]


def _middle_ranks(totals: NDArray[np.number]) -> Vector:
    """For each bin the share of the samples below it, with its own counted half."""
    return (np.cumsum(totals) - totals / 2) / totals.sum()


def _word_cells(codes: Index, counts: Vector, most: int, rng: np.random.Generator) -> Index:
    """A bin for each word. Those seen once share one, and if the rest are too many, some do."""
    if not len(codes):
        return codes
    totals = np.bincount(codes, counts)
    # Codes may have been given in the order of appearance, so chance must order equal totals.
    order = np.lexsort([rng.permutation(len(totals)), -totals])
    places = np.arange(len(totals))
    own = most // 2
    cells = np.empty(len(totals))
    cells[order] = np.where(places < own, places, own + (places - own) % (most - own))
    cells[totals == 1] = most
    return _rising_codes(cells[codes])


def _view(
    column: int,
    is_number: NDArray[np.bool_],
    numbers: Index,
    words: Index,
    counts: Vector,
    every_cell: bool,
) -> View:
    """The bins of the numbers and then those of the words, with their features."""
    ordered = int(numbers.max(initial=-1)) + 1
    size = ordered + int(words.max(initial=-1)) + 1
    cells = np.empty(len(is_number), dtype=np.int16)
    cells[is_number], cells[~is_number] = numbers, words + ordered
    found = []
    if ordered > 1:
        polynomials = np.zeros((size, min(ordered, 5)))  # A word counts as an average number.
        polynomials[:ordered] = _polynomials(np.bincount(cells, counts)[:ordered])
        for difference, degrees, weight in _POLYNOMIALS:
            if degrees.start < ordered:
                found.append(Features(difference, polynomials[:, degrees], weight))
        if every_cell:
            found.append(Features("shape", np.eye(size)[:, :ordered], _WEIGHT_OF_BINS, False))
    if size > max(ordered, 1):
        weight = _WEIGHT_OF_WORDS if ordered > 1 else _WEIGHT_OF_LABELS
        found.append(Features("shape", np.eye(size)[:, ordered:], weight))
    return View(column, cells, size, found)


def _polynomials(totals: NDArray[np.number]) -> Matrix:
    """Polynomials of the rank, of degree 0 to at most 4, that are uncorrelated over the samples."""
    roots = np.sqrt(totals)[:, None]
    powers = np.vander(2 * _middle_ranks(totals) - 1, min(len(totals), 5), increasing=True)
    values = np.linalg.qr(roots * powers)[0] / roots
    return values / np.abs(values).max(axis=0)
