"""The discrete-time Poisson channel."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from channelkit import math as ckmath
from channelkit.channels.alphabets import Interval
from channelkit.channels.base import Channel
from channelkit.formula.balls import (
    INFINITY,
    ball,
    fraction_above,
    precision,
    upper_float,
)
from channelkit.formula.exact import Exact, not_negative


def _peak(value: Any) -> Exact:
    return not_negative(value, "peak")


def _dark_current(value: Any) -> Exact:
    return not_negative(value, "dark_current")


@functools.lru_cache(maxsize=2**17)
def log_factorial(y: int, bits: int) -> arb:
    """``log(y!)``; ``bits`` is the working precision, and keeps the cache honest."""
    return arb(y + 1).lgamma()


@attrs.frozen
class PoissonChannel(Channel):
    """Photon counting: the output is Poisson with mean ``x + dark_current``.

    Inputs lie in ``[0, peak]``. Text and ``Fraction`` parameters are exact, so ``peak="0.1"`` is
    one tenth.

    >>> import channelkit as ck
    >>> result = ck.capacity(ck.PoissonChannel(peak=10, dark_current=1))
    >>> round(result.lower, 8), result.input.points.round(4)
    (1.0572348, array([ 0.    ,  3.7089, 10.    ]))
    """

    peak: Exact = attrs.field(converter=_peak)
    dark_current: Exact = attrs.field(default=0, converter=_dark_current)

    @property
    def inputs(self) -> Interval:
        return Interval(0, self.peak)

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        if isinstance(x, int | float | Fraction):
            return list(PoissonChannel.W_rows(self, np.array([float(x)]), M)[0])
        mean = x + ckmath.lift(self.dark_current, x)
        row = [ckmath.exp(-mean)]
        for y in range(1, M):
            row.append(row[-1] * mean / y)
        return row[:M]

    def W_rows(self, x: NDArray[np.float64], M: int) -> NDArray[np.float64]:
        from scipy.special import gammaln

        mean, y = x[:, None] + float(self.dark_current), np.arange(M)
        rows = np.exp(y * np.log(np.where(mean > 0, mean, 1.0)) - mean - gammaln(y + 1))
        rows[mean[:, 0] == 0, 1:] = 0.0
        return rows

    def _log_entries(self, x: Any, outputs: Sequence[int]) -> Any:
        mean = x + ball(self.dark_current)
        if not mean[0] > 0:
            return None
        log_mean, bits = mean.log(), ctx.prec
        return [log_mean * arb(y) - mean - log_factorial(y, bits) for y in outputs]

    def R_k(self, M: int, k: float) -> float:
        """A geometric series, which is sharper than the paper's bound and valid for every ``M``."""
        with precision(128):
            return upper_float(self._tail_ball(M, k))

    def _tail(self, M: int) -> Exact:
        with precision(128):
            bound = self._tail_ball(M, 1)
            return fraction_above(bound) if bound.is_finite() else math.inf

    def _tail_ball(self, M: int, k: float) -> arb:
        if not (k > 0 and self.inputs.bounded):
            return INFINITY
        top = Fraction(self.inputs.upper) + Fraction(self.dark_current)
        start = max(M, math.ceil(top))
        # Each output below ``start`` adds at most 1. From there on W(y|x) is largest at the peak,
        # and falls by at least the factor top / (start + 1) from each output to the next.
        if top == 0:
            return arb(int(M == 0))
        mean, power = ball(top), ball(k)
        first = (power * (start * mean.log() - mean - arb(start + 1).lgamma())).exp()
        return (start - M) + first / (1 - (mean / (start + 1)) ** power)

    def lipschitz(self) -> float:
        """1, because the slope of ``W(y|x)`` is ``W(y-1|x) - W(y|x)``."""
        return 1.0
