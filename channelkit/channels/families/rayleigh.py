"""Rayleigh fading that neither side can track."""

import math

import attrs

from channelkit.alphabets import Interval
from channelkit.channels.families.declaration import Family, described, family
from channelkit.distributions import Gamma
from channelkit.formula.exact import Exact, not_negative
from channelkit.tracing.symbol import Number


@family("rayleigh")
@attrs.frozen(repr=False)
class RayleighChannel(Family):
    r"""Noncoherent fading: the input is an amplitude, and the output the received energy.

    .. math:: W(y \mid x) = e^{-y / (1 + x^2)} / (1 + x^2), \qquad y \ge 0,\ 0 \le x \le A

    Args:
        peak: The largest amplitude :math:`A`. With ``None`` there is none, and the channel needs a
            budget such as :meth:`AverageCost.power`.

    >>> import channelkit as ck
    >>> result = ck.capacity(ck.RayleighChannel(), ck.AverageCost.power("0.1"), unit="nats")
    >>> round(result.lower, 8), len(result.input.points)
    (0.03633733, 2)
    """

    peak: Exact | None = described("the largest input", not_negative, default=None)

    @property
    def inputs(self) -> Interval:
        return Interval(0, math.inf if self.peak is None else self.peak)

    def law(self, x: Number) -> Gamma:
        return Gamma(mean=1 + x**2, shape=1)
