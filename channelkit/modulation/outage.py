"""The chance that one gain, held for a whole block, is too weak for a rate."""

import warnings
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import Vector
from channelkit.common.display import Columns, html_columns
from channelkit.common.numpy_settings import default_float_errors
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.formula.arithmetic.balls import lower_float, precision, upper_float
from channelkit.formula.exact import Exact, parameter
from channelkit.modulation.labels import Labels
from channelkit.modulation.rates import listed_snrs
from channelkit.modulation.signals import kind_of_rate, signal_of
from channelkit.modulation.thresholds import threshold_of
from channelkit.proof.rates import Bounds, ratio_of
from channelkit.proof.reporting import BITS
from channelkit.proof.units import checked_unit
from channelkit.statement.gains import Fading, chance_below

_LEAST = 1e-12  # Below this, a probability need not have the relative width that was asked.


@attrs.frozen(eq=False, repr=False)
class Outage:
    """For each SNR, an interval that contains the probability of an outage.

    Attributes:
        snr_db: The SNRs, in the order in which they were given.
        lower: A lower bound on each probability.
        upper: An upper bound on each probability.
        converged: Whether each interval is as narrow as was asked, or lies below 1e-12.
        threshold_db: :class:`Bounds` on the SNR that the rate needs without fading.
        bitwise: Whether the rate is bit-wise, and not symbol-wise.
        assumptions: What the SNR refers to, and what the bounds take on trust, in words.
    """

    snr_db: Vector
    lower: Vector
    upper: Vector
    converged: NDArray[np.bool_]
    threshold_db: Bounds
    bitwise: bool
    assumptions: tuple[str, ...]

    @property
    def gap(self) -> Vector:
        """The width of each interval."""
        return self.upper - self.lower

    def as_dict(self) -> Columns:
        """Columns of plain values, with an entry for each SNR."""
        names = ("snr_db", "lower", "upper", "gap", "converged")
        return {name: getattr(self, name).tolist() for name in names}

    def __len__(self) -> int:
        return len(self.snr_db)

    def _repr_html_(self) -> str:
        return html_columns("Outage probabilities", self.as_dict(), len(self))

    def __repr__(self) -> str:
        return f"<Outage of a {kind_of_rate(self.bitwise)} rate at {len(self):,} SNRs>"


@default_float_errors
def outage(
    points: object,
    rate: Exact | str,
    snr_db: Iterable[Exact] | Exact,
    fading: Fading,
    labels: Labels | None = None,
    probabilities: object = None,
    *,
    tol: float | None = None,
    unit: str = "bits",
) -> Outage:
    """The probability that a gain which stays fixed for a whole block is too weak for a rate.

    That is the chance that the gain times the SNR lies below :func:`required_snr` without fading.

    Args:
        points: As for :func:`rate_curve`, and so are ``snr_db``, ``labels`` and ``probabilities``.
        rate: Per symbol, in ``unit``.
        fading: A law from :mod:`channelkit.fading`.
        tol: The width of interval to reach, as a share of each probability of at least 1e-12. It is
            1e-6, or 1e-3 for points with three or four coordinates.
        unit: ``"bits"`` or ``"nats"``.

    Raises:
        ChannelError: No SNR gives the rate. The message has the limit.

    Warns:
        ConvergenceWarning: An interval is wider than ``tol``. It still contains its probability.

    >>> import channelkit as ck
    >>> ck.outage("gaussian", 1, [10, 20], ck.fading.rayleigh()).upper.round(6).tolist()
    [0.095163, 0.00995]
    """
    level, unit, values = parameter(rate, "rate"), checked_unit(unit), listed_snrs(snr_db)
    if fading is None:
        raise ChannelError("An outage needs a law of the gain, such as ck.fading.rayleigh().")
    signal = signal_of(points, labels, probabilities, fading)
    tol = signal.width_asked(tol, 1e-6, 1e-3)
    # A dB is 23% of a ratio, so this suits a probability that falls no faster than the SNR cubed.
    # The second try is narrower by as much as the first has missed.
    tol_db = min(tol, 0.1)
    for _ in range(2):
        threshold, assumptions = threshold_of(signal._replace(fading=None), level, tol_db, unit)
        lower, upper = np.reshape([_chance(fading, threshold, v) for v in values], (-1, 2)).T
        shares = np.where(upper < _LEAST, 0, upper - lower) / np.maximum(lower, _LEAST / 2)
        if (widest := shares.max(initial=0)) <= tol:
            break
        tol_db = max((threshold.upper - threshold.lower) * tol / widest / 2, tol_db / 1000)
    else:
        warnings.warn(
            f"The intervals are true, but one is {widest:.2g} of its probability wide, not {tol:g}:"
            f" the SNR that the rate needs is known only to lie in {threshold} dB, and the chance"
            " of the gain changes that much within it. Raise tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    snrs, assumptions = np.array(values, dtype=float), (*assumptions, *signal.notes)
    return Outage(snrs, lower, upper, shares <= tol, threshold, signal.is_bitwise, assumptions)


def _chance(fading: Fading, threshold: Bounds, snr_db: Exact) -> Bounds:
    """The rate is missed at every gain up to the lower end, and reached from the upper end on."""
    with precision(BITS):
        low, high = (chance_below(fading, ratio_of(end) / ratio_of(snr_db)) for end in threshold)
        return Bounds(max(lower_float(low), 0.0), min(upper_float(high), 1.0))
