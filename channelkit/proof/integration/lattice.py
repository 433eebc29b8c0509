"""The trapezoidal rule for a constellation in Gaussian noise, with a bound on its error.

Lengths are in standard deviations of the noise. The points ``a_k`` have positive weights ``p_k``
that sum to 1, and ``q(y) = sum_k p_k exp(-|y - a_k|^2 / 2)``. A *point* ``a`` always means one of
the ``a_k``. Its divergence from this mixture is the mean of ``g = -log q`` under the noise around
``a``, minus 1. The rule replaces that mean by a sum over a square lattice. Its error is small
because ``g`` is analytic near the real plane:

1. At a distance ``r`` from ``a``, ``0 <= g <= V / 2``, because ``q`` is at most 1 and at least the
   term of ``a``. Here ``V = r^2 + depth``, and ``depth = max(2, -2 log(min p))``.
2. Shift one coordinate of ``y`` by ``i b``. That multiplies ``q`` by ``exp(b^2 / 2)`` and by the
   characteristic function of that coordinate of ``y - a_k``, under the posterior of ``k``.
3. By Jensen's inequality the posterior mean of ``|y - a_k|^2`` is at most ``2 g <= V``. So for
   ``|b| <= 1.3 / sqrt(V)`` the centred characteristic function has a real part of at least
   ``1 - 1.3^2 / 2 > 0``, and ``g`` is analytic.
4. There ``|g| <= V / 2 + 5.2``. The logarithms of ``exp(b^2 / 2)``, of the phase that centring
   removes, and of the centred function are at most 0.43, 1.3 and 3.44 in modulus.
5. By the residue theorem, the rule's error along a line is an integral over the two curves
   ``|b| = 1.3 / sqrt(V)``, of ``g`` times the density of the noise times a kernel of modulus at
   most ``1 / (exp(2 pi |b| / step) - 1)``.

:func:`_error` evaluates the bound, and ``docs/proofs/constellations.rst`` has the full proof. The
bound serves certificates, so a larger one could keep a stored file from verifying. The rate of a
given input needs only the mean of the divergences, for which ``mean_lattice.py`` has a coarser
rule.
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

# The noise's exp(-r^2 / 2) is split into exp(-_DECAY r^2), which outweighs the growth of the other
# factors, and exp(-0.025 r^2), which makes sums over the plane converge.
_DECAY = 0.475
# An upper bound on the integral or the lattice sum of exp(-0.025 r^2) / (2 pi). The integral is 20.
# Along a line, the step times the sum of exp(-0.025 r^2) exceeds the integral, 11.2, by at most the
# step. That is at most 1/2, so each of the two coordinates adds less than a factor 1.1.
_PLANE = 20 * 1.21
# There are two coordinates, with two curves each. On a curve the density of the noise is larger by
# exp(b^2 / 2) < 1.54, and the curve's slope lengthens it by less than a factor 1.1.
_CONTOUR = 2 * 2 * 1.54 * 1.1


@attrs.frozen
class Spacing:
    """How fine and how wide a lattice must be, wherever the points lie.

    Attributes:
        step: The distance between nodes. It is at most 1/2, and a float holds it exactly.
        reach: Every node within this distance of a point must be kept. Others may be.
        error: An upper bound on the error of the rule, for any point.
    """

    step: Fraction
    reach: int
    error: arb


@attrs.frozen
class Axis:
    """One coordinate of a lattice.

    Attributes:
        centres: The distinct values that the points have in this coordinate.
        nodes: The whole numbers ``j`` for which ``j * step`` is near one of the centres.
    """

    centres: list[arb]
    nodes: list[int]


@attrs.frozen
class Lattice:
    """A rule for one mixture.

    Attributes:
        places: Each point's position among the centres of the two axes.
        weights: Each point's weight. They sum to 1.
        error: An upper bound on the error of the rule, for any point.
    """

    step: Fraction
    axes: tuple[Axis, Axis]
    places: list[tuple[int, int]]
    weights: Sequence[Fraction]
    error: arb


def spacing_for(weights: Sequence[Fraction], error: arb) -> Spacing:
    """The coarsest spacing with about this error, for any mixture with no weight below these.

    The step and the reach come from solving the bound roughly, in floats. That affects only the
    effort, since :func:`_error` then proves the error of whatever was chosen.
    """
    depth = above(max(above(-2 * ball(min(weights)).log()), arb(2)))
    # The terms of the bound may each be exp(-nats), which aims at a quarter of the error.
    nats = max(-float((error / (4 * _PLANE * _CONTOUR)).log()), 5.0)
    reach = math.ceil(math.sqrt((nats + math.log(nats + float(depth))) / _DECAY))
    radii = [k / 8 for k in range(8 * reach + 1)]  # The edges of the rings in _error.
    # For each ring, the step at which its error is just what is allowed. 8.168 is 2 pi times the
    # 1.3 of the module's docstring.
    needs = ((r * r + float(depth), nats - _DECAY * (r - 1 / 8) ** 2) for r in radii)
    limits = (8.168 / math.sqrt(V) / max(rest + math.log(V / 2 + 5.2), 1) for V, rest in needs)
    # A multiple of 2^-20 is a float, and so are its multiples by moderate whole numbers.
    step = Fraction(max(math.floor(min(*limits, 0.5) * 2**20), 1), 2**20)
    return Spacing(step, reach, _error(step, depth, radii))


def lattice_for(
    points: Sequence[complex], sigma: arb, weights: Sequence[Fraction], error: arb, most_nodes: int
) -> Lattice:
    """The coarsest rule with about this error, in noise of the standard deviation ``sigma``."""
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
    """A lower bound on the distance between any two different points; huge if all coincide."""
    unique = np.unique(points)
    gaps = (float(np.abs(unique[:i] - unique[i]).min()) for i in range(1, len(unique)))
    # The factor covers the few roundings of a difference and its modulus, and the term underflow.
    return max(min([1e300, *gaps]) * (1 - 1e-12) - 1e-300, 0.0)


def _axis(
    values: list[float], sigma: arb, step: Fraction, reach: int, most: int
) -> tuple[Axis, list[int]]:
    """The axis for these coordinates of the points, and each point's index among its centres."""
    position = {value: i for i, value in enumerate(sorted(set(values)))}
    centres, nodes = [arb(value) / sigma for value in position], list[int]()
    for centre in centres:
        # Within 1e14 steps of 0, floats place the ends below to a small fraction of a step, if
        # the ball of the centre is about as accurate as a float. Two further nodes on each side
        # cover that, and the rounding to a whole number.
        if not (abs(centre) < 1e14 * float(step) and len(nodes) <= most):
            raise ChannelError("The constellation is too large to start, in units of its noise.")
        first, last = (round((float(centre) + side * reach) / step) + 2 * side for side in (-1, 1))
        nodes += range(max(first, nodes[-1] + 1) if nodes else first, last + 1)
    return Axis(centres, nodes), [position[value] for value in values]


def _error(step: Fraction, depth: arb, radii: list[float]) -> arb:
    """An upper bound on the rule's error for any point, by the steps in the module's docstring.

    ``radii`` rise from 0 to the reach, which is at least 1, and divide the plane into rings around
    the point. The product of ``kernel`` and ``noise`` is bounded on each ring, and beyond the last.
    """

    def kernel(r: float) -> arb:
        """The bound on ``|g|`` times that on the kernel. It rises with ``r``."""
        V = arb(r) ** 2 + depth
        return (V / 2 + 5.2) / (2 * arb.pi() * 1.3 / (ball(step) * V.sqrt())).expm1()

    def noise(r: float) -> arb:
        return (-_DECAY * arb(r) ** 2).exp()

    # Past the last radius use 1 / expm1(z) <= 1 / z, and 8 < 2 pi * 1.3. The noise then falls
    # faster than the other factors rise, so the bound is largest at that radius.
    V, last = arb(radii[-1]) ** 2 + depth, noise(radii[-1])
    beyond = (V / 2 + 5.2) * ball(step) * V.sqrt() / 8 * last
    rings = (kernel(outer) * noise(inner) for inner, outer in itertools.pairwise(radii))
    left_out = V / 2 * last  # For the nodes beyond the reach, which may be left out.
    # The factor 1.001 covers the rounding of the decimal constants to floats.
    return above(1.001 * _PLANE * (_CONTOUR * max(map(above, [beyond, *rings])) + left_out))
