"""The binomial channel."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from channelkit import math as ckmath
from channelkit.channels.alphabets import Interval
from channelkit.channels.base import MAX_OUTPUTS, Channel
from channelkit.channels.poisson import log_factorial
from channelkit.common.options import count_field


@attrs.frozen
class BinomialChannel(Channel):
    """The output counts the successes in ``n`` trials of probability ``x``, for ``0 <= x <= 1``.

    >>> import math, channelkit as ck
    >>> result = ck.capacity(ck.BinomialChannel(n=2))
    >>> result.lower <= math.log2(17 / 8) <= result.upper
    True
    """

    n: int = count_field("n", least=0, most=MAX_OUTPUTS - 1)

    @property
    def inputs(self) -> Interval:
        return Interval(0, 1)

    @property
    def n_outputs(self) -> int:
        return self.n + 1

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        if isinstance(x, int | float | Fraction):
            return list(BinomialChannel.W_rows(self, np.array([float(x)]), M)[0])
        row, ways, failure = [], ckmath.lift(1, x), 1 - x
        for y in range(min(M, self.n + 1)):
            row.append(ways * x**y * failure ** (self.n - y))
            ways = ways * (self.n - y) / (y + 1)
        return row + [0] * (M - len(row))

    def W_rows(self, x: NDArray[np.float64], M: int) -> NDArray[np.float64]:
        from scipy.special import gammaln, xlog1py, xlogy

        n, y, p = self.n, np.arange(min(M, self.n + 1)), x[:, None]
        log_ways = gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)
        rows = np.exp(log_ways + xlogy(y, p) + xlog1py(n - y, -p))
        return np.pad(rows, ((0, 0), (0, M - len(y))))

    def _log_entries(self, x: Any, outputs: Sequence[int]) -> Any:
        if not (x[0] > 0 and x[0] < 1):
            return None
        n, bits, log_failure = self.n, ctx.prec, (1 - x).log()
        log_odds, start = x.log() - log_failure, log_failure * arb(n) + log_factorial(n, bits)
        return [
            log_odds * arb(y) + start - (log_factorial(y, bits) + log_factorial(n - y, bits))
            for y in outputs
        ]

    def lipschitz(self) -> float:
        """``n``, because the slope is ``n`` times a difference of two probabilities."""
        return float(self.n)
