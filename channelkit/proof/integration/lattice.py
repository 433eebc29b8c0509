r"""The trapezoidal rule for a constellation in Gaussian noise, with a bound on its error.

Lengths are in noise deviations. With ``q(y) = sum_k p_k exp(-|y - a_k|^2 / 2)``, the divergence of
the point ``a`` is the mean of ``g = -log q`` under its noise, less 1. At a distance ``r`` from it,
``0 <= g <= V / 2``, where ``V = r^2 + depth`` and ``depth = 2 log(1 / least p)``, at least 2.

Shift one coordinate by ``i b``. That multiplies ``q`` by ``exp(b^2 / 2)`` and by the posterior's
characteristic function. By Jensen's inequality the posterior's mean of ``|y - a_k|^2`` is at most
``2 g <= V``. So for ``|b| <= 1.3 / sqrt(V)`` the centred characteristic function has a real part of
at least ``1 - 1.3^2 / 2``, ``g`` is analytic, and ``|g| <= V / 2 + 5.2``. The rule's error along a
line is an integral over that curve, with the kernel ``1 / (exp(2 pi |b| / step) - 1)``. The shifted
noise density and the curve's slope give factors of 1.54 and 1.1, and there are two sides and two
coordinates. ``docs/proofs/constellations.rst`` has the rest.

The same bound holds for points on a line with real noise. There the divergence is the mean of ``g``
less 1/2, there is one coordinate, and the sum that ``_PLANE`` bounds is below 5.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import above, ball

_KEPT = 0.475  # Of the noise's exp(-r^2 / 2). The other 0.025 makes sums over the plane converge.
_PLANE = 20 * 1.21  # At least the integral or the lattice sum of exp(-0.025 r^2) / (2 pi).
_CONTOUR = 2 * 2 * 1.54 * 1.1


@attrs.frozen
class Spacing:
    """How fine and how wide a lattice must be, wherever the points lie.

    Attributes:
        step: At most 1/2, and a float holds it exactly.
        reach: Every node within this distance of a point must be kept. Others may be.
        error: At least the error of the rule for any point.
    """

    step: Fraction
    reach: int
    error: arb


@attrs.frozen
class Axis:
    """The distinct coordinates of the points, and the multiples of the step that lie near one."""

    centres: list[arb]
    nodes: list[int]


@attrs.frozen
class Lattice:
    """A rule for one mixture.

    Attributes:
        places: Each point's position among the centres of the two axes.
        weights: Each point's weight. They sum to 1.
        error: At least the error of the rule for any point.
    """

    step: Fraction
    axes: tuple[Axis, Axis]
    places: list[tuple[int, int]]
    weights: Sequence[Fraction]
    error: arb


def spacing_for(weights: Sequence[Fraction], error: arb) -> Spacing:
    """The coarsest that about meets the error, for any mixture with no weight below these."""
    depth = above(max(above(-2 * ball(min(weights)).log()), arb(2)))
    nats = max(-float((error / (4 * _PLANE * _CONTOUR)).log()), 5.0)
    reach = math.ceil(math.sqrt((nats + math.log(nats + float(depth))) / _KEPT))
    radii = [k / 8 for k in range(8 * reach + 1)]
    # The step at which the error from each distance r is just what is allowed.
    needs = ((r * r + float(depth), nats - _KEPT * (r - 1 / 8) ** 2) for r in radii)
    limits = (8.168 / math.sqrt(V) / max(rest + math.log(V / 2 + 5.2), 1) for V, rest in needs)
    step = Fraction(max(math.floor(min(*limits, 0.5) * 2**20), 1), 2**20)
    return Spacing(step, reach, _error(step, depth, radii))


def lattice_for(
    points: Sequence[complex], sigma: arb, weights: Sequence[Fraction], error: arb, most_nodes: int
) -> Lattice:
    """The coarsest rule that about meets the error."""
    spacing = spacing_for(weights, error)
    step, reach = spacing.step, spacing.reach
    parts = ([x.real for x in points], [x.imag for x in points])
    across, up = (_axis(part, sigma, step, reach, most_nodes) for part in parts)
    check_node_count(len(across[0].nodes) * len(up[0].nodes), most_nodes)
    places = list(zip(across[1], up[1], strict=True))
    return Lattice(step, (across[0], up[0]), places, weights, spacing.error)


def check_node_count(count: int, most: int) -> None:
    if count > most:
        raise ChannelError(
            f"The constellation is too large to start: its integrals need {count:,} nodes, and the"
            f" limit is {most:,}."
        )


def least_distance(points: Sequence[complex]) -> float:
    """At most the distance between any two different points."""
    unique = np.unique(points)
    gaps = (float(np.abs(unique[:i] - unique[i]).min()) for i in range(1, len(unique)))
    return max(min([1e300, *gaps]) * (1 - 1e-12) - 1e-300, 0.0)


def _axis(
    values: list[float], sigma: arb, step: Fraction, reach: int, most: int
) -> tuple[Axis, list[int]]:
    position = {value: i for i, value in enumerate(sorted(set(values)))}
    centres, nodes = [arb(value) / sigma for value in position], list[int]()
    for centre in centres:
        if not (abs(centre) < 1e14 * float(step) and len(nodes) <= most):
            raise ChannelError("The constellation is too large to start, in units of its noise.")
        first, last = (round((float(centre) + side * reach) / step) + 2 * side for side in (-1, 1))
        nodes += range(max(first, nodes[-1] + 1) if nodes else first, last + 1)
    return Axis(centres, nodes), [position[value] for value in values]


def _error(step: Fraction, depth: arb, radii: list[float]) -> arb:
    def kernel(r: float) -> arb:  # It rises with r.
        V = arb(r) ** 2 + depth
        return (V / 2 + 5.2) / (2 * arb.pi() * 1.3 / (ball(step) * V.sqrt())).expm1()

    def noise(r: float) -> arb:
        return (-_KEPT * arb(r) ** 2).exp()

    # Past the last radius, 1 / expm1(z) <= 1 / z, and the noise falls faster than the rest rises.
    V, last = arb(radii[-1]) ** 2 + depth, noise(radii[-1])
    beyond = (V / 2 + 5.2) * ball(step) * V.sqrt() / 8 * last
    rings = (kernel(outer) * noise(inner) for inner, outer in itertools.pairwise(radii))
    left_out = V / 2 * last  # The nodes that no point is near.
    return above(1.001 * _PLANE * (_CONTOUR * max(map(above, [beyond, *rings])) + left_out))
