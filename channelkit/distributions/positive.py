"""Densities on the positive numbers, which are integrated in the logarithm of the output.

So ``t`` is ``log Y``, and ``beyond``, ``log_height`` and ``mean_log_size`` are bounds for the
density of ``t``. ``docs/proofs/distribution-tails.rst`` has the proofs.
"""

import attrs
from flint import arb

from channelkit.distributions.base import NOT_NEGATIVE, POSITIVE, ArbIntervals, Parameter, within
from channelkit.distributions.real import (
    SingleDensity,
    Tails,
    Variable,
    distance_from,
    under_tangent,
)
from channelkit.formula.arithmetic.balls import INFINITY, ONE, ZERO
from channelkit.formula.arithmetic.intervals import ON_INTERVALS
from channelkit.formula.graph.expression import (
    PI,
    Expression,
    applied,
    erfc,
    exp,
    log,
    log1p,
    loggamma,
    sqrt,
    xlogy,
)

# For u > _FAR, exp(u) / 2 - 1 - u exceeds _STEEP * u, since exp(600) > 1e260. So do exp(u) - 1 - u
# and cosh(u) - 1. The tail bounds use that line in their place, which keeps the numbers small.
_FAR, _STEEP = 600, 1e200


class _Positive(SingleDensity):
    __slots__ = ()

    @property
    def variable(self) -> Variable:
        return Variable.LOGARITHM


@attrs.frozen(eq=False)
class Gamma(_Positive):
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

    def mean_log_size(self) -> Expression:
        # With u = log(Y / mean), |u| = 2 max(u, 0) - u <= e^u - u. The mean of e^u is 1, and that
        # of -u is below 1 / r.
        return log(1 + (abs(log(self.mean)) + 1 + 1 / self.shape))

    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        mean, shape = intervals
        if not (distance := distance_from(ON_INTERVALS["log"](mean), t, side)) > ZERO:
            return INFINITY
        # With u = t - log(mean), the density is its peak times exp(-r (e^u - 1 - u)). The peak is
        # at most sqrt(r / 6), as in log_height. The exponent is concave in u, so it lies below its
        # tangent at the cut, and it is highest for the nearest mean and the least r.
        if (u := side * distance) > _FAR:
            fallen, slope = distance * _STEEP, arb(_STEEP)
        else:
            fallen, slope = u.expm1() - u, side * u.expm1()
        height = (shape.high / 6).log() / 2
        return under_tangent(height - shape.low * fallen, shape.low * slope, t, k, tilt)

    def spread(self, intervals: ArbIntervals) -> arb:
        return (intervals[0].high / intervals[0].low).log() * (intervals[1].high + 1).sqrt()

    def sensitivities(self, intervals: ArbIntervals) -> list[arb]:
        # The Fisher information is r / mean^2 for the mean, and below 1 / r^2 for the shape r.
        return [intervals[1].high.sqrt() / (2 * intervals[0].low), ONE / (2 * intervals[1].low)]


@attrs.frozen(eq=False)
class Rice(_Positive):
    r"""The modulus of a carrier in complex Gaussian noise. Amplitude 0 is Rayleigh's distribution.

    .. math:: W(y) = (y / \sigma^2)\, e^{-(y^2 + a^2) / 2 \sigma^2} I_0(a y / \sigma^2)

    It cannot be quantized.

    Args:
        amplitude: :math:`a \ge 0`.
        sigma: The standard deviation :math:`\sigma > 0` of the noise in one real dimension.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Rice(amplitude=x, sigma=1)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(0, 6))).lower, 6)
    1.166978
    """

    amplitude: Parameter = within(NOT_NEGATIVE)
    sigma: Parameter = within(POSITIVE)

    def log_density(self, t: Expression) -> Expression:
        return 2 * t + self._log_rest(exp(t))

    def log_W(self, y: Expression) -> Expression:
        return log(y) + self._log_rest(y)

    def _log_rest(self, y: Expression) -> Expression:
        variance = self.sigma**2
        bessel = applied("log_i0", y * (self.amplitude / variance))
        return bessel - (y**2 + self.amplitude**2) / (2 * variance) - log(variance)

    def tails(self, y: Expression) -> Tails:
        raise self.no_tails()

    # As I_0(z) <= exp(z), the density of t is at most (y / sigma)^2 exp(-(y - a)^2 / 2 sigma^2).

    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        amplitude, sigma = intervals
        height = 2 * (side * t - sigma.low.log())
        # On the lower side, drop the exponential: the density is at most exp(2 t) / sigma^2.
        if side < 0:
            return under_tangent(height, arb(2), t, k, tilt)
        # Above the greatest amplitude, the bound on the density has a concave logarithm, which
        # lies below each of its tangents. We take the tangent at t, or at _FAR if that is less.
        start = t.min(_FAR)
        y = start.exp()
        z = (y - amplitude.high) / sigma.high
        rate = z * y / sigma.high - 2
        height = 2 * (start - sigma.low.log()) - z * z / 2 - rate * (t - start)
        return under_tangent(height, rate, t, k, tilt) if z > ZERO else INFINITY

    def log_height(self) -> Expression:
        # With z = |y - a| / sigma, the density is at most ((a / sigma + z) exp(-z^2 / 4))^2,
        # and z exp(-z^2 / 4) <= 1.
        return 2 * log1p(self.amplitude / self.sigma)

    def mean_log_size(self) -> Expression:
        # v = Y / sigma has a mean below a / sigma + 2, so the positive part of log v has one below
        # log(3 + a / sigma). The density of v is below v, so the negative part has a mean below 1.
        return log(2 + abs(log(self.sigma)) + log(3 + self.amplitude / self.sigma))

    def spread(self, intervals: ArbIntervals) -> arb:
        return (intervals[0].high - intervals[0].low) / intervals[1].high


@attrs.frozen(eq=False)
class InverseGaussian(_Positive):
    r"""The time that a drifting particle takes to arrive, with the variance :math:`m^3 / \lambda`.

    .. math:: W(y) = \sqrt{\lambda / 2 \pi y^3}\, e^{-\lambda (y - m)^2 / 2 m^2 y}

    Args:
        mean: :math:`m > 0`.
        shape: :math:`\lambda > 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.InverseGaussian(mean=x, shape=4)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(1, 3))).lower, 6)
    0.332897
    """

    mean: Parameter = within(POSITIVE)
    shape: Parameter = within(POSITIVE)

    def log_density(self, t: Expression) -> Expression:
        gap = exp(t / 2) / self.mean - exp(-t / 2)
        return (log(self.shape / (2 * PI)) - t - self.shape * gap**2) / 2

    def log_W(self, y: Expression) -> Expression:
        exponent = self.shape * (y / self.mean - 1) ** 2 / y
        return (log(self.shape / (2 * PI)) - 3 * log(y) - exponent) / 2

    def tails(self, y: Expression) -> Tails:
        root, ratio = sqrt(self.shape / (2 * y)), y / self.mean
        mirrored = exp(2 * self.shape / self.mean) * erfc(root * (ratio + 1))
        return (erfc(root * (1 - ratio)) + mirrored) / 2, (erfc(root * (ratio - 1)) - mirrored) / 2

    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        mean, shape = intervals
        if not (u := distance_from(ON_INTERVALS["log"](mean), t, side)) > ZERO:
            return INFINITY
        # The density is sqrt(shape / 2 pi) exp(-t / 2 - (shape / mean) (cosh(u) - 1)), where u is
        # the distance of t from log(mean). The exponent is highest for the nearest mean and the
        # least shape. It is concave in t, so it lies below its tangent at the cut.
        ratio = shape.low / (mean.high if side > 0 else mean.low)
        fallen, slope = (u * _STEEP, arb(_STEEP)) if u > _FAR else (u.cosh() - 1, u.sinh())
        height = ((shape.high / (2 * arb.pi())).log() - side * t) / 2 - ratio * fallen
        return under_tangent(height, ratio * slope + side / 2, t, k, tilt)

    def log_height(self) -> Expression:
        # Write the density as sqrt(shape / (2 pi y)) exp(-v^2 / 2) with v >= 0. Then use
        # sqrt(shape / y) <= v + sqrt(shape / mean), v exp(-v^2 / 2) <= 1, and sqrt(2 pi) > 2.
        return log((1 + sqrt(self.shape / self.mean)) / 2)

    def mean_log_size(self) -> Expression:
        # With w = Y / mean, |log w| <= log(w + 1 / w). The mean of w is 1, and that of 1 / w is
        # 1 + mean / shape.
        return log(2 + abs(log(self.mean)) + log(2 + self.mean / self.shape))

    def spread(self, intervals: ArbIntervals) -> arb:
        mean, shape = intervals
        return 2 * (shape.high / mean.low).sqrt() * (1 - (mean.low / mean.high).sqrt())
