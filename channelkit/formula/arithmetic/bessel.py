"""The logarithm of the modified Bessel function ``I_0``: in Arb, and its ingredients in floats.

``I_0(z)`` is the mean of ``exp(z cos(theta))`` over the circle. It is also the product of
``1 + z^2 / j^2`` over the zeros ``j`` of ``J_0``, which start above 2.4 and lie more than 3 apart.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from flint import acb, acb_series, arb, arb_series

from channelkit.common.arrays import FloatArray

_FIRST_ZERO = 2.4
_MOST_ORDERS = 400
_U = 2.0**-53


def log_i0(value: Any) -> Any:
    """Of a real ball, or of a real or complex series. NaN where it may not be analytic."""
    if isinstance(value, arb):
        if not value.is_finite():
            return arb.nan()
        size = abs(value)  # It is even, and rises with the size.
        return _at_point(max(size.lower(), arb(0))).union(_at_point(size.upper()))
    kind, terms = type(value), value.prec
    outer, step = _about(value[0], terms), kind([0, *value.coeffs()[1:]], prec=terms)
    return kind(outer, prec=terms)(step) if step.length() else kind(outer[:1], prec=terms)


def _at_point(z: arb) -> arb:
    return z + z.bessel_i(0, scaled=True).log()


def _about(level: arb | acb, terms: int) -> list[arb | acb]:
    """The Taylor coefficients about every point of a ball, from those at its real midpoint."""
    if not level.is_finite():
        return [arb.nan()] * terms
    centre = level.real.mid()
    offset, near = level - centre, _about_point(centre, max(terms, 2))
    reach = abs(offset).upper()
    # The zeros of I_0 lie on the imaginary axis. Nothing between the centre and the ball comes
    # closer to one than this.
    across = max(abs(level.real).lower(), arb(0))
    along = max((_FIRST_ZERO - abs(level.imag)).lower(), arb(0))
    distance = (across * across + along * along).sqrt().lower()
    if not distance > 0:
        return [arb.nan()] * terms

    def within(size: arb) -> arb | acb:
        error = arb(0, size.upper())
        return error if isinstance(level, arb) else acb(error, error)

    def most(k: int) -> arb:
        # Coefficient k >= 2 is at most the sum of distance**-k / k over the zeros. Going up or
        # down the axis, the zero after n others is at least 3 n away.
        return (4 + 4 * distance / 3) / (k * distance**k)

    coefficients = [near[0] + near[1] * offset + within(most(2) * reach * reach)]
    for k in range(1, terms):
        by_slope = near[k] + within((k + 1) * most(k + 1) * reach)
        crude = k > 1 and not (k + 1) * reach < k * distance
        coefficients.append(within(most(k)) if crude else by_slope)
    return coefficients


def _about_point(z: arb, terms: int) -> list[arb]:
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
    """Of ``cos(theta)``, when ``theta`` has a density in proportion to ``exp(z cos(theta))``.

    Attributes:
        growth: A lower and an upper bound on ``exp(z) / I_0(z)``.
        mean: About the mean.
        central: The mean of each ``(cos(theta) - mean) ** k``, to within ``2**k * error``.
    """

    growth: tuple[FloatArray, FloatArray]
    mean: FloatArray
    central: list[FloatArray]
    error: FloatArray


def moments(z: FloatArray, degree: int) -> Moments:
    """For ``z >= 0``, by the four basic operations alone.

    The ratios ``r[n] = I_n / I_(n-1)`` obey ``r[n] = z / (2 n + z r[n + 1])``, which forgets its
    start when it is run downward. And ``exp(z)`` is ``I_0 + 2 I_1 + 2 I_2 + ...``.
    """
    largest = float(np.max(z, where=np.isfinite(z), initial=0.0))
    orders = min(degree + 2 + math.ceil(10 * math.sqrt(largest)), _MOST_ORDERS)
    down, up = 1 - 6 * _U, 1 + 6 * _U
    # No ratio passes z / (z + 1/2), so the orders that are left out add at most 2 z.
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
    # highs[n] is about the mean of cos(n theta), and the product of two cosines is a mean of two.
    waves, mean, central = highs, highs[1], [highs[0]]
    for _ in range(degree):
        before = np.concatenate([waves[1:2], waves[:-2]])
        waves = (before + waves[1:]) / 2 - mean * waves[:-1]
        central.append(waves[0])
    error = (highs - lows).max(axis=0) + 8 * degree * _U
    return Moments(((1 + 2 * least) * down, (1 + 2 * most) * up), mean, central, error)
