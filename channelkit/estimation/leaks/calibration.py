"""From many statistics to one p-value.

The data and the shuffles are treated alike: reordering them only reorders their evidence. Without
a leak they are exchangeable, so the data's evidence is as likely to have one rank as another.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.leaks.statistics import Statistic
from channelkit.estimation.leaks.views import Difference
from channelkit.estimation.tally import Index, Matrix

_TIE = 1e-7
"""Values that are closer than this, in relative or in absolute terms, count as equal."""

# A large shift also moves the other statistics, so it is named unless they are well above it.
_PREFERENCE: dict[Difference, float] = {"shift": 3, "spread": 1, "shape": 1}


class Finding(NamedTuple):
    """The p-value, and where the evidence is strongest, if any statistic varies at all."""

    p_value: float
    column: int | None
    difference: Difference | None
    detail: str = ""


class _Seen(NamedTuple):
    """One statistic on the data: its value, how many reach that, and the evidence that it gives."""

    about: Statistic
    value: float
    reached: int
    evidence: float


def calibrated(portions: Iterable[tuple[list[Statistic], Matrix]], shuffles: int) -> Finding:
    """The share of the arrangements whose strongest evidence reaches that of the data."""
    strongest = np.full(shuffles + 1, -np.inf)
    seen: list[_Seen] = []
    for about, values in portions:
        reached = _reaching(values)
        evidence = _surprise(values, reached) + np.log([each.weight for each in about])[:, None]
        varies = np.flatnonzero(reached.min(axis=1) <= shuffles)
        strongest = np.maximum(strongest, evidence[varies].max(axis=0, initial=-np.inf))
        seen += [_Seen(about[i], values[i, 0], reached[i, 0], evidence[i, 0]) for i in varies]
    if not seen:
        return Finding(1.0, None, None)
    p_value = np.count_nonzero(strongest >= strongest[0] - _TIE) / (shuffles + 1)
    best = max(seen, key=lambda one: one.evidence)
    named = _to_name(best, seen)
    return Finding(float(p_value), named.column, named.difference, named.extremes)


def _reaching(values: Matrix) -> Index:
    """For each entry, how many of its row are at least as large, itself and ties included."""
    order = np.argsort(values, axis=1)
    rising = np.take_along_axis(values, order, axis=1)
    starts_a_tie = np.ones(values.shape, dtype=bool)
    starts_a_tie[:, 1:] = np.diff(rising, axis=1) > _TIE * (1 + rising[:, 1:])
    below = np.maximum.accumulate(starts_a_tie * np.arange(values.shape[1]), axis=1)
    reached = np.empty_like(order)
    np.put_along_axis(reached, order, values.shape[1] - below, axis=1)
    return reached


def _surprise(values: Matrix, reached: Index) -> Matrix:
    """Minus the log of each entry's p-value within its row.

    Among a thousand columns, almost every shuffle is the highest in some row. So the highest also
    gets credit for how far it stands out, by a normal approximation for the cube root. That only
    orders the arrangements: a poor approximation costs power, and never raises the level.
    """
    from scipy.special import log_ndtr

    surprise = np.log(values.shape[1] / reached)
    rows, highest = np.nonzero(reached == 1)
    roots = np.cbrt(values[rows])
    excess: Vector = (roots.max(axis=1) - roots.mean(axis=1)) / roots.std(axis=1)
    surprise[rows, highest] = np.maximum(surprise[rows, highest], -log_ndtr(-excess))
    return surprise


def _to_name(best: _Seen, seen: list[_Seen]) -> Statistic:
    """Of the differences in the best column that are as clear as the best, the largest."""
    clear = [
        one for one in seen if one.about.column == best.about.column and one.reached <= best.reached
    ]
    # Single bins respond to any difference, so they are named only if nothing else is as clear.
    named = [one for one in clear if one.about.specific] or [o for o in clear if o.about.extremes]
    return max(named or [best], key=lambda one: one.value * _PREFERENCE[one.about.difference]).about
