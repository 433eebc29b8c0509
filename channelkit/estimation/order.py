"""Looking in the order of a log for signs that its samples are not independent."""

import math
from collections.abc import Iterator

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.columns import Scale
from channelkit.estimation.measurements import Measurements
from channelkit.estimation.quantiles import normal_limit
from channelkit.estimation.tally import Index, Tally, ranked

_FALSE_ALARMS = 1e-3
_LEAST_CORRELATION = 0.01
_MOST_COLUMNS = 8
_STAGES = np.arange(1, 64) / 64
_KNOTS = 16


def order_remarks(data: Measurements) -> list[str]:
    """A remark on drift and serial dependence, if the log shows either."""
    if not data.in_order:
        return []
    x, sizes = data.tally.x, data.tally.sizes
    # Neighbours are compared in the log, and among the samples of each input.
    orders: list[Index | slice] = [slice(None)]
    if np.any(x[1:] < x[:-1]):
        orders.append(np.argsort(x.astype(np.min_scalar_type(len(sizes))), kind="stable"))
    # Each column gives two series, each series three tests, and each test has two tails.
    level = _FALSE_ALARMS / (12 * min(len(data.columns), _MOST_COLUMNS))
    found: dict[str, str] = {}
    for name, series in _series(data):
        residuals = _centred(series, data.tally)
        variances = np.bincount(x, residuals * residuals) / np.maximum(sizes - 1, 1)
        if not variances.max() > 1e-12:
            continue
        if _drift(residuals[orders[-1]], variances, sizes) > -math.log(level):
            found.setdefault(
                "drift", f"The {name} drifts: early and late samples of an input differ."
            )
        for order in orders:
            z, correlation = _serial(x[order], residuals[order], variances, sizes)
            if abs(z) > normal_limit(level) and abs(correlation) >= _LEAST_CORRELATION:
                found.setdefault(
                    "serial",
                    f"The {name} shows serial dependence: successive samples have a correlation of"
                    f" {correlation:.2f}.",
                )
    if not found:
        return []
    text = (
        f"{' '.join(found.values())} The interval needs independent samples, and may be wrong"
        " without them."
    )
    if data.blocks is not None:
        return [f"{text} The test is not affected by changes from one block to the next."]
    return [
        f"{text} Send the inputs in random order and space the samples out, unless the log was only"
        " sorted afterwards. If they were sent in rounds, test within those: say --paired or"
        " --block-column, or give blocks to leak_test."
    ]


def _series(data: Measurements) -> Iterator[tuple[str, Vector]]:
    """Bounded functions of the outputs: level and spread of numbers, and two codings of labels."""
    tally = data.tally
    for j in np.unique(np.linspace(0, len(data.columns) - 1, _MOST_COLUMNS).astype(int)):
        column, values = data.columns[j], tally.y[:, j]
        if column.kind is Scale.LABELS:
            codes = values.astype(np.intp)
            for seed in range(2):
                coding = np.random.default_rng(seed).permutation(codes.max() + 1).astype(float)
                yield column.name, coding[codes]
            continue
        distinct, ranks = ranked(values, tally.counts)
        knots = np.unique(np.searchsorted(ranks[:-1], np.linspace(0, 1, _KNOTS)))
        if len(distinct) <= _KNOTS:
            knots = np.arange(len(distinct))
        level = ranks[knots][np.searchsorted(distinct[knots[:-1]], values)]
        yield column.name, level
        yield column.name, np.abs(_centred(level, tally))


def _centred(series: Vector, tally: Tally) -> Vector:
    return series - (np.bincount(tally.x, series) / tally.sizes)[tally.x]


def _drift(residuals: Vector, variances: Vector, sizes: Vector) -> float:
    """Minus the log of the chance that the inputs' running sums, taken together, stray so far.

    The residuals come input by input. If they are independent, that sum is like a Brownian bridge.
    """
    sums, starts = np.append(0, np.cumsum(residuals)), np.cumsum(sizes) - sizes
    walk = [sums[(starts + share * sizes).astype(np.intp)].sum() for share in _STAGES]
    return float(2 * np.max(np.square(walk)) / (variances @ sizes))


def _serial(x: Index, residuals: Vector, variances: Vector, sizes: Vector) -> tuple[float, float]:
    """The correlation of neighbours, in standard deviations from chance and as it is."""
    products, spread = residuals[1:] * residuals[:-1], np.sqrt(variances)[x]
    scales = spread[1:] * spread[:-1]
    # Taking out an input's mean makes its residuals disagree a little.
    repeats = sizes - np.bincount(x[1:][x[1:] != x[:-1]], minlength=len(sizes))
    excess = products.sum() + repeats @ (variances / sizes) - variances[x[0]] / sizes[x[0]]
    # With rare outputs a few large products are no surprise.
    variance = max(scales @ scales, products @ products, 1e-300)
    return float(excess / math.sqrt(variance)), float(excess / max(scales.sum(), 1e-300))
