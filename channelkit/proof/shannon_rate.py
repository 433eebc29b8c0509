"""The rate of a Gaussian input, which is the most that any input of its power carries."""

import math

from channelkit.formula.arithmetic.balls import ball, precision
from channelkit.formula.exact import Exact
from channelkit.proof.arithmetic import ARB_ASSUMPTION
from channelkit.proof.integration.over_gains import mean_log1p
from channelkit.proof.rates import Bounds, information_bounds_in, ratio_of, shannon_rate
from channelkit.proof.reporting import BITS
from channelkit.statement.gains import Fading


class ShannonRate:
    """Bounds in ``unit`` on ``d / 2`` times the mean of ``log(1 + g snr)``, for ``d`` dimensions.

    They are at most about ``width`` nats apart. Without fading, the gain ``g`` is 1.
    """

    def __init__(self, dimensions: int, width: float, unit: str, fading: Fading | None) -> None:
        self._dimensions, self._unit, self._fading = dimensions, unit, fading
        self._error = min(max(width, 1e-250), 0.01) / (2 * dimensions)
        self.assumptions: tuple[str, ...] = (ARB_ASSUMPTION,)

    def at(self, snr_db: Exact) -> Bounds:
        """The bounds at this SNR, in decibels."""
        # The weights that are left out are found as 1 less the others, which takes so many bits.
        with precision(BITS + math.ceil(-math.log2(self._error))):
            snr, fading = ratio_of(snr_db), self._fading
            # By Jensen's inequality, fading does not raise the rate above that of the mean gain.
            ceiling = shannon_rate(snr * ball(fading.mean if fading else 1), self._dimensions)
            if fading is None:
                return information_bounds_in(self._unit, ceiling, ceiling)
            value = self._dimensions * mean_log1p(fading, snr, self._error) / 2
            return information_bounds_in(self._unit, value, ceiling)
