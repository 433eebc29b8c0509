"""What laws with countable outputs and densities share."""

import abc
import math
from collections.abc import Sequence
from typing import Any, ClassVar

from channelkit.channels.alphabets import cells_of, real_inputs, stand_ins
from channelkit.channels.base import Channel, taken_on_trust
from channelkit.common.deadline import spend
from channelkit.errors import ChannelError
from channelkit.formula.balls import fraction_above
from channelkit.formula.exact import Exact, exact
from channelkit.formula.graph import Node


class Law(abc.ABC):
    """A channel whose interface has been checked.

    Attributes:
        trusted: What the channel takes on trust. If that is nothing, it has no author to check.
        rounded: The inputs that no float equals, each under the float that stands for it.
        largest_cut: The largest ``M`` that a computation may use.
    """

    largest_cut: ClassVar[int]
    n_outputs: int | None = None

    def __init__(self, channel: Channel) -> None:
        self.channel, self.name = channel, type(channel).__name__
        if not hasattr(type(channel), "inputs") and not hasattr(channel, "inputs"):
            raise ChannelError(f"{self.name} must define inputs, such as ck.Interval(0, 1).")
        self.inputs = real_inputs(channel.inputs, f"{self.name}.inputs")
        self.cells = cells_of(self.inputs)
        self.rounded = {x: point for x, point in stand_ins(self.inputs).items() if x != point}
        self.trusted = taken_on_trust(channel)
        self._tails: dict[int, Exact] = {}

    @abc.abstractmethod
    def holds_all(self, M: int) -> bool:
        """Whether a cut at ``M`` leaves no output out."""

    @abc.abstractmethod
    def definitions(self, M: int) -> dict[str, Node]:
        """The recorded formula by the names of its parts; empty if there is none."""

    @abc.abstractmethod
    def compare_at(self, points: Sequence[Exact], M: int) -> None:
        """Raise an error if the author's code differs from the formula at these inputs."""

    def tail(self, M: int) -> Exact:
        """At least ``R_1(M)``, as an exact number or infinity."""
        if self.holds_all(M):
            return 0
        if M not in self._tails:
            spend(20)
            try:
                self._tails[M] = _exact_bound(self._R_1(M), f"{self.name}.R_k({M}, 1)")
            except (OverflowError, ZeroDivisionError):
                self._tails[M] = math.inf
        return self._tails[M]

    def _R_1(self, M: int) -> Any:
        return self.channel.R_k(M, 1)

    def cut_for(self, tail: Exact) -> int | None:
        """About the least ``M`` whose tail bound is at most ``tail``, if the limit allows one."""
        if self.n_outputs is not None:
            return self.n_outputs
        low, high = 0, 1
        while not self.tail(high) <= tail:
            if high >= self.largest_cut:
                return None
            low, high = high, 2 * high
        while high - low > max(1, high >> 20):
            middle = (low + high) // 2
            low, high = (low, middle) if self.tail(middle) <= tail else (middle, high)
        return high


def _exact_bound(value: Any, name: str) -> Exact:
    if hasattr(value, "upper") and not isinstance(value, str):
        value = fraction_above(value) if abs(value) < 1e300 else math.inf
    if value == math.inf:
        return math.inf
    if (bound := exact(value, name)) < 0:
        raise ChannelError(f"{name} is {value!r}; return math.inf where the formula does not hold.")
    # A float formula has rounded, and may have underflowed to zero.
    return bound * (1 + 1e-9) + 1e-300 if isinstance(bound, float) else bound
