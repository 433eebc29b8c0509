"""Distributions with a density, and the same seen through a converter."""

import abc
import itertools
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

import attrs
from flint import arb

from channelkit.distributions.base import POSITIVE, REAL, Domain, OutputDistribution, Spans, within
from channelkit.errors import ChannelError
from channelkit.formula.balls import INFINITY, ONE, ZERO, above
from channelkit.formula.exact import Exact, parameter
from channelkit.formula.graph import TWO, constant
from channelkit.formula.spans import OPERATIONS, Span
from channelkit.formula.symbol import Symbol
from channelkit.math import erfc, exp, log, loggamma, maximum, minimum, pi, sqrt, xlogy


class Envelope(NamedTuple):
    """No density passes ``height`` anywhere, and its centre stays within a span."""

    height: arb
    centre: Span
    width: arb  # The least scale on which a density changes.


@attrs.frozen(eq=False)
class RealDistribution(OutputDistribution):
    """A density. Proofs work in ``t``, which is the output or, if that is positive, its logarithm.

    A change of variable leaves the capacity as it is, and in ``t`` every density here is bounded.
    """

    positive: ClassVar[bool] = False

    def quantized(self, thresholds: Iterable[Any]) -> "Quantized":
        """The number of these increasing thresholds that lie below the output."""
        return Quantized(self, as_thresholds(thresholds))

    @abc.abstractmethod
    def log_density(self, t: Symbol) -> Symbol: ...

    @abc.abstractmethod
    def tails(self, y: Symbol) -> tuple[Symbol, Symbol]:
        """The probabilities of an output below and above ``y``."""

    @abc.abstractmethod
    def log_height(self) -> Symbol:
        """At least the largest value of :meth:`log_density`."""

    @abc.abstractmethod
    def mean_size(self) -> Symbol:
        """At least the mean of ``|t|``."""

    @abc.abstractmethod
    def envelope(self, spans: Spans) -> Envelope: ...

    @abc.abstractmethod
    def decay(self, spans: Spans, distance: arb, side: int) -> tuple[arb, arb]:
        """A convex ``g`` and its slope: this far from the centre, densities are below
        ``height * exp(-g)``."""

    def log_W(self, y: Symbol) -> Symbol:
        return self.log_density(log(y)) - log(y) if self.positive else self.log_density(y)

    def beyond(self, spans: Spans, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        """At least the integral of ``(sup density) ** k * exp(tilt * t)`` from ``side * t`` out."""
        height, centre, _ = self.envelope(spans)
        distance = t - (centre.high if side > 0 else -centre.low)
        if not (distance > ZERO and height.is_finite()):
            return INFINITY
        fallen, slope = self.decay(spans, distance, side)
        rate = k * slope - tilt  # A convex function lies above its tangent.
        return (k * (height.log() - fallen) + tilt * t).exp() / rate if rate > ZERO else INFINITY

    def R_k(self, spans: Spans, M: int, k: arb) -> arb:
        if self.positive:
            return self.beyond(spans, arb(M).log(), 1, k, 1 - k)
        return self.beyond(spans, arb(M), 1, k) + self.beyond(spans, arb(M), -1, k)


class _Shifted(RealDistribution):
    """A symmetric density with a location and a scale, which are its two parameters."""

    __slots__ = ()

    def _standard(self, t: Symbol) -> Symbol:
        (_, _, centre), (_, _, scale) = self.parameters()
        return (t - centre) / scale

    @abc.abstractmethod
    def _above(self, z: Symbol) -> Symbol:
        """The probability that the standard variable passes ``z``."""

    def tails(self, y: Symbol) -> tuple[Symbol, Symbol]:
        z = self._standard(log(y) if self.positive else y)
        return self._above(-z), self._above(z)

    def log_height(self) -> Symbol:
        return -log(2 * self.parameters()[1][2])  # No standard density here passes 1/2.

    def mean_size(self) -> Symbol:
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

    def log_density(self, t: Symbol) -> Symbol:
        (_, _, centre), (_, _, sigma) = self.parameters()
        return (t - centre) ** 2 * (-1 / (2 * sigma**2)) - log(sigma * sqrt(2 * pi(t)))

    def _above(self, z: Symbol) -> Symbol:
        return erfc(z / sqrt(Symbol(TWO))) / 2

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

    mean: Any = within(REAL)
    sigma: Any = within(POSITIVE)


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

    mu: Any = within(REAL)
    sigma: Any = within(POSITIVE)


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

    mean: Any = within(REAL)
    scale: Any = within(POSITIVE)

    def log_density(self, t: Symbol) -> Symbol:
        half = self._standard(t) / 2
        return -2 * log(exp(half) + exp(-half)) - log(self.scale)

    def _above(self, z: Symbol) -> Symbol:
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

    mean: Any = within(REAL)
    scale: Any = within(POSITIVE)

    def log_density(self, t: Symbol) -> Symbol:
        return -abs(self._standard(t)) - log(2 * self.scale)

    def _above(self, z: Symbol) -> Symbol:
        return (exp(-maximum(z, 0)) - minimum(z, 0).expm1()) / 2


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

    mean: Any = within(POSITIVE)
    shape: Any = within(POSITIVE)

    def log_density(self, t: Symbol) -> Symbol:
        rate = self.shape / self.mean
        return self.shape * t - exp(t) * rate + (self.shape * log(rate) - loggamma(self.shape))

    def log_W(self, y: Symbol) -> Symbol:
        rate = self.shape / self.mean
        return xlogy(self.shape - 1, y) - y * rate + (self.shape * log(rate) - loggamma(self.shape))

    def tails(self, y: Symbol) -> tuple[Symbol, Symbol]:
        upper = self.shape.apply("gammaincc", y * self.shape / self.mean)
        return 1 - upper, upper

    def log_height(self) -> Symbol:
        return log(self.shape / 6) / 2  # By Stirling, r^r e^-r / Gamma(r) <= sqrt(r / 2 pi).

    def mean_size(self) -> Symbol:
        # u = log(Y / mean) has a mean above -1 / r, and its positive part is at most e^u / 2.
        return abs(log(self.mean)) + 1 + 1 / self.shape

    def envelope(self, spans: Spans) -> Envelope:
        most = spans[1].high
        return Envelope((most / 6).sqrt(), OPERATIONS["log"](spans[0]), 1 / above(most + 1).sqrt())

    def decay(self, spans: Spans, distance: arb, side: int) -> tuple[arb, arb]:
        # The density is its largest value times exp(-r (e^u - 1 - u)).
        u, least = side * distance, spans[1].low
        if u > 600:  # Far out a tangent will do, and keeps the numbers small.
            return least * distance * 1e200, least * 1e200
        return least * (u.expm1() - u), least * side * u.expm1()

    def sensitivities(self, spans: Spans) -> list[arb]:
        return [spans[1].high.sqrt() / (2 * spans[0].low), ONE / (2 * spans[1].low)]


def as_thresholds(values: Any) -> tuple[Exact, ...]:
    """The exact edges between the bins of a converter."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ChannelError(f"thresholds must be a sequence of numbers, not {values!r}.")
    found = tuple(_threshold(value, i) for i, value in enumerate(values))
    for i, (left, right) in enumerate(itertools.pairwise(found), start=1):
        if not left < right:
            raise ChannelError(
                f"thresholds must increase, but thresholds[{i}] = {right} follows {left}."
            )
    return found


def _threshold(value: Any, i: int) -> Exact:
    if isinstance(value, Symbol):
        if value.node.has_x:
            raise ChannelError(f"thresholds[{i}] depends on x; shift or scale the noise instead.")
        value = value.node.value if value.node.is_rational else float(value)
    return parameter(value, f"thresholds[{i}]")


@attrs.frozen(eq=False)
class Quantized(OutputDistribution):
    """The bin in which a real-valued output falls."""

    form: ClassVar[str] = "W_row"

    noise: RealDistribution
    thresholds: tuple[Exact, ...]

    def parameters(self) -> list[tuple[str, Domain, Any]]:
        return self.noise.parameters()

    def with_values(self, values: Iterable[Any]) -> Self:
        return type(self)(self.noise.with_values(values), self.thresholds)

    def family(self) -> tuple[Any, ...]:
        return (*self.noise.family(), self.thresholds)

    def n_outputs(self, spans: Spans) -> int:
        return len(self.thresholds) + 1

    def W_row(self, from_below: bool = False) -> list[Any]:
        """Differences of the upper tails, or of the lower ones."""
        tails = [
            (0, 1)
            if self.noise.positive and edge <= 0
            else self.noise.tails(Symbol(constant(edge)))
            for edge in self.thresholds
        ]
        pairs = itertools.pairwise([(0, 1), *tails, (1, 0)])
        return [b[0] - a[0] if from_below else a[1] - b[1] for a, b in pairs]

    def sensitivities(self, spans: Spans) -> list[arb] | None:
        return self.noise.sensitivities(spans)
