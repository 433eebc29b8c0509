"""Additive white Gaussian noise, on the line or in the plane."""

import functools
import math
import warnings
from collections.abc import Callable, Sequence, Sized
from typing import Any

import attrs
import numpy as np

from channelkit.alphabets import FiniteSet, Inputs, Interval, ScaledPoints, as_inputs, is_complex
from channelkit.channels.constellations import pam, psk, qam
from channelkit.channels.families.declaration import Family, arguments_of, described, family, recipe
from channelkit.distributions import Normal
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, not_negative
from channelkit.formula.graph.nodes import Node
from channelkit.recording.meaning import is_own, replaces_law
from channelkit.statement.base import FamilyMember, StatedChannel
from channelkit.statement.family_arguments import (
    decibels,
    noise_deviation,
    peak_or_inputs,
    positive,
    real_or_complex_inputs,
)
from channelkit.statement.indexed import Constellation
from channelkit.tracing.symbol import Number, Symbol

SIGMA = "the standard deviation of the noise in one real dimension (1)"
PEAK = "the largest input"
INPUTS = "the inputs, in place of a peak"
_SNR = "in place of sigma: the total noise variance is 10^(-SNR_DB/10)"
_POWER_TOLERANCE_DB = 0.005  # Unit power, typed to three or four digits, is off by less.


class PowerWarning(UserWarning):
    """``snr_db`` is not the SNR of these points, because their mean power is not 1."""

    @property
    def finding(self) -> str:
        """The first sentence. The command follows it with advice of its own."""
        return str(self).partition(". ")[0] + "."


def _checked_inputs(inputs: object, name: str) -> Inputs:
    return real_or_complex_inputs(as_inputs(inputs, name), name)


def _one_snr(value: object, name: str) -> Exact:
    is_scalar = isinstance(value, str) or getattr(value, "shape", None) == ()
    if isinstance(value, Sized) and not is_scalar:
        raise ChannelError(
            f"{name} must be one number. For the rate at each of several SNRs, use"
            " ck.rate_curve(points, snr_db); for capacities, ck.sweep over several channels."
        )
    return decibels(value, name)


@family("gaussian")
@attrs.frozen(repr=False)
class AWGNChannel(Family):
    r"""The output is :math:`x + \sigma Z`, with :math:`Z` standard normal in each real dimension.

    .. math:: W(y \mid x) = (2 \pi \sigma^2)^{-d/2} e^{-|y - x|^2 / 2 \sigma^2}

    The dimension :math:`d` is 2 for complex inputs, and otherwise 1.

    Args:
        sigma: The standard deviation in one real dimension; 1 unless it or ``snr_db`` is given.
        peak: Inputs lie in ``[-peak, peak]``. With ``None`` they are unbounded, and the channel
            needs a budget such as :meth:`AverageCost.power`.
        inputs: In place of a peak, any :class:`Interval`, or real or complex points as
            :class:`FiniteSet` takes them.
        snr_db: In place of ``sigma``: the total noise variance :math:`d \sigma^2` is
            ``10 ** (-snr_db / 10)``, so this is the SNR of an input of unit power.

    Warns:
        UserWarning: ``snr_db`` is given with points whose mean power is not 1, unless that is by
            the ``gain`` of :func:`pam`, :func:`psk` or :func:`qam`. It says what their SNR is.

    >>> import channelkit as ck
    >>> result = ck.capacity(ck.AWGNChannel(sigma=1, peak=2))
    >>> round(result.lower, 8), result.input.points.tolist()
    (0.9418906, [-2.0, 0.0, 2.0])
    >>> round(ck.mutual_information(ck.AWGNChannel(snr_db=10, inputs=ck.qam(16))).lower, 6)
    3.163943
    """

    _sigma: Exact | None = described(SIGMA, positive, default=None)
    peak: Exact | None = described(PEAK, not_negative, default=None)
    _inputs: Inputs | None = described(INPUTS, _checked_inputs, default=None, kw_only=True)
    snr_db: Exact | None = described(_SNR, _one_snr, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        noise_deviation(self._sigma, self.snr_db, peak_or_inputs(self.peak, self._inputs))
        if self.snr_db is not None and isinstance(self._inputs, FiniteSet):
            _warn_of_power(self._inputs.points, float(self.snr_db))

    @property
    def inputs(self) -> Inputs:
        return peak_or_inputs(self.peak, self._inputs)

    @property
    def sigma(self) -> Exact:
        """The standard deviation in one real dimension; rounded, if it follows from ``snr_db``."""
        if self.snr_db is None:
            return self._sigma or 1
        return float(Symbol(noise_deviation(None, self.snr_db, self.inputs)))

    @property
    def n_outputs(self) -> None:
        return None

    @property
    def outputs(self) -> Interval | None:
        return None if is_complex(self.inputs) else Interval(-math.inf, math.inf)

    def law(self, x: Number) -> Normal:
        return Normal(x, Symbol(deviation(self)) if _follows_snr(self) else self.sigma)

    def on_trust(self) -> tuple[str, ...]:
        return ()

    def log_W(self, y: Number, x: Number) -> Number:
        if not is_complex(self.inputs):
            return Family.log_W(self, y, x)
        variance = 2 * float(self.sigma) ** 2
        return -(np.abs(y - x) ** 2) / variance - math.log(math.pi * variance)

    def _channelkit_stated(self) -> StatedChannel:
        inputs = self.inputs
        if not is_complex(inputs) or is_own(self, "law") or replaces_law(self):
            return Family._channelkit_stated(self)
        assert isinstance(inputs, FiniteSet)
        arguments = arguments_of(self)
        if type(self) is not AWGNChannel:  # A subclass may have other fields, or compute these.
            arguments = {"sigma": self.sigma, "peak": None, "inputs": inputs}
            arguments |= {"sigma": None, "snr_db": self.snr_db} if _follows_snr(self) else {}
        member = FamilyMember("gaussian", type(self).__name__, arguments)
        return Constellation(points=inputs.points, sigma=deviation(self), member=member)


def power_db(points: Sequence[Exact | complex]) -> float:
    """About the mean power of equally likely points, in dB."""
    size = math.hypot(*(abs(complex(x)) for x in points)) / math.sqrt(len(points))
    return 20 * math.log10(size) if size else -math.inf


def _warn_of_power(points: Sequence[Exact | complex], snr_db: float) -> None:
    if isinstance(points, ScaledPoints):
        return
    excess = power_db(points)
    if _POWER_TOLERANCE_DB < abs(excess) < 3000:  # Points that are all 0 have no SNR.
        warnings.warn(
            f"The points have the mean power {10 ** (excess / 10):.4g}, not 1, so if they are"
            f" equally likely the SNR is {round(snr_db + excess, 2):g} dB, not {snr_db:g} dB."
            f" Divide them by {10 ** (excess / 20):.9g}, or give the noise as sigma.",
            PowerWarning,
            stacklevel=4,
        )


def _follows_snr(channel: AWGNChannel) -> bool:
    """Whether ``snr_db`` sets the noise. A subclass's own ``sigma`` goes before it."""
    return channel.snr_db is not None and type(channel).sigma is AWGNChannel.sigma


def deviation(channel: AWGNChannel) -> Node:
    """The exact ``sigma`` of a channel."""
    if _follows_snr(channel):
        return noise_deviation(None, channel.snr_db, channel.inputs)
    return noise_deviation(positive(channel.sigma, "sigma"), None, channel.inputs)


def _with_constellation(
    build: Callable[..., FiniteSet],
    order: int,
    gain: Any = 1,
    sigma: Any = None,
    snr_db: Any = None,
) -> AWGNChannel:
    return AWGNChannel(sigma, inputs=build(order, gain), snr_db=snr_db)


for _build in (pam, psk, qam):
    recipe(
        _build.__name__,
        order="the number of points",
        gain="multiplies the points, which have unit mean power (1)",
        sigma=SIGMA,
        snr_db=_SNR,
    )(functools.partial(_with_constellation, _build))
