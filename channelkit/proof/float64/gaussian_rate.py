"""Bounds on the symbol-wise or bit-wise rate of a constellation in Gaussian noise, at any SNR.

The symbol-wise rate is the mutual information of one input distribution. The bit-wise rate combines
the informations of several on the same points, as ``proof/rates.py`` explains. Each information is
an integral, which ``lattice_information.py`` encloses. This file first makes the integrals cheap.

If the real and the imaginary part of an input are independent, its information is the sum of two on
a line, which cost far less than one in the plane. But probabilities in floats are hardly ever an
exact product, and tiny ones would call for a fine lattice. So each input is replaced by a nearby
one that suits the rule, and the enclosure is widened by the most that this can change the
information: see :func:`_cost_of_moving`. The proofs are in ``docs/proofs/constellations.rst``.

``u`` is the unit roundoff ``2**-53``, which the code calls ``U``.
"""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from flint import arb

from channelkit.common.arrays import Indices, Vector
from channelkit.formula.arithmetic import taylor_models
from channelkit.formula.arithmetic.balls import above, precision
from channelkit.formula.arithmetic.taylor_models import U
from channelkit.formula.exact import Exact
from channelkit.proof import rates
from channelkit.proof.arithmetic import ARB_ASSUMPTION
from channelkit.proof.float64.lattice_information import Mixtures
from channelkit.proof.rates import (
    Bits,
    Bounds,
    LabelledSource,
    Source,
    entropy,
    information_bounds_in,
    width_of_each_term,
)
from channelkit.proof.reporting import BITS

ASSUMPTIONS = (ARB_ASSUMPTION, taylor_models.ASSUMPTION)

_Points = tuple[tuple[Exact, ...], ...]
"""Different points, each as one coordinate or as two."""


class _Term(NamedTuple):
    """One information: that of a row of weights on one of the sets of points."""

    group: int
    row: int


class GaussianInputs:
    """Encloses the informations of several input distributions on one set of points.

    The constructor does all the work that does not depend on the noise. Use it at a working
    precision.

    Args:
        points: Real or complex. They may repeat.
        sources: The input distributions.
        width: Roughly the width to allow for each information, in nats.
    """

    def __init__(
        self, points: Sequence[Exact | complex], sources: Sequence[Source], width: float
    ) -> None:
        # An information has up to two terms, each off by the slack in either direction. That leaves
        # a third of the width for rounding and for replacing the input. The limits are heuristics:
        # floats cannot give much less than 1e-14, and a coarser rule than for 1e-3 saves little.
        self._slack = min(max(width / 6, 1e-14), 1e-3)
        different, masses = merged_masses(points, sources)
        self._plane: _Points = tuple((x.real, x.imag) for x in different)
        self._axes = [_axis([point[axis] for point in self._plane]) for axis in (0, 1)]
        # For each set of points its number, and the numbers of its different rows of weights.
        self._rows: dict[_Points, tuple[int, dict[bytes, int]]] = {}
        self._plans = [self._plan(each) for each in masses]
        self._groups = [
            Mixtures(where, np.array([np.frombuffer(row) for row in rows]), self._slack)
            for where, (_, rows) in self._rows.items()
        ]

    def informations(self, sigma: arb) -> list[arb]:
        """Enclose each input's information, for this standard deviation in each dimension."""
        values = [group.informations(sigma) for group in self._groups]
        return [
            sum((values[term.group][term.row] for term in terms), arb(0, cost))
            for terms, cost in self._plans
        ]

    def _plan(self, masses: dict[int, int]) -> tuple[list[_Term], arb]:
        """Terms that add up to the information of a nearby input, and the error of that change."""
        total, exact = sum(masses.values()), np.zeros(len(self._plane))
        exact[list(masses)] = [mass / total for mass in masses.values()]
        (reals, column), (imaginaries, row) = self._axes
        marginals = (np.bincount(place, exact).astype(float) for place in (column, row))
        across, up = map(self._trimmed, marginals)
        moved = _mass_moved(exact, across[column] * up[row])
        # Use the product of the marginals if it is close. The cost of moving is some tens of times
        # the mass, hence the heuristic 100. The 8 u lets an exact product pass despite rounding.
        if moved <= self._slack / 100 + 8 * U:
            parts = [(reals, across), (imaginaries, up)]
        else:
            weights = self._trimmed(exact)
            parts, moved = [(self._plane, weights)], _mass_moved(exact, weights)
        # A single point carries no information, so a real input needs only one of its two parts.
        terms = [self._term(*part) for part in parts if np.count_nonzero(part[1]) > 1]
        # The floats that were compared are within 1 u and 7 u of the probabilities they stand for:
        # a trimmed weight is within 3 u, and a product of two adds 1 u. The differences and their
        # sum add 2 u. So 12 u covers the error of the mass that was moved.
        return terms, _cost_of_moving(moved + 12 * U, len(self._plane))

    def _trimmed(self, weights: Vector) -> Vector:
        """The weights without the tiny ones, scaled to sum to 1.

        At most ``slack / 400`` is removed, so trimming both marginals stays well within the test
        for a product in :meth:`_plan`.
        """
        kept = np.where(weights < self._slack / (400 * len(weights)), 0.0, weights)
        return kept / math.fsum(kept.tolist())

    def _term(self, where: _Points, weights: Vector) -> _Term:
        """Register these weights on these points. Equal terms are computed only once."""
        group, rows = self._rows.setdefault(where, (len(self._rows), {}))
        return _Term(group, rows.setdefault(weights.tobytes(), len(rows)))


def merged_masses(
    points: Sequence[Exact | complex], sources: Sequence[Source]
) -> tuple[list[Exact | complex], list[dict[int, int]]]:
    """The different points, and for each source its weights on them, keyed by their index."""
    number_of = {x: k for k, x in enumerate(dict.fromkeys(points))}
    numbers = [number_of[x] for x in points]
    masses: list[dict[int, int]] = [collections.defaultdict(int) for _ in sources]
    for source, merged in zip(sources, masses, strict=True):
        for i, weight in zip(source.positions, source.weights, strict=True):
            merged[numbers[i]] += weight
    return list(number_of), masses


def _axis(coordinates: Sequence[Exact]) -> tuple[_Points, Indices]:
    """The different coordinates, and the place of each point among them."""
    place_of = {x: k for k, x in enumerate(sorted(set(coordinates)))}
    return tuple((x,) for x in place_of), np.array([place_of[x] for x in coordinates])


def _mass_moved(before: Vector, after: Vector) -> float:
    """The total variation distance. ``after`` may have further mass on other points."""
    return math.fsum(np.maximum(before - after, 0).tolist())


def _cost_of_moving(mass: float, count: int) -> arb:
    """An upper bound on the change of the information when at most this mass moves.

    Let ``m`` be the mass that moves. Both inputs are ``(1 - m) c + m r``, with the same
    distribution ``c`` and each with its own ``r``. By concavity, and by the chain rule for the
    choice between ``c`` and ``r``, both informations lie between ``(1 - m) I(c)`` and that plus
    ``h(m) + m log n``. Here ``h(m) <= m log(e / m)`` is the binary entropy, and ``n`` is the number
    of points. A product of the marginals of ``count`` points lies on ``n <= count^2``. The bound
    rises with ``m``.
    """
    return above(mass * (1 + (arb(count) ** 2 / mass).log()))


@attrs.frozen(eq=False)
class Modulation:
    """Points, their probabilities, and their labels if the rate is to be bit-wise.

    Attributes:
        dimensions: 1 for real points, and 2 for complex ones.
    """

    points: Sequence[Exact | complex]
    dimensions: int
    source: Source
    bits: Bits | None


def rate_limit(modulation: Modulation, unit: str) -> Bounds:
    """What the rate rises to as the noise vanishes. Only points that coincide are then confused."""
    with precision(BITS):
        labelled = _labelled(modulation)
        sources = labelled.sources if labelled else [modulation.source]
        _, masses = merged_masses(modulation.points, sources)
        informations = [entropy(each.values()) for each in masses]
        if labelled:
            return labelled.bounds(informations, unit).rate
        return information_bounds_in(unit, informations[0], informations[0])


class GaussianRate:
    """Bounds on the rate of a modulation, in ``unit``, at most about ``width`` nats apart."""

    def __init__(self, modulation: Modulation, width: float, unit: str) -> None:
        self._dimensions, self._unit = modulation.dimensions, unit
        with precision(BITS):
            self._labelled = labelled = _labelled(modulation)
            self._entropy = entropy(modulation.source.weights)
            self._power = rates.mean_power(modulation.points, modulation.source)
            sources = labelled.sources if labelled else [modulation.source]
            if modulation.bits is not None:
                width = width_of_each_term(width, modulation.bits.shape[1])
            self._inputs = GaussianInputs(modulation.points, sources, width)
        meaning = (
            "The SNR refers to the mean power of the points under their probabilities, which is"
            f" {float(self._power):.9g}."
        )
        self.assumptions = (meaning, *ASSUMPTIONS)

    def at(self, snr_db: Exact) -> Bounds:
        """The bounds at this SNR, in decibels.

        The symbol-wise rate is also at most Shannon's rate and the entropy of the input, and the
        bit-wise rate is at most the symbol-wise one.
        """
        with precision(BITS):
            sigma = rates.deviation_at(snr_db, self._power, self._dimensions)
            informations = self._inputs.informations(sigma)
            shannon = rates.shannon_rate(snr_db, self._dimensions)
            symbol_rate = information_bounds_in(
                self._unit, informations[0], shannon.min(self._entropy)
            )
            if self._labelled is None:
                return symbol_rate
            rate = self._labelled.bounds(informations, self._unit).rate
        return Bounds(rate.lower, min(rate.upper, symbol_rate.upper))


def _labelled(modulation: Modulation) -> LabelledSource | None:
    return None if modulation.bits is None else LabelledSource(modulation.source, modulation.bits)
