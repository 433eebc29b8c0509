"""Bits and nats. Bounds are computed in nats and rounded outward on the way out."""

import math

from flint import arb

from channelkit.errors import ChannelError

NATS_PER_UNIT = {"bits": math.log(2), "nats": 1.0}


def checked_unit(unit: str) -> str:
    """The unit, or an error if it is neither bits nor nats."""
    if not isinstance(unit, str) or unit not in NATS_PER_UNIT:
        raise ChannelError(f'unit must be "bits" or "nats", not {unit!r}.')
    return unit


def outward(lower: float, upper: float, unit: str) -> tuple[float, float]:
    """Convert two bounds from nats to the unit, and round outward.

    Each must be 0 or a positive float that is not subnormal, for which errors are relative.
    """
    if unit == "nats":
        return lower, upper
    # There are three roundings: of log 2, of the quotient and of the product. Each has a relative
    # error of at most u = 2**-53, and the factors move the result outward by 8 u.
    return lower / math.log(2) * (1 - 2.0**-50), upper / math.log(2) * (1 + 2.0**-50)


def nats_per_unit(unit: str) -> arb:
    """Enclose the number of nats in one unit, at the working precision."""
    return arb(2).log() if unit == "bits" else arb(1)
