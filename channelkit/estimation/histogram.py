"""A small summary of the outputs for each input, which an estimate keeps for its picture."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.columns import OutputColumn, Scale
from channelkit.estimation.measurements import Measurements
from channelkit.estimation.selection import best_columns
from channelkit.estimation.tally import Index, Matrix, Tally, ranked

_MOST_BINS = 60
_MOST_COLUMNS = 64


@attrs.frozen(eq=False)
class Histogram:
    """Counts by input and by bin of one output column.

    Attributes:
        edges: The edges of the bins. The outer bins also hold what lies beyond them.
        labels: A name for each bin, if the outputs are not plain numbers.
    """

    name: str
    counts: Matrix
    edges: Vector
    labels: Sequence[str] | None


def histogram(data: Measurements) -> Histogram:
    """Of the column that alone depends most on the input."""
    tally, candidates = data.tally, np.arange(len(data.columns))
    if len(candidates) > _MOST_COLUMNS:
        candidates = best_columns(tally)[:_MOST_COLUMNS]
    found = (_of_column(tally, data.columns[j], tally.y[:, j]) for j in candidates)
    return max(found, key=_dependence)


def _of_column(tally: Tally, column: OutputColumn, values: Vector) -> Histogram:
    most = int(np.clip(2**22 // tally.inputs, 2, _MOST_BINS))
    labels: list[str] | None = None
    if column.labels is None:
        usual = int(np.clip(2 * np.sqrt(tally.sizes.mean()), min(8, most), most))
        edges = _edges(values, tally.counts, usual, column.kind is Scale.INTEGERS)
        bins = np.searchsorted(edges[1:-1], values, side="right")
    else:
        bins, labels = _named_bins(values.astype(np.intp), tally.counts, column, most)
        edges = np.arange(-0.5, len(labels), dtype=float)
    return Histogram(column.name, tally.dense_table(bins, len(edges) - 1), edges, labels)


def _edges(values: Vector, counts: Vector, bins: int, whole: bool) -> Vector:
    distinct, ranks = ranked(values, counts)
    low, high = distinct[np.searchsorted(ranks[:-1], [0.002, 0.998])]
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
    """Pearson's statistic, less what chance gives."""
    counts = found.counts[:, found.counts.any(axis=0)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(np.sum((counts - expected) ** 2 / expected)) - math.prod(
        n - 1 for n in counts.shape
    )
