"""Densities whose outputs have an edge: beta, uniform and exponential.

``docs/proofs/distribution-tails.rst`` proves their bounds.
"""

import math

import attrs
from flint import arb

from channelkit.distributions.base import POSITIVE, REAL, ArbIntervals, Domain, Parameter, within
from channelkit.distributions.real import (
    SingleDensity,
    Tails,
    Variable,
    distance_from,
    under_tangent,
)
from channelkit.formula.arithmetic.balls import INFINITY, ZERO
from channelkit.formula.graph.expression import (
    Expression,
    applied,
    exp,
    expm1,
    log,
    log1p,
    loggamma,
    maximum,
    minimum,
    xlogy,
)
from channelkit.formula.graph.rewriting import collected


@attrs.frozen(eq=False)
class Beta(SingleDensity):
    r"""A share between 0 and 1: :math:`W(y) = y^{a - 1} (1 - y)^{b - 1} / B(a, b)`.

    It is integrated in the logit of the output, where it has no poles. It cannot be quantized.

    Args:
        a: :math:`a > 0`.
        b: :math:`b > 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Beta(5 * x, 5 * (1 - x))
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval("0.1", "0.9"))).lower, 6)
    1.062506
    """

    a: Parameter = within(POSITIVE)
    b: Parameter = within(POSITIVE)

    @property
    def variable(self) -> Variable:
        return Variable.LOGIT

    def _log_beta(self) -> Expression:
        return loggamma(self.a) + loggamma(self.b) - loggamma(self.a + self.b)

    def log_density(self, t: Expression) -> Expression:
        return -(self.a * log1p(exp(-t)) + self.b * log1p(exp(t)) + self._log_beta())

    def log_W(self, y: Expression) -> Expression:
        return xlogy(self.a - 1, y) + xlogy(self.b - 1, 1 - y) - self._log_beta()

    def tails(self, y: Expression) -> Tails:
        raise self.no_tails()

    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        a, b = intervals
        # The density of t is below both exp(a t) / B and exp(-b t) / B, where B = B(a, b) falls as
        # either parameter grows. So take the least rate, and B at the greatest parameters.
        log_beta = a.high.lgamma() + b.high.lgamma() - (a.high + b.high).lgamma()
        rate = b.low if side > 0 else a.low
        return under_tangent(-rate * t - log_beta, rate, t, k, tilt)

    def log_height(self) -> Expression:
        # By Stirling's formula the peak is at most sqrt(a b / (2 pi (a + b))) < sqrt(a / 6).
        return log(self.a / 6) / 2

    def mean_log_size(self) -> Expression:
        # t is the difference of the logarithms of two gamma variables; see Gamma.
        return log(3 + abs(log(self.a)) + abs(log(self.b)) + 1 / self.a + 1 / self.b)

    def spread(self, intervals: ArbIntervals) -> arb:
        a, b = intervals
        return ((a.high / a.low) * (b.high / b.low)).log() * (a.low.min(b.low) + 1).sqrt()


@attrs.frozen(eq=False)
class Uniform(SingleDensity):
    r"""Even noise: :math:`W(y) = 1 / (b - a)` for :math:`a \le y \le b`.

    Args:
        low: :math:`a`.
        high: :math:`b > a`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Uniform(low=x, high=x + 1)
    >>> round(2 ** ck.capacity(ck.ParametricChannel(law, ck.Interval(0, 2))).lower, 6)
    3.0
    """

    low: Parameter = within(REAL)
    high: Parameter = within(REAL)

    def derived(self) -> list[tuple[str, Domain, Expression]]:
        return [("high - low", POSITIVE, self._width())]

    def _width(self) -> Expression:
        return Expression(collected((self.high - self.low).node))

    def log_density(self, t: Expression) -> Expression:
        below_high = applied("if<=", t, self.high, -log(self._width()), -math.inf)
        return applied("if<=", self.low, t, below_high, -math.inf)

    def tails(self, y: Expression) -> Tails:
        below, above = ((gap / self._width()) for gap in (y - self.low, self.high - y))
        return minimum(maximum(below, 0), 1), minimum(maximum(above, 0), 1)

    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        # There is no mass beyond the outermost end. For a cut within the ends no bound is given.
        return ZERO if distance_from(intervals[side > 0], t, side) >= ZERO else INFINITY

    def log_height(self) -> Expression:
        return -log(self._width())

    def mean_log_size(self) -> Expression:
        return log(1 + maximum(abs(self.low), abs(self.high)))

    def spread(self, intervals: ArbIntervals) -> arb:
        return (intervals[1].high - intervals[0].low) / intervals[2].high


@attrs.frozen(eq=False)
class Exponential(SingleDensity):
    r"""A delay: :math:`W(y) = e^{-(y - m) / s} / s` for :math:`y \ge m`.

    Args:
        scale: The mean delay :math:`s > 0`.
        loc: Its start :math:`m`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Exponential(scale=1, loc=x)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.FiniteSet([0, 1]))).lower, 6)
    0.436401
    """

    scale: Parameter = within(POSITIVE)
    loc: Parameter = within(REAL, default=0)

    def log_density(self, t: Expression) -> Expression:
        falling = (self.loc - t) / self.scale - log(self.scale)
        return applied("if<=", self.loc, t, falling, -math.inf)

    def tails(self, y: Expression) -> Tails:
        exponent = -maximum(y - self.loc, 0) / self.scale
        return -expm1(exponent), exp(exponent)

    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        # No output lies below the least start. Above the greatest start, every density is at most
        # exp(-distance / greatest scale) / least scale.
        scale, start = intervals
        if not (distance := distance_from(start, t, side)) >= ZERO:
            return INFINITY
        if side < 0:
            return ZERO
        return under_tangent(-scale.low.log() - distance / scale.high, 1 / scale.high, t, k, tilt)

    def log_height(self) -> Expression:
        return -log(self.scale)

    def mean_log_size(self) -> Expression:
        return log(1 + abs(self.loc) + self.scale)

    def spread(self, intervals: ArbIntervals) -> arb:
        return (intervals[1].high - intervals[1].low) / intervals[0].high
