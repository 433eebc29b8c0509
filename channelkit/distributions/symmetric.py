"""Densities that are symmetric about a location, and have a scale.

The standard variable is ``z = (t - location) / scale``. A tail bound takes the nearest location,
the least scale for the height of the density, and the greatest for its decay.
``docs/proofs/distribution-tails.rst`` has the proofs.
"""

import abc
from fractions import Fraction
from typing import ClassVar

import attrs
from flint import arb

from channelkit.distributions.base import POSITIVE, REAL, ArbIntervals, Parameter, within
from channelkit.distributions.real import (
    SingleDensity,
    Tails,
    Variable,
    distance_from,
    under_tangent,
)
from channelkit.formula.arithmetic.balls import INFINITY, ZERO
from channelkit.formula.graph.expression import (
    PI,
    Expression,
    applied,
    erfc,
    exp,
    expm1,
    log,
    log1p,
    loggamma,
    maximum,
    minimum,
    sqrt,
)
from channelkit.formula.graph.nodes import ZERO as ZERO_NODE

_MOST_QUANTIZED_DF = 200


class _Symmetric(SingleDensity):
    """Its first two parameters are the location and the scale."""

    __slots__ = ()

    def _standard(self, t: Expression) -> Expression:
        (_, _, centre), (_, _, scale) = self.parameters()[:2]
        return (t - centre) / scale

    @abc.abstractmethod
    def _above(self, z: Expression) -> Expression:
        """The probability that the standard variable passes ``z``."""

    def tails(self, y: Expression) -> Tails:
        z = self._standard(self.variable.of(y))
        return self._above(-z), self._above(z)

    def log_height(self) -> Expression:
        return -log(2 * self.parameters()[1][2])  # No standard density here passes 1/2.

    def spread(self, intervals: ArbIntervals) -> arb:
        return (intervals[0].high - intervals[0].low) / intervals[1].high


class _LightTailed(_Symmetric):
    """A density whose standard form is at most ``_top * exp(-g(|z|))``.

    ``_decay`` gives ``g``, which must rise and be convex, so that it lies above its tangent at the
    cut. ``_top`` is 1/2 for Laplace's density, and for the normal one since ``sqrt(2 pi) > 2``.
    """

    __slots__ = ()

    _top: ClassVar[float] = 0.5

    def _decay(self, z: arb) -> tuple[arb, arb]:
        """``g(z)`` and its slope, for ``z > 0``."""
        return z, arb(1)

    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        centre, scale = intervals
        if not (distance := distance_from(centre, t, side)) > ZERO:
            return INFINITY
        fallen, slope = self._decay(distance / scale.high)
        return under_tangent((self._top / scale.low).log() - fallen, slope / scale.high, t, k, tilt)

    def mean_log_size(self) -> Expression:
        (_, _, centre), (_, _, scale) = self.parameters()
        # The mean of |z| is below 2: it is 0.80 (normal), 1 (Laplace) or 1.39 (logistic).
        return log(1 + (abs(centre) + 2 * scale))

    def sensitivities(self, intervals: ArbIntervals) -> list[arb]:
        # In units of 1 / scale^2, the Fisher information is at most 1 for the location and 2 for
        # the scale. Half their square roots are 0.5 and less than 0.75.
        return [0.5 / intervals[1].low, 0.75 / intervals[1].low]


class _Gaussian(_LightTailed):
    __slots__ = ()

    def log_density(self, t: Expression) -> Expression:
        (_, _, centre), (_, _, sigma) = self.parameters()
        return (t - centre) ** 2 * (-1 / (2 * sigma**2)) - log(sigma * sqrt(2 * PI))

    def _above(self, z: Expression) -> Expression:
        return erfc(z / sqrt(2)) / 2

    def _decay(self, z: arb) -> tuple[arb, arb]:
        return z * z / 2, z

    def sensitivities(self, intervals: ArbIntervals) -> list[arb]:
        # The density rises once and falls once, so a shift moves an event by at most its height.
        return [
            1 / (intervals[1].low * (2 * arb.pi()).sqrt()),
            *super().sensitivities(intervals)[1:],
        ]


@attrs.frozen(eq=False)
class Normal(_Gaussian):
    r"""Gaussian noise: :math:`W(y) = e^{-(y - m)^2 / 2 \sigma^2} / \sqrt{2 \pi \sigma^2}`.

    Args:
        mean: :math:`m`.
        sigma: The standard deviation :math:`\sigma > 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Normal(mean=x, sigma=1)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(-1, 1))).lower, 6)
    0.485944
    """

    mean: Parameter = within(REAL)
    sigma: Parameter = within(POSITIVE)


@attrs.frozen(eq=False)
class LogNormal(_Gaussian):
    r"""A positive output whose logarithm is normal.

    .. math:: W(y) = e^{-(\ln y - \mu)^2 / 2 \sigma^2} / \big(y \sqrt{2 \pi \sigma^2}\big)

    Args:
        mu: The mean :math:`\mu` of the logarithm.
        sigma: Its standard deviation :math:`\sigma > 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.LogNormal(mu=x, sigma=1)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(0, 2))).lower, 6)
    0.485944
    """

    mu: Parameter = within(REAL)
    sigma: Parameter = within(POSITIVE)

    @property
    def variable(self) -> Variable:
        return Variable.LOGARITHM


@attrs.frozen(eq=False)
class Logistic(_LightTailed):
    r"""Logistic noise: :math:`W(y) = 1 / \big(4 s \cosh^2 ((y - m) / 2 s)\big)`.

    Args:
        mean: :math:`m`.
        scale: :math:`s > 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Logistic(mean=x, scale=1)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(-4, 4))).lower, 6)
    1.022244
    """

    _top: ClassVar[float] = 1  # As (exp(z / 2) + exp(-z / 2))^2 >= exp(|z|).

    mean: Parameter = within(REAL)
    scale: Parameter = within(POSITIVE)

    def log_density(self, t: Expression) -> Expression:
        half = self._standard(t) / 2
        return -2 * log(exp(half) + exp(-half)) - log(self.scale)

    def _above(self, z: Expression) -> Expression:
        return 1 / (1 + exp(z))


@attrs.frozen(eq=False)
class Laplace(_LightTailed):
    r"""Laplace noise: :math:`W(y) = e^{-|y - m| / s} / 2 s`.

    On a wide interval of means the best input has a continuous part; see :doc:`/reference/limits`.

    Args:
        mean: :math:`m`.
        scale: :math:`s > 0`.

    >>> import math, channelkit as ck
    >>> law = lambda x: ck.distributions.Laplace(mean=x, scale=1).quantized([0])
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(-1, 1))).lower, 4)
    0.3114
    """

    mean: Parameter = within(REAL)
    scale: Parameter = within(POSITIVE)

    def log_density(self, t: Expression) -> Expression:
        return -abs(self._standard(t)) - log(2 * self.scale)

    def _above(self, z: Expression) -> Expression:
        return (exp(-maximum(z, 0)) - expm1(minimum(z, 0))) / 2


@attrs.frozen(eq=False)
class StudentT(_Symmetric):
    r"""Heavy-tailed noise with :math:`\nu` degrees of freedom. One degree is Cauchy noise.

    .. math:: W(y) = \frac{\Gamma((\nu + 1) / 2)}{\Gamma(\nu / 2) \sqrt{\pi \nu}\, s}
              \Bigl(1 + \frac{(y - m)^2}{\nu s^2}\Bigr)^{-(\nu + 1) / 2}

    Args:
        loc: :math:`m`.
        scale: :math:`s > 0`.
        df: :math:`\nu > 0`. For ``quantized`` it must be a whole number up to 200.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.StudentT(loc=x, scale=1, df=3)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(-3, 3))).lower, 6)
    0.983501
    """

    loc: Parameter = within(REAL)
    scale: Parameter = within(POSITIVE)
    df: Parameter = within(POSITIVE)

    def log_density(self, t: Expression) -> Expression:
        df = self.df
        top = loggamma((df + 1) / 2) - loggamma(df / 2) - log(self.scale * sqrt(PI * df))
        return top - log1p(self._standard(t) ** 2 / df) * ((df + 1) / 2)

    def _above(self, z: Expression) -> Expression:
        df = self.df.node.value
        if type(df) is not int or df > _MOST_QUANTIZED_DF:
            raise self.no_tails(f" unless df is a whole number up to {_MOST_QUANTIZED_DF}")
        # In the angle whose tangent is z / sqrt(df), the integral is a finite sum.
        cosine_squared, total = df / (df + z**2), Expression(ZERO_NODE)
        for n in range(df - 1, 0, -2):
            total = 1 + cosine_squared * Fraction(n, n + 1) * total
        if df % 2 == 0:
            return (1 - total * z / sqrt(df + z**2)) / 2
        angle = applied("atan", z / sqrt(df))
        return Fraction(1, 2) - (angle + total * z * sqrt(df) / (df + z**2)) / PI

    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        centre, scale, df = intervals
        if not (distance := distance_from(centre, t, side)) > ZERO:
            return INFINITY
        # The density falls only as a power of s, which no growing exponential exp(tilt s) leaves
        # integrable. For tilt <= 0 that factor is at most 1, and is left out.
        if not tilt <= ZERO:
            return INFINITY
        # The density is its peak times exp(-g), with g = (df + 1) log(1 + z^2 / df) / 2. As df
        # grows, df log(1 + z^2 / df) rises and log(1 + z^2 / df) falls, so the first is taken at
        # the least df and the second at the greatest. Both are convex in log z and lie above their
        # tangents, so at a distance v >= ``distance`` the density is at most exp(height - fallen)
        # (v / distance)^-power. That is integrated in log(v / distance).
        square = (distance / scale.high) ** 2
        fewest, most = square / df.low, square / df.high if df.is_finite else ZERO
        fallen = (df.low * fewest.log1p() + most.log1p()) / 2
        power = df.low * fewest / (1 + fewest) + most / (1 + most)
        # For every df, the peak is below that of a normal density with the same scale.
        height = -(scale.low * (2 * arb.pi()).sqrt()).log()
        return under_tangent(height - fallen, power - 1 / k, ZERO, k, ZERO) * distance

    def mean_log_size(self) -> Expression:
        # The mean of |t| may be infinite, so the logarithm is bounded directly. We have
        # 1 + |t| <= (1 + |loc| + scale) (1 + |z|) and (1 + |z|)^2 <= (1 + df) (1 + z^2 / df),
        # and the mean of log(1 + z^2 / df) is below 2 / df.
        return log(1 + abs(self.loc) + self.scale) + log1p(self.df) / 2 + 1 / self.df
