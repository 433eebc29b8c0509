"""The usual constellations, with unit mean power."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.alphabets import FiniteSet, ScaledPoints
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.formula.exact import parameter
from channelkit.statement.indexed import MAX_ORDER, power_of


def scaled(points: NDArray[Any], gain: Any, each: bool = False) -> FiniteSet:
    """Floats whose exact mean power, or whose ``each`` power, is just within ``gain**2``."""
    if not 1e-100 < (size := Fraction(parameter(gain, "gain"))) < 1e100:
        raise ChannelError(f"gain must be positive, but it is {gain}.")
    if not 1e-100 < np.abs(points).max() < 1e100:
        raise ChannelError("The points cannot be scaled: the largest is 0, tiny or huge.")
    scale = float(size) / math.sqrt(np.mean(np.abs(points) ** 2))
    while True:
        powers = [power_of(x) for x in (points * scale).tolist()]
        if (max(powers) if each else sum(powers) / len(powers)) <= size**2:
            return FiniteSet(ScaledPoints((points * scale).tolist()))
        scale = math.nextafter(scale, 0)


def pam(n: int, gain: Any = 1) -> FiniteSet:
    r"""Pulse-amplitude modulation: ``n`` equally spaced real levels around 0.

    .. math:: x_k = \text{gain} \cdot (2k + 1 - n) \sqrt{\frac{3}{n^2 - 1}},
              \qquad k = 0, \dots, n - 1.

    Args:
        n: The number of points, from 2 to 4,096.
        gain: Multiplies every point, so that equally likely points have the power ``gain**2``.

    >>> import channelkit as ck
    >>> [round(x * 5**0.5, 9) for x in ck.pam(4).points]
    [-3.0, -1.0, 1.0, 3.0]
    """
    n = whole_number(n, "The order", 2, MAX_ORDER)
    return scaled(np.arange(1.0 - n, n, 2), gain)


def psk(n: int, gain: Any = 1) -> FiniteSet:
    r"""Phase-shift keying: ``n`` equally spaced complex points on a circle.

    .. math:: x_k = \text{gain} \cdot e^{2 \pi i k / n}, \qquad k = 0, \dots, n - 1.

    Args:
        n: The number of points, from 2 to 4,096.
        gain: The radius, so that every point has the power ``gain**2``.

    >>> import channelkit as ck
    >>> ck.psk(4).points == (1, 1j, -1, -1j)
    True
    """
    from scipy.special import cosdg, sindg

    degrees = np.arange(whole_number(n, "The order", 2, MAX_ORDER)) * 360 / n
    return scaled((cosdg(degrees) + 0.0) + 1j * (sindg(degrees) + 0.0), gain, each=True)


def qam(n: int, gain: Any = 1) -> FiniteSet:
    r"""Quadrature amplitude modulation: a square or a cross of ``n`` complex points.

    .. math:: x_{jk} = \text{gain} \cdot \frac{(2j + 1 - m) + i (2k + 1 - m)}{\sqrt{E}},
              \qquad j, k = 0, \dots, m - 1.

    A square has :math:`m = \sqrt{n}` and :math:`E = 2(n - 1)/3`. The crosses of 32 and 128 points
    are the squares with :math:`m = 6` and 12 less their corners, and have :math:`E = 20` and 82.

    Args:
        n: The number of points: a square from 4 to 4,096, or 32 or 128.
        gain: Multiplies every point, so that equally likely points have the power ``gain**2``.
            Shaping favours the inner points, so under a power budget of 1 it needs a gain above 1.

    >>> import channelkit as ck
    >>> len(ck.qam(32)), round(max(x.real for x in ck.qam(16).points) * 10**0.5, 9)
    (32, 3.0)
    """
    n = whole_number(n, "The order", 4, MAX_ORDER)
    side = {32: 6, 128: 12}.get(n, math.isqrt(n))
    if side**2 != n and n not in (32, 128):
        raise ChannelError(f"The order of QAM must be a square, or 32 or 128, not {n}.")
    levels = np.arange(1.0 - side, side, 2)
    points = (levels[:, None] + 1j * levels).ravel()
    if side**2 > n:  # A cross lacks the corners, each a sixth of the side across.
        points = points[np.minimum(np.abs(points.real), np.abs(points.imag)) < 2 * side / 3]
    return scaled(points, gain)
