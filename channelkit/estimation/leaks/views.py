"""What the test looks at: each column sorted into a few cells, and features of those cells.

Nothing here reads which input gave which output, or the order of the lines. A shuffle of the
outputs within their blocks therefore leaves every cell and every feature as it is.
"""

from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import Vector
from channelkit.estimation.columns import OutputColumn, numbers_of
from channelkit.estimation.tally import Index, Matrix, Tally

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


@attrs.frozen(eq=False)
class Features:
    """Functions of a cell whose sums over each input's samples reveal one kind of difference.

    Attributes:
        values: One row for each cell, and one column for each function. They lie in [-1, 1].
        weight: How much of the test's level is spent on them, relative to other features.
        specific: Whether they respond mainly to that difference. Single bins respond to any.
    """

    difference: Difference
    values: Matrix
    weight: float
    specific: bool = True


@attrs.frozen(eq=False)
class View:
    """One way to look at the output column with the position ``column``.

    Attributes:
        cells: The cell of each line, below ``size``.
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
    # The work of a shuffle grows with the inputs times the cells. On a long log it is kept below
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
        if blocks is not None and len(numbers):
            centred = _number_cells(_centred(numbers, counts, blocks[is_number]), counts, most)
            yield _view(j, is_number, centred, words, tally.counts, few)
            # Centring makes the two samples of a pair mirror images, which hides their spread.
            others = [
                attrs.evolve(features, weight=features.weight * _WEIGHT_WITHOUT_CENTRING)
                for features in view.features
                if features.difference != "shift"
            ]
            view = attrs.evolve(view, features=others)
        yield view


def _centred(numbers: Vector, counts: Vector, blocks: Index) -> Vector:
    """Half the distance of each number from the median of its block. Halves cannot overflow.

    Unlike a mean, a median does not depend on the order of the lines even in its last bit.
    """
    order = np.argsort(numbers)
    order = order[np.argsort(blocks[order], kind="stable")]
    passed = np.cumsum(counts[order].astype(np.int64))
    sizes = np.bincount(blocks, counts).astype(np.int64)
    starts = np.cumsum(sizes) - sizes
    low, high = (
        numbers[order[np.searchsorted(passed[:-1], starts + middle, side="right")]]
        for middle in ((sizes - 1) // 2, sizes // 2)
    )
    return numbers / 2 - (low / 4 + high / 4)[blocks]


def _number_cells(numbers: Vector, counts: Vector, most: int) -> Index:
    """Rising cells: the values themselves if they are few, or else bins of their ranks."""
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
    """For each cell the share of the samples below it, with its own counted half."""
    return (np.cumsum(totals) - totals / 2) / totals.sum()


def _word_cells(codes: Index, counts: Vector, most: int, rng: np.random.Generator) -> Index:
    """A cell for each word. Those seen once share one, and if the rest are too many, some do."""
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
    """The cells of the numbers and then those of the words, with their features."""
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
