"""The SNR that a rate needs."""

import warnings

import attrs
from flint import arb

from channelkit.common.display import Plain, html_fields
from channelkit.common.numpy_settings import default_float_errors
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.formula.arithmetic.balls import ball, precision
from channelkit.formula.exact import Exact, interval_text, parameter
from channelkit.modulation.labels import Labels
from channelkit.modulation.signals import Rates, Signal, kind_of_rate, signal_of
from channelkit.proof.float64.gaussian_rate import rate_limit
from channelkit.proof.rates import (
    Bounds,
    bounds_of,
    decibels_of,
    energy_per_bit_db,
    lowered,
    shannon_snr_db,
)
from channelkit.proof.reporting import BITS
from channelkit.proof.units import NATS_PER_UNIT, checked_unit, nats_per_unit
from channelkit.search.bracketing import Probe, narrowed
from channelkit.solving.crossings import compared
from channelkit.statement.gains import Fading

_FINEST = 1e-14  # No narrower interval around the rate of points is of use in floats.
_MOST_DB = 2000


@attrs.frozen(repr=False)
class RequiredSNR:
    """An interval that contains the least SNR at which a constellation carries a rate.

    Attributes:
        lower: In dB. At this SNR and at every lower one, the rate is not reached.
        upper: In dB. At this SNR and at every higher one, it is.
        ebn0_db: :class:`Bounds` on the same threshold as :math:`E_b / N_0`.
        shannon_gap_db: :class:`Bounds` on how far it lies above Shannon's limit for the rate,
            which is the SNR that a Gaussian input needs in the same fading.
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
            f"a {kind_of_rate(self.bitwise)} rate of {self.rate:.15g} {self.rate_unit} needs\n"
            f"  an SNR in {interval_text(self.lower, self.upper)} dB\n"
            f"  an Eb/N0 in {self.ebn0_db} dB\n"
            f"  {self.shannon_gap_db} dB more than Shannon's limit"
        )

    def __repr__(self) -> str:
        return f"<RequiredSNR: {interval_text(self.lower, self.upper)} dB>"


@default_float_errors
def required_snr(
    points: object,
    rate: Exact | str,
    labels: Labels | None = None,
    probabilities: object = None,
    tol: float | None = None,
    *,
    fading: Fading | None = None,
    unit: str = "bits",
) -> RequiredSNR:
    """An interval that contains the least SNR at which a constellation carries a rate.

    More noise can be added at the receiver, so neither the symbol-wise nor the bit-wise rate ever
    falls as the SNR rises, and there is one threshold.

    Args:
        points: As for :func:`rate_curve`, and so are ``labels``, ``probabilities``, ``fading`` and
            the SNR.
        rate: Per symbol, in ``unit``. For equally likely points it is the rate of the code times
            the bits of a label.
        tol: The width of interval to reach, in dB. It is 1e-6, or 1e-3 for points with three or
            four coordinates.
        unit: ``"bits"`` or ``"nats"``.

    Raises:
        ChannelError: No SNR gives the rate. The message has the limit.

    Warns:
        ConvergenceWarning: The curve is too flat there for ``tol``. The interval is still true.

    >>> import channelkit as ck
    >>> round(ck.required_snr(ck.pam(2), rate=0.5).ebn0_db.upper, 4)
    0.1871
    """
    if isinstance(tol, Fading):
        raise ChannelError("The fifth argument is tol. Give the fading by name, as fading=...")
    level, unit = parameter(rate, "rate"), checked_unit(unit)
    signal = signal_of(points, labels, probabilities, fading)
    tol = signal.width_asked(tol, 1e-6, 1e-3)
    found, assumptions = threshold_of(signal, level, tol, unit)
    if (gap := found.upper - found.lower) > tol:
        warnings.warn(
            f"The interval is true but {gap:.2g} dB wide, not {tol:g}: the rate changes too slowly"
            " there for float64 to resolve more. Raise tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    shannon_gap = Bounds(0.0, 0.0)
    with precision(BITS):
        if signal.modulation is not None:
            limit, _ = threshold_of(signal._replace(modulation=None), level, tol / 100, unit)
            shannon_gap = lowered(found, arb(limit.lower).union(arb(limit.upper)))
        ebn0_db = energy_per_bit_db(found, ball(level) * nats_per_unit(unit), signal.dimensions)
    return RequiredSNR(
        lower=found.lower,
        upper=found.upper,
        ebn0_db=ebn0_db,
        shannon_gap_db=shannon_gap,
        rate=float(level),
        rate_unit=unit,
        bitwise=signal.is_bitwise,
        converged=gap <= tol,
        assumptions=(*assumptions, *signal.notes),
    )


def threshold_of(
    signal: Signal, level: Exact, tol: float, unit: str
) -> tuple[Bounds, tuple[str, ...]]:
    """Bounds in dB on the SNR that a rate needs, and what they take on trust."""
    margin = _margin(signal, level, unit)
    with precision(BITS):
        # By Jensen's inequality, no input does with less than a Gaussian one at the mean gain.
        least = shannon_snr_db(ball(level) * nats_per_unit(unit), signal.dimensions)
        least -= decibels_of(ball(signal.fading.mean if signal.fading else 1))
        if signal.modulation is None and signal.fading is None:
            return bounds_of(least), signal.rates(1, unit).assumptions
    # The widths are heuristics. A curve is flat near 0 and near its limit. In three or four
    # dimensions each digit is expensive, so a rough bracket is found first.
    is_slow = signal.is_in_space and signal.modulation is not None
    first_tol = max(tol, 0.3) if is_slow else tol
    rates = signal.rates(width := margin * min(first_tol, 0.3) / 200, unit)
    left, right = _narrowed(rates, level, *_first_ends(rates, level, float(least)), first_tol)
    for attempt in range(3):
        if right.x - left.x <= tol or (width <= _FINEST and signal.modulation):
            break
        # At this width, about half of tol is left undecided around the threshold.
        slope = (right.excess - left.excess) / (right.x - left.x) * NATS_PER_UNIT[unit]
        width = min(0.6 * slope * tol / 10**attempt, width / 2)
        rates = signal.rates(width, unit)
        left, right = _narrowed(rates, level, left, right, tol)
    return Bounds(left.x, right.x), rates.assumptions


def _margin(signal: Signal, level: Exact, unit: str) -> float:
    """How far the rate is from 0 and from its limit, or 1 for a high rate with no limit."""
    if signal.modulation is None:
        if not 1e-100 < level < 300:
            raise ChannelError(
                f"The rate {float(level):.15g} is out of reach: it must lie above 0 and below 300."
            )
        return min(float(level), 1)
    limit = rate_limit(signal.modulation, unit, signal.fading)
    if not 1e-100 < level < limit.lower:
        raise ChannelError(
            f"The rate {float(level):.15g} is out of reach: it must lie above 0 and below"
            f" {limit.upper:.12g} {unit}, the limit of the {signal.kind} rate of these points as"
            " the SNR grows."
        )
    return min(float(level), limit.lower - float(level))


def _first_ends(rates: Rates, level: Exact, least_db: float) -> tuple[Probe, Probe]:
    """Go up from Shannon's limit in growing steps until the rate is passed."""
    left, step = compared(least_db - 0.01, rates.at(least_db - 0.01), level), 2.0
    assert left.side < 0  # The upper bound is at most Shannon's rate.
    while (right := compared(left.x + step, rates.at(left.x + step), level)).side <= 0:
        if right.x > max(least_db, 0) + _MOST_DB:
            cause = f"it needs more than {right.x:.0f} dB"
            if right.side == 0:
                limit = rates.at(right.x).upper
                cause = f"it is too close to the limit, {limit:.12g}, to be told from it in float64"
            raise ChannelError(f"The rate {float(level):.17g} is out of reach: {cause}.")
        left, step = right if right.side else left, 2 * step
    return left, right


def _narrowed(
    rates: Rates, level: Exact, left: Probe, right: Probe, tol: float
) -> tuple[Probe, Probe]:
    return narrowed(lambda snr_db: compared(snr_db, rates.at(snr_db), level), left, right, tol)
