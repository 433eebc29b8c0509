"""The binomial channel."""

import attrs

from channelkit.alphabets import Interval
from channelkit.channels.families.declaration import Family, described, family
from channelkit.distributions import Binomial
from channelkit.statement.family_arguments import trials
from channelkit.tracing.symbol import Number


@family("binomial")
@attrs.frozen(repr=False)
class BinomialChannel(Family):
    r"""The output counts the successes in :math:`n` trials, and the input is their probability.

    .. math:: W(y \mid x) = \binom{n}{y} x^y (1 - x)^{n - y}, \qquad 0 \le x \le 1

    Args:
        n: The number of trials.

    >>> import math, channelkit as ck
    >>> result = ck.capacity(ck.BinomialChannel(n=2))
    >>> result.lower <= math.log2(17 / 8) <= result.upper
    True
    """

    n: int = described("the number of trials", trials)

    @property
    def inputs(self) -> Interval:
        return Interval(0, 1)

    def law(self, x: Number) -> Binomial:
        return Binomial(self.n, x)
