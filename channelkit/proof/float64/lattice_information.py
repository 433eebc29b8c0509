"""The information of several input distributions in Gaussian noise, on one lattice in float64.

Lengths are in standard deviations of the noise, in ``d`` real dimensions. For an input with the
weights ``p_k`` on the points ``a_k``, let ``q(y) = sum_k p_k exp(-|y - a_k|^2 / 2)``. The
information is the entropy of the output less that of the noise, which the trapezoidal rule gives
as::

    -(step / sqrt(2 pi))^d sum_y q(y) log q(y) - d / 2

``integration/mean_lattice.py`` bounds the error of that rule. The sum is taken over blocks of
nodes, called tiles, and only near the points. An allowance for rounding is added, in units of ``u =
2**-53``, with ``exp`` and ``log`` taken to be within ``8 u``. A point that is far from all others
needs no lattice, since it is hardly ever mistaken. ``docs/proofs/rates.rst`` has the proofs.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.common.arrays import TINY, FloatArray, Indices, Vector
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import ZERO, above, ball, lower_float, upper_float
from channelkit.formula.arithmetic.taylor_models import U
from channelkit.formula.exact import Exact
from channelkit.proof.integration.lattice import check_node_count
from channelkit.proof.integration.mean_lattice import MeanSpacing, mean_spacing

_SIDE = {1: 512, 2: 144, 3: 32, 4: 14}  # The nodes along one side of a tile, by the dimension.
_MOST_NODES = {1: 2**29, 2: 2**29, 3: 2**33, 4: 2**33}  # A limit on the effort.
_BLOCK = 32  # So many points are compared with the others at once.


class Mixtures:
    """Input distributions on one set of different points. Use it inside ``balls.precision``.

    Args:
        points: Each has one coordinate, or each has from two to four that are floats.
        weights: A row for each input, whose exact sum is within 3 u of 1. The input is that row
            divided by that sum. No weight lies strictly between 0 and 1e-100.
        slack: Roughly the error to allow for each information, in nats.

    Attributes:
        count: The number of inputs.
        lightest: A number below every positive weight, even once a row is divided by its sum.
    """

    def __init__(
        self, points: Sequence[tuple[Exact, ...]], weights: FloatArray, slack: float
    ) -> None:
        used = np.flatnonzero(weights.any(axis=0))
        kept = [points[k] for k in used.tolist()]
        self._weights, self.count, self.dimensions = weights[:, used], len(weights), len(points[0])
        self.lightest = 0.999 * float(weights[weights > 0].min())
        self._coordinates = [[ball(x) for x in axis] for axis in zip(*kept, strict=True)]
        self._to_nearest = _distances_to_nearest(kept)
        # Points that are so many deviations from any other cost an eighth of the slack.
        self._apart = math.sqrt(8 * math.log(8 * len(kept) / slack))
        self._spacing = mean_spacing(self.dimensions, len(kept), slack)

    def informations(self, sigma: arb) -> list[arb]:
        """Enclose each input's information, for this standard deviation in each dimension."""
        alone = self._to_nearest >= upper_float(sigma * self._apart)
        totals = [ZERO] * self.count
        if alone.any():
            # Let C say which lone point was sent, or that it was another. The information is
            # I(X; Y | C) + H(C) - H(C | Y). In H(C | Y), the logarithm of 1 plus a sum is at most
            # the sum of the terms' square roots. Taking means gives at most
            # (sum_k sqrt(p_k))^2 exp(-distance^2 / 8), where the first factor is at most the number
            # of points. A smaller distance is safe, and the cap keeps the exponent moderate.
            distance = (self._to_nearest[alone].min() / sigma).min(10**6)
            equivocation = above(len(alone) * (-distance * distance / 8).exp())
            rows = self._weights[:, alone]
            totals = [_entropy(row[row > 0]) - ZERO.union(equivocation) for row in rows]
        if alone.all():
            return totals
        # The other points keep their weights, so the rule includes their term of H(C).
        others = np.flatnonzero(~alone)
        masses = (arb(math.fsum(row), 5 * U) for row in self._weights[:, others].tolist())
        error = arb(0, self._spacing.error)
        return [
            total + value - mass * self.dimensions / 2 + error
            for total, value, mass in zip(
                totals, self._rule_values(sigma, others), masses, strict=True
            )
        ]

    def ceilings(self, logs: Vector) -> Vector:
        """Upper bounds on every input's information, where ``1 / sigma^2`` has these logarithms.

        It is at most the logarithm of the number of points. It is also at most the largest
        divergence of a point from the first, which is half of their squared distance over
        ``sigma^2``.
        """
        spread = ZERO
        for axis in self._coordinates:
            spread += max(above((x - axis[0]) * (x - axis[0])) for x in axis) / 2
        most = math.log(math.log(self._weights.shape[1] + 1))
        # The logarithms are below 1e4 in size, so the last factor covers all the rounding.
        return np.exp(np.clip(logs + upper_float(spread.log()), -600, most)) * (1 + 1e-9)

    def _rule_values(self, sigma: arb, chosen: Indices) -> list[arb]:
        """For each input, a ball around the rule's value of the integral of ``-q log q``."""
        step, side, dimensions = self._spacing.step, _SIDE[self.dimensions], self.dimensions
        # In steps. Distances are measured from a point's nearest node, which is at most 1 away. The
        # last term covers the rounding of a distance.
        reach = self._spacing.reach / step + math.sqrt(dimensions) / 2 + 0.01
        nearest, rest = self._places(sigma * step, chosen)
        all_weights, most_near = self._weights[:, chosen], 0
        sums: list[list[float]] = [[] for _ in all_weights]
        for corner in _tiles(nearest, reach, side):
            # From each point's nearest node to the tile's first, in steps along each axis.
            offsets = np.array(corner)[:, None] - nearest
            outside = np.maximum(np.maximum(offsets, -offsets - (side - 1)), 0)
            if not len(near := np.flatnonzero((outside * outside).sum(axis=0) <= reach * reach)):
                continue
            most_near = max(most_near, len(near))
            bells = _bells(offsets[:, near], rest[:, near], self._spacing, side)
            for k, value in _tile_sums(all_weights[:, near], bells):
                sums[k].append(value)
        # A bell is within 320 u, and q is a sum of at most most_near products of a weight and a
        # bell for each axis. So q is off by a factor 1 + e with e < (321 d + 3 + most_near) u. That
        # moves -q log q by e (q |log q| + q), and the rule's value of the mass of q is at most
        # about 1. The logarithm, the product and the sums of these positive terms add 12 u, and u
        # for each row and each column of a tile. TINY moves the value by far less than u. The count
        # below includes all of these, and 1.1 covers the terms of higher order.
        relative = 1.1 * (321 * dimensions + 18 + most_near + 2 * side ** -(-dimensions // 2)) * U
        scale = (step / (2 * arb.pi()).sqrt()) ** dimensions
        values = (scale * math.fsum(terms) for terms in sums)
        return [value + arb(0, above(relative * (abs(value) + 1))) for value in values]

    def _places(self, step: arb, chosen: Indices) -> tuple[FloatArray, FloatArray]:
        """Each coordinate in steps: the nearest whole number, and a rest that is within u."""
        nearest, rest = np.empty((2, self.dimensions, len(chosen)))
        for axis, coordinates in enumerate(self._coordinates):
            places = [coordinates[k] / step for k in chosen.tolist()]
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


def _distances_to_nearest(points: Sequence[tuple[Exact, ...]]) -> Vector:
    """For each of two or more points, a lower bound on its distance from any other."""
    if len(points[0]) == 1:
        order = sorted(range(len(points)), key=points.__getitem__)
        pairs = itertools.pairwise(ball(points[k][0]) for k in order)
        gaps = np.array([1e300, *(max(lower_float(b - a), 0.0) for a, b in pairs), 1e300])
        return np.minimum(gaps[:-1], gaps[1:])[np.argsort(order)]
    places, least = np.array(points, dtype=float).T, np.full(len(points), 1e300)
    for start in range(0, len(points), _BLOCK):
        # From each point of this block to itself, to the others in it, and to all later ones.
        block = slice(start, start + _BLOCK)
        distances = functools.reduce(np.hypot, (x[block, None] - x[start:] for x in places))
        np.fill_diagonal(distances, 1e300)
        least[block] = np.minimum(least[block], distances.min(axis=1))
        least[start:] = np.minimum(least[start:], distances.min(axis=0))
    # The factor covers the few roundings of a difference and its length, and the term underflow.
    return np.maximum(least * (1 - 1e-12) - 1e-300, 0.0)


def _entropy(weights: Vector) -> arb:
    """Enclose the sum of ``-p log p`` over these positive weights of a row.

    Dividing the row by its sum changes each by ``3 u``, and so that sum ``H`` by ``3 u (H + 1)``.
    The logarithm, the product and the sum add ``10 u H``. So ``16 u (H + 1)`` covers both.
    """
    value = -math.fsum((weights * np.log(weights)).tolist())
    return arb(value, 16 * U * (abs(value) + 1))


def _tiles(nearest: FloatArray, reach: float, side: int) -> list[tuple[int, ...]]:
    """The first node of every tile that comes within reach of a point, and of some that do not."""
    first, last = ((nearest + end).T // side * side for end in (-reach, reach))
    corners: set[tuple[int, ...]] = set()
    for box in set(map(tuple, np.hstack([first, last]).astype(int).tolist())):
        ends = zip(box[: len(nearest)], box[len(nearest) :], strict=True)
        corners.update(itertools.product(*(range(low, high + 1, side) for low, high in ends)))
        check_node_count(len(corners) * side ** len(nearest), _MOST_NODES[len(nearest)])
    return sorted(corners)


def _bells(offsets: FloatArray, rest: FloatArray, spacing: MeanSpacing, side: int) -> FloatArray:
    """``exp(-t^2 / 2)`` by axis, point and node, where ``t`` is the distance along that axis.

    It is set to zero just beyond the reach, which is at most 11. ``t`` is off by
    ``2 u |t| + u / 2``, so the exponent by ``2.5 u t^2 + u |t| / 2 < 310 u``. With the error of
    ``exp``, each value is within ``320 u``.
    """
    t = ((offsets[..., None] + np.arange(side)) - rest[..., None]) * spacing.step
    squares, most = t * t, (spacing.reach + 0.01) ** 2
    return np.asarray(np.exp(-0.5 * np.minimum(squares, most)) * (squares < most))


def _tile_sums(weights: FloatArray, bells: FloatArray) -> list[tuple[int, float]]:
    """``-sum q log q`` over one tile, after the number of each input that has weight near it."""
    if len(bells) == 1:
        q = weights @ bells[0] + TINY
        return list(enumerate((-np.einsum("ij,ij->i", q, np.log(q))).tolist()))
    # The density is a product over the axes. With half of the axes along the rows of the tile and
    # half along its columns, q is a product of two matrices.
    rows, columns = _joined(bells[: len(bells) // 2]), _joined(bells[len(bells) // 2 :])
    # Rows and columns in which an input's q is 0 throughout add nothing.
    spans = [_spans(weights @ np.sign(each) > 0) for each in (rows, columns)]
    sums = []
    for k in np.flatnonzero(weights.any(axis=1)).tolist():
        (used,) = weights[k].nonzero()
        q = (rows[used, spans[0][k]].T * weights[k, used]) @ columns[used, spans[1][k]]
        q += TINY
        sums.append((k, -float(np.einsum("ij,ij->i", q, np.log(q)).sum())))
    return sums


def _joined(bells: FloatArray) -> FloatArray:
    """For each point, the product of its bells at every node of one axis or of two."""
    if len(bells) == 1:
        return np.asarray(bells[0])
    return np.asarray(bells[0, :, :, None] * bells[1, :, None, :]).reshape(bells.shape[1], -1)


def _spans(flags: NDArray[np.bool_]) -> list[slice]:
    """For each row, the slice from its first true entry to its last."""
    starts, ends = flags.argmax(axis=1), flags.shape[1] - flags[:, ::-1].argmax(axis=1)
    return list(map(slice, starts.tolist(), ends.tolist()))
