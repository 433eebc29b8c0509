"""Signs that the samples were not prepared as their owner meant, and what to do about them."""

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.columns import Scale, numbers_of
from channelkit.estimation.measurements import Measurements
from channelkit.io.shapes import MANY_INPUTS, WIDE

_SAMPLES_OF_A_STEP = 4


def on_single_samples(data: Measurements) -> list[str]:
    """A remark if the inputs look like measurements, of which hardly any two are equal."""
    sizes = data.tally.sizes
    if len(sizes) < MANY_INPUTS or np.count_nonzero(sizes == 1) < 0.9 * sizes.sum():
        return []
    return [
        f"{'No' if sizes.max() == 1 else 'Hardly any'} input occurs twice, so these samples cannot"
        " show a leak, however large it is. If the inputs are measured numbers, bin the inputs"
        f" first, by rounding them or with numpy.digitize. In a file, {WIDE}."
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
