"""The rate of a constellation against the SNR."""

import itertools
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import Vector
from channelkit.common.display import Columns, html_columns
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.progress import with_progress
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.modulation.labels import Labels
from channelkit.modulation.signals import kind_of_rate, signal_of
from channelkit.proof.units import NATS_PER_UNIT, checked_unit
from channelkit.solving.information import warn_if_wide
from channelkit.statement.family_arguments import decibels
from channelkit.statement.gains import Fading

MAX_SNRS = 100_000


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
        dimensions: 1 for real points and noise, 2 for complex ones, and otherwise 3 or 4.
        assumptions: What the SNR refers to, and what the bounds take on trust, in words.
        fading: The law of the gain over which the rates are means, or ``None``.
    """

    snr_db: Vector
    lower: Vector
    upper: Vector
    unit: str
    converged: NDArray[np.bool_]
    bitwise: bool
    dimensions: int
    assumptions: tuple[str, ...]
    fading: Fading | None = None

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
        title = f"{kind_of_rate(self.bitwise).capitalize()} rates"
        return html_columns(title, self.as_dict(), len(self))

    def __repr__(self) -> str:
        return f"<RateCurve of {len(self):,} {kind_of_rate(self.bitwise)} rates in {self.unit}>"


@default_float_errors
def rate_curve(
    points: object,
    snr_db: Iterable[Exact] | Exact,
    labels: Labels | None = None,
    probabilities: object = None,
    fading: Fading | None = None,
    *,
    tol: float | None = None,
    unit: str = "bits",
    progress: bool | None = None,
) -> RateCurve:
    """The rate of a constellation in Gaussian noise, at each of several SNRs.

    The SNR is the mean power of the points under their probabilities, over the total variance of
    the noise. So it refers to the shaped power, and the scale of the points does not matter.

    Args:
        points: A :class:`FiniteSet` or anything that it takes, or an array with three or four
            columns of coordinates. Real points get real noise. ``"gaussian"`` and
            ``"real-gaussian"`` are the complex and the real input that only their power limits.
        snr_db: The SNRs in dB, at most 100,000.
        labels: ``None`` for the symbol-wise rate. Otherwise the rate is bit-wise, with labels as
            for :func:`bitwise_information`.
        probabilities: As for :func:`mutual_information`; equal by default.
        fading: A law from :mod:`channelkit.fading`. The rate is then the mean over the gain.
        tol: The width of interval to reach, in ``unit``. It is 1e-9, or 1e-4 for points with three
            or four coordinates.
        unit: ``"bits"`` or ``"nats"``.
        progress: Whether to show a progress bar. By default long work has one on a terminal.

    Warns:
        ConvergenceWarning: An interval is wider than ``tol``. It still contains its rate.

    >>> import channelkit as ck
    >>> ck.rate_curve([-3, -1, 1, 3], snr_db=[0, 10], labels="gray").lower.round(4).tolist()
    [0.4497, 1.5818]
    """
    unit, values = checked_unit(unit), listed_snrs(snr_db)
    signal = signal_of(points, labels, probabilities, fading)
    tol = signal.width_asked(tol, 1e-9, 1e-4)
    rates = signal.rates(tol * NATS_PER_UNIT[unit], unit)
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
        dimensions=signal.dimensions,
        assumptions=(*rates.assumptions, *signal.notes),
        fading=fading,
    )


def listed_snrs(snr_db: Iterable[Exact] | Exact) -> list[Exact]:
    if isinstance(snr_db, str) or not isinstance(snr_db, Iterable):
        return [decibels(snr_db, "An SNR")]
    if isinstance(snr_db, np.ndarray):
        snr_db = np.atleast_1d(snr_db.squeeze())
    if len(values := list[object](itertools.islice(snr_db, MAX_SNRS + 1))) > MAX_SNRS:
        raise ChannelError(
            f"There are more SNRs than the limit of {MAX_SNRS:,}. The curve is smooth, so a few"
            " hundred will draw it; required_snr finds the SNR for a given rate."
        )
    return [decibels(value, "An SNR") for value in values]
