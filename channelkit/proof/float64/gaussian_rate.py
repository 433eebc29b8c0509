"""The symbol-wise or bit-wise rate of a constellation, as a function of the SNR."""

from collections.abc import Sequence

import attrs

from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.exact import Exact
from channelkit.proof import snr
from channelkit.proof.float64.gaussian_inputs import ASSUMPTIONS, GaussianInputs, merged_masses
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
    """Bounds in ``unit`` that are about ``width`` nats apart, or closer."""

    def __init__(self, modulation: Modulation, width: float, unit: str) -> None:
        self._dimensions, self._unit = modulation.dimensions, unit
        with precision(BITS):
            self._labelled = labelled = _labelled(modulation)
            self._entropy = entropy(modulation.source.weights)
            self._power = snr.mean_power(modulation.points, modulation.source)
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
        with precision(BITS):
            sigma = snr.deviation_at(snr_db, self._power, self._dimensions)
            informations = self._inputs.informations(sigma)
            shannon = snr.shannon_rate(snr_db, self._dimensions)
            symbol_rate = information_bounds_in(
                self._unit, informations[0], shannon.min(self._entropy)
            )
            if self._labelled is None:
                return symbol_rate
            rate = self._labelled.bounds(informations, self._unit).rate
        return Bounds(rate.lower, min(rate.upper, symbol_rate.upper))


def _labelled(modulation: Modulation) -> LabelledSource | None:
    return None if modulation.bits is None else LabelledSource(modulation.source, modulation.bits)
