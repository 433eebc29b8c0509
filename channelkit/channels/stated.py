"""A channel that is nothing but a formula, as a certificate states it."""

import math
from collections.abc import Sequence
from typing import Any

import attrs

from channelkit.channels.alphabets import Inputs, Interval
from channelkit.channels.base import Channel
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.formula.formula import Formula, evaluated, roots_of


@attrs.frozen
class StatedChannel(Channel):
    """What the two forms share. ``tail`` bounds ``R_1`` at the cut ``M``, on its author's word."""

    description: str
    inputs: Inputs
    n_outputs: int | None
    outputs: Interval | None
    formula: Formula
    M: int
    tail: Exact

    def R_k(self, M: int, k: float) -> Any:
        if self.n_outputs is not None:
            return Channel.R_k(self, M, k)
        return self.tail if M >= self.M and k == 1 else math.inf

    def on_trust(self) -> tuple[str, ...]:
        tail = ("The author's R_k bounds the tail.",) if self.n_outputs is None else ()
        return ("The formula is a distribution at every input.", *tail)


class StatedLog(StatedChannel):
    __slots__ = ()

    def log_W(self, y: Any, x: Any) -> Any:
        return evaluated(roots_of(self.formula), x, y)[0]

    on_trust = StatedChannel.on_trust


class StatedRow(StatedChannel):
    __slots__ = ()

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        entries = roots_of(self.formula)
        if len(entries) < M and self.n_outputs is None:
            raise ChannelError(f"The certificate states only the first {len(entries)} outputs.")
        return evaluated(entries[:M], x) + [0] * (M - len(entries))

    on_trust = StatedChannel.on_trust
