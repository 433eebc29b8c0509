"""Signal-to-noise ratios, in Arb. Use these functions at a working precision.

The SNR is the mean power of the input over the total variance of the noise. ``dimensions`` is 1 for
real inputs and 2 for complex ones.
"""

from collections.abc import Sequence

from flint import arb

from channelkit.formula.arithmetic.balls import ZERO, ball
from channelkit.formula.exact import Exact
from channelkit.proof.rates import Bounds, Source, bounds_of


def mean_power(points: Sequence[Exact | complex], source: Source) -> arb:
    total = ZERO
    for i, weight in zip(source.positions, source.weights, strict=True):
        real, imaginary = ball(points[i].real), ball(points[i].imag)
        total += weight * (real * real + imaginary * imaginary)
    return total / sum(source.weights)


def deviation_at(snr_db: Exact, power: arb, dimensions: int) -> arb:
    """The deviation of the noise in one real dimension."""
    return (power / (dimensions * _ratio(snr_db))).sqrt()


def shannon_rate(snr_db: Exact, dimensions: int) -> arb:
    """In nats. No input of this SNR carries more."""
    return dimensions * _ratio(snr_db).log1p() / 2


def shannon_snr_db(nats: arb, dimensions: int) -> arb:
    """The least SNR at which any input carries this rate."""
    return _decibels((2 * nats / dimensions).expm1())


def energy_per_bit_db(snr_db: Bounds, nats: arb, dimensions: int) -> Bounds:
    """Eb/N0. The noise has the variance N0 / 2 in each dimension, so the SNR is 2 Es / (d N0)."""
    return lowered(snr_db, _decibels(2 * nats / arb(2).log() / dimensions))


def lowered(decibels: Bounds, by: arb) -> Bounds:
    return Bounds(bounds_of(decibels.lower - by).lower, bounds_of(decibels.upper - by).upper)


def _ratio(decibels: Exact) -> arb:
    return (ball(decibels) / 10 * arb(10).log()).exp()


def _decibels(ratio: arb) -> arb:
    return 10 * ratio.log() / arb(10).log()
