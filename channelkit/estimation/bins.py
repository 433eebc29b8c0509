"""Putting numeric outputs into bins."""

import itertools
import numbers
from typing import Any

import attrs
import numpy as np

from channelkit.common.arrays import Vector
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.estimation.columns import Coding, OutputColumn, Scale, numbers_of
from channelkit.estimation.measurements import Measurements
from channelkit.estimation.tally import Matrix, Tally, even_edges
from channelkit.formula.exact import shorten

_SPENT_ON_EDGES = 1 / 16
_FEWEST_TO_SPEND = 10
_MOST_DIRECTIONS = 4
_MOST_DECOMPOSED = 64


def binned(data: Measurements, bins: Any, rng: np.random.Generator) -> tuple[Measurements, str]:
    """The measurements with their numbers in the user's bins, and a sentence that says so."""
    numeric = [j for j, column in enumerate(data.columns) if _has_values(column)]
    if not numeric:
        raise ChannelError(
            "bins applies to samples of numbers, and these outputs are labels, or only number them."
            " If they are numbered in an order that was fixed before the samples were seen, say"
            " ordered=True (--ordered)."
        )
    tally, note = data.tally, "The bins were fixed before the samples were seen."
    if isinstance(bins, numbers.Real):
        # Edges that depended on the samples that they sort would void the guarantee.
        count = whole_number(bins, "bins", 2)
        taken = next(tally.nested_subsets([_SPENT_ON_EDGES], rng)) * (
            tally.sizes[tally.x] >= _FEWEST_TO_SPEND
        )
        if not taken.any():
            return (
                data,
                "The samples are too few to choose bins, so none were used; give their edges.",
            )
        spent, tally = tally.part(taken), tally.part(tally.counts - taken)
        edges = [_even_edges(data.columns[j], spent.y[:, j], spent.counts, count) for j in numeric]
        note = (
            f"The bins were chosen on {spent.sizes.sum():,.0f} samples, which are not used again."
        )
    else:
        edges = _checked_edges(bins, len(numeric))
    y, columns = tally.y.copy(), list(data.columns)
    for j, inner in zip(numeric, edges, strict=True):
        columns[j], y[:, j] = _in_bins(columns[j], y[:, j], inner)
    return (
        attrs.evolve(data, tally=attrs.evolve(tally, y=y), columns=tuple(columns), in_order=False),
        f"The upper bound is for the binned outputs; finer ones may carry more. {note}",
    )


def _has_values(column: OutputColumn) -> bool:
    if column.coding is None:
        return column.labels is None
    return column.coding.numbers > 0 and column.coding.values is not None


def _even_edges(column: OutputColumn, floats: Vector, counts: Vector, bins: int) -> Vector:
    is_number, values = numbers_of(column, floats)
    return even_edges(values, counts[is_number], bins) if len(values) else np.empty(0)


def _in_bins(column: OutputColumn, floats: Vector, edges: Vector) -> tuple[OutputColumn, Vector]:
    """The column with its numbers in bins. Each word stays an output of its own."""
    names = [f"[{a:.4g}, {b:.4g})" for a, b in itertools.pairwise([-np.inf, *edges, np.inf])]
    is_number, values = numbers_of(column, floats)
    places = np.searchsorted(edges, values, side="right").astype(float)
    if column.coding is None or column.labels is None:
        return OutputColumn(column.name, Scale.INTEGERS, names, key=column.key), places
    codes = floats - column.coding.numbers + len(names)
    codes[is_number] = places
    coding = Coding(len(names), np.arange(len(names), dtype=float), column.coding.sorted_words)
    labels = [*names, *column.labels[column.coding.numbers :]]
    return OutputColumn(column.name, Scale.INTEGERS, labels, coding, column.key), codes


def _checked_edges(bins: Any, columns: int) -> list[Vector]:
    try:
        nested = np.ndim(next(iter(bins))) > 0
        edges = [np.array(inner, dtype=float) for inner in (bins if nested else [bins] * columns)]
    except (TypeError, ValueError, StopIteration):
        edges = [np.empty(0)] * columns
    if len(edges) != columns:
        raise ChannelError(f"There are {len(edges)} lists of edges for {columns} numeric columns.")
    for inner in edges:
        if (
            inner.ndim != 1
            or not inner.size
            or np.isnan(inner).any()
            or any(inner[1:] <= inner[:-1])
        ):
            raise ChannelError(
                "bins must be a number of bins, rising edges, or a list of rising edges for each"
                f" column, not {shorten(repr(bins))}."
            )
    return edges


def _main_components(values: Matrix) -> Matrix:
    """The samples along the few directions in which they vary most."""
    if values.shape[1] > _MOST_DECOMPOSED:
        # A few steps of power iteration come close, in a time that is linear in the columns.
        basis = np.random.default_rng(0).normal(size=(values.shape[1], 4 * _MOST_DIRECTIONS))
        for _ in range(4):
            basis = np.linalg.qr(values.T @ (values @ basis))[0]
        values = values @ basis
    return values @ np.linalg.eigh(values.T @ values)[1][:, -_MOST_DIRECTIONS:]


def coarse(data: Measurements) -> Tally:
    """Real outputs in bins that suit the number of samples, chosen with no look at the inputs."""
    tally = data.tally
    real = np.array([column.kind is Scale.REALS for column in data.columns])
    values = tally.y[:, real]
    if values.shape[1] > _MOST_DIRECTIONS:  # In more, each sample would have a bin of its own.
        values = values / np.abs(values).max(axis=0)
        values -= values.mean(axis=0)
        values /= np.maximum(values.std(axis=0), 1e-300)
        values = _main_components(values)
    cells = 2 * (tally.sizes.sum() / tally.inputs) ** (1 / 3)
    count = max(2, round(cells ** (1 / values.shape[1])))
    codes = [np.searchsorted(even_edges(v, tally.counts, count), v) for v in values.T]
    for column, floats in zip(data.columns, tally.y.T, strict=True):
        if column.kind is Scale.REALS and column.coding is not None:  # Words stay apart.
            codes.append(np.maximum(floats.astype(np.intp) - column.coding.numbers, -1))
    return attrs.evolve(tally, y=np.column_stack([*codes, tally.y[:, ~real]])).merged()
