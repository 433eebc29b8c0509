"""Distributions with a density."""

import abc
from typing import ClassVar

import attrs
from flint import arb

from channelkit.distributions.base import (
    POSITIVE,
    REAL,
    Parameter,
    Spans,
    within,
)
from channelkit.distributions.real import Envelope, RealDistribution, Tails
from channelkit.formula.balls import ONE, above
from channelkit.formula.expression import (
    PI,
    Expression,
    applied,
    erfc,
    exp,
    expm1,
    log,
    loggamma,
    maximum,
    minimum,
    sqrt,
    xlogy,
)
from channelkit.formula.spans import ON_SPANS


class _Shifted(RealDistribution):
    """A symmetric density with a location and a scale, which are its two parameters."""

    __slots__ = ()

    def _standard(self, t: Expression) -> Expression:
        (_, _, centre), (_, _, scale) = self.parameters()
        return (t - centre) / scale

    @abc.abstractmethod
    def _above(self, z: Expression) -> Expression:
        """The probability that the standard variable passes ``z``."""

    def tails(self, y: Expression) -> Tails:
        z = self._standard(log(y) if self.positive else y)
        return self._above(-z), self._above(z)

    def log_height(self) -> Expression:
        return -log(2 * self.parameters()[1][2])  # No standard density here passes 1/2.

    def mean_size(self) -> Expression:
        (_, _, centre), (_, _, scale) = self.parameters()
        return abs(centre) + 2 * scale

    def envelope(self, spans: Spans) -> Envelope:
        return Envelope(1 / (self._narrowness * spans[1].low), spans[0], spans[1].low)

    _narrowness: ClassVar[float] = 2

    def decay(self, spans: Spans, distance: arb, side: int) -> tuple[arb, arb]:
        return distance / spans[1].high, 1 / spans[1].high

    def sensitivities(self, spans: Spans) -> list[arb]:
        # In units of 1 / scale^2, the Fisher information is at most 1 and 2 for the two.
        return [0.5 / spans[1].low, 0.75 / spans[1].low]


class _Gaussian(_Shifted):
    __slots__ = ()

    def log_density(self, t: Expression) -> Expression:
        (_, _, centre), (_, _, sigma) = self.parameters()
        return (t - centre) ** 2 * (-1 / (2 * sigma**2)) - log(sigma * sqrt(2 * PI))

    def _above(self, z: Expression) -> Expression:
        return erfc(z / sqrt(2)) / 2

    def decay(self, spans: Spans, distance: arb, side: int) -> tuple[arb, arb]:
        return (distance / spans[1].high) ** 2 / 2, distance / spans[1].high ** 2

    def sensitivities(self, spans: Spans) -> list[arb]:
        # The density rises once and falls once, so a shift moves an event by at most its height.
        return [1 / (spans[1].low * (2 * arb.pi()).sqrt()), *super().sensitivities(spans)[1:]]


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

    positive: ClassVar[bool] = True

    mu: Parameter = within(REAL)
    sigma: Parameter = within(POSITIVE)


@attrs.frozen(eq=False)
class Logistic(_Shifted):
    r"""Logistic noise: :math:`W(y) = 1 / \big(4 s \cosh^2 ((y - m) / 2 s)\big)`.

    Args:
        mean: :math:`m`.
        scale: :math:`s > 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Logistic(mean=x, scale=1)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(-4, 4))).lower, 6)
    1.022244
    """

    _narrowness: ClassVar[float] = 1

    mean: Parameter = within(REAL)
    scale: Parameter = within(POSITIVE)

    def log_density(self, t: Expression) -> Expression:
        half = self._standard(t) / 2
        return -2 * log(exp(half) + exp(-half)) - log(self.scale)

    def _above(self, z: Expression) -> Expression:
        return 1 / (1 + exp(z))


@attrs.frozen(eq=False)
class Laplace(_Shifted):
    r"""Laplace noise: :math:`W(y) = e^{-|y - m| / s} / 2 s`.

    Its kink moves with the mean, so on a continuous input the interval stops between 1e-5 and 1e-4
    unless the output is quantized.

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
class Gamma(RealDistribution):
    r"""A positive output with the variance :math:`m^2 / r`. Shape 1 is exponential.

    .. math:: W(y) = (r / m)^r\, y^{r - 1} e^{-r y / m} / \Gamma(r)

    Args:
        mean: :math:`m > 0`.
        shape: :math:`r > 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Gamma(mean=1 + x**2, shape=1)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(0, 3))).lower, 6)
    0.50081
    """

    positive: ClassVar[bool] = True

    mean: Parameter = within(POSITIVE)
    shape: Parameter = within(POSITIVE)

    def log_density(self, t: Expression) -> Expression:
        rate = self.shape / self.mean
        return self.shape * t - exp(t) * rate + (self.shape * log(rate) - loggamma(self.shape))

    def log_W(self, y: Expression) -> Expression:
        rate = self.shape / self.mean
        return xlogy(self.shape - 1, y) - y * rate + (self.shape * log(rate) - loggamma(self.shape))

    def tails(self, y: Expression) -> Tails:
        upper = applied("gammaincc", self.shape, y * self.shape / self.mean)
        return 1 - upper, upper

    def log_height(self) -> Expression:
        return log(self.shape / 6) / 2  # By Stirling, r^r e^-r / Gamma(r) <= sqrt(r / 2 pi).

    def mean_size(self) -> Expression:
        # u = log(Y / mean) has a mean above -1 / r, and its positive part is at most e^u / 2.
        return abs(log(self.mean)) + 1 + 1 / self.shape

    def envelope(self, spans: Spans) -> Envelope:
        most = spans[1].high
        return Envelope((most / 6).sqrt(), ON_SPANS["log"](spans[0]), 1 / above(most + 1).sqrt())

    def decay(self, spans: Spans, distance: arb, side: int) -> tuple[arb, arb]:
        # The density is its largest value times exp(-r (e^u - 1 - u)).
        u, least = side * distance, spans[1].low
        if u > 600:  # Far out a tangent will do, and keeps the numbers small.
            return least * distance * 1e200, least * 1e200
        return least * (u.expm1() - u), least * side * u.expm1()

    def sensitivities(self, spans: Spans) -> list[arb]:
        return [spans[1].high.sqrt() / (2 * spans[0].low), ONE / (2 * spans[1].low)]
