"""The discrete-time Poisson channel."""

import math

import attrs

from channelkit.alphabets import Interval
from channelkit.channels.families.declaration import Family, described, family
from channelkit.distributions import Poisson
from channelkit.formula.exact import Exact, not_negative
from channelkit.tracing.symbol import Number


@family("poisson")
@attrs.frozen(repr=False)
class PoissonChannel(Family):
    r"""Photon counting: the output is Poisson with the mean :math:`x + \lambda`.

    .. math:: W(y \mid x) = e^{-(x + \lambda)} (x + \lambda)^y / y!, \qquad 0 \le x \le A

    Args:
        peak: The largest input :math:`A`. Text and ``Fraction`` are exact: ``"0.1"`` is one tenth.
            With ``None`` there is none, and the channel needs a budget such as
            :meth:`AverageCost.mean`.
        dark_current: The mean count :math:`\lambda` without input.

    >>> import channelkit as ck
    >>> result = ck.capacity(ck.PoissonChannel(peak=10, dark_current=1))
    >>> round(result.lower, 8), result.input.points.round(4)
    (1.0572348, array([ 0.    ,  3.7089, 10.    ]))
    >>> round(ck.capacity(ck.PoissonChannel(peak=None), ck.AverageCost.mean(1)).lower, 7)
    0.8679813
    """

    peak: Exact | None = described("the largest input", not_negative, default=None)
    dark_current: Exact = described("the mean count without input (0)", not_negative, default=0)

    @property
    def inputs(self) -> Interval:
        return Interval(0, math.inf if self.peak is None else self.peak)

    def law(self, x: Number) -> Poisson:
        return Poisson(x + self.dark_current)
