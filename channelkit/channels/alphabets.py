"""The sets from which a channel's input is drawn."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter
from channelkit.formula.formula import is_infinite


def _end(value: Any) -> Exact:
    return float(value) if is_infinite(value) else parameter(value, "The end of an Interval")


@attrs.frozen
class Interval:
    """All real inputs from ``lower`` to ``upper``, ends included. Either end may be infinite."""

    lower: Exact = attrs.field(converter=_end)
    upper: Exact = attrs.field(converter=_end)

    def __attrs_post_init__(self) -> None:
        if self.lower > self.upper or (self.lower == self.upper and not self.bounded):
            raise ChannelError(f"The input interval [{self.lower}, {self.upper}] is empty.")

    @property
    def bounded(self) -> bool:
        """Whether both ends are finite."""
        return not (is_infinite(self.lower) or is_infinite(self.upper))

    def __contains__(self, x: Any) -> bool:
        return bool(self.lower <= x <= self.upper)


def _points(values: Iterable[Any]) -> Sequence[Exact]:
    if isinstance(values, range):
        points: Sequence[Exact] = values
    else:
        points = tuple(parameter(value, "A point of a FiniteSet") for value in values)
    if not points:
        raise ChannelError("A FiniteSet needs at least one point.")
    return points


@attrs.frozen
class FiniteSet:
    """Finitely many real inputs, such as the levels of a constellation."""

    points: Sequence[Exact] = attrs.field(converter=_points)

    def __len__(self) -> int:
        return len(self.points)

    def __contains__(self, x: Any) -> bool:
        return x in self.points
