"""Enclosures of the bit-wise rate, and of quantities that depend on a signal-to-noise ratio.

Use these functions inside ``balls.precision``. Information is in nats unless a unit is given.

Let each input ``X`` carry a label of bits ``B_i``. The bit-wise rate is
``H(X) - sum_i H(B_i | Y)``, or 0 if that is negative. A bit ``B`` is a function of ``X``, so the
chain rule gives ``H(B | Y) = H(B) - I(X; Y) + I(X; Y | B)``. The last term is a mean of the
informations of two inputs: ``X`` given each value of the bit. So enclosures of the information of
several inputs give one of the rate. See ``docs/proofs/rates.rst``.

The signal-to-noise ratio (SNR) is the mean power of the input over the total variance of the noise.
``dimensions`` is 1 for real inputs, 2 for complex ones, and otherwise their number of coordinates.
"""

import collections
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, Self

import attrs
import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.formula.arithmetic.balls import ZERO, above, ball, below, lower_float, upper_float
from channelkit.formula.exact import Exact, interval_text
from channelkit.proof.problem import FloatBounds
from channelkit.proof.reporting import information_in
from channelkit.proof.units import nats_per_unit

Bits = NDArray[np.bool_]
"""A row of bits for each input."""

Point = Exact | complex | tuple[float, ...]
"""A real point, a complex one, or three or four coordinates."""


class Bounds(NamedTuple):
    """An interval that contains a number.

    Attributes:
        lower: A lower bound on the number.
        upper: An upper bound on the number.
    """

    lower: float
    upper: float

    def __str__(self) -> str:
        return interval_text(self.lower, self.upper)


def bounds_of(value: arb) -> Bounds:
    """The ends of a ball, rounded outward to floats."""
    return Bounds(lower_float(value), upper_float(value))


def enclosure(bounds: FloatBounds, points: int) -> arb:
    """A ball that contains the information of an input with this number of mass points."""
    lower, upper = information_in("nats", bounds, points)
    return arb(lower).union(arb(upper))


def information_bounds_in(unit: str, value: arb, ceiling: arb) -> Bounds:
    """Bounds in ``unit`` on ``max(value, 0)``, which is known to be at most ``ceiling``."""
    size = nats_per_unit(unit)
    lower, upper = max(below(value), ZERO), min(above(value), above(ceiling))
    return Bounds(lower_float(lower / size), upper_float(max(upper, ZERO) / size))


@attrs.frozen
class Source:
    """An input distribution on a finite alphabet.

    Attributes:
        positions: Where the inputs that have mass stand in the alphabet.
        weights: Their masses, which are to be divided by their sum.
    """

    positions: Sequence[int]
    weights: Sequence[int]

    @classmethod
    def of(cls, weights: Sequence[Fraction]) -> Self:
        """From a weight for every input, of which some may be zero."""
        common = math.lcm(*{weight.denominator for weight in weights})
        whole = [weight.numerator * (common // weight.denominator) for weight in weights]
        positions = [i for i, weight in enumerate(whole) if weight]
        return cls(positions, [whole[i] for i in positions])

    def given(self, event: Sequence[bool]) -> "Source":
        """The part on which the event holds. It may be empty."""
        kept = [k for k, i in enumerate(self.positions) if event[i]]
        return Source([self.positions[k] for k in kept], [self.weights[k] for k in kept])


def entropy(weights: Iterable[int]) -> arb:
    """Enclose the entropy of these positive weights, once they are divided by their sum."""
    counts = collections.Counter(weights)
    total = arb(sum(weight * count for weight, count in counts.items()))
    terms = (count * weight / total * (total / weight).log() for weight, count in counts.items())
    return sum(terms, ZERO)


def width_of_each_term(width: float, bit_count: int) -> float:
    """How wide each information's enclosure may be, for a rate that is at most ``width`` wide.

    Each bit adds two such widths to the rate: that of ``I(X; Y)``, and that of the mean
    ``I(X; Y | B)``. Dividing by 2.5 and not by 2 leaves a fifth of the width to spare.
    """
    return width / (2.5 * bit_count)


class BitwiseBounds(NamedTuple):
    """Bounds on the bit-wise rate and on its parts.

    Attributes:
        rate: ``H(X) - sum_i H(B_i | Y)``, or 0 if that is negative.
        per_bit: ``I(B_i; Y)`` for each bit.
        normalized: 1 minus the mean over the bits of ``H(B_i | Y)``, taken in bits.
    """

    rate: Bounds
    per_bit: tuple[Bounds, ...]
    normalized: Bounds


class LabelledSource:
    """An input distribution whose points each carry a different label of bits.

    Attributes:
        sources: The inputs whose informations are needed: the whole input, and then for each bit in
            turn the input given each value of that bit. A bit that never changes has one such part,
            and any other has two.
    """

    def __init__(self, source: Source, bits: Bits) -> None:
        self.sources, self._entropy = [source], entropy(source.weights)
        self._shares: list[list[arb]] = []
        self._bit_entropies: list[arb] = []
        total = arb(sum(source.weights))
        for column in bits.T:
            halves = (source.given(event.tolist()) for event in (~column, column))
            parts = [part for part in halves if part.positions]
            masses = [sum(part.weights) for part in parts]
            self.sources += parts
            self._shares.append([mass / total for mass in masses])
            self._bit_entropies.append(entropy(masses))

    def bounds(self, informations: Sequence[arb], unit: str) -> BitwiseBounds:
        """The bounds, from a ball around the information of each of the ``sources``, in order."""
        symbol_rate, of_parts = informations[0], iter(informations[1:])
        per_bit, equivocation = [], ZERO  # The sum of H(B | Y) over the bits.
        for shares, bit_entropy in zip(self._shares, self._bit_entropies, strict=True):
            carried = symbol_rate - sum((share * next(of_parts) for share in shares), ZERO)
            per_bit.append(information_bounds_in(unit, carried, bit_entropy))
            equivocation += bit_entropy - carried
        # The bits determine X, so that sum is at least H(X | Y), and the rate at most I(X; Y).
        rate = information_bounds_in(
            unit, self._entropy - equivocation, symbol_rate.min(self._entropy)
        )
        lower, upper = bounds_of(1 - equivocation / (len(per_bit) * arb(2).log()))
        return BitwiseBounds(rate, tuple(per_bit), Bounds(max(lower, 0.0), min(upper, 1.0)))


def coordinates_of(point: Point) -> tuple[Exact, ...]:
    if isinstance(point, complex):
        return point.real, point.imag
    return point if isinstance(point, tuple) else (point,)


def mean_power(points: Sequence[Point], source: Source) -> arb:
    """Enclose the mean of ``|x|^2`` under the source."""
    total = ZERO
    for i, weight in zip(source.positions, source.weights, strict=True):
        total += weight * sum((x * x for x in map(ball, coordinates_of(points[i]))), ZERO)
    return total / sum(source.weights)


def deviation_at(snr_db: Exact, power: arb, dimensions: int) -> arb:
    """The standard deviation of the noise in one real dimension, at this SNR and input power."""
    return (power / (dimensions * ratio_of(snr_db))).sqrt()


def shannon_rate(snr: arb, dimensions: int) -> arb:
    """The capacity of Gaussian noise at this SNR, in nats. No input of this SNR carries more."""
    return dimensions * snr.log1p() / 2


def shannon_snr_db(nats: arb, dimensions: int) -> arb:
    """The least SNR at which any input carries this rate."""
    return decibels_of((2 * nats / dimensions).expm1())


def energy_per_bit_db(snr_db: Bounds, nats: arb, dimensions: int) -> Bounds:
    """Bounds on Eb/N0 in decibels, for an input that carries ``nats`` at this SNR.

    The noise has the variance ``N0 / 2`` in each of ``d`` dimensions, so the SNR is
    ``2 Es / (d N0)``. The energy ``Es`` of a symbol is ``Eb`` times the rate in bits.
    """
    return lowered(snr_db, decibels_of(2 * nats / arb(2).log() / dimensions))


def lowered(decibels: Bounds, by: arb) -> Bounds:
    """Both bounds minus ``by``, rounded outward."""
    return Bounds(bounds_of(decibels.lower - by).lower, bounds_of(decibels.upper - by).upper)


def ratio_of(decibels: Exact) -> arb:
    return (ball(decibels) / 10 * arb(10).log()).exp()


def decibels_of(ratio: arb) -> arb:
    return 10 * ratio.log() / arb(10).log()
