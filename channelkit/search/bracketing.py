"""Narrowing the place at which a function that is known only within intervals passes a level.

The search only chooses where to look. An end moves only to a place whose interval lies wholly on
that end's side of the level, so the two ends are a proof at every step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple


class Probe(NamedTuple):
    """What one evaluation showed.

    Attributes:
        side: -1 if the function is certainly below the level, 1 if above, and 0 if that is open.
        excess: About the function less the level.
    """

    x: float
    side: int
    excess: float


def narrowed(
    probe: Callable[[float], Probe], left: Probe, right: Probe, tol: float
) -> tuple[Probe, Probe]:
    """Bring two ends on opposite sides within ``tol``, or as close as the intervals allow."""
    seen, widths = [left, right], [math.inf] * 3
    while (width := right.x - left.x) > tol:
        # Whatever was seen between the ends was left open, or it would have become an end.
        undecided = [found.x for found in seen if left.x < found.x < right.x]
        if undecided:
            x = _beside(min(undecided), max(undecided), left.x, right.x, tol)
        else:
            x = _secant(seen)
            if width > widths[-3] / 2 or not left.x <= x <= right.x:
                x = left.x / 2 + right.x / 2
            # Once one end is close, this steps over the crossing and brings the other.
            margin = max(tol / 2, math.ulp(x))
            x = min(max(x, left.x + margin), right.x - margin)
        if x is None or x in undecided or not left.x < x < right.x:
            break
        widths.append(width)
        seen.append(found := probe(x))
        if found.side == left.side:
            left = found
        elif found.side == right.side:
            right = found
    return left, right


def _secant(seen: list[Probe]) -> float:
    """Where the line through the two best probes meets the level; NaN if it does not."""
    best, second = sorted(seen, key=lambda found: abs(found.excess))[:2]
    rise = second.excess - best.excess
    if rise == 0 or not math.isfinite(rise):
        return math.nan
    return best.x - best.excess / rise * (second.x - best.x)


def _beside(first: float, last: float, left: float, right: float, tol: float) -> float | None:
    """A place between the undecided stretch and the further end, unless both ends are close."""
    room = max(first - left, right - last)
    if room <= max(last - first, tol) / 16:
        return None
    step = min(max(last - first, 0.45 * tol, math.ulp(first), math.ulp(last)), room / 2)
    return first - step if first - left >= right - last else last + step
