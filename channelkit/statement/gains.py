"""The laws of a power gain ``g``, with what a proof needs to know of each.

A law with a density has the mean 1, and is stated by the density ``f`` of ``u = log g``. Use the
methods inside ``balls.precision``. ``docs/proofs/fading.rst`` derives the formulas.
"""

import abc
from collections.abc import Callable
from fractions import Fraction

import attrs
from flint import arb, ctx

from channelkit.formula.arithmetic.balls import ONE, ZERO, above, ball, precision
from channelkit.formula.exact import Exact

_FAR = 1000  # A Nakagami gain is higher with a chance below exp(-100).


class Fading(abc.ABC):
    """A law of the power gain, as the functions of :mod:`channelkit.fading` make one."""

    __slots__ = ()

    @property
    def mean(self) -> Exact:
        """The mean power gain."""
        return 1

    @abc.abstractmethod
    def _chance_below(self, gain: arb) -> arb:
        """A ball around the probabilities of a lower gain, and of one that is no higher."""


def chance_below(fading: Fading, gain: arb) -> arb:
    """A ball around ``P(g < gain)`` and ``P(g <= gain)``. It keeps a small one's leading digits."""
    return fading._chance_below(gain)


class GainDensity(Fading):
    """A law whose ``f`` is analytic in the strip ``|Im u| < pi / 2``, and has one peak."""

    __slots__ = ()

    @abc.abstractmethod
    def density(self) -> Callable[[arb], arb]:
        """The function ``f``."""

    def peak(self) -> float:
        """About where ``f`` is highest. The peak of ``f(u) e^u`` is near its negative."""
        return 0.0

    @abc.abstractmethod
    def log_mass(self, angle: arb) -> arb:
        """The logarithm of a bound ``M`` on the integral of ``|f|`` along each line ``Im u = v``.

        It holds for ``|v| <= angle``, and ``M / cos(angle)^2`` then bounds that of ``|f(u) e^u|``.
        """


@attrs.frozen
class Nakagami(GainDensity):
    """The gain has a gamma law with the shape ``m``."""

    m: Exact

    def __str__(self) -> str:
        return "Rayleigh fading" if self.m == 1 else f"Nakagami fading with m = {float(self.m):g}"

    def density(self) -> Callable[[arb], arb]:
        m = ball(self.m)
        constant = m * m.log() - m.lgamma()
        return lambda u: (m * (u - u.exp()) + constant).exp()

    def log_mass(self, angle: arb) -> arb:
        return -ball(self.m) * angle.cos().log()

    def _chance_below(self, gain: arb) -> arb:
        return self._at(gain.lower()).union(self._at(gain.upper()))

    def _at(self, gain: arb) -> arb:
        """The distribution function at an exact gain."""
        if gain > _FAR:  # It is nearly 1 there, and rises. Arb would be slow further out.
            return self._at(arb(_FAR)).union(ONE)
        for bits in (ctx.prec << k for k in range(10)):  # Arb's series may cancel many digits.
            with precision(bits):
                m = ball(self.m)
                if (value := (gain * m).gamma_lower(m, regularized=1)).rel_accuracy_bits() > 60:
                    break
        return value


@attrs.frozen
class Rice(GainDensity):
    """A fixed path with ``k`` times the mean power of the scattered ones."""

    k: Exact

    def __str__(self) -> str:
        return f"Rice fading with K = {float(self.k):g}"

    def density(self) -> Callable[[arb], arb]:
        k = ball(self.k)

        def at(u: arb) -> arb:
            t = (k + 1) * u.exp()
            z = 2 * (k * t).sqrt()
            # Arb is accurate only at an exact z, and I_0(z) exp(-z) has a slope in [-1, 0].
            scaled = z.mid().bessel_i(0, scaled=True) + arb(0, z.rad())
            return t * (z - k - t).exp() * scaled

        return at

    def log_mass(self, angle: arb) -> arb:
        return ball(self.k) * ((angle / 2).cos() ** 2 / angle.cos() - 1) - angle.cos().log()

    def _chance_below(self, gain: arb) -> arb:
        """``P(N > J)``, for Poisson counts ``N`` and ``J`` with the means ``t`` and ``k``."""
        k = ball(self.k)
        if not (t := (k + 1) * gain) < (far := above((k.sqrt() + 9) ** 2)):
            near = self._exceeds(far.min(t), k)  # It is nearly 1 there, and rises.
            return near.union(ONE)
        return self._exceeds(t, k)

    @staticmethod
    def _exceeds(t: arb, k: arb) -> arb:
        of_n, of_j = (-t).exp(), (-k).exp()
        total, j_below, n = ZERO, ZERO, 0
        while True:
            n += 1
            j_below += of_j  # P(J < n).
            of_n, of_j = of_n * t / n, of_j * k / n
            total += of_n * j_below
            # From here on, each probability of N is at most half of the one before.
            if 2 * t < n and of_n < above(total) * 1e-20:
                return total + ZERO.union(of_n)


@attrs.frozen
class LogNormal(GainDensity):
    """The gain in dB is normal, with the standard deviation ``sigma_db``."""

    sigma_db: Exact

    def __str__(self) -> str:
        return f"log-normal fading of {float(self.sigma_db):g} dB"

    def _sigma(self) -> arb:
        """The standard deviation of ``u``, whose mean is ``-sigma^2 / 2``."""
        return ball(self.sigma_db) * arb(10).log() / 10

    def density(self) -> Callable[[arb], arb]:
        sigma = self._sigma()
        height = 1 / (sigma * (2 * arb.pi()).sqrt())

        def at(u: arb) -> arb:
            z = u / sigma + sigma / 2
            return (-z * z / 2).exp() * height

        return at

    def peak(self) -> float:
        return -(float(self._sigma()) ** 2) / 2

    def log_mass(self, angle: arb) -> arb:
        return (angle / self._sigma()) ** 2 / 2

    def _chance_below(self, gain: arb) -> arb:
        sigma = self._sigma()
        return (-(gain.log() / sigma + sigma / 2) / arb(2).sqrt()).erfc() / 2


@attrs.frozen(repr=False)
class ListedGains(Fading):
    """Different gains, which may be 0, with positive probabilities that sum to 1."""

    values: tuple[Exact, ...]
    probabilities: tuple[Fraction, ...]

    def __str__(self) -> str:
        return f"fading with {len(self.values):,} listed gain{'s' * (len(self.values) > 1)}"

    def __repr__(self) -> str:
        return f"<{self}, of mean {float(self.mean):.9g}>"

    @property
    def mean(self) -> Exact:
        return sum(Fraction(g) * p for g, p in zip(self.values, self.probabilities, strict=True))

    @property
    def chance_of_signal(self) -> Fraction:
        """The probability that the gain is not 0."""
        return sum(
            (p for g, p in zip(self.values, self.probabilities, strict=True) if g), Fraction()
        )

    def _chance_below(self, gain: arb) -> arb:
        pairs = [(ball(g), ball(p)) for g, p in zip(self.values, self.probabilities, strict=True)]
        surely = sum((p for g, p in pairs if g < gain), ZERO)
        return surely.union(sum((p for g, p in pairs if not g > gain), ZERO))
