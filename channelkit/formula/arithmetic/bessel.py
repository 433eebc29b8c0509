"""The logarithm of the modified Bessel function ``I_0``: in Arb, and its ingredients in floats.

``I_0(z)`` is the mean of ``exp(z cos(theta))`` over the circle, which :func:`moments` uses. It is
also the product of ``1 + z^2 / j^2`` over the positive zeros ``j`` of ``J_0``, which start above
2.4 and lie more than 3 apart. That bounds the Taylor coefficients of its logarithm; see "Bessel's
function" in ``docs/proofs/densities.rst``.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from flint import acb, acb_series, arb, arb_series

from channelkit.common.arrays import FloatArray

_FIRST_ZERO = 2.4  # A lower bound on the first zero of J_0, which is 2.4048...
_MOST_ORDERS = 400  # A heuristic limit on the work in moments. Fewer only widen its bounds.
_U = 2.0**-53  # The unit roundoff u: the largest relative error of one operation in floats.


def log_i0(value: Any) -> Any:
    """``log I_0`` of a real ball, or of a real or complex series. NaN if it may not be analytic."""
    if isinstance(value, arb):
        if not value.is_finite():
            return arb.nan()
        magnitude = abs(value)  # The function is even, and rises with the absolute value.
        return _at_point(max(magnitude.lower(), arb(0))).union(_at_point(magnitude.upper()))
    kind, terms = type(value), value.prec
    outer, step = _about(value[0], terms), kind([0, *value.coeffs()[1:]], prec=terms)
    return kind(outer, prec=terms)(step) if step.length() else kind(outer[:1], prec=terms)


def _at_point(z: arb) -> arb:
    return z + z.bessel_i(0, scaled=True).log()


def _about(ball: arb | acb, terms: int) -> list[arb | acb]:
    """The Taylor coefficients at every point of a ball, from those at its real midpoint."""
    if not ball.is_finite():
        return [arb.nan()] * terms
    centre = ball.real.mid()
    offset, near = ball - centre, _about_point(centre, max(terms, 2))
    reach = abs(offset).upper()
    # The zeros of I_0 lie on the imaginary axis. No point on a segment from the centre to a point
    # of the ball is closer to one of them than `distance`.
    real_gap = max(abs(ball.real).lower(), arb(0))
    imag_gap = max((_FIRST_ZERO - abs(ball.imag)).lower(), arb(0))
    distance = (real_gap * real_gap + imag_gap * imag_gap).sqrt().lower()
    if not distance > 0:
        return [arb.nan()] * terms

    def within(radius: arb) -> arb | acb:
        error = arb(0, radius.upper())
        return error if isinstance(ball, arb) else acb(error, error)

    def coefficient_bound(k: int) -> arb:
        """An upper bound on the modulus of coefficient ``k >= 2``, at every such point."""
        # The coefficient is at most the sum of r^-k / k over the zeros, where r is the distance to
        # a zero. Going up or down the axis, the zero after n others has r >= max(distance, 3 n).
        # Comparing with an integral, each direction sums to at most
        # (1 + 2 distance / 3) / (k distance^k), so this bound on both has room to spare.
        return (4 + 4 * distance / 3) / (k * distance**k)

    # The value is its tangent at the centre, plus Taylor's remainder. Coefficient k has the slope
    # (k + 1) times coefficient k + 1, which bounds its change from the centre. On a wide ball the
    # direct bound is tighter. Both hold, so the choice between them is a heuristic.
    coefficients = [near[0] + near[1] * offset + within(coefficient_bound(2) * reach * reach)]
    for k in range(1, terms):
        by_slope = near[k] + within((k + 1) * coefficient_bound(k + 1) * reach)
        crude = k > 1 and not (k + 1) * reach < k * distance
        coefficients.append(within(coefficient_bound(k)) if crude else by_slope)
    return coefficients


def _about_point(z: arb, terms: int) -> list[arb]:
    """The Taylor coefficients of ``log I_0`` at an exact real point.

    Near 0 they come from the power series of ``I_0``, because the recurrence that is used elsewhere
    divides by ``z``. The recurrence works on ``I_0 / exp(shift)``, which is of moderate magnitude.
    """
    if abs(z) < 2:
        quarter = acb_series([z / 2, 0.5], prec=terms) ** 2
        series = acb_series.hypgeom([], [acb_series([1], prec=terms)], quarter)
        scaled = [series[k].real if k < series.prec else arb.nan() for k in range(terms)]
        shift = arb(0)
    else:
        shift = abs(z)
        scaled = [shift.bessel_i(0, scaled=True), shift.bessel_i(1, scaled=True) * z.sgn()]
        for k in range(terms - 2):  # By the differential equation, z f'' + f' = z f.
            rest = z * scaled[k] + (scaled[k - 1] if k else 0) - (k + 1) ** 2 * scaled[k + 1]
            scaled.append(rest / (z * ((k + 1) * (k + 2))))
    log = arb_series(scaled, prec=terms).log() + shift
    return [log[k] for k in range(terms)]


class Moments(NamedTuple):
    """Moments of ``cos(theta)``, for a density of ``theta`` proportional to ``exp(z cos(theta))``.

    Attributes:
        growth: A lower and an upper bound on ``exp(z) / I_0(z)``.
        mean: A float near the mean of ``cos(theta)``, about which the moments are taken.
        central: The mean of each ``(cos(theta) - mean) ** k``, to within ``2**k * error``.
    """

    growth: tuple[FloatArray, FloatArray]
    mean: FloatArray
    central: list[FloatArray]
    error: FloatArray


def moments(z: FloatArray, degree: int) -> Moments:
    """The :class:`Moments` up to ``degree`` for each ``z >= 0``, without any library function.

    The ratios ``r[n] = I_n / I_(n-1)`` lie in [0, 1] and obey ``r[n] = z / (2 n + z r[n + 1])``.
    This falls as ``r[n + 1]`` rises, so it turns bounds on one ratio into bounds on the next lower
    one, and they tighten on the way down. The mean of ``cos(n theta)`` is
    ``I_n / I_0 = r[1] ... r[n]``, and ``exp(z)`` is ``I_0 + 2 I_1 + 2 I_2 + ...``.
    """
    largest = float(np.max(z, where=np.isfinite(z), initial=0.0))
    # A heuristic: I_n / I_0 is roughly exp(-n^2 / (2 z)), which is negligible at n = 10 sqrt(z).
    orders = min(degree + 2 + math.ceil(10 * math.sqrt(largest)), _MOST_ORDERS)
    # A ratio takes four roundings, counting this factor. The other 2 u cover the two roundings with
    # which it enters the sums below, or the one with which it enters the products.
    down, up = 1 - 6 * _U, 1 + 6 * _U
    # low and high bound r[n]. least and most bound (I_n + I_(n+1) + ...) / I_(n-1). No ratio
    # exceeds z / (z + 1/2), so by the geometric series that sum starts between 0 and 2 z.
    low, high, least, most = np.zeros_like(z), np.ones_like(z), np.zeros_like(z), 2 * z
    ratios: list[tuple[FloatArray, FloatArray]] = []
    for n in range(orders, 0, -1):
        low, high = z / (2 * n + z * high) * down, z / (2 * n + z * low) * up
        least, most = low * (1 + least), high * (1 + most)
        if n <= degree:
            ratios.insert(0, (low, high))
    lows, highs = (
        np.cumprod([np.ones_like(z), *ends], axis=0) for ends in zip(*ratios, strict=True)
    )
    # After k steps, waves[n] is about the mean of cos(n theta) (cos(theta) - mean)^k. A step uses
    # cos(theta) cos(n theta) = (cos((n - 1) theta) + cos((n + 1) theta)) / 2.
    # Any centre would do. For a huge z, highs[1] can exceed 1, and what follows needs mean <= 1.
    waves, mean, central = highs, np.minimum(highs[1], 1.0), [highs[0]]
    for _ in range(degree):
        before = np.concatenate([waves[1:2], waves[:-2]])
        waves = (before + waves[1:]) / 2 - mean * waves[:-1]
        central.append(waves[0])
    # The waves start within highs - lows of the truth. A step multiplies them and their errors by
    # at most 1 + mean, which is at most 2. The roundings of step k add about 2 u 2^k, and
    # 8 u 2^k is allowed.
    error = (highs - lows).max(axis=0) + 8 * degree * _U
    return Moments(((1 + 2 * least) * down, (1 + 2 * most) * up), mean, central, error)
