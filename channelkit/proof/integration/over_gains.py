"""The mean of a function of the SNR over a power gain, by the trapezoidal rule in the logarithm.

Let ``s`` be the SNR without fading, and ``f`` the density of ``u = log g``. The mean of ``R(g s)``
is the integral of ``f(u) R(s e^u)``. If ``R`` is analytic in a sector around the positive axis,
that integrand is analytic in a strip, and the rule's error falls exponentially with the strip's
width over the step. The nodes are those ``u`` for which ``u + log s`` is a multiple of the step, so
all SNRs share the values of ``R``. ``docs/proofs/fading.rst`` has the proof.

Use this module inside ``balls.precision``.
"""

import math
from typing import NamedTuple

from flint import arb

from channelkit.formula.arithmetic.balls import ZERO, above, ball
from channelkit.statement.gains import Fading, GainDensity, ListedGains


class Sector(NamedTuple):
    """Where a function of the SNR is analytic: for ``|arg s| <= angle``, below ``pi / 2``.

    There its modulus at ``g`` times the SNR is at most ``size + slope * |g|``. On the real axis it
    is at least 0.
    """

    angle: float
    size: arb
    slope: arb = ZERO


def equivocation_sector(lightest: float, dimensions: int) -> Sector:
    """For the information of points in Gaussian noise, whose weights are all at least this."""
    depth = (4 / arb(lightest)).log()
    # With this angle, the terms of the output's density that have fallen by less than exp(-depth)
    # lie within 120 degrees of each other, and the rest cannot cancel them.
    angle = arb(math.atan(2 * math.pi / (3 * float(depth))) * (1 - 1e-9))
    # 2.62 > 5 pi / 6 bounds the argument of their sum. The entropy of the input is at most depth.
    equivocation = (
        2 * depth + 2.62 + dimensions / (2 * angle.cos())
    ) * angle.cos().rsqrt() ** dimensions
    return Sector(float(angle), above(depth + equivocation))


class GainRule:
    """The rule for one law. Its error is at most about ``error`` for the functions of a sector.

    Attributes:
        step: Node ``j`` lies at the SNR ``exp(j * step)``.
    """

    def __init__(self, law: GainDensity, sector: Sector, error: float) -> None:
        self._density, self._sector = law.density(), sector
        # Half of the error is for the step, and half for the nodes that are left out. A narrow law
        # grows quickly off the axis, and does better with a smaller angle. All this affects only
        # the effort.
        nats = math.log(4 * float(sector.size + sector.slope) / error)
        angles = (arb(sector.angle * 0.8**k) for k in range(60))
        step, angle = max(
            (float(a / (nats + law.log_mass(a) - 2 * a.cos().log())), float(a)) for a in angles
        )
        self.step = 2 * math.pi * step
        # The rule's error for the mean of any function whose modulus is at most 1, or at most |g|.
        mass = law.log_mass(arb(angle)).exp() / arb(angle).cos() ** 2
        self._unit_error = above(2 * mass / (2 * arb.pi() * angle / self.step).expm1())
        starts = {-1: law.peak(), 1: law.peak() * (1 if sector.slope.is_zero() else -1)}
        self._ends = [self._end(u, side, math.exp(-nats) / 10) for side, u in starts.items()]

    def _end(self, start: float, side: int, negligible: float) -> float:
        """About where the density becomes negligible on this side of ``start``."""

        def matters(u: float) -> bool:
            return bool(
                self._density(arb(u)) * (1 + self._sector.slope * arb(u).exp()) > negligible
            )

        near, far = start, start + side * self.step
        while matters(far):
            near, far = far, 2 * far - start
        while abs(far - near) > self.step:
            middle = (near + far) / 2
            near, far = (middle, far) if matters(middle) else (near, middle)
        return far

    def weights(self, log_snr: arb) -> tuple[range, list[arb], arb]:
        """The nodes for this SNR, their weights, and a ball to add to the weighted sum."""
        low, high = ((float(log_snr) + end) / self.step for end in self._ends)
        nodes, step = range(math.floor(low), math.ceil(high) + 1), arb(self.step)
        logs = [j * step - log_snr for j in nodes]
        weights = [self._density(u) * step for u in logs]
        # All the weights sum to 1 and have the mean gain 1, within the rule's error. That shows how
        # much the nodes that were left out can add.
        _, size, slope = self._sector
        left_out = size * (1 + self._unit_error - sum(weights, ZERO))
        if not slope.is_zero():
            moment = sum((w * u.exp() for w, u in zip(weights, logs, strict=True)), ZERO)
            left_out += slope * (1 + self._unit_error - moment)
        return (
            nodes,
            weights,
            ZERO.union(left_out) + arb(0, above((size + slope) * self._unit_error)),
        )


def mean_log1p(fading: Fading, snr: arb, error: float) -> arb:
    """Enclose the mean of ``log(1 + g snr)``, to about this error."""
    if isinstance(fading, ListedGains):
        pairs = zip(fading.values, fading.probabilities, strict=True)
        return sum((ball(p) * (ball(g) * snr).log1p() for g, p in pairs), ZERO)
    assert isinstance(fading, GainDensity)
    # In the right half-plane |log(1 + s)| <= log(1 + |s|) + pi / 2, and
    # 1 + snr |g| <= (1 + snr) exp(|g|).
    rule = GainRule(fading, Sector(1.2, above(snr.log1p() + 1.6), arb(1)), error)
    nodes, weights, rest = rule.weights(snr.log())
    terms = (w * (j * arb(rule.step)).exp().log1p() for j, w in zip(nodes, weights, strict=True))
    return sum(terms, rest)
