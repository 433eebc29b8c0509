"""The information of several input distributions in Gaussian noise, on one lattice in float64.

Lengths are in standard deviations of the noise, in ``d`` real dimensions. For an input with the
weights ``p_k`` on the points ``a_k``, let ``q(y) = sum_k p_k exp(-|y - a_k|^2 / 2)``. The
information is the mean of the points' divergences. ``integration/lattice.py`` bounds the error of
the trapezoidal rule for each divergence, and so for their mean, which the rule gives as::

    -(step / sqrt(2 pi))^d sum_y q(y) log q(y) - d / 2

The sum is taken over blocks of nodes, called tiles, and only near the points. An allowance for
rounding is added, in units of ``u = 2**-53``, with ``exp`` and ``log`` taken to be within ``8 u``.
Points that are far apart need no lattice, since the information is then nearly the input's entropy.
``docs/proofs/constellations.rst`` has the proofs.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from channelkit.common.arrays import TINY, FloatArray, Vector
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import ZERO, above, ball, below
from channelkit.formula.arithmetic.taylor_models import U
from channelkit.formula.exact import Exact
from channelkit.proof.integration.lattice import check_node_count, least_distance, spacing_for

_SIDE = {1: 512, 2: 128}  # The nodes along one side of a tile, on the line and in the plane.
_MOST_NODES = 2**29  # A limit on the effort. The allowance in _rule_values also relies on it.
_FAR = 11.0  # A point adds less than 1e-26 to q at a node that is further away than this.


class Mixtures:
    """Input distributions on one set of different points. Use it inside ``balls.precision``.

    Args:
        points: Each has one coordinate, or each has two that are floats.
        weights: A row for each input, whose exact sum is within 3 u of 1. The input is that row
            divided by that sum. No weight lies strictly between 0 and 1e-100.
        slack: Roughly the error to allow for each information, in nats.
    """

    def __init__(
        self, points: Sequence[tuple[Exact, ...]], weights: FloatArray, slack: float
    ) -> None:
        used = np.flatnonzero(weights.any(axis=0))
        kept = [points[k] for k in used.tolist()]
        self._weights, self._slack, self._dimensions = weights[:, used], slack, len(points[0])
        self._coordinates = [[ball(x) for x in axis] for axis in zip(*kept, strict=True)]
        self._least_distance = _least_distance(kept)
        # The factor keeps this below every positive weight, even after a row is divided by its sum.
        lightest = Fraction(0.999 * float(weights[weights > 0].min()))
        self._spacing = spacing_for([lightest], arb(slack))

    def informations(self, sigma: arb) -> list[arb]:
        """Enclose each input's information, for this standard deviation in each dimension."""
        # The information is H(X) - H(X | Y). For a point with the weight p and the density W,
        # H(X | Y) is the mean of log(1 + sum_k p_k W_k / (p W)) over the other points k, and that
        # logarithm is at most the sum of the terms' square roots. Taking means gives
        # H(X | Y) <= (sum_k sqrt(p_k))^2 exp(-distance^2 / 8), where the first factor is at most
        # the number of points. A smaller distance is safe, and the cap keeps the exponent moderate.
        distance = below(self._least_distance / sigma).min(10**6)
        equivocation = above(self._weights.shape[1] * (-distance * distance / 8).exp())
        if equivocation < self._slack:
            return [_entropy(row[row > 0]) - ZERO.union(equivocation) for row in self._weights]
        shift = arb(self._dimensions) / 2 + arb(0, self._spacing.error)
        return [value - shift for value in self._rule_values(sigma)]

    def _rule_values(self, sigma: arb) -> list[arb]:
        """For each input, a ball around the rule's value of the mean of ``-log q``."""
        step, side = float(self._spacing.step), _SIDE[self._dimensions]
        # In steps. Distances are measured from a point's nearest node, and 2 more steps cover that.
        reach = self._spacing.reach / step + 2
        nearest, rest = self._places(sigma * step)
        sums: list[list[float]] = [[] for _ in self._weights]
        most_near = 0
        for corner in _tiles(nearest, reach, side):
            # From each point's nearest node to the tile's first, in steps along each axis.
            offsets = np.array(corner)[:, None] - nearest
            outside = np.maximum(np.maximum(offsets, -offsets - (side - 1)), 0)
            distances = np.sqrt((outside * outside).sum(axis=0))
            near = np.flatnonzero(distances <= max(_FAR / step + 2, reach))
            most_near = max(most_near, len(near))
            bells = _bells(offsets[:, near], rest[:, near], step, side)
            weights = self._weights[:, near]
            for k in np.flatnonzero(weights[:, distances[near] <= reach].any(axis=1)):
                sums[k].append(_tile_sum(weights[k], bells))
        # A bell is within 320 u, and q is a sum of at most most_near products of two bells and a
        # weight. So q is off by a factor 1 + e with e < (645 + most_near) u. That moves -q log q by
        # e (q |log q| + q), and the rule's value of the mass of q is about 1. The logarithm, the
        # product and the sums of these positive terms add (12 + 2 side) u. Far points and TINY move
        # q by 1e-26 and each term by 1e-24. With at most _MOST_NODES terms and a step of at most
        # 1/2, that moves the value by less than 2 u. The count below includes all of these, and 1.1
        # covers the terms of higher order.
        relative = 1.1 * (660 + most_near + 2 * side) * U
        scale = (step / (2 * arb.pi()).sqrt()) ** self._dimensions
        values = (scale * math.fsum(terms) for terms in sums)
        return [value + arb(0, above(relative * (abs(value) + 1))) for value in values]

    def _places(self, step: arb) -> tuple[FloatArray, FloatArray]:
        """Each coordinate in steps: the nearest whole number, and a rest that is within u."""
        nearest, rest = np.empty((2, self._dimensions, self._weights.shape[1]))
        for axis, coordinates in enumerate(self._coordinates):
            places = [x / step for x in coordinates]
            # Below 2^45, the whole numbers and their differences are exact in floats. The rest is
            # at most about 1/2, so its rounding and a radius below u / 4 together stay within u.
            if not all(abs(place) < 2**45 and place.rad() < U / 4 for place in places):
                raise ChannelError(
                    "The constellation is too large to start, in units of its noise."
                )
            whole = [round(float(place)) for place in places]
            nearest[axis] = whole
            rest[axis] = [float(place - n) for place, n in zip(places, whole, strict=True)]
        return nearest, rest


def _least_distance(points: Sequence[tuple[Exact, ...]]) -> arb:
    """A lower bound on the distance between any two of these points."""
    if len(points[0]) == 2:
        return arb(least_distance([complex(*point) for point in points]))
    gaps = (ball(b) - ball(a) for (a,), (b,) in itertools.pairwise(sorted(points)))
    return max(min(map(below, gaps), default=ZERO), ZERO)


def _entropy(weights: Vector) -> arb:
    """Enclose the entropy of these positive weights, divided by their sum.

    That division changes each weight by ``3 u``, and so the entropy ``H`` by ``3 u (H + 1)``. The
    logarithm, the product and the sum add ``10 u H``. So ``16 u (H + 1)`` covers both.
    """
    value = -math.fsum((weights * np.log(weights)).tolist())
    return arb(value, 16 * U * (abs(value) + 1))


def _tiles(nearest: FloatArray, reach: float, side: int) -> list[tuple[int, ...]]:
    """The first node of every tile that comes within reach of a point."""
    first, last = ((nearest + end).T // side * side for end in (-reach, reach))
    corners: set[tuple[int, ...]] = set()
    for lows, highs in zip(first.astype(int).tolist(), last.astype(int).tolist(), strict=True):
        ranges = (range(low, high + 1, side) for low, high in zip(lows, highs, strict=True))
        corners.update(itertools.product(*ranges))
    check_node_count(len(corners) * side ** len(nearest), _MOST_NODES)
    return sorted(corners)


def _bells(offsets: FloatArray, rest: FloatArray, step: float, side: int) -> FloatArray:
    """``exp(-t^2 / 2)`` by axis, point and node, where ``t`` is the distance along that axis.

    It is set to zero from ``|t| = _FAR`` on. ``t`` is off by ``2 u |t| + u / 2``, so the exponent
    by ``2.5 u t^2 + u |t| / 2 < 310 u``. With the error of ``exp``, each value is within ``320 u``.
    """
    t = ((offsets[..., None] + np.arange(side)) - rest[..., None]) * step
    return np.exp(-t * t / 2, where=np.abs(t) < _FAR, out=np.zeros(t.shape))


def _tile_sum(weights: Vector, bells: FloatArray) -> float:
    """``-sum q log q`` over one tile. No term passes through more than ``2 side`` additions."""
    if len(bells) == 1:
        q = weights[None] @ bells[0]
    else:
        used = np.flatnonzero(weights)
        q = (bells[0, used].T * weights[used]) @ bells[1, used]
    q += TINY
    return -float(np.einsum("ij,ij->i", q, np.log(q)).sum())
