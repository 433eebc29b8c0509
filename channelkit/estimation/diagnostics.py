"""Remarks on samples that may not be what the user meant, each with advice on what to do.

The ``on_...`` functions look for mistakes of preparation, such as swapped inputs and outputs.
:func:`order_remarks` tests the order of a log for drift and serial dependence, since the confidence
interval needs independent samples. No remark changes a bound or a p-value.
"""

import math
from collections.abc import Iterator

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.columns import Scale, numbers_of
from channelkit.estimation.measurements import Measurements
from channelkit.estimation.quantiles import normal_limit
from channelkit.estimation.tally import Index, Tally, ranked
from channelkit.formula.exact import shorten
from channelkit.io.logs.shapes import MANY_INPUTS, WIDE
from channelkit.io.parsing.quantities import is_quantity

_SAMPLES_OF_A_STEP = 4
_SHARE_OF_RARE_INPUTS = 0.05
_NEARLY_ALL = 0.9
_MANY_SINGLE_LABELS = 30
_FALSE_ALARMS = 1e-3
_LEAST_CORRELATION = 0.01
_MOST_COLUMNS = 8
_STAGES = np.arange(1, 64) / 64
_KNOTS = 16


def on_inputs(data: Measurements) -> list[str]:
    """Remarks if the inputs do not look like something that was chosen and sent."""
    return [*on_swapped_roles(data), *on_single_samples(data)]


def on_swapped_roles(data: Measurements) -> list[str]:
    """A remark if the inputs are many scattered numbers, and the outputs a few that recur."""
    tally, labels = data.tally, data.input_labels
    if not data.swap_advice or labels is None or len(data.columns) > 1:
        return []
    # Inputs that someone chose are few, or are each sent often, or count up from 0 or 1.
    if tally.inputs < MANY_INPUTS or np.mean(tally.sizes <= 2) < _SHARE_OF_RARE_INPUTS:
        return []
    counts_up = labels[0] in (0, 1) and isinstance(labels[-1], int) and labels[-1] < 4 * len(labels)
    are_measured = all(isinstance(x, int | float) or is_quantity(str(x)) for x in labels[:100])
    if counts_up or not are_measured:
        return []
    if not 1 < (outputs := len(np.unique(tally.y[:, 0]))) <= tally.inputs / 2:
        return []
    return [
        f"The inputs take {tally.inputs:,} values, many of them rarely, and the outputs only"
        f" {outputs:,}. If the inputs are really the measurements, this result is for the wrong"
        f" direction: {data.swap_advice}."
    ]


def on_single_samples(data: Measurements) -> list[str]:
    """A remark if the inputs look like measurements, of which hardly any two are equal."""
    sizes = data.tally.sizes
    if len(sizes) < MANY_INPUTS or np.count_nonzero(sizes == 1) < _NEARLY_ALL * sizes.sum():
        return []
    return [
        f"{'No' if sizes.max() == 1 else 'Hardly any'} input occurs twice, so these samples cannot"
        " show a leak, however large it is. If the inputs are measured numbers, bin the inputs"
        f" first, by rounding them or with numpy.digitize. In a file, {WIDE}."
    ]


def has_only_single_labels(data: Measurements, j: int) -> bool:
    """Whether most outputs in this column are labels that occur once; of a few, nearly all."""
    column, tally = data.columns[j], data.tally
    if column.coding is None:
        return False
    totals = np.bincount(tally.y[:, j].astype(np.intp), tally.counts)
    once = np.count_nonzero(totals[column.coding.numbers :] == 1)
    return bool(once >= (0.5 if once >= _MANY_SINGLE_LABELS else _NEARLY_ALL) * totals.sum())


def on_single_labels(data: Measurements) -> list[str]:
    """A remark on the columns in which the test for a leak has nothing to compare."""
    # Numbers that were taken for codes have a warning of their own, which says what to do.
    columns = [(j, column) for j, column in enumerate(data.columns) if not column.taken_for_codes]
    blind = [column for j, column in columns if has_only_single_labels(data, j)]
    if not blind:
        return []
    others = f" and {len(blind) - 1:,} more" if len(blind) > 1 else ""
    labels = blind[0].labels or ()
    example = f", such as {shorten(repr(labels[len(labels) // 2]))}" if labels else ""
    return [
        f"The usual value of the {blind[0].name}{others} is a label that occurs once{example}."
        " The test can see nothing in those, however large a leak is. If they are measurements,"
        " write them as numbers (hexadecimal ones with 0x). Otherwise group them into classes."
    ]


def on_resolution(data: Measurements) -> list[str]:
    """A remark if the one column of real outputs holds whole steps of some unit."""
    real = [j for j, column in enumerate(data.columns) if column.kind is Scale.REALS]
    if len(real) != 1:
        return []
    column = data.columns[real[0]]
    if column.coding is not None and column.coding.values is None:
        return []
    distinct = np.unique(numbers_of(column, data.tally.y[:, real[0]])[1])
    if len(distinct) < 2 or _SAMPLES_OF_A_STEP * len(distinct) > data.tally.sizes.sum():
        return []
    if (step := _step(distinct)) is None:
        return []
    return [
        f"The {column.name} has a resolution of {step:.3g}, and takes only {len(distinct):,}"
        f" values. For an upper bound at that resolution, say --bins {len(distinct)}"
        f" (bins={len(distinct)}), or write it in whole steps."
    ]


def _step(distinct: Vector) -> float | None:
    """The least gap between rising values, if the other gaps are multiples of it."""
    gaps = np.diff(distinct / 2)
    # The least gap is rounded, so that far outliers cannot be judged by it.
    near = gaps[gaps / 100 <= gaps.min()]
    if not gaps.min() > 0 or np.abs(near / gaps.min() - np.rint(near / gaps.min())).max() > 0.02:
        return None
    return 2 * float(gaps.min())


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
    """Bounded functions of the outputs: rank and spread of numbers, and two codings of labels."""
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
    """A test statistic for drift: minus the log p-value of the residuals' largest running sum.

    The residuals come input by input, and the inputs' running sums are added up. If the samples are
    independent, the total is close to a Brownian bridge.
    """
    sums, starts = np.append(0, np.cumsum(residuals)), np.cumsum(sizes) - sizes
    walk = [sums[(starts + share * sizes).astype(np.intp)].sum() for share in _STAGES]
    return float(2 * np.max(np.square(walk)) / (variances @ sizes))


def _serial(x: Index, residuals: Vector, variances: Vector, sizes: Vector) -> tuple[float, float]:
    """The correlation of neighbouring residuals: its z-score, and its value."""
    products, spread = residuals[1:] * residuals[:-1], np.sqrt(variances)[x]
    scales = spread[1:] * spread[:-1]
    # Subtracting an input's mean correlates its residuals negatively, which is corrected here.
    repeats = sizes - np.bincount(x[1:][x[1:] != x[:-1]], minlength=len(sizes))
    excess = products.sum() + repeats @ (variances / sizes) - variances[x[0]] / sizes[x[0]]
    # With rare outputs a few large products are no surprise.
    variance = max(scales @ scales, products @ products, 1e-300)
    return float(excess / math.sqrt(variance)), float(excess / max(scales.sum(), 1e-300))
