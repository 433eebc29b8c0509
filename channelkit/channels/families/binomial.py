"""The binomial channel."""

from typing import Any

import attrs

from channelkit.channels.alphabets import Interval
from channelkit.channels.base import MAX_OUTPUTS
from channelkit.channels.families.declaration import Family, described, family
from channelkit.common.options import whole_number
from channelkit.distributions import Binomial


def _trials(value: Any, name: str) -> int:
    return whole_number(value, name, 0, MAX_OUTPUTS - 1)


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

    n: int = described("the number of trials", _trials)

    @property
    def inputs(self) -> Interval:
        return Interval(0, 1)

    def law(self, x: Any) -> Binomial:
        return Binomial(self.n, x)
