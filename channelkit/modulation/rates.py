"""The rate of a constellation against the SNR, and the SNR that a rate needs."""

import itertools
import warnings
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.alphabets import FiniteSet, as_inputs, is_complex, notes_on
from channelkit.channels.base import Channel
from channelkit.channels.families.gaussian import AWGNChannel
from channelkit.common.arrays import Vector
from channelkit.common.display import Columns, Plain, html_columns, html_fields
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import positive_number
from channelkit.common.progress import with_progress
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.formula.arithmetic.balls import ball, precision
from channelkit.formula.exact import Exact, interval_text, parameter
from channelkit.modulation.labels import Labels, bits_of
from channelkit.proof.float64.gaussian_rate import GaussianRate, Modulation, rate_limit
from channelkit.proof.rates import Bounds, Source, energy_per_bit_db, lowered, shannon_snr_db
from channelkit.proof.reporting import BITS
from channelkit.proof.units import NATS_PER_UNIT, checked_unit, nats_per_unit
from channelkit.search.bracketing import Probe, narrowed
from channelkit.solving.crossings import compared
from channelkit.solving.information import warn_if_wide
from channelkit.solving.input_distribution import weights_in_order
from channelkit.statement.family_arguments import decibels
from channelkit.statement.indexed import check_order

MAX_SNRS = 100_000

_FINEST = 1e-14  # No narrower interval around a rate is of use in floats.
_MOST_DB = 2000


@attrs.frozen(eq=False, repr=False)
class RateCurve:
    """For each SNR, an interval that contains the rate of a constellation.

    Attributes:
        snr_db: The SNRs, in the order in which they were given.
        lower: A lower bound on each rate.
        upper: An upper bound on each rate.
        unit: ``"bits"`` or ``"nats"``, per symbol.
        converged: Whether each interval is as narrow as was asked.
        bitwise: Whether the rates are bit-wise, and not symbol-wise.
        dimensions: 1 for real points and noise, and 2 for complex ones.
        assumptions: What the SNR refers to, and what the bounds take on trust, in words.
    """

    snr_db: Vector
    lower: Vector
    upper: Vector
    unit: str
    converged: NDArray[np.bool_]
    bitwise: bool
    dimensions: int
    assumptions: tuple[str, ...]

    @property
    def gap(self) -> Vector:
        """The width of each interval."""
        return self.upper - self.lower

    def as_dict(self) -> Columns:
        """Columns of plain values, with an entry for each SNR."""
        return {
            "snr_db": self.snr_db.tolist(),
            "lower": self.lower.tolist(),
            "upper": self.upper.tolist(),
            "gap": self.gap.tolist(),
            "unit": [self.unit] * len(self),
            "converged": self.converged.tolist(),
        }

    def __len__(self) -> int:
        return len(self.snr_db)

    def _repr_html_(self) -> str:
        title = f"{_kind(self.bitwise).capitalize()} rates"
        return html_columns(title, self.as_dict(), len(self))

    def __repr__(self) -> str:
        return f"<RateCurve of {len(self):,} {_kind(self.bitwise)} rates in {self.unit}>"


@attrs.frozen(repr=False)
class RequiredSNR:
    """An interval that contains the least SNR at which a constellation carries a rate.

    Attributes:
        lower: In dB. At this SNR and at every lower one, the rate is not reached.
        upper: In dB. At this SNR and at every higher one, it is.
        ebn0_db: :class:`Bounds` on the same threshold as :math:`E_b / N_0`.
        shannon_gap_db: :class:`Bounds` on how far it lies above Shannon's limit for the rate.
        rate: The rate, per symbol.
        rate_unit: ``"bits"`` or ``"nats"``.
        bitwise: Whether the rate is bit-wise, and not symbol-wise.
        converged: Whether the interval is as narrow as was asked.
        assumptions: What the SNR refers to, and what the bounds take on trust, in words.
    """

    lower: float
    upper: float
    ebn0_db: Bounds
    shannon_gap_db: Bounds
    rate: float
    rate_unit: str
    bitwise: bool
    converged: bool
    assumptions: tuple[str, ...]

    @property
    def gap(self) -> float:
        """The width of the interval, in dB."""
        return self.upper - self.lower

    def as_dict(self) -> dict[str, Plain]:
        """Plain values under the keys of the command's JSON. Bounds are ``[lower, upper]``."""
        return {
            "lower": self.lower,
            "upper": self.upper,
            "gap": self.gap,
            "unit": "dB",
            "converged": self.converged,
            "ebn0_db": list(self.ebn0_db),
            "shannon_gap_db": list(self.shannon_gap_db),
            "rate": self.rate,
            "rate_unit": self.rate_unit,
            "bitwise": self.bitwise,
            "assumptions": list(self.assumptions),
        }

    def _repr_html_(self) -> str:
        return html_fields("Required SNR", self.as_dict())

    def __str__(self) -> str:
        return (
            f"a {_kind(self.bitwise)} rate of {self.rate:.15g} {self.rate_unit} needs\n"
            f"  an SNR in {interval_text(self.lower, self.upper)} dB\n"
            f"  an Eb/N0 in {self.ebn0_db} dB\n"
            f"  {self.shannon_gap_db} dB more than Shannon's limit"
        )

    def __repr__(self) -> str:
        return f"<RequiredSNR: {interval_text(self.lower, self.upper)} dB>"


def _kind(bitwise: bool) -> str:
    return "bit-wise" if bitwise else "symbol-wise"


@default_float_errors
def rate_curve(
    points: object,
    snr_db: Iterable[Exact] | Exact,
    labels: Labels | None = None,
    probabilities: object = None,
    *,
    tol: float = 1e-9,
    unit: str = "bits",
    progress: bool | None = None,
) -> RateCurve:
    """The rate of a constellation in Gaussian noise, at each of several SNRs.

    The SNR is the mean power of the points under their probabilities, over the total variance of
    the noise. So it refers to the shaped power, and the scale of the points does not matter.

    Args:
        points: A :class:`FiniteSet`, or anything that it takes. Real points get real noise.
        snr_db: The SNRs in dB, at most 100,000.
        labels: ``None`` for the symbol-wise rate. Otherwise the rate is bit-wise, with labels as
            for :func:`bitwise_information`.
        probabilities: As for :func:`mutual_information`; equal by default.
        tol: The width of interval to reach, in ``unit``.
        unit: ``"bits"`` or ``"nats"``.
        progress: Whether to show a progress bar. By default long work has one on a terminal.

    Warns:
        ConvergenceWarning: An interval is wider than ``tol``. It still contains its rate.

    >>> import channelkit as ck
    >>> ck.rate_curve([-3, -1, 1, 3], snr_db=[0, 10], labels="gray").lower.round(4).tolist()
    [0.4497, 1.5818]
    """
    nats = positive_number(tol, "tol") * NATS_PER_UNIT[checked_unit(unit)]
    values = [decibels(value, "An SNR") for value in _listed(snr_db)]
    modulation, notes = _modulation(points, labels, probabilities)
    rates = GaussianRate(modulation, nats, unit)
    bounds = [rates.at(value) for value in with_progress(values, len(values), "SNR", progress)]
    lower, upper = np.reshape(bounds, (-1, 2)).T
    warn_if_wide((upper - lower).max(initial=0), tol, unit)
    return RateCurve(
        snr_db=np.array(values, dtype=float),
        lower=lower,
        upper=upper,
        unit=unit,
        converged=upper - lower <= tol,
        bitwise=labels is not None,
        dimensions=modulation.dimensions,
        assumptions=(*rates.assumptions, *notes),
    )


@default_float_errors
def required_snr(
    points: object,
    rate: Exact | str,
    labels: Labels | None = None,
    probabilities: object = None,
    tol: float = 1e-6,
    *,
    unit: str = "bits",
) -> RequiredSNR:
    """An interval that contains the least SNR at which a constellation carries a rate.

    More noise can be added at the receiver, so neither the symbol-wise nor the bit-wise rate ever
    falls as the SNR rises, and there is one threshold.

    Args:
        points: As for :func:`rate_curve`, and so are ``labels``, ``probabilities`` and the SNR.
        rate: Per symbol, in ``unit``. For equally likely points it is the rate of the code times
            the bits of a label.
        tol: The width of interval to reach, in dB.
        unit: ``"bits"`` or ``"nats"``.

    Raises:
        ChannelError: No SNR gives the rate. The message has the limit.

    Warns:
        ConvergenceWarning: The curve is too flat there for ``tol``. The interval is still true.

    >>> import channelkit as ck
    >>> round(ck.required_snr(ck.pam(2), rate=0.5).ebn0_db.upper, 4)
    0.1871
    """
    level, tol, unit = parameter(rate, "rate"), positive_number(tol, "tol"), checked_unit(unit)
    modulation, notes = _modulation(points, labels, probabilities)
    limit = rate_limit(modulation, unit)
    if not 1e-100 < level < limit.lower:
        raise ChannelError(
            f"The rate {float(level):.15g} is out of reach: it must lie above 0 and below"
            f" {limit.upper:.12g} {unit}, the limit of the {_kind(labels is not None)} rate of"
            " these points as the SNR grows."
        )
    with precision(BITS):
        nats = ball(level) * nats_per_unit(unit)
        shannon_db = shannon_snr_db(nats, modulation.dimensions)
    # A curve is flat near 0 and near its limit. Where it is flatter still, try the finest rule too.
    usual = min(float(level), limit.lower - float(level)) * min(tol, 0.1) / 200
    for width in (usual, _FINEST):
        rates = GaussianRate(modulation, width, unit)
        found = _threshold(rates, level, float(shannon_db), tol)
        if found.upper - found.lower <= tol or width <= _FINEST:
            break
    if (gap := found.upper - found.lower) > tol:
        warnings.warn(
            f"The interval is true but {gap:.2g} dB wide, not {tol:g}: the rate changes too slowly"
            " there for float64 to resolve more. Raise tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    with precision(BITS):
        return RequiredSNR(
            lower=found.lower,
            upper=found.upper,
            ebn0_db=energy_per_bit_db(found, nats, modulation.dimensions),
            shannon_gap_db=lowered(found, shannon_db),
            rate=float(level),
            rate_unit=unit,
            bitwise=labels is not None,
            converged=gap <= tol,
            assumptions=(*rates.assumptions, *notes),
        )


def _threshold(rates: GaussianRate, level: Exact, shannon_db: float, tol: float) -> Bounds:
    """Go up from Shannon's limit in growing steps until the rate is passed, and then narrow."""

    def probe(snr_db: float) -> Probe:
        return compared(snr_db, rates.at(snr_db), level)

    left, step = probe(shannon_db - 0.01), 2.0
    assert left.side < 0  # The upper bound is at most Shannon's rate.
    while (right := probe(left.x + step)).side <= 0:
        if right.x > _MOST_DB:
            raise ChannelError(
                f"The rate {float(level):.17g} is out of reach: it is too close to the limit,"
                f" {rates.at(right.x).upper:.12g}, to be told from it in float64."
            )
        left, step = right if right.side else left, 2 * step
    left, right = narrowed(probe, left, right, tol)
    return Bounds(left.x, right.x)


def _listed(snr_db: Iterable[Exact] | Exact) -> list[object]:
    if isinstance(snr_db, str) or not isinstance(snr_db, Iterable):
        return [snr_db]
    if isinstance(snr_db, np.ndarray):
        snr_db = np.atleast_1d(snr_db.squeeze())
    if len(values := list[object](itertools.islice(snr_db, MAX_SNRS + 1))) > MAX_SNRS:
        raise ChannelError(
            f"There are more SNRs than the limit of {MAX_SNRS:,}. The curve is smooth, so a few"
            " hundred will draw it; required_snr finds the SNR for a given rate."
        )
    return values


def _modulation(
    points: object, labels: Labels | None, probabilities: object
) -> tuple[Modulation, tuple[str, ...]]:
    """What the arguments mean, and sentences on how they were read."""
    inputs = points if isinstance(points, Channel) else as_inputs(points, "points")
    if not isinstance(inputs, FiniteSet):
        raise ChannelError(
            "Give the points of a constellation, such as ck.qam(16), and not a channel or an"
            " interval. For those, use ck.sweep or ck.crossing."
        )
    check_order(len(inputs))
    channel = AWGNChannel(inputs=inputs)
    source = Source.of(weights_in_order(channel, probabilities))
    if not any(inputs.points[i] for i in source.positions):
        raise ChannelError("Every point that is sent is 0, so there is no SNR.")
    bits, notes = (None, ()) if labels is None else bits_of(channel, labels)
    modulation = Modulation(inputs.points, 2 if is_complex(inputs) else 1, source, bits)
    return modulation, (*notes_on(inputs.points), *notes)
