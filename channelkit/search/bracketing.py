"""Bracketing the point at which a function crosses a level, given only intervals for its values.

It is the secant method with bisection as a safeguard. An end of the bracket moves only to a point
whose interval lies wholly on that end's side of the level, so the bracket is proved at every step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple


class Probe(NamedTuple):
    """What one evaluation showed.

    Attributes:
        side: -1 if the function is certainly below the level, 1 if above, and 0 if undecided.
        excess: An estimate of the function minus the level.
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
        # Every probe between the ends was undecided, or it would have become an end.
        undecided = [found.x for found in seen if left.x < found.x < right.x]
        if undecided:
            x = _beside(min(undecided), max(undecided), left.x, right.x, tol)
        else:
            x = _secant(seen)
            # Bisect if three steps have not halved the bracket, or the secant leaves it.
            if width > widths[-3] / 2 or not left.x <= x <= right.x:
                x = left.x / 2 + right.x / 2
            # Keep away from the ends. Once one end is close to the crossing, the probe then lands
            # on the other side of the crossing, and the other end moves in.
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
    """The next point to probe, if the probes from ``first`` to ``last`` were undecided.

    It lies between that range and the further end of the bracket. It is ``None`` if both ends are
    close to the range already.
    """
    room = max(first - left, right - last)
    # Further probes could narrow the bracket by about an eighth at most.
    if room <= max(last - first, tol) / 16:
        return None
    # A step of 0.45 tol to each side of one undecided point leaves a bracket just within tol.
    step = min(max(last - first, 0.45 * tol, math.ulp(first), math.ulp(last)), room / 2)
    return first - step if first - left >= right - last else last + step
