"""Signs that the samples were not prepared as their owner meant, and what to do about them."""

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.columns import Scale, numbers_of
from channelkit.estimation.measurements import Measurements
from channelkit.formula.exact import shorten
from channelkit.io.logs.shapes import MANY_INPUTS, WIDE
from channelkit.io.parsing.quantities import is_quantity

_SAMPLES_OF_A_STEP = 4
_SHARE_OF_RARE_INPUTS = 0.05
_NEARLY_ALL = 0.9
_MANY_SINGLE_LABELS = 30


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
    columns = [(j, column) for j, column in enumerate(data.columns) if not column.doubted]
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
