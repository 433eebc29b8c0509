"""Bounds on the symbol-wise or bit-wise rate of a constellation in Gaussian noise, at any SNR.

The symbol-wise rate is the mutual information of one input distribution. The bit-wise rate combines
the informations of several on the same points, as ``proof/rates.py`` explains. Each information is
an integral, which ``lattice_information.py`` encloses. This file first makes the integrals cheap.

If the coordinates of an input fall into independent parts, its information is the sum of theirs,
which cost far less. But probabilities in floats are hardly ever an exact product, and tiny ones
make the mean over a fading gain slow. So each input is replaced by a nearby one that suits the
rules, and the enclosure is widened by the most that this can change the information: see
:func:`_cost_of_moving`. The proofs are in ``docs/proofs/rates.rst``.

``u`` is the unit roundoff ``2**-53``, which the code calls ``U``.
"""

import collections
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import attrs
import numpy as np
from flint import arb

from channelkit.common.arrays import Indices, Vector
from channelkit.formula.arithmetic import taylor_models
from channelkit.formula.arithmetic.balls import above, ball, precision
from channelkit.formula.arithmetic.taylor_models import U
from channelkit.formula.exact import Exact
from channelkit.proof import rates
from channelkit.proof.arithmetic import ARB_ASSUMPTION
from channelkit.proof.float64.faded_information import faded
from channelkit.proof.float64.lattice_information import Mixtures
from channelkit.proof.rates import (
    Bits,
    Bounds,
    LabelledSource,
    Point,
    Source,
    entropy,
    information_bounds_in,
    width_of_each_term,
)
from channelkit.proof.reporting import BITS
from channelkit.statement.gains import Fading, ListedGains

ASSUMPTIONS = (ARB_ASSUMPTION, taylor_models.ASSUMPTION)

_Points = tuple[tuple[Exact, ...], ...]
"""Different points, each as its coordinates."""


class _Group(Protocol):
    """Gives the information of each input on one set of points."""

    def informations(self, sigma: arb) -> list[arb]: ...


class _Term(NamedTuple):
    """One information: that of a row of weights on one of the sets of points."""

    group: int
    row: int


class GaussianInputs:
    """Encloses the informations of several input distributions on one set of points.

    The constructor does all the work that does not depend on the noise. Use it at a working
    precision.

    Args:
        points: They are all of one kind, and may repeat.
        sources: The input distributions.
        width: Roughly the width to allow for each information, in nats.
        fading: If it is given, each information is the mean over this gain.
    """

    def __init__(
        self,
        points: Sequence[Point],
        sources: Sequence[Source],
        width: float,
        fading: Fading | None = None,
    ) -> None:
        # The limits are heuristics: floats cannot give much less, and a coarser rule saves little.
        width = min(max(width, 6e-14), 0.01)
        self._movable = width / 600  # The cost of moving this mass is some tens of times as much.
        different, masses = merged_masses(points, sources)
        self._points: _Points = tuple(map(rates.coordinates_of, different))
        self._part = functools.cache(functools.partial(_part, self._points))
        # For each set of points its number, and the numbers of its different rows of weights.
        self._rows: dict[_Points, tuple[int, dict[bytes, int]]] = {}
        self._plans = [self._plan(each) for each in masses]
        # Each term is off by the slack in either direction, and by about 2e-12 for rounding.
        room = 0.42 * width - max(float(cost) + 2e-12 * len(terms) for terms, cost in self._plans)
        slack = max(room, width / 20) / max(1, *(len(terms) for terms, _ in self._plans))
        self._groups: list[_Group] = []
        for where, (_, rows) in self._rows.items():
            weights = np.array([np.frombuffer(row) for row in rows])
            # Interpolation between nodes can widen their enclosures by a factor 1.8.
            share = 1 if fading is None else 0.4 if isinstance(fading, ListedGains) else 0.75
            mixtures = Mixtures(where, weights, share * slack)
            self._groups.append(mixtures if fading is None else faded(mixtures, fading, slack / 2))

    def informations(self, sigma: arb) -> list[arb]:
        """Enclose each input's information, for this standard deviation in each dimension."""
        values = [group.informations(sigma) for group in self._groups]
        return [
            sum((values[term.group][term.row] for term in terms), arb(0, cost))
            for terms, cost in self._plans
        ]

    def _plan(self, masses: dict[int, int]) -> tuple[list[_Term], arb]:
        """Terms that add up to the information of a nearby input, and the error of that change."""
        total, exact = sum(masses.values()), np.zeros(len(self._points))
        exact[list(masses)] = [mass / total for mass in masses.values()]
        for partition in _partitions(len(self._points[0])):
            parts, product = [], np.ones(len(exact))
            for where, places in map(self._part, partition):
                marginal = self._trimmed(np.bincount(places, exact).astype(float))
                parts.append((where, marginal))
                product *= marginal[places]
            # The second term lets an exact product pass despite rounding. The last partition has
            # one part, and is taken in any case.
            if (moved := _mass_moved(exact, product)) <= self._movable + 4 * len(parts) * U:
                break
        # A single point carries no information.
        terms = [self._term(*part) for part in parts if np.count_nonzero(part[1]) > 1]
        # The floats that were compared stand for probabilities. The first are within 1 u of them. A
        # trimmed weight is within 3 u, and each product adds 1 u. The differences and their sum add
        # 2 u. So this covers the error of the mass that was moved.
        support = math.prod(len(where) for where, _ in parts)
        return terms, _cost_of_moving(moved + 4 * (len(parts) + 1) * U, support)

    def _trimmed(self, weights: Vector) -> Vector:
        """The weights without the tiny ones, scaled to sum to 1.

        So little is removed that trimming four marginals stays well within the test for a product
        in :meth:`_plan`.
        """
        kept = np.where(weights < self._movable / (8 * len(weights)), 0.0, weights)
        return kept / math.fsum(kept.tolist())

    def _term(self, where: _Points, weights: Vector) -> _Term:
        """Register these weights on these points. Equal terms are computed only once."""
        group, rows = self._rows.setdefault(where, (len(self._rows), {}))
        return _Term(group, rows.setdefault(weights.tobytes(), len(rows)))


def merged_masses(
    points: Sequence[Point], sources: Sequence[Source]
) -> tuple[list[Point], list[dict[int, int]]]:
    """The different points, and for each source its weights on them, keyed by their index."""
    number_of = {x: k for k, x in enumerate(dict.fromkeys(points))}
    numbers = [number_of[x] for x in points]
    masses: list[dict[int, int]] = [collections.defaultdict(int) for _ in sources]
    for source, merged in zip(sources, masses, strict=True):
        for i, weight in zip(source.positions, source.weights, strict=True):
            merged[numbers[i]] += weight
    return list(number_of), masses


@functools.cache
def _partitions(dimensions: int) -> list[list[tuple[int, ...]]]:
    """Every way to divide the axes into parts. Those with the smallest parts come first."""
    found: list[list[tuple[int, ...]]] = [[]]
    for axis in range(dimensions):
        joined = ([*p[:k], (*p[k], axis), *p[k + 1 :]] for p in found for k in range(len(p)))
        found = [*([*p, (axis,)] for p in found), *joined]
    return sorted(found, key=lambda parts: (max(map(len, parts)), -len(parts)))


def _part(points: _Points, axes: tuple[int, ...]) -> tuple[_Points, Indices]:
    """The different values of the points on these axes, and each point's place among them."""
    columns = list(zip(*points, strict=True))
    values = list(zip(*(columns[axis] for axis in axes), strict=True))
    place_of = {value: k for k, value in enumerate(sorted(set(values)))}
    return tuple(place_of), np.array([place_of[value] for value in values])


def _mass_moved(before: Vector, after: Vector) -> float:
    """The total variation distance. ``after`` may have further mass on other points."""
    return math.fsum(np.maximum(before - after, 0).tolist())


def _cost_of_moving(mass: float, count: int) -> arb:
    """An upper bound on the change of the information when at most this mass moves.

    Let ``m`` be the mass that moves. Both inputs are ``(1 - m) c + m r``, with the same
    distribution ``c`` and each with its own ``r``. By concavity, and by the chain rule for the
    choice between ``c`` and ``r``, both informations lie between ``(1 - m) I(c)`` and that plus
    ``h(m) + m log n``. Here ``h(m) <= m log(e / m)`` is the binary entropy, and ``n`` is the
    ``count`` of the points on which the two lie. The bound rises with ``m``.
    """
    return above(mass * (1 + (arb(count) / mass).log()))


@attrs.frozen(eq=False)
class Modulation:
    """Points, their probabilities, and their labels if the rate is to be bit-wise.

    Attributes:
        dimensions: The number of real coordinates of a point.
    """

    points: Sequence[Point]
    dimensions: int
    source: Source
    bits: Bits | None


def rate_limit(modulation: Modulation, unit: str, fading: Fading | None = None) -> Bounds:
    """What the rate rises to as the noise vanishes.

    Only points that coincide are then confused, unless the gain is 0.
    """
    with precision(BITS):
        labelled = _labelled(modulation)
        sources = labelled.sources if labelled else [modulation.source]
        _, masses = merged_masses(modulation.points, sources)
        share = ball(fading.chance_of_signal if isinstance(fading, ListedGains) else 1)
        informations = [share * entropy(each.values()) for each in masses]
        if labelled:
            return labelled.bounds(informations, unit).rate
        return information_bounds_in(unit, informations[0], informations[0])


class GaussianRate:
    """Bounds on the rate of a modulation, in ``unit``, at most about ``width`` nats apart.

    With fading, each information is its mean over the gain. A bit-wise rate is raised to 0 only
    after that, since one code spans all the gains.

    Attributes:
        power: The mean power of the points under their probabilities.
    """

    def __init__(
        self, modulation: Modulation, width: float, unit: str, fading: Fading | None = None
    ) -> None:
        self._dimensions, self._unit = modulation.dimensions, unit
        with precision(BITS):
            self._labelled = labelled = _labelled(modulation)
            self._entropy = entropy(modulation.source.weights)
            self._mean_gain = ball(1 if fading is None else fading.mean)
            self.power = rates.mean_power(modulation.points, modulation.source)
            sources = labelled.sources if labelled else [modulation.source]
            if modulation.bits is not None:
                width = width_of_each_term(width, modulation.bits.shape[1])
            self._inputs = GaussianInputs(modulation.points, sources, width, fading)
        meaning = (
            "The SNR refers to the mean power of the points under their probabilities, which is"
            f" {float(self.power):.9g}."
        )
        self.assumptions: tuple[str, ...] = (meaning, *ASSUMPTIONS)

    def at(self, snr_db: Exact) -> Bounds:
        """The bounds at this SNR, in decibels."""
        with precision(BITS):
            return self.at_deviation(rates.deviation_at(snr_db, self.power, self._dimensions))

    def at_deviation(self, sigma: arb) -> Bounds:
        """The bounds for noise with this standard deviation in each dimension.

        The symbol-wise rate is also at most the entropy of the input, and by Jensen's inequality at
        most Shannon's rate for the mean gain. The bit-wise rate is at most the symbol-wise one.
        """
        with precision(BITS):
            informations = self._inputs.informations(sigma)
            snr = self._mean_gain * self.power / (self._dimensions * sigma * sigma)
            ceiling = rates.shannon_rate(snr, self._dimensions).min(self._entropy)
            symbol_rate = information_bounds_in(self._unit, informations[0], ceiling)
            if self._labelled is None:
                return symbol_rate
            rate = self._labelled.bounds(informations, self._unit).rate
        return Bounds(rate.lower, min(rate.upper, symbol_rate.upper))


def _labelled(modulation: Modulation) -> LabelledSource | None:
    return None if modulation.bits is None else LabelledSource(modulation.source, modulation.bits)
