"""Checks of the numbers that are given as options, and size limits that the package shares."""

import math
import numbers
from typing import Any

import attrs

from channelkit.errors import ChannelError

MAX_OUTPUTS = 2**17
"""The most outputs of a channel given by a law that are kept in a computation."""

MAX_ENTRIES = 2**25
"""The most entries, nodes times outputs, of the matrix that stands in for a law."""

LARGEST_REAL_CUT = 2**200
"""How far out the integral over a real output may reach."""


def whole_number(value: Any, name: str, least: int = 1, most: float = math.inf) -> int:
    """Return ``value`` as an int, or raise an error that names it."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise ChannelError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise ChannelError(f"{name} is {int(value):,}, and the limit is {most:,}.")
    return int(value)


def positive_number(value: Any, name: str) -> float:
    """Return ``value`` as a positive finite float, or raise an error that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not value > 0:  # type: ignore[operator]
        raise ChannelError(f"{name} must be a positive number, not {value!r}.")
    if math.isinf(value):
        raise ChannelError(f"{name} must be finite.")
    return float(value)


def count_field(
    name: str, default: Any = attrs.NOTHING, least: int = 1, most: float = math.inf
) -> Any:
    """An attrs field for a whole number. It may be ``None`` if that is its default."""

    def converted(value: Any) -> int | None:
        return None if value is None is default else whole_number(value, name, least, most)

    return attrs.field(default=default, converter=converted)


def positive_field(name: str) -> Any:
    """An attrs field for a positive number that may be left out."""

    def converted(value: Any) -> float | None:
        return None if value is None else positive_number(value, name)

    return attrs.field(default=None, converter=converted)
