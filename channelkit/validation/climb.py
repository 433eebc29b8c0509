"""Searching for the maximum of a function in mpmath. A search bounds nothing."""

from collections.abc import Callable, Sequence

from channelkit.formula.arithmetic.multiprecision import Context, Real

_MOST_PEAKS = 60


def highest(mp: Context, function: Callable[[Real], Real], probes: Sequence[Real]) -> Real:
    """The largest value found by climbing from each local maximum among the sorted probes."""
    apart = (probes[-1] - probes[0]) * mp.sqrt(mp.eps)
    probes = [x for i, x in enumerate(probes) if i == 0 or x - probes[i - 1] > apart]
    samples = [(x, function(x)) for x in probes]
    triples = zip([samples[0], *samples[:-1]], samples, [*samples[1:], samples[-1]], strict=True)
    peaks = [t for t in triples if t[1][1] >= max(t[0][1], t[2][1])]
    peaks.sort(key=lambda triple: triple[1][1], reverse=True)
    return max(_climb(mp, function, *triple) for triple in peaks[:_MOST_PEAKS])


def _climb(
    mp: Context, function: Callable[[Real], Real], left: Real, top: Real, right: Real
) -> Real:
    """Shrink a bracket of (x, value) pairs, by parabolas in turn with golden sections."""
    noise = 1e6 * mp.eps * (1 + abs(top[1]))
    for step in range(3 * mp.dps):
        (a, low), (x, value), (b, high) = left, top, right
        if value - min(low, high) <= noise or (x in (a, b) and step > 20):
            break
        trial = x + 0.382 * ((a if x - a > b - x else b) - x)
        rise, fall = (x - a) * (value - high), (b - x) * (value - low)
        if step % 3 and a < x < b and rise + fall > 0:
            shift = ((b - x) * fall - (x - a) * rise) / (2 * (rise + fall))
            if shift**2 * (rise + fall) <= noise * (x - a) * (b - x) * (b - a) and step > 12:
                break  # The parabola promises nothing more.
            trial = x + shift if shift else trial
        sample = (trial, function(trial))
        if sample[1] > value:
            left, top, right = (left, sample, top) if trial < x else (top, sample, right)
        else:
            left, right = (sample, right) if trial < x else (left, sample)
    return top[1]
