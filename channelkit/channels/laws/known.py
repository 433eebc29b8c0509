"""The density of a known distribution, whose formulas bound its tails and its far inputs."""

import math
from typing import Any

from flint import arb

from channelkit.channels.alphabets import FiniteSet, Inputs, Interval
from channelkit.channels.laws.declared import recorded_law
from channelkit.channels.laws.density import Density
from channelkit.channels.laws.parameters import BITS, proved
from channelkit.channels.parametric import DistributionChannel, ParametricChannel, as_bound
from channelkit.common.caching import cached
from channelkit.distributions.real import RealDistribution
from channelkit.errors import ChannelError
from channelkit.formula.balls import ONE, precision
from channelkit.formula.graph import Node, Y
from channelkit.formula.symbol import Symbol
from channelkit.math import lift, log

MAX_SPREAD = 400
"""How many of its own widths the noise may be moved by a continuous input."""

MAX_POINTS = 1024


class KnownDensity(Density):
    channel: DistributionChannel

    def __init__(self, channel: DistributionChannel) -> None:
        super().__init__(channel)
        self._law = recorded_law(channel)
        found = proved(self._law, self.inputs)
        assert isinstance(found.distribution, RealDistribution)
        self._noise, self._spans = found.distribution, found.spans
        self.logarithmic, self.support = self._noise.positive, Interval(-math.inf, math.inf)

    @cached
    def log(self) -> Node:
        return self._noise.log_density(Symbol(Y)).node

    def definitions(self, M: int) -> dict[str, Node]:
        return {"log W(y|x)": self._noise.log_W(Symbol(Y)).node}

    def compare_at(self, points: Any, M: int) -> None:
        """There is no code to compare with."""

    def _R_1(self, M: int) -> Any:
        with precision(BITS):
            sides = (self._noise.beyond(self._spans, arb(M), side, ONE) for side in (-1, 1))
            return as_bound(sum(sides, arb(0)))

    def within(self, inputs: Inputs) -> "KnownDensity":
        part = KnownDensity(ParametricChannel(self._law, inputs))
        part.name = self.name
        return part

    def far_bound(self) -> Node:
        # The entropy is at least minus the log of the height, and the logarithm is concave.
        height = self._noise.log_height()
        return (height + log(lift(2, height)) + 2 * log(1 + self._noise.mean_size())).node

    def check_size(self) -> None:
        if isinstance(self.inputs, FiniteSet):
            if len(self.inputs) > MAX_POINTS:
                raise ChannelError(
                    f"{self.name} has {len(self.inputs):,} inputs, and the limit for real outputs"
                    f" is {MAX_POINTS:,}."
                )
            return
        with precision(BITS):
            _, centre, width = self._noise.envelope(self._spans)
            widest = self._spans[1].high if width == self._spans[1].low else width
            spread = float((centre.high - centre.low) / widest)
        if not spread <= MAX_SPREAD:
            raise ChannelError(
                f"{self.name} is too large to start: its inputs move the noise by {spread:.3g}"
                f" times its width, and the limit is {MAX_SPREAD}."
            )
