"""What the recording asks of a channel, as protocols, since it cannot import ``Channel``."""

from collections.abc import Sequence
from typing import Any, Protocol

from channelkit.alphabets import Inputs
from channelkit.common.arrays import Vector
from channelkit.distributions.base import OutputDistribution
from channelkit.tracing.symbol import Number


class ChannelLike(Protocol):
    @property
    def inputs(self) -> Inputs: ...

    @property
    def n_outputs(self) -> int | None: ...

    def log_W(self, y: Number, x: Number) -> Number: ...

    def W_row(self, x: Number, M: int) -> Sequence[Number]: ...

    def W_rows(self, x: Vector, M: int) -> Any: ...

    def R_k(self, M: int, k: float) -> Number: ...

    def lipschitz(self) -> float: ...

    def on_trust(self) -> tuple[str, ...]: ...


class FamilyLike(ChannelLike, Protocol):
    def law(self, x: Number) -> OutputDistribution: ...
