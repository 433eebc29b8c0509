"""Additive white Gaussian noise, on the line or in the plane."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from channelkit.alphabets import FiniteSet, Inputs, Interval, is_complex
from channelkit.channels.constellations import pam, psk, qam
from channelkit.channels.families.declaration import Family, arguments_of, described, family, recipe
from channelkit.distributions import Normal
from channelkit.formula.exact import Exact, not_negative
from channelkit.formula.graph import Node
from channelkit.recording.meaning import replaces_law
from channelkit.statement.arguments import (
    decibels,
    noise_deviation,
    peak_or_inputs,
    positive,
    real_or_complex_inputs,
)
from channelkit.statement.base import FamilyMember, StatedChannel
from channelkit.statement.indexed import Constellation
from channelkit.tracing.symbol import Number, Symbol

SIGMA = "the standard deviation of the noise in one real dimension (1)"
PEAK = "the largest input"
INPUTS = "the inputs, in place of a peak"
_SNR = "in place of sigma: the total noise variance is 10^(-SNR_DB/10)"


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
        inputs: In place of a peak, any :class:`Interval`, or a real or complex :class:`FiniteSet`.
        snr_db: In place of ``sigma``: the total noise variance :math:`d \sigma^2` is
            ``10 ** (-snr_db / 10)``, so this is the SNR of an input of unit power.

    >>> import channelkit as ck
    >>> result = ck.capacity(ck.AWGNChannel(sigma=1, peak=2))
    >>> round(result.lower, 8), result.input.points.tolist()
    (0.9418906, [-2.0, 0.0, 2.0])
    >>> round(ck.mutual_information(ck.AWGNChannel(snr_db=10, inputs=ck.qam(16))).lower, 6)
    3.163943
    """

    _sigma: Exact | None = described(SIGMA, positive, default=None)
    peak: Exact | None = described(PEAK, not_negative, default=None)
    _inputs: Inputs | None = described(INPUTS, real_or_complex_inputs, default=None, kw_only=True)
    snr_db: Exact | None = described(_SNR, decibels, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        noise_deviation(self._sigma, self.snr_db, peak_or_inputs(self.peak, self._inputs))

    @property
    def inputs(self) -> Inputs:
        return peak_or_inputs(self.peak, self._inputs)

    @property
    def sigma(self) -> Exact:
        """The standard deviation in one real dimension; rounded, if it follows from ``snr_db``."""
        return (self._sigma or 1) if self.snr_db is None else float(Symbol(deviation(self)))

    @property
    def n_outputs(self) -> None:
        return None

    @property
    def outputs(self) -> Interval | None:
        return None if is_complex(self.inputs) else Interval(-math.inf, math.inf)

    def law(self, x: Number) -> Normal:
        return Normal(x, Symbol(deviation(self)) if self.snr_db is not None else self.sigma)

    def on_trust(self) -> tuple[str, ...]:
        return ()

    def log_W(self, y: Number, x: Number) -> Number:
        if not is_complex(self.inputs):
            return Family.log_W(self, y, x)
        variance = 2 * float(self.sigma) ** 2
        return -(np.abs(y - x) ** 2) / variance - math.log(math.pi * variance)

    def _channelkit_stated(self) -> StatedChannel:
        inputs = self.inputs
        if not is_complex(inputs) or type(self).law is not AWGNChannel.law or replaces_law(self):
            return Family._channelkit_stated(self)
        assert isinstance(inputs, FiniteSet)
        arguments = arguments_of(self)
        if type(self) is not AWGNChannel:  # A subclass may have other fields, or compute these.
            arguments = {"sigma": self.sigma, "peak": None, "inputs": inputs}
            arguments |= {} if self.snr_db is None else {"sigma": None, "snr_db": self.snr_db}
        member = FamilyMember("gaussian", type(self).__name__, arguments)
        return Constellation(points=inputs.points, sigma=deviation(self), member=member)


def deviation(channel: AWGNChannel) -> Node:
    """The exact ``sigma`` of a channel."""
    sigma = channel.sigma if channel.snr_db is None else None
    return noise_deviation(sigma, channel.snr_db, channel.inputs)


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
