"""A small summary of the outputs for each input, which an estimate keeps for its picture."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.columns import OutputColumn, Scale, numbers_of
from channelkit.estimation.measurements import Measurements
from channelkit.estimation.selection import best_columns
from channelkit.estimation.tally import Index, Matrix, Tally, half_from_median, ranked

_MOST_BINS = 60
_MOST_COLUMNS = 64


@attrs.frozen(eq=False)
class Histogram:
    """Counts by input and by bin of one output column.

    Attributes:
        edges: The edges of the bins. The outer bins also hold what lies beyond them.
        labels: A name for each bin, if the outputs are not plain numbers.
        input_name: What the inputs are called.
        is_clipped: Whether some outputs lie beyond the outer edges.
    """

    name: str
    counts: Matrix
    edges: Vector
    labels: Sequence[str] | None
    input_name: str = "input"
    is_clipped: bool = False


def histogram(data: Measurements) -> Histogram:
    """The histogram of the column that alone depends most on the input."""
    found = (_of_column(data, j) for j in _candidates(data))
    return max(found, key=_dependence)


def within_blocks(data: Measurements) -> Histogram | None:
    """What the test within blocks compares, or ``None`` without blocks or without numbers.

    Pairs of two inputs give one row, with the second input's output less the first's. In other
    blocks, each output is shown less the median of its block.
    """
    tally, blocks, found = data.tally, data.blocks, []
    if blocks is None:
        return None
    for j in _candidates(data):
        column = data.columns[j]
        if column.coding is not None and column.coding.values is None:
            continue
        is_number, numbers = numbers_of(column, tally.y[:, j])
        lines = tally.lines(np.flatnonzero(is_number))
        if lines.sizes.min() > 0:
            centred = 2 * half_from_median(numbers, lines.counts, blocks[is_number])
            name = f"{_axis_name(column)}, minus the median of its block"
            whole = _of_numbers(name, lines, centred, is_whole=False)
            found.append((whole, column, lines, numbers, blocks[is_number]))
    if not found:
        return None
    whole, column, lines, numbers, blocks = max(found, key=lambda each: _dependence(each[0]))
    pairs = _of_pairs(data, column, lines, numbers, blocks)
    return pairs or attrs.evolve(whole, input_name=_input_name(data))


def _of_pairs(
    data: Measurements, column: OutputColumn, lines: Tally, numbers: Vector, blocks: Index
) -> Histogram | None:
    if lines.inputs != 2:
        return None
    sent = np.zeros((blocks.max() + 1, 2))
    np.add.at(sent, (blocks, lines.x), lines.counts)
    if sent.max() > 1 or not (is_pair := sent.all(axis=1)).any():
        return None
    signed = np.where(lines.x == 1, numbers, -numbers)
    differences = np.bincount(blocks, signed)[is_pair].astype(float)
    first, second = data.input_labels or (0, 1)
    zeros = np.zeros(len(differences), dtype=np.intp)
    pairs = Tally(zeros, differences[:, None], np.ones(len(differences)), 1)
    name = f"{_axis_name(column)}: {second} minus {first}, in each pair"
    return _of_numbers(name, pairs, differences, column.kind is Scale.INTEGERS)


def _candidates(data: Measurements) -> Index:
    if len(data.columns) > _MOST_COLUMNS:
        return best_columns(data.tally)[:_MOST_COLUMNS]
    return np.arange(len(data.columns))


def _input_name(data: Measurements) -> str:
    return data.input_name if isinstance(data.input_name, str) else "input"


def _axis_name(column: OutputColumn) -> str:
    """The name that the user gave the column, without the word that messages put before it."""
    if not isinstance(column.key, str):
        return column.name
    return column.key + column.name.removeprefix(f"output {column.key!r}").removeprefix("output")


def _most_bins(tally: Tally) -> int:
    return int(np.clip(2**22 // tally.inputs, 2, _MOST_BINS))


def _of_column(data: Measurements, j: int) -> Histogram:
    tally, column, most = data.tally, data.columns[j], _most_bins(data.tally)
    name, coding = _axis_name(column), column.coding
    has_many_numbers = (
        coding is not None
        and coding.values is not None
        and most < coding.numbers == len(column.labels or ())
    )
    if column.labels is None or has_many_numbers:
        numbers = numbers_of(column, tally.y[:, j])[1]
        found = _of_numbers(name, tally, numbers, column.kind is Scale.INTEGERS)
    else:
        bins, labels = _named_bins(tally.y[:, j].astype(np.intp), tally.counts, column, most)
        edges = np.arange(-0.5, len(labels), dtype=float)
        found = Histogram(name, tally.dense_table(bins, len(labels)), edges, labels)
    return attrs.evolve(found, input_name=_input_name(data))


def _of_numbers(name: str, tally: Tally, values: Vector, is_whole: bool) -> Histogram:
    most = _most_bins(tally)
    usual = int(np.clip(2 * np.sqrt(tally.sizes.mean()), min(8, most), most))
    edges = _edges(values, tally.counts, usual, is_whole and not np.any(values % 1))
    counts = tally.dense_table(np.searchsorted(edges[1:-1], values, side="right"), len(edges) - 1)
    is_clipped = bool(values.min() < edges[0] or values.max() > edges[-1])
    return Histogram(name, counts, edges, None, is_clipped=is_clipped)


def _edges(values: Vector, counts: Vector, bins: int, whole: bool) -> Vector:
    distinct, ranks = ranked(values, counts)
    low, near, far, high = distinct[np.searchsorted(ranks[:-1], [0.002, 0.1, 0.9, 0.998])]
    if near < far:  # Outliers would squeeze the rest, so reach no further than its own width.
        half_width = far / 2 - near / 2  # Halves cannot overflow.
        low = distinct[np.searchsorted(distinct / 2, max(low / 2, near / 2 - half_width))]
        high = distinct[distinct / 2 <= min(high / 2, far / 2 + half_width)][-1]
    if whole:
        width = (high - low) // bins + 1
        return low - 0.5 + width * np.arange((high - low) // width + 2)
    shares = np.linspace(0, 1, bins + 1)
    return low * (1 - shares) + high * shares if low < high else low + np.array([-0.5, 0.5])


def _named_bins(
    codes: Index, counts: Vector, column: OutputColumn, most: int
) -> tuple[Index, list[str]]:
    """Runs of ordered labels beside any words, or else the commonest and one bin for the others."""
    names = column.labels or ()
    ordered = len(names) if column.coding is None else column.coding.numbers
    words = len(names) - ordered
    if len(names) <= most:
        return codes, list(map(str, names))
    if ordered and words < most:
        width = -(-ordered // (most - words))
        runs = names[:ordered:width]
        bins = np.where(codes < ordered, codes // width, codes - ordered + len(runs))
        return bins, list(map(str, [*runs, *names[ordered:]]))
    common = np.sort(np.argsort(-np.bincount(codes, counts, len(names)))[: most - 1])
    places = np.full(len(names), most - 1)
    places[common] = np.arange(most - 1)
    return places[codes], [*(str(names[i]) for i in common), "others"]


def _dependence(found: Histogram) -> float:
    """Pearson's chi-squared statistic of the contingency table, less its degrees of freedom."""
    counts = found.counts[:, found.counts.any(axis=0)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(np.sum((counts - expected) ** 2 / expected)) - math.prod(
        n - 1 for n in counts.shape
    )
