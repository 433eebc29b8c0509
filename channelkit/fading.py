r"""Laws of a power gain :math:`g` that the receiver knows and the sender does not.

The output is :math:`\sqrt{g} \, x` plus Gaussian noise, so the SNR at that moment is :math:`g`
times the one that you name. Pass a law as ``fading`` to :func:`~channelkit.rate_curve`,
:func:`~channelkit.required_snr` or :func:`~channelkit.outage`. All but :func:`gains` have the
mean 1.
"""

import collections
from collections.abc import Iterable, Mapping, Set
from fractions import Fraction
from typing import Any

import numpy as np

from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter, shorten
from channelkit.statement.gains import Fading, ListedGains, LogNormal, Nakagami, Rice

__all__ = ["Fading", "gains", "lognormal", "nakagami", "rayleigh", "rice"]

_MOST_GAINS = 100_000
_SUM_TOLERANCE = 1e-6


def rayleigh() -> Fading:
    """Many scattered paths and no direct one. The power gain is exponential."""
    return Nakagami(1)


def rice(k: Exact | str) -> Fading:
    """A direct path that has ``k`` times the mean power of the scattered ones.

    Args:
        k: Rice's :math:`K` as a ratio, not in dB, from 0 to 10,000.
    """
    value = _between(k, "Rice's K, which is a ratio and not in dB,", 0, 10_000)
    return Rice(value) if value else rayleigh()


def nakagami(m: Exact | str) -> Fading:
    """The power gain has a gamma law with the shape ``m``, from 0.1 to 10,000."""
    return Nakagami(_between(m, "Nakagami's m", Fraction(1, 10), 10_000))


def lognormal(sigma_db: Exact | str) -> Fading:
    """Shadowing: the power gain in dB is normal. Its mean is 1, so its median is lower.

    Args:
        sigma_db: The standard deviation in dB: 0, or from 0.001 to 40.
    """
    if parameter(sigma_db, "sigma_db") == 0:
        return gains([1])
    return LogNormal(_between(sigma_db, "sigma_db", Fraction(1, 1000), 40))


def gains(
    values: Iterable[Exact | str], probabilities: Iterable[Exact | str] | None = None
) -> Fading:
    """Listed power gains, such as :math:`|h|^2` on the subcarriers of a measured channel.

    They are used as they are, so the mean SNR at the receiver is the named one times their mean.

    Args:
        values: Up to 100,000 ratios of powers, not in dB. A gain may be 0.
        probabilities: In the same order, and equal by default. Their sum must be within 1e-6 of 1,
            and they are divided by it.

    >>> import channelkit as ck
    >>> erased = ck.fading.gains([0, 1], [0.25, 0.75])
    >>> ck.rate_curve("gaussian", [0], fading=erased).lower.round(6).tolist()
    [0.75]
    """
    listed = [_gain(value) for value in _listed(values, "The gains")]
    weights = [Fraction(1, len(listed))] * len(listed)
    if probabilities is not None:
        given = _listed(probabilities, "The probabilities of the gains")
        weights = [Fraction(parameter(p, "A probability")) for p in given]
    if len(weights) != len(listed):
        raise ChannelError(f"There are {len(weights)} probabilities for {len(listed)} gains.")
    if min(weights) < 0 or not abs((total := sum(weights, Fraction())) - 1) <= _SUM_TOLERANCE:
        raise ChannelError(
            "The probabilities of the gains must be at least 0 and sum to 1, but the least is"
            f" {float(min(weights)):g} and the sum is {float(sum(weights)):.9g}."
        )
    merged: dict[Exact, Fraction] = collections.defaultdict(Fraction)
    for gain, weight in zip(listed, weights, strict=True):
        if weight:
            merged[gain] += weight / total
    if not any(merged):
        raise ChannelError("Every gain is 0, so nothing is received.")
    return ListedGains(tuple(merged), tuple(merged.values()))


def _between(value: object, name: str, least: Exact, most: Exact) -> Exact:
    if not least <= (number := parameter(value, name.split(",")[0])) <= most:
        raise ChannelError(f"{name} must lie between {float(least):g} and {most:,}, not {value}.")
    return number


def _listed(values: Any, name: str) -> list[Any]:
    if hasattr(values, "__array__"):
        if np.ma.is_masked(values):
            raise ChannelError(f"{name} have masked entries; leave those out.")
        values = np.atleast_1d(np.asarray(values).squeeze())
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping | Set)
    if not is_list or getattr(values, "ndim", 1) != 1:
        raise ChannelError(f"{name} must be a flat list of numbers, not {shorten(repr(values))}.")
    if not 0 < len(listed := list(values)) <= _MOST_GAINS:
        raise ChannelError(
            f"{name} must be from 1 to {_MOST_GAINS:,} numbers, not {len(listed):,}."
        )
    return listed


def _gain(value: object) -> Exact:
    if isinstance(value, complex | np.complexfloating):
        raise ChannelError(
            "A gain is a ratio of powers. For complex coefficients, give abs(h) ** 2."
        )
    if (gain := parameter(value, "A gain")) < 0:
        raise ChannelError(
            f"A gain is a ratio of powers, and cannot be {value}. For dB, give 10 ** (db / 10)."
        )
    return gain
