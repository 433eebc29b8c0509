"""Bits and nats. Bounds are computed in nats and rounded outward on the way out."""

import math

from flint import arb

from channelkit.errors import ChannelError

NATS_PER_UNIT = {"bits": math.log(2), "nats": 1.0}


def checked_unit(unit: str) -> str:
    if not isinstance(unit, str) or unit not in NATS_PER_UNIT:
        raise ChannelError(f'unit must be "bits" or "nats", not {unit!r}.')
    return unit


def outward(lower: float, upper: float, unit: str) -> tuple[float, float]:
    """Convert bounds that are at least zero. The factors outweigh three roundings."""
    if unit == "nats":
        return lower, upper
    return lower / math.log(2) * (1 - 2.0**-50), upper / math.log(2) * (1 + 2.0**-50)


def nats_per_unit(unit: str) -> arb:
    """The size of the unit at the working precision."""
    return arb(2).log() if unit == "bits" else arb(1)
